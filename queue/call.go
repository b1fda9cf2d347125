package queue

import (
	"cmp"
	"slices"
	"time"
)

// CallID identifies a call in its region. Its router chooses it; case matters.
type CallID string

// Validate returns [ErrInvalid] unless the id is 1 to 255 bytes of text on one line.
func (id CallID) Validate() error { return checkName("call id", string(id)) }

// Session identifies one run of a router or position. The engine only compares sessions.
type Session string

// Status is where a call stands.
type Status string

// The statuses of a call. The last three are outcomes.
const (
	Waiting   Status = "waiting"
	Ringing   Status = "ringing"
	Answered  Status = "answered"
	Parked    Status = "parked"
	Ended     Status = "ended"
	Abandoned Status = "abandoned"
	Refused   Status = "refused"
)

// Final reports whether the status is an outcome.
func (s Status) Final() bool { return s == Ended || s == Abandoned || s == Refused }

// Refs are what other systems know a call by. The engine only keeps them.
type Refs struct {
	// Call and Incident are its identifiers in NENA i3, and SIP is its Call-ID.
	Call, Incident, SIP string
	// Trace is a W3C traceparent, to which each part that handles the call adds its spans.
	Trace string
}

func (r Refs) validate() error {
	return firstError(checkText("i3 call id", r.Call, maxNameBytes), checkText("incident id", r.Incident, maxNameBytes),
		checkText("SIP Call-ID", r.SIP, maxNameBytes), checkText("trace", r.Trace, maxNameBytes))
}

// NewCall asks a queue to take a call.
type NewCall struct {
	// ID makes enqueueing safe to repeat. The libraries invent one if it is empty.
	ID    CallID
	Queue string
	// Priority puts the call ahead of all those with a lower one.
	Priority int
	// Skills must all be among those of the position that takes the call, until its queue's [Relaxation] drops them.
	Skills []string
	// Caller is the call-back number or URI. It is recorded even if the call is refused.
	Caller string
	// Payload goes unread to the position. It may be up to [MaxPayload] bytes.
	Payload []byte
	// Arrived is when the call first reached the system, if that was before now.
	Arrived time.Time
	// LastResort admits the call to a queue that is full, unstaffed or out of service.
	LastResort bool
	// Routing says why policy chose the queue.
	Routing *Routing
	// SIP marks a call that came by SIP, and has the request as its payload. If it is
	// held, it is offered only to positions that have a [Seat.Contact].
	SIP bool
	// Test marks a call that is only a test of the route.
	Test bool
	// Text marks a text conversation, which counts against a [Seat.TextCapacity].
	Text bool
	Refs Refs
}

// Validate returns the error that a broker would give for the call's own fields.
func (n NewCall) Validate() error {
	if len(n.Payload) > MaxPayload {
		return CodeTooLarge.errorf("payload is %d bytes; the limit is %d (256 KiB)", len(n.Payload), MaxPayload)
	}
	if !n.Arrived.IsZero() && n.Arrived.Unix() < 0 {
		return CodeInvalid.errorf("arrival is in the year %d; it must be 1970 or later", n.Arrived.Year())
	}
	return firstError(
		n.ID.Validate(),
		checkName("queue name", n.Queue),
		checkRange("priority", n.Priority, -maxPriority, maxPriority),
		checkText("caller", n.Caller, maxNameBytes),
		checkSkills(n.Skills),
		n.Routing.validate(),
		n.Refs.validate(),
	)
}

// Call is a call at one moment. Copies share their slices, which nobody may change.
type Call struct {
	ID       CallID
	Queue    string
	Priority int
	Skills   []string
	Caller   string
	// Payload is dropped once a position has handled the call to its end, or it is refused.
	Payload []byte

	// These are as in [NewCall].
	SIP, Test, Text bool
	Refs            Refs
	// CallBack is set if this is an entry of the call-back list, with nobody on the line.
	CallBack *CallBack

	// Routing is the latest decision on a call that came through policy, in brief.
	Routing *Routing

	Status Status
	// Reason is that of the outcome. It is empty when the position ended the call.
	Reason Reason

	// Arrived is the first arrival in the system. No later step changes it.
	Arrived  time.Time
	Answered time.Time
	Finished time.Time

	// Holder is the router that has the caller. It is empty for a detached call.
	Holder Session
	// Position and Session say where the call rings or was answered, and Contact is that position's phone.
	Position string
	Session  Session
	Contact  string
	// Also has the other positions at which it rings, under [RingAll].
	Also []Ring
	// For names the one position that a waiting call is to go to.
	For string
	// OnHold marks an answered call that its position has put on hold.
	OnHold bool
	// Stranded marks an answered call whose position is no longer heard from.
	Stranded bool

	// Offers counts the offers made, and so numbers the latest. Those made together count as one.
	Offers int
	// Transfers counts the times that it was transferred or parked. Each ends a round.
	Transfers int
	// Round counts the answers and holders that were given up. One answer stands per round.
	Round int
	// Version counts the steps taken.
	Version int
	// Timeline lists the steps, leaving out the middle of a very long run. Only
	// the coordinator's client is sent it.
	Timeline []Step
}

// Brief returns what a report must repeat of the call, in case the broker does not have it.
func (c Call) Brief() NewCall {
	return NewCall{
		ID: c.ID, Queue: c.Queue, Priority: c.Priority, Skills: c.Skills, Caller: c.Caller, Arrived: c.Arrived,
		SIP: c.SIP, Test: c.Test, Text: c.Text, Refs: c.Refs,
	}
}

// Involves reports whether the call's timeline names the session.
func (c Call) Involves(s Session) bool {
	return c.occupies(s) || slices.ContainsFunc(c.Timeline, func(step Step) bool { return step.Session == s })
}

// pending reports whether the call is live, and no position has it.
func (c *Call) pending() bool {
	return c.Status == Waiting || c.Status == Ringing || c.Status == Parked
}

// Compare orders calls as one queue offers them: call-backs last, then by priority, then by first arrival.
func Compare(a, b *Call) int {
	if order := compareUrgency(a, b); order != 0 {
		return order
	}
	if order := a.Arrived.Compare(b.Arrived); order != 0 {
		return order
	}
	return cmp.Compare(a.ID, b.ID)
}

func compareUrgency(a, b *Call) int {
	switch {
	case a.CallBack == nil && b.CallBack != nil:
		return -1
	case a.CallBack != nil && b.CallBack == nil:
		return +1
	}
	return cmp.Compare(b.Priority, a.Priority)
}
