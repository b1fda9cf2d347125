package queue

// AgentState is a secondary agent state of NENA STA-019 §2.4. The primary one is [Position.Available].
type AgentState string

// The secondary agent states.
const (
	AgentLoggedOut AgentState = "LoggedOut" // offline, signed out, or with a phone that does not answer
	AgentBreak     AgentState = "Break"     // paused, wrapping up or backed off
	AgentWaiting   AgentState = "Waiting"
	AgentReserved  AgentState = "Reserved" // a call rings there
	AgentActive    AgentState = "Active"
	AgentHold      AgentState = "Hold" // all its answered calls are on hold
)

// AgentState returns the position's activity as STA-019 names it.
func (p Position) AgentState() AgentState {
	switch p.Activity {
	case ActivityFree, ActivitySilent:
		return AgentWaiting
	case ActivityRinging:
		return AgentReserved
	case ActivityOnCall:
		return AgentActive
	case ActivityOnHold:
		return AgentHold
	case ActivityPaused, ActivityWrapUp, ActivityBackedOff:
		return AgentBreak
	}
	return AgentLoggedOut
}
