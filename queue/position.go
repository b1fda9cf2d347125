package queue

import "time"

// Seat describes a position as it attaches.
type Seat struct {
	Name   string
	Queues []Attachment
	Skills []string
	// Capacity is how many calls may ring or be active at once. 0 means 1.
	Capacity int
	// TextCapacity, if set, keeps the media apart: the position has up to Capacity voice
	// calls or up to this many texts, never both.
	TextCapacity int
	// CallBacks has it offered call-backs while no live call waits for it.
	CallBacks bool
	// Agency is whose share of a queue's calls it takes. Under access control it is its user's.
	Agency string
	// Contact is the SIP URI of the position's phone, if it has one.
	Contact string
	// Endpoint marks a position that is only its Contact: no program runs it, and the
	// holder of a call answers for it. Endpoints come from the plan and from registrations.
	Endpoint bool
}

// Attachment joins a position to a queue.
type Attachment struct {
	Queue string
	// Rank orders the position's queues: among calls of equal priority it takes
	// those of its highest-ranked queue first.
	Rank int
	// Preference orders the queue's positions: the highest that is free gets the call.
	Preference int
}

// Validate returns the error that a broker would give for the seat's own fields.
func (s Seat) Validate() error {
	if err := firstError(
		checkName("position name", s.Name),
		checkRange("the number of queues", len(s.Queues), 1, maxAttachments),
		checkRange("capacity", s.Capacity, 0, MaxCapacity),
		checkRange("text capacity", s.TextCapacity, 0, MaxCapacity),
		checkText("agency", s.Agency, maxNameBytes),
		checkURI("contact", s.Contact),
		checkSkills(s.Skills),
	); err != nil {
		return err
	}
	seen := make(map[string]bool, len(s.Queues))
	for _, a := range s.Queues {
		if err := firstError(
			checkName("queue name", a.Queue),
			checkRange("rank", a.Rank, -maxPriority, maxPriority),
			checkRange("preference", a.Preference, -maxPriority, maxPriority),
		); err != nil {
			return err
		}
		if seen[Key(a.Queue)] {
			return CodeInvalid.errorf("queue %q is listed twice", a.Queue)
		}
		seen[Key(a.Queue)] = true
	}
	return nil
}

// Room returns how many more voice calls, or texts, fit beside those that the seat has.
func (s Seat) Room(text bool, voices, texts int) int {
	switch {
	case s.TextCapacity == 0, !text && texts == 0:
		return max(s.Capacity, 1) - voices - texts
	case text && voices == 0:
		return s.TextCapacity - texts
	}
	return 0
}

// ValidatePauseReason returns [ErrInvalid] unless the reason is up to 255 bytes of text on one line.
func ValidatePauseReason(reason string) error { return checkText("pause reason", reason, maxNameBytes) }

// Activity is what a position is doing.
type Activity string

// The activities of a position.
const (
	ActivityFree      Activity = "free"
	ActivityRinging   Activity = "ringing"
	ActivityOnCall    Activity = "on_call"
	ActivityOnHold    Activity = "on_hold" // all its answered calls are
	ActivityWrapUp    Activity = "wrap_up"
	ActivityBackedOff Activity = "backed_off" // after a missed or declined offer
	ActivityPaused    Activity = "paused"
	ActivitySilent    Activity = "silent"  // offered nothing until it next renews its lease
	ActivityOffline   Activity = "offline" // its lease ran out, or it was signed out

	ActivityUnreachable Activity = "unreachable" // its phone does not answer
)

// Position is a position at one moment.
type Position struct {
	Seat
	Session Session

	Paused      bool
	PauseReason string

	// SignedOut says that a supervisor has made it offline.
	SignedOut bool

	// Available says that it could be offered a call now. It is the primary agent state of NENA STA-019 §2.4.
	Available bool
	Activity  Activity
	IdleSince time.Time
	// Calls are those that ring or are active here.
	Calls []CallID
}
