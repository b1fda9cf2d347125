package policy

import (
	"slices"
)

// enter hands the call to its next hop: to that queue's policy, or else to the queue.
func (s *scene) enter(by *rule) bool {
	q := s.nextHop().queue
	switch {
	case q == nil:
		s.note(by, noNextHop)
		return false
	case q.policy != nil:
		return s.run(q.policy, by)
	}
	return s.deliver(q, by)
}

func (s *scene) run(p *ruleSet, by *rule) bool {
	if slices.Contains(s.running, p) || len(s.running) == maxHops {
		s.note(by, loops)
		return false
	}
	if by != nil {
		s.note(by, holds)
	}
	if p.agency() != nil && s.divertForDisaster(p.queue) {
		return true
	}
	if s.trace == nil {
		s.trace = make([]attempt, 0, min(len(p.rules)+2, 128))
	}
	s.running = append(s.running, p)
	done := s.try(p.rules)
	s.running = s.running[:len(s.running)-1]
	return done
}

func (s *scene) try(rules []*rule) bool {
	for _, r := range rules {
		if s.seen.atom = nil; !r.when.holds(s) {
			if s.note(r, isFalse); r.outcome == routes && r.queue == s.hop.queue {
				s.concern = r.concern
			}
			continue
		}
		before := len(s.effects)
		if s.effects = append(s.effects, r); s.act(r) {
			return true
		}
		// A rule that was passed over has done nothing.
		if r.outcome != goesOn && r.outcome != opensBlock {
			s.effects = s.effects[:before]
		}
	}
	return false
}

func (s *scene) act(r *rule) (done bool) {
	switch {
	case r.toNextHop():
		was := s.nextHop()
		if s.hop = s.hopFor(r.service); r.outcome == invokes || s.hop.queue == nil {
			done = s.enter(r)
		} else {
			done = s.deliver(s.hop.queue, r)
		}
		if !done {
			s.hop = was
		}
		return done
	case r.outcome == routes:
		return s.deliver(r.queue, r)
	case r.outcome == invokes && r.policy != nil:
		return s.run(r.policy, r)
	case r.outcome == invokes:
		return s.conclude(r, ActionInvoke, r.policyName)
	case r.outcome == givesBusy:
		s.routing.Cause = s.causeOf(r, nil)
		return s.conclude(r, ActionBusy, "")
	case r.sends().holds(s):
		return s.conclude(r, ActionSend, "")
	}
	s.note(r, holds)
	return s.try(r.block)
}

// sends is true when a rule with no other outcome has dealt with the call by sending it
// on as an event. A live caller still needs someone to talk to.
func (r *rule) sends() condition {
	if len(r.copies) == 0 || r.outcome != goesOn {
		return never
	}
	var takers anyOf
	for _, q := range r.copies {
		takers = append(takers, q.takesCopies)
	}
	return allOf{isDataOnly, takers}
}

var isDataOnly = &mediumTest{Data}

func (s *scene) deliver(q *target, by *rule) bool {
	if s.divertForDisaster(q) {
		return true
	}
	if !q.isReady.holds(s) {
		s.note(by, passedOver)
		return false
	}
	if s.routing.Cause = s.causeOf(by, q); by != nil {
		s.Wait = by.wait
	}
	return s.conclude(by, ActionRoute, q.name)
}
