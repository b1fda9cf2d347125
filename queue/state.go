package queue

import "time"

// Condition is the state in a QueueState: whether the queue takes calls.
type Condition string

// The conditions of a queue.
const (
	Ready    Condition = "Ready"
	Blocked  Condition = "Blocked"
	Disabled Condition = "Disabled"
	// Unreachable is a watcher's own conclusion from missed heartbeats. No broker publishes it.
	Unreachable Condition = "Unreachable"
)

// Reason says why a queue is in its [Condition], or why a call took a [Step].
type Reason string

// Why a queue takes no calls.
const (
	ReasonFull        Reason = "full"         // at its threshold, with no position free
	ReasonUnstaffed   Reason = "unstaffed"    // no live, unpaused position
	ReasonManual      Reason = "manual"       // blocked by hand
	ReasonStorageFull Reason = "storage_full" // little disk is left; waiting calls are still served
	ReasonStorageDown Reason = "storage_down" // its journal does not take writes
	ReasonDamaged     Reason = "damaged"      // its journal could not be read whole
	ReasonDeleted     Reason = "deleted"      // it goes when it is empty
	ReasonExpired     Reason = "expired"      // likewise, at the end of its lifetime
	ReasonDisabled    Reason = "disabled"     // on a refused call; the queue's own reason is empty

	ReasonOutOfService Reason = "out_of_service" // its agency has said that it takes no calls
)

// Why a call took a step.
const (
	ReasonHungUp       Reason = "hung_up"       // its holder says that the caller has gone
	ReasonCancelled    Reason = "cancelled"     // someone else withdrew it
	ReasonHolderSilent Reason = "holder_silent" // its holder does not respond
	ReasonHolderLost   Reason = "holder_lost"   // its holder's lease ran out
	ReasonPositionLost Reason = "position_lost" // the position's lease ran out, or it was replaced
	ReasonBusy         Reason = "busy"          // the position had no room
	ReasonNotGranted   Reason = "not_granted"   // the holder turned the answer down
	ReasonNotConnected Reason = "not_connected" // it was answered, but never connected
	ReasonTaken        Reason = "taken"         // another position answered
	ReasonPaused       Reason = "paused"        // the position paused
	ReasonSignedOut    Reason = "signed_out"    // the position left, or left the queue
	ReasonMoved        Reason = "moved"         // it went to another queue or holder
	ReasonDirect       Reason = "direct"        // its holder handled it without the broker
	ReasonPolicy       Reason = "policy"        // a rule gave it busy
	ReasonUnsuitable   Reason = "unsuitable"    // the position cannot take this call, though it can others
	ReasonTransferred  Reason = "transferred"   // it left the position for a queue or another position
	ReasonParked       Reason = "parked"        // it left the position to be retrieved later
	ReasonFreed        Reason = "freed"         // a supervisor freed the position
	ReasonRedial       Reason = "redial"        // it has the place of a call that its caller abandoned
	ReasonGotThrough   Reason = "got_through"   // a call-back's number has called again, and been answered
	ReasonSuperseded   Reason = "superseded"    // a call-back's number has a newer entry
)

// State is a QueueState: a queue's settings, condition and live figures at one moment.
type State struct {
	Config
	Condition Condition
	Reason    Reason
	// Length counts the calls that wait and are not ringing.
	Length  int
	Figures Figures

	// Epoch rises when a broker takes charge, and Sequence with each change within an epoch.
	Epoch, Sequence uint64
	// Gone marks the last state of a queue that no longer exists.
	Gone bool
}

// Before reports whether s is older than t, a state of the same queue.
func (s State) Before(t State) bool {
	return s.Epoch < t.Epoch || s.Epoch == t.Epoch && s.Sequence < t.Sequence
}

// Figures are the live figures of NENA 71-502 §3.2.
type Figures struct {
	Registered int // live positions, paused or not
	Working    int // those that are neither paused nor unreachable
	Available  int // those that could take a call now
	Phones     int // the working ones that can take a call by SIP

	Ringing int
	Active  int // answered calls
	Parked  int
	// CallBacks is the length of the call-back list, which Length leaves out.
	CallBacks int

	// Waits run from first arrival, over the calls that Length counts.
	LongestWait, AverageWait time.Duration
	// Talk times run from the answer, over the active calls.
	LongestTalk, AverageTalk time.Duration
}
