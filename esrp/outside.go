package esrp

import (
	"maps"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// Observations are what a router has heard for itself of queues and agencies that are hosted
// elsewhere. Both are by [queue.Key] of their names in the plan.
type Observations struct {
	// Of a queue's state the Condition, Reason, Length and Threshold count.
	Queues   map[string]queue.State
	Agencies map[string]policy.Status
}

// Observe has this router's rules see those states. What an operator has said, by blocking a
// queue or setting an agency's state, comes first. The maps must not be changed afterwards.
func (p *PolicyRouter) Observe(o Observations) {
	p.observed.Store(&o)
	p.announce()
}

// Status returns an agency's status as rules see it.
func (p *PolicyRouter) Status(agency string) policy.Status {
	return p.observed.Load().agencies(p.current.Load().agencies)[queue.Key(agency)]
}

func (o *Observations) agencies(stated map[string]policy.Status) map[string]policy.Status {
	if len(o.Agencies) == 0 {
		return stated
	}
	all := maps.Clone(o.Agencies)
	maps.Copy(all, stated)
	return all
}

func (o *Observations) amend(key string, s *queue.State) {
	seen, ok := o.Queues[key]
	if !ok || s.Disabled || s.Block != queue.BlockNone {
		return
	}
	if s.Length, s.Threshold = s.Length+seen.Length, seen.Threshold; seen.Condition != queue.Ready {
		s.Condition, s.Reason = seen.Condition, seen.Reason
	}
}
