package policy

import (
	"cmp"
	"slices"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// Action is what a [Decision] says to do with a call.
type Action string

// The actions.
const (
	ActionRoute Action = "route"
	ActionBusy  Action = "busy"
	// ActionSend is for a data-only event that goes to its Copies and to no queue of its own.
	ActionSend Action = "send"
	// ActionInvoke comes only from rules that are read on their own, for a policy that is not among them.
	ActionInvoke Action = "invoke"
	// ActionNone says that no rule had an outcome, and that there is no last resort.
	ActionNone Action = "none"
)

// Decision is where a call goes, and why.
type Decision struct {
	Action Action
	// Target is the queue to route to.
	Target string
	// Wait, if set, replaces the queue's own limit on waiting.
	Wait time.Duration
	// Priority is nil unless a rule set it.
	Priority *int
	Skills   []string
	// Copies are the queues that get a detached copy of the call.
	Copies []string
	// Asked is what the decision looked for that a call may only refer to.
	Asked Asked

	routing queue.Routing
	hop     hop
	trace   []attempt
	effects []*rule
}

// Asked is what a router should fetch, if it has not, before it decides again.
type Asked struct {
	// Blocks are of additional data, by names such as VEDS. An empty name means every block.
	Blocks []string
	// Services are those whose next hop was sought, as in [Call.NextHops].
	Services []string
}

func ask(list *[]string, name string) {
	if !slices.Contains(*list, name) {
		*list = append(*list, name)
	}
}

// scene is one decision in the making.
type scene struct {
	Decision
	plan  *Plan
	call  *Call
	world *World

	arrival  *target
	hopKnown bool
	running  []*ruleSet
	// concern is that of the last rule that could have sent the call home, and did not.
	concern queue.Cause

	seen    observation // by the last atom evaluated, which is the one that decided
	scratch [4]string
	zone    *time.Location
	wall    wallTime // in zone
}

// Decide routes a call. It never fails: a call with no data, or garbled data, is default-routed.
func (p *Plan) Decide(c Call, w World) Decision {
	s := &scene{plan: p, call: &c, world: &w}
	s.start(s.arrive())
	return s.Decision
}

// arrive returns the origination policy for the call, if it has one.
func (s *scene) arrive() *ruleSet {
	p, name := s.plan, s.call.Queue
	if name == "" && p.alone && p.origination == nil {
		s.hop, s.hopKnown = hop{queue: p.policies[0].queue}, true
		return p.policies[0]
	} else if name == "" {
		return p.origination
	}
	if s.arrival = cmp.Or(p.findEntrance(name), p.findQueue(name)); s.arrival == nil {
		s.arrival = s.unplanned(name)
	}
	if s.arrival == nil {
		return p.origination
	} else if s.arrival.origination == nil {
		s.hop, s.hopKnown = hop{queue: s.arrival}, true
	}
	return s.arrival.origination
}

// unplanned returns a queue that exists though the plan does not list it, or nil.
func (s *scene) unplanned(name string) *target {
	for _, name := range []string{name, userOf(name)} {
		if state, ok := s.world.Queue(queue.Key(name)); ok && name != "" {
			q := newTarget(cmp.Or(state.Name, name))
			if q.uri, q.kind = state.URI, state.Kind; state.Agency != "" {
				q.agency = cmp.Or(s.plan.agencies[loose(state.Agency)], &agency{Agency: Agency{Name: state.Agency}, key: queue.Key(state.Agency)})
			}
			return q
		}
	}
	return nil
}

func (s *scene) start(first *ruleSet) {
	if first != nil && s.run(first, nil) || first == nil && s.enter(nil) {
		s.finish()
		return
	}
	s.Action, s.routing.LastResort = ActionNone, true
	if q := s.plan.lastResort; q != nil {
		s.Action, s.Target = ActionRoute, q.name
		s.routing.Cause = s.causeOf(nil, q)
	}
	s.finish()
}

func (s *scene) state(q *target) queue.State {
	state, known := s.world.Queue(q.key)
	if !known {
		state.Condition = queue.Unreachable
	}
	return state
}

// divertForDisaster puts a declaration ahead of every rule, as STA-003 §4 does.
func (s *scene) divertForDisaster(meant *target) bool {
	if meant.agency == nil || meant.kind == queue.KindDisaster {
		return false
	}
	for _, d := range s.world.Disasters {
		if d.Queue == "" || !d.strikes(meant.agency.Name) {
			continue
		}
		if !newTarget(d.Queue).isReady.holds(s) {
			s.note(nil, disasterPassedOver)
			continue
		}
		s.note(nil, disasterTakes)
		s.Action, s.Target = ActionRoute, d.Queue
		s.routing.Disaster, s.routing.Cause = d.Name, queue.CauseAlternate
		return true
	}
	return false
}

func (s *scene) conclude(by *rule, action Action, name string) bool {
	s.Action, s.Target = action, name
	if s.note(by, wins); by != nil {
		s.routing.Policy, s.routing.Rule = s.running[len(s.running)-1].name, by.id()
	}
	return true
}

// causeOf says why a call goes to a queue that is not its own, or to none.
func (s *scene) causeOf(by *rule, to *target) queue.Cause {
	h := s.nextHop()
	if by != nil {
		if cause, stated := causes.find(by.cause); stated {
			return cause
		}
	}
	home := h.queue
	if home == nil && s.plan.alone && h.lack == "" && by != nil {
		return by.concern
	}
	if home == nil || home == to {
		return ""
	}
	state := s.state(home)
	switch r := readinessOf(&state); {
	case home.agency != nil && s.world.Agencies[home.agency.key].OutOfService(), r&(ready|full) == 0:
		return queue.CauseAlternate
	case by != nil && by.concern != "":
		return by.concern
	case r == full:
		return queue.CauseOverflow
	}
	for _, r := range slices.Backward(s.effects) { // Another policy's rule may have had the reason.
		if r.concern != "" && r.outcome != goesOn {
			return r.concern
		}
	}
	return s.concern
}

var causes = vocabulary[queue.Cause]{
	all:  []queue.Cause{queue.CauseOverflow, queue.CauseAlternate, queue.CauseDefault},
	also: map[string]queue.Cause{"disaster": queue.CauseAlternate, "defaultroute": queue.CauseDefault},
}

// finish applies the other actions of the rules that held.
func (s *scene) finish() {
	h := s.nextHop()
	if s.routing.Lack, s.routing.DefaultBy = h.lack, string(h.rung); h.lack != "" {
		s.routing.Cause = cmp.Or(s.routing.Cause, queue.CauseDefault)
	}
	if h.queue != nil {
		s.routing.Home = h.queue.name
	}
	for _, r := range s.effects {
		s.Priority = cmp.Or(r.priority, s.Priority)
		s.Skills = append(s.Skills, r.skills...)
		s.routing.Notices = append(s.routing.Notices, r.notices...)
		s.routing.Logs = append(s.routing.Logs, r.logs...)
		for _, q := range r.copies {
			s.Copies = append(s.Copies, q.name)
		}
	}
	if len(s.Skills)+len(s.Copies) > 1 {
		s.Skills, s.Copies = sortedSet(s.Skills), sortedSet(s.Copies)
	}
	s.routing.Notices = s.routing.Notices[:min(len(s.routing.Notices), queue.MaxNotices)]
}
