package door

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/sip/events"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func (d *Door) announceAbandoned(c queue.Call, invite *sip.Request, arrived time.Time) {
	if !c.Test && invite.IsInvite() {
		body := events.AbandonedBody(invite.String(), arrived, time.Now())
		d.announce(&pb.CallEvent{Package: string(events.AbandonedCall), Body: body, Queues: []string{c.Queue, homeOf(c)}})
	}
}

// announceRules tells of the NOTIFY actions that ran for a call, which has no ticket if it was turned away.
func (d *Door) announceRules(r *queue.Routing, ticket *esrp.Ticket, location string) {
	if r == nil {
		return
	}
	for _, n := range r.Notices {
		name := r.Home
		if ticket != nil {
			name = ticket.Call().Queue
		}
		route := events.Route{QueueURI: d.uriOf(name), Code: n.Code, Urgency: n.Urgency, Location: location, Rule: r.Rule, Comment: n.Comment}
		d.announce(&pb.CallEvent{Package: string(events.ESRPNotify), Body: route.Body(), Queues: []string{name, r.Home}, Code: n.Code, Recipient: n.Recipient})
	}
}

// announce tells this door's subscribers, and those of the others if NATS is there.
func (d *Door) announce(e *pb.CallEvent) {
	e.Origin = d.name
	d.publish(e)
	if data, err := wire.Protobuf.Marshal(e); err == nil {
		_ = d.link.Conn.Publish(d.link.Region.CallEvents(), data)
	}
}

func (d *Door) hearOtherDoors() error {
	_, err := d.link.Conn.Subscribe(d.link.Region.CallEvents(), func(msg *nats.Msg) {
		if e := new(pb.CallEvent); wire.Protobuf.Unmarshal(msg.Data, e) == nil && e.GetOrigin() != d.name {
			d.publish(e)
		}
	})
	return err
}

func (d *Door) publish(e *pb.CallEvent) {
	queues := wire.Each(e.GetQueues(), queue.Key)
	recipient, _ := d.plan().Agency(e.GetRecipient())
	d.notifier.Publish(events.Event{Package: events.Package(e.GetPackage()), Body: e.GetBody(), Code: e.GetCode(), For: func(w events.Watcher, watcher, resource string) bool {
		if !d.mayHear(w, queues, recipient.Name) {
			return false
		} else if e.GetRecipient() == "" {
			return resource == "" || slices.Contains(queues, resource)
		}
		// A recipient is a URI, or an agency: one that subscribes from its own domain, or through a queue of its own.
		host := stack.ParseURI(watcher).Host
		return strings.EqualFold(watcher, e.GetRecipient()) || strings.EqualFold(host, cmp.Or(recipient.ID, e.GetRecipient())) ||
			recipient.Name != "" && resource != "" && d.router.State(resource).Agency == recipient.Name
	}})
}
