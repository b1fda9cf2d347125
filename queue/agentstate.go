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
func (p Position) AgentState() AgentState { return p.Activity.agentState() }

func (a Activity) agentState() AgentState {
	switch a {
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

func (e *Engine) noteAltered(p *position) {
	if p != nil && !p.altered {
		p.altered, e.altered = true, append(e.altered, p)
	}
}

// reportAgents leaves out the states that a position only passed through within one command.
func (e *Engine) reportAgents() {
	for _, p := range e.altered {
		p.altered = false
		if state, available := e.activity(p).agentState(), p.available(); state != p.told.State || available != p.told.Available {
			p.told = AgentChanged{At: e.now.Round(0), Position: p.Name, Agency: p.Agency, Available: available, State: state, Queues: len(p.members)}
			if p.Agency == "" && len(p.members) > 0 {
				p.told.Agency = p.members[0].line.Agency
			}
			e.emit(p.told)
		}
	}
	clear(e.altered)
	e.altered = e.altered[:0]
}
