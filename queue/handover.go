package queue

import (
	"cmp"
	"slices"
	"time"
)

// Destination is where an answered call is to go: to a queue, to a position, or into park.
type Destination struct {
	// Queue may be left out with a Position. The call then stays in its queue if the
	// position serves that, and otherwise goes to the position's first.
	Queue string
	// Position gets the call as soon as it is free. If it does not answer, or is not
	// free within one ring, the call goes to anyone in the queue.
	Position string
	// Park leaves the call in its queue, offered to nobody until it is retrieved or has been parked too long.
	Park bool
	// LastResort is as in [NewCall].
	LastResort bool
}

// SetHold marks an answered call as on hold, or no longer so. It keeps its seat.
// By is its position or its holder.
func (e *Engine) SetHold(now time.Time, by Session, id CallID, round int, on bool) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		kind, action := StepOffHold, "taken off hold"
		if on {
			kind, action = StepOnHold, "put on hold"
		}
		err := c.checkAnswered(by, round, action)
		if err == nil && c.OnHold != on {
			e.stepAtPosition(c, kind, "")
		}
		return err
	})
}

func (c *call) checkAnswered(by Session, round int, action string) error {
	switch {
	case c.Status != Answered:
		return wrongState(c, action)
	case round != c.Round || by != "" && by != c.Session && by != c.Holder:
		return CodeWrongState.errorf("call %q is answered at another position, so it cannot be %s", c.ID, action)
	}
	return nil
}

// Transfer takes an answered call from its position. The call keeps its id, its timeline
// and its first arrival. By is its position, its holder, or empty for a supervisor. If the
// destination does not take it, it stays where it is. Repeating it for the same round changes nothing.
func (e *Engine) Transfer(now time.Time, by Session, id CallID, round int, to Destination) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		action := "transferred"
		if to.Park {
			action = "parked"
		}
		if to.Park == (to.Queue != "" || to.Position != "") {
			return CodeInvalid.errorf("a transfer goes to a queue, to a position or into park")
		}
		if c.wasTransferredIn(round) {
			return nil
		}
		switch err := c.checkAnswered(by, round, action); {
		case err != nil:
			return err
		case c.CallBack != nil:
			return CodeWrongState.errorf("call %q is a call-back, so it cannot be %s; release it instead", c.ID, action)
		case c.Holder != "" && e.holders[c.Holder].lost():
			return CodeWrongState.errorf("call %q is answered, but its router has gone, so it cannot be %s", c.ID, action)
		case to.Park:
			e.restAfter(c, e.now, 0)
			e.stepAtPosition(c, StepParked, "")
			return nil
		}
		return e.transfer(c, to)
	})
}

// wasTransferredIn reports whether the round that has just ended did so by a transfer.
func (c *call) wasTransferredIn(round int) bool {
	for _, s := range slices.Backward(c.Timeline) {
		if slices.Contains([]StepKind{StepRequeued, StepTakenOver, StepTransferred, StepParked}, s.Kind) {
			return c.Round == round+1 && (s.Kind == StepTransferred || s.Kind == StepParked)
		}
	}
	return false
}

func (e *Engine) transfer(c *call, to Destination) error {
	l, err := e.line(e.QueueFor(c.ID, to))
	if err != nil {
		return err
	}
	step := Step{Kind: StepTransferred, Queue: l.Name, Position: c.Position, Session: c.Session}
	if to.Position != "" {
		p, err := e.recipient(c, l, to.Position)
		if err != nil {
			return err
		}
		step.For, to.LastResort = p.Name, true
	}
	if refusal := l.admit(&c.Call, e.now, to.LastResort); refusal != nil && (l != c.line || step.For == "") {
		return refusal
	}
	c.passed(c.Position)
	e.restAfter(c, e.now, c.line.WrapUp)
	e.step(c, step)
	return nil
}

// QueueFor names the queue in which a transfer would leave a call.
func (e *Engine) QueueFor(id CallID, to Destination) string {
	c := e.calls[id]
	if c == nil {
		return to.Queue
	}
	if p, ok := e.positions.Get(Key(to.Position)); ok && !p.serves(c.line) && len(p.members) > 0 {
		return cmp.Or(to.Queue, p.members[0].line.Name)
	}
	return cmp.Or(to.Queue, c.Queue)
}

// recipient returns the named position, if a call of this line can be promised to it.
func (e *Engine) recipient(c *call, l *line, name string) (*position, error) {
	p, err := e.position(name)
	switch {
	case err != nil:
		return nil, err
	case p.Session == c.Session:
		return nil, CodeWrongState.errorf("call %q is %s at position %q already", c.ID, c.Status, p.Name)
	case !p.live || !p.working():
		return nil, CodeWrongState.errorf("position %q is %s, so it cannot be given call %q", p.Name, p.absence(), c.ID)
	case !p.serves(l):
		return nil, CodeWrongState.errorf("position %q does not serve queue %q", p.Name, l.Name)
	case c.traits()&^takesCallBacks&^p.able.traits != 0:
		return nil, CodeWrongState.errorf("position %q cannot be connected to call %q: one is on SIP, and the other is not", p.Name, c.ID)
	}
	return p, nil
}

// Retrieve has a parked call, or a waiting call-back, ring at the named position as a
// transfer would, and cuts that position's wrap-up short. Repeating it changes nothing.
func (e *Engine) Retrieve(now time.Time, name string, id CallID) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		switch {
		case name != "" && (Key(c.For) == Key(name) || c.Status == Ringing && Key(c.Position) == Key(name)):
			return nil
		case c.Status != Parked && (c.Status != Waiting || c.CallBack == nil || c.For != ""):
			return wrongState(c, "retrieved")
		}
		p, err := e.recipient(c, c.line, name)
		if err == nil {
			e.endRest(p)
			e.amend(c, Step{Kind: StepRetrieved, For: p.Name}, func() { c.since = e.now })
		}
		return err
	})
}

// FirstParked returns the first in order of the calls that are parked in a position's queues.
func (e *Engine) FirstParked(s Session) (CallID, error) {
	p := e.attached[s]
	if p == nil {
		return "", errNotAttached
	}
	var first *call
	for _, m := range p.members {
		if c, ok := m.line.parked.Min(); ok && (first == nil || callBefore(c, first)) {
			first = c
		}
	}
	if first == nil {
		return "", CodeUnknownCall.errorf("no call is parked in the queues of position %q", p.Name)
	}
	return first.ID, nil
}
