package queue

import "time"

// Seat describes a position as it attaches.
type Seat struct {
	Name   string
	Queues []Attachment
	Skills []string
	// Capacity is how many calls may ring or be active at once. 0 means 1.
	Capacity int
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

// ValidatePauseReason returns [ErrInvalid] unless the reason is up to 255 bytes of text on one line.
func ValidatePauseReason(reason string) error { return checkText("pause reason", reason, maxNameBytes) }

// Activity is what a position is doing.
type Activity string

// The activities of a position.
const (
	ActivityFree      Activity = "free"
	ActivityRinging   Activity = "ringing"
	ActivityOnCall    Activity = "on_call"
	ActivityWrapUp    Activity = "wrap_up"
	ActivityBackedOff Activity = "backed_off" // after a missed or declined offer
	ActivityPaused    Activity = "paused"
	ActivitySilent    Activity = "silent"  // offered nothing until it next renews its lease
	ActivityOffline   Activity = "offline" // its lease ran out

	ActivityUnreachable Activity = "unreachable" // its phone does not answer
)

// Position is a position at one moment.
type Position struct {
	Seat
	Session Session

	Paused      bool
	PauseReason string

	Activity  Activity
	IdleSince time.Time
	// Calls are those that ring or are active here.
	Calls []CallID
}
