package broker

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const (
	// The first call of a kind is notified at once, and those that follow are counted for this long.
	repeatsFor = time.Minute
	maxTopics  = 10_000
)

// topic is what makes two notifications about calls the same news.
type topic struct {
	kind                               pb.NotificationKind
	home, queue, code, position, whose string
	cause                              pb.Cause
}

type repeat struct {
	since      time.Time
	latest     *pb.Notification // nil until there is a repeat
	recipients []string
}

// notifyOfRouting tells the agencies that a decision concerns.
func (d *dispatcher) notifyOfRouting(c *queue.Call, step queue.Step) {
	r := step.Routing
	if step.Kind == queue.StepRefused && step.Reason != queue.ReasonPolicy {
		return // Its router tries the next rule.
	}
	home, _ := d.queueState(r.Home)
	there, _ := d.queueState(c.Queue)
	notify := func(kind pb.NotificationKind, notice queue.Notice, text string, recipients ...string) {
		d.notifyOfCall(&pb.Notification{
			Kind: kind, Text: text, Agency: home.Agency, Home: r.Home, Queue: c.Queue, Cause: wire.FromCause(r.Cause), Call: string(c.ID), Calls: 1,
			Disaster: r.Disaster, Code: notice.Code, Urgency: wire.Int32(notice.Urgency), Rule: r.Rule,
		}, recipients)
	}

	calls := "calls for " + r.Home
	if r.Home == "" {
		calls = "calls with no next hop"
	}
	switch {
	case step.Kind == queue.StepRefused:
		notify(pb.NotificationKind_NOTIFICATION_KIND_BUSY, queue.Notice{}, calls+" are getting busy", home.Agency, "")
	case r.LastResort:
		notify(pb.NotificationKind_NOTIFICATION_KIND_LAST_RESORT, queue.Notice{},
			fmt.Sprintf("no rule has an outcome for %s, so they go to the last resort, %s", calls, c.Queue), home.Agency, there.Agency, "")
	case r.Home != "" && queue.Key(r.Home) != queue.Key(c.Queue) && (home.Agency == "" || queue.Key(home.Agency) != queue.Key(there.Agency)):
		helpers := d.ledger[keyOf(disasterEntry, r.Disaster)].GetDisaster().GetHelpers()
		notify(pb.NotificationKind_NOTIFICATION_KIND_DIVERSION, queue.Notice{},
			fmt.Sprintf("%s are diverted to %s (%s)", calls, c.Queue, cmp.Or(r.Cause, "by rule")), slices.Concat(helpers, []string{home.Agency, there.Agency, ""})...)
	}
	for _, n := range r.Notices {
		notify(pb.NotificationKind_NOTIFICATION_KIND_RULE, n, cmp.Or(n.Comment, n.Code), cmp.Or(n.Recipient, home.Agency))
	}
}

func (d *dispatcher) notifyOfMiss(c *queue.Call, position string) {
	cfg, _ := d.configOf(c.Queue)
	p, _ := d.engine.Position(position)
	d.notifyOfCall(&pb.Notification{
		Kind: pb.NotificationKind_NOTIFICATION_KIND_MISSED_RING, Text: fmt.Sprintf("position %s lets calls of %s ring unanswered", position, c.Queue),
		Agency: cmp.Or(p.Agency, cfg.Agency), Queue: c.Queue, Position: position, Call: string(c.ID), Calls: 1,
	}, []string{cmp.Or(p.Agency, cfg.Agency), cfg.Agency})
}

func (d *dispatcher) notifyOfCall(n *pb.Notification, recipients []string) {
	key := topic{n.GetKind(), n.GetHome(), n.GetQueue(), n.GetCode(), n.GetPosition(), recipients[0], n.GetCause()}
	if was := d.repeats[key]; was != nil {
		n.Calls += was.latest.GetCalls()
		was.latest, was.recipients = n, recipients
		return
	}
	if len(d.repeats) < maxTopics {
		d.repeats[key] = &repeat{since: d.now}
	}
	if n.GetKind() == pb.NotificationKind_NOTIFICATION_KIND_LAST_RESORT {
		d.log.Error("no rule has an outcome", "home", n.GetHome(), "last_resort", n.GetQueue())
	}
	d.notifyAll(d.writerOf(n.GetQueue()), n, recipients)
}

func (d *dispatcher) notifyRepeats() {
	for key, r := range d.repeats {
		switch {
		case d.now.Sub(r.since) < repeatsFor:
		case r.latest == nil:
			delete(d.repeats, key)
		default:
			d.notifyAll(d.directory, r.latest, r.recipients)
			*r = repeat{since: d.now}
		}
	}
}

// everyone returns the coordinators, and each agency that owns a queue or has a webhook.
func (d *dispatcher) everyone() []string {
	names := []string{""}
	for s := range d.engine.States(d.now, "") {
		names = append(names, s.Agency)
	}
	for _, a := range d.roster.Spec().Agencies {
		if a.Webhook != "" {
			names = append(names, a.Name)
		}
	}
	return names
}

// notifyAll tells each recipient once, when what it is about is stored. The empty name is the coordinators.
func (d *dispatcher) notifyAll(after *journal.Writer, n *pb.Notification, recipients []string) {
	after.Then(d.announce(n, recipients))
}

// announce needs the lock, and the function that it returns does not.
func (d *dispatcher) announce(n *pb.Notification, recipients []string) func() {
	n.At = wire.FromTime(d.now)
	roster := d.roster
	return func() {
		for _, name := range slices.Compact(slices.Sorted(slices.Values(recipients))) {
			addressed := proto.CloneOf(n)
			addressed.To = name
			binary, binaryErr := wire.Protobuf.Marshal(addressed)
			text, textErr := wire.JSON.Marshal(addressed)
			if binaryErr != nil || textErr != nil {
				continue
			}
			d.publish(d.region.Notification(wire.Protobuf, name), "", binary)
			d.publish(d.region.Notification(wire.JSON, name), "", text)
			hooks := []string{roster.Webhook(name)}
			if name == "" {
				hooks = d.cfg.Webhooks
			}
			for _, hook := range hooks {
				if hook != "" {
					d.hooks.Post(cmp.Or(name, "the coordinators"), hook, text)
				}
			}
		}
	}
}
