package queue

import (
	"slices"
	"time"
)

// TurnAway records a call to which a rule gave busy, under the queue that it was meant
// for, so that its caller can be called back. A call that is known and was not merely
// refused by a queue is left as it is.
func (e *Engine) TurnAway(now time.Time, n NewCall) (Call, error) {
	e.now = now
	if err := n.Validate(); err != nil {
		return Call{}, err
	}
	if known, ok := e.Call(n.ID); ok && (known.Status != Refused || known.Reason == ReasonPolicy) {
		return known, nil
	}
	l, err := e.line(n.Queue)
	if err != nil {
		return Call{}, err
	}
	if !l.offering() {
		return Call{}, CodeUnavailable.errorf("queue %q cannot store at present", l.Name)
	}
	c := e.newCall(n)
	e.record(c, l.Name, Step{Kind: StepRefused, Queue: l.Name, Reason: ReasonPolicy, Routing: n.Routing})
	return c.Call, nil
}

// Reroute is [Engine.Move] for a new routing decision, whose priority and skills the call
// takes on. A call that is no longer in the queue that the decision was about is left as it is.
func (e *Engine) Reroute(now time.Time, from string, to NewCall) (Call, error) {
	if err := to.Validate(); err != nil {
		return Call{}, err
	}
	return e.onCall(now, to.ID, func(c *call) error {
		if Key(c.Queue) != Key(from) {
			return nil
		}
		return e.move(c, to)
	})
}

func (e *Engine) move(c *call, to NewCall) error {
	l, err := e.line(to.Queue)
	switch {
	case err != nil:
		return err
	case l == c.line:
		return nil
	case c.Status != Waiting && c.Status != Ringing:
		return wrongState(c, "moved")
	}
	moved := c.Call
	if moved.Skills, moved.For = to.Skills, ""; !c.prioritized() {
		moved.Priority = to.Priority
	}
	if refusal := l.admit(&moved, e.now, to.LastResort || c.CallBack != nil); refusal != nil {
		return refusal
	}
	e.withdraw(c, ReasonMoved)
	e.amend(c, Step{Kind: StepMoved, Queue: l.Name, Routing: to.Routing}, func() { c.Priority, c.Skills = moved.Priority, moved.Skills })
	return nil
}

// SetOutOfService blocks an agency's queues, present and future, or lifts that.
// Their waiting calls are still served. The host stores it.
func (e *Engine) SetOutOfService(now time.Time, agency string, out bool) {
	e.now = now
	key := Key(agency)
	if delete(e.outOfService, key); out {
		e.outOfService[key] = true
	}
	for _, l := range e.lines.Values() {
		if Key(l.Agency) == key {
			l.outOfService = out
			e.touch(l)
		}
	}
	e.settle()
}

// SetHelpers has a queue served by every position, present and future, that serves a
// normal queue of one of the agencies. None undoes that. The host stores it.
func (e *Engine) SetHelpers(now time.Time, name string, agencies []string) error {
	e.now = now
	l, err := e.line(name)
	if err != nil {
		return err
	}
	e.setHelpers(l, agencies)
	e.relink()
	e.settle()
	return nil
}

func (e *Engine) setHelpers(l *line, agencies []string) {
	l.helpers = nil
	for _, agency := range agencies {
		l.helpers = append(l.helpers, Key(agency))
	}
	if e.helped = slices.DeleteFunc(e.helped, func(other *line) bool { return other == l }); len(agencies) > 0 {
		e.helped = append(e.helped, l)
	}
}

func (e *Engine) relink() {
	for _, p := range e.positions.Values() {
		e.alter(p, func() { e.link(p) })
	}
}

// lend adds to a position's own queues those that its agencies help with.
func (e *Engine) lend(p *position) {
	own := p.members
	for _, l := range e.helped {
		helps := func(m *member) bool {
			return m.line.Kind == KindNormal && slices.Contains(l.helpers, Key(m.line.Agency))
		}
		if !p.serves(l) && slices.ContainsFunc(own, helps) {
			p.members = append(p.members, &member{Attachment{Queue: l.Name}, p, l, l.Strategy})
		}
	}
}

func (p *position) serves(l *line) bool { return p.memberOf(l) != nil }

func (p *position) memberOf(l *line) *member {
	for _, m := range p.members {
		if m.line == l {
			return m
		}
	}
	return nil
}
