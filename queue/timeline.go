package queue

import (
	"slices"
	"time"
)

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

	StepOnHold      StepKind = "on_hold"
	StepOffHold     StepKind = "off_hold"
	StepParked      StepKind = "parked"
	StepRetrieved   StepKind = "retrieved"
	StepTransferred StepKind = "transferred"
	StepReturned    StepKind = "returned" // to the line, from park or from waiting for one position
	StepPrioritized StepKind = "prioritized"
	StepCalledAgain StepKind = "called_again" // a call-back's number has abandoned another call
)

// Step is one thing that happened to a call: a record of the journal and a line of its trace.
type Step struct {
	Kind StepKind
	At   time.Time
	// Queue is set when the call enters, moves to or is refused by one, and when it changes
	// in a way that the step does not carry. A host then stores the call whole.
	Queue string
	// Agency is that queue's at the time, and Automated says that it was one of [KindIMR].
	Agency    string
	Automated bool
	// Position is the one concerned, if any.
	Position string
	// Session is that position's or, on entry and take-over, the holder's.
	Session Session
	// Contact is that position's phone, on an offer or an answer.
	Contact string
	// For is the position that the call is to go to, on a transfer or a retrieval.
	For    string
	Reason Reason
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
		if c.Status == Ringing {
			c.Also = append(slices.Clip(c.Also), Ring{s.Position, s.Session, s.Contact})
			break
		}
		c.Status, c.Position, c.Session, c.Contact, c.For = Ringing, s.Position, s.Session, s.Contact, ""
		c.Offers++
	case StepMissed, StepDeclined, StepWithdrawn:
		c = c.Without(s.Session)
	case StepAnswered:
		c.Status, c.Position, c.Session, c.Contact, c.Answered = Answered, s.Position, s.Session, s.Contact, s.At
		c.For = ""
	case StepRequeued:
		c.nextRound(Waiting, "")
	case StepParked:
		c.nextRound(Parked, "")
		c.Transfers++
	case StepTransferred:
		c.nextRound(Waiting, s.For)
		c.Queue = s.Queue
		c.Transfers++
	case StepRetrieved, StepReturned:
		c.Status, c.For = Waiting, s.For
	case StepOnHold, StepOffHold:
		c.OnHold = s.Kind == StepOnHold
	case StepMoved:
		c.Queue, c.For = s.Queue, ""
	case StepTakenOver:
		c.Holder = s.Session
		c.Round++
	case StepStranded, StepRecovered:
		c.Stranded = s.Kind == StepStranded
	case StepEnded:
		c.Status, c.Reason, c.Finished, c.Stranded, c.OnHold = Ended, s.Reason, s.At, false, false
		if s.Reason != ReasonPositionLost {
			c.Payload = nil
		}
	case StepAbandoned:
		c.Status, c.Reason, c.Finished, c.For = Abandoned, s.Reason, s.At, ""
	}
	return c
}

func (c *Call) nextRound(status Status, waitsFor string) {
	c.Status, c.For, c.Position, c.Session, c.Contact = status, waitsFor, "", "", ""
	c.Answered, c.Stranded, c.OnHold = time.Time{}, false, false
	c.Round++
}
