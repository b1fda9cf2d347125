package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// NotificationKind says what a [Notification] is about.
type NotificationKind string

// The kinds of notification.
const (
	KindDiversion        NotificationKind = "diversion"
	KindBusy             NotificationKind = "busy"
	KindLastResort       NotificationKind = "last_resort" // an alarm: no rule had an outcome
	KindRule             NotificationKind = "rule"        // a NOTIFY action ran
	KindAgencyState      NotificationKind = "agency_state"
	KindDisasterDeclared NotificationKind = "disaster_declared"
	KindDisasterEnded    NotificationKind = "disaster_ended"
	KindMissedRing       NotificationKind = "missed_ring" // an alarm
	// The Code of these two is the kind of an [Alarm].
	KindAlarm        NotificationKind = "alarm"
	KindAlarmCleared NotificationKind = "alarm_cleared"
)

// Notification tells an agency, or the region's coordinators, of something that concerns it.
type Notification struct {
	Kind NotificationKind
	At   time.Time
	// To is the agency that it is for, or empty for the coordinators.
	To string
	// Text says it all, for people.
	Text string
	// Agency is the one whose calls or state it is about.
	Agency string
	// Home is where the calls were meant to go, and Queue where they went.
	Home, Queue string
	Cause       queue.Cause
	// Call is the latest of the Calls since the last such notification.
	Call     queue.CallID
	Calls    int
	Disaster string
	// Code and Urgency are those of a NOTIFY action.
	Code    string
	Urgency int
	Rule    string
	// Position is the one that missed a ring.
	Position string
}

// Notifications is a subscription. It gets what is sent while it is connected, and nothing earlier.
type Notifications struct {
	sub  *nats.Subscription
	link *link.Link
}

// Notifications subscribes to those for an agency, by its proper name, or with no name to all, or to those of the user's one agency.
func (c *Client) Notifications(ctx context.Context, agency string) (*Notifications, error) {
	subject := c.link.Region.Notifications(wire.Protobuf)
	if agency != "" {
		subject = c.link.Region.Notification(wire.Protobuf, agency)
	}
	if c.link.Secured() {
		allowed, all := c.link.Credentials.Notifications(c.link.Region, wire.Protobuf), c.link.Region.Notifications(wire.Protobuf)
		if agency == "" && len(allowed) == 1 {
			subject = allowed[0]
		} else if !slices.Contains(allowed, subject) && !slices.Contains(allowed, all) {
			return nil, wire.Errorf(queue.CodeDenied, "notifications are for coordinators, and for the supervisors of the agency that is named")
		}
	}
	sub, err := c.link.Conn.SubscribeSync(subject)
	if err != nil {
		return nil, queue.ErrClosed
	}
	// Once the broker has replied, its server knows of the subscription.
	if _, err := c.link.Request(ctx, wire.Ping, new(pb.ListRequest)); err != nil {
		return nil, errors.Join(err, sub.Unsubscribe())
	}
	return &Notifications{sub, c.link}, nil
}

// Next returns the next notification, or [queue.ErrClosed] or [queue.ErrDenied].
func (s *Notifications) Next(ctx context.Context) (Notification, error) {
	ctx, cancel := s.link.UntilRevoked(ctx)
	defer cancel()
	for {
		msg, err := s.sub.NextMsgWithContext(ctx)
		if errors.Is(err, nats.ErrSlowConsumer) {
			continue
		} else if err != nil {
			return Notification{}, cmp.Or(link.Ended(ctx), queue.ErrClosed)
		}
		if n := new(pb.Notification); wire.Protobuf.Unmarshal(msg.Data, n) == nil {
			return Notification{
				Kind: NotificationKind(strings.ToLower(strings.TrimPrefix(n.GetKind().String(), "NOTIFICATION_KIND_"))),
				At:   wire.Time(n.GetAt()), To: n.GetTo(), Text: n.GetText(), Agency: n.GetAgency(), Home: n.GetHome(), Queue: n.GetQueue(),
				Cause: wire.Cause(n.GetCause()), Call: queue.CallID(n.GetCall()), Calls: int(n.GetCalls()), Disaster: n.GetDisaster(),
				Code: n.GetCode(), Urgency: int(n.GetUrgency()), Rule: n.GetRule(), Position: n.GetPosition(),
			}, nil
		}
	}
}

// Close ends the subscription.
func (s *Notifications) Close() { _ = s.sub.Unsubscribe() }

// Alarm is a trouble that lasts: of a queue, of an agency, or with neither of the region.
type Alarm struct {
	// Kind is not_delivered, unstaffed, full, mass_sign_out, direct_delivery, default_routing or storage_low.
	Kind          string
	Queue, Agency string
	Text          string
	Since         time.Time
}

// Alarms returns those that stand.
func (c *Client) Alarms(ctx context.Context) ([]Alarm, error) {
	reply, err := c.link.Request(ctx, wire.AlarmList, new(pb.ListRequest))
	return wire.Each(reply.GetAlarms(), func(a *pb.Alarm) Alarm {
		return Alarm{a.GetKind(), a.GetQueue(), a.GetAgency(), a.GetText(), wire.Time(a.GetSince())}
	}), err
}
