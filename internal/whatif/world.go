package whatif

import (
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// QuietDay returns a world in which every queue is idle, except those that are put among the states, and
// every agency is normal, except those that are put among its Agencies. Both go by [queue.Key].
func QuietDay(p *policy.Plan, now time.Time, states map[string]queue.State) policy.World {
	agencies := map[string]policy.Status{}
	return policy.World{Now: now, Agencies: agencies, Queue: func(key string) (queue.State, bool) {
		state, given := states[key]
		name, unknown := p.QueueName(key)
		if !given {
			state = p.Idle(name)
		}
		if state.Condition == queue.Ready && agencies[queue.Key(state.Agency)].OutOfService() {
			state.Condition, state.Reason = queue.Blocked, queue.ReasonOutOfService
		}
		return state, unknown == nil
	}}
}
