package queue

import "time"

// Event is something that an [Engine] decided. It is one of the types below.
type Event interface{ event() }

// CallChanged reports a step, and the call as it is after it.
type CallChanged struct {
	// Call is never changed again, by the engine or by anyone else, and so may be kept.
	Call *Call
	Step Step
	// From is the queue that the call was in before the step.
	From string
}

// QueueChanged reports a new queue or new settings.
type QueueChanged struct{ Config Config } //nolint:revive // named like its siblings, by what changed

// StateChanged reports a change of a queue's condition, reason or settings, or that it is gone.
type StateChanged struct{ State State }

// PositionChanged reports a change that must outlive a restart: an attachment,
// a pause, or the loss or return of a lease.
type PositionChanged struct{ Position Position }

// PositionRemoved reports a position that signed out, or was offline for a day.
type PositionRemoved struct{ Name string }

// AgentChanged reports a change in a position's agent states. A new engine reports those of each position.
type AgentChanged struct {
	At               time.Time
	Position, Agency string
	Available        bool
	State            AgentState
	// Queues counts those that it serves, and that still exist.
	Queues int
}

func (AgentChanged) event()    {}
func (CallChanged) event()     {}
func (QueueChanged) event()    {}
func (StateChanged) event()    {}
func (PositionChanged) event() {}
func (PositionRemoved) event() {}
