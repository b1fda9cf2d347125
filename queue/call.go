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
	Ended     Status = "ended"
	Abandoned Status = "abandoned"
	Refused   Status = "refused"
)

// Final reports whether the status is an outcome.
func (s Status) Final() bool { return s == Ended || s == Abandoned || s == Refused }

// NewCall asks a queue to take a call.
type NewCall struct {
	// ID makes enqueueing safe to repeat. The libraries invent one if it is empty.
	ID    CallID
	Queue string
	// Priority puts the call ahead of all those with a lower one.
	Priority int
	// Skills must all be among those of the position that takes the call.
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

	// SIP and Test are as in [NewCall].
	SIP, Test bool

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
	// Stranded marks an answered call whose position is no longer heard from.
	Stranded bool

	// Offers counts the offers made, and so numbers the latest.
	Offers int
	// Round counts the answers and holders that were given up. One answer stands per round.
	Round int
	// Version counts the steps taken.
	Version int
	// Timeline lists the steps, leaving out the middle of a very long run. Only
	// the coordinator's client is sent it.
	Timeline []Step
}

// StepKind names what happened to a call.
type StepKind string

// The steps of a call.
const (
	StepEntered   StepKind = "entered"
	StepRefused   StepKind = "refused"
	StepOffered   StepKind = "offered"
	StepMissed    StepKind = "missed"
	StepDeclined  StepKind = "declined"
	StepWithdrawn StepKind = "withdrawn"
	StepAnswered  StepKind = "answered"
	StepRequeued  StepKind = "requeued"
	StepMoved     StepKind = "moved"
	StepTakenOver StepKind = "taken_over"
	StepStranded  StepKind = "stranded"
	StepRecovered StepKind = "recovered"
	StepEnded     StepKind = "ended"
	StepAbandoned StepKind = "abandoned"
)

// Step is one thing that happened to a call: a record of the journal and a line of its trace.
type Step struct {
	Kind StepKind
	At   time.Time
	// Queue is set when the call enters, moves to or is refused by one.
	Queue string
	// Position is the one concerned, if any.
	Position string
	// Session is that position's or, on entry and take-over, the holder's.
	Session Session
	// Contact is that position's phone, on an offer or an answer.
	Contact string
	Reason  Reason
	// Routing is set if a routing decision led to the step.
	Routing *Routing
}

// After returns the call as it is after the step. A call is the fold of its steps.
func (c Call) After(s Step) Call {
	c.Version++
	if len(c.Timeline) >= maxTimeline {
		c.Timeline = slices.Concat(c.Timeline[:maxTimeline/4], c.Timeline[maxTimeline/2:])
	}
	c.Timeline = append(c.Timeline, withRoomFor(c.Timeline, s))
	if s.Routing != nil {
		c.Routing = s.Routing.Brief()
	}

	switch s.Kind {
	case StepEntered:
		c.Status, c.Queue, c.Holder = Waiting, s.Queue, s.Session
		c.Reason, c.Finished = "", time.Time{} // of a refusal, or an outcome that its holder corrected
	case StepRefused:
		c.Status, c.Queue, c.Reason, c.Finished, c.Payload = Refused, s.Queue, s.Reason, s.At, nil
	case StepOffered:
		c.Status, c.Position, c.Session, c.Contact = Ringing, s.Position, s.Session, s.Contact
		c.Offers++
	case StepMissed, StepDeclined, StepWithdrawn:
		c.Status, c.Position, c.Session, c.Contact = Waiting, "", "", ""
	case StepAnswered:
		c.Status, c.Position, c.Session, c.Contact, c.Answered = Answered, s.Position, s.Session, s.Contact, s.At
	case StepRequeued:
		c.Status, c.Position, c.Session, c.Contact, c.Answered, c.Stranded = Waiting, "", "", "", time.Time{}, false
		c.Round++
	case StepMoved:
		c.Queue = s.Queue
	case StepTakenOver:
		c.Holder = s.Session
		c.Round++
	case StepStranded, StepRecovered:
		c.Stranded = s.Kind == StepStranded
	case StepEnded:
		c.Status, c.Reason, c.Finished, c.Stranded = Ended, s.Reason, s.At, false
		if s.Reason != ReasonPositionLost {
			c.Payload = nil
		}
	case StepAbandoned:
		c.Status, c.Reason, c.Finished = Abandoned, s.Reason, s.At
	}
	return c
}

// Brief returns what a report must repeat of the call, in case the broker does not have it.
func (c Call) Brief() NewCall {
	return NewCall{ID: c.ID, Queue: c.Queue, Priority: c.Priority, Skills: c.Skills, Caller: c.Caller, Arrived: c.Arrived, SIP: c.SIP, Test: c.Test}
}

// Involves reports whether the call's timeline names the session.
func (c Call) Involves(s Session) bool {
	return slices.ContainsFunc(c.Timeline, func(step Step) bool { return step.Session == s })
}

// Compare orders calls as one queue offers them: by priority, then by first arrival.
func Compare(a, b *Call) int {
	if a.Priority != b.Priority {
		return cmp.Compare(b.Priority, a.Priority)
	}
	if order := a.Arrived.Compare(b.Arrived); order != 0 {
		return order
	}
	return cmp.Compare(a.ID, b.ID)
}
