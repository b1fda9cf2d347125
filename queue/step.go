package queue

import "slices"

// call is a live call inside the engine. Every index that lists it follows from
// its Call, so a step is always: unindex, fold, index.
type call struct {
	Call
	line   *line
	skills skillSet
	// parked keeps a held call from being offered until its holder next renews.
	parked bool
	// passedBy has the keys of the positions that let it go, the latest last.
	passedBy []string
	deadline timer // of its ring, or of its being stranded
	aside    timer // while it is parked for being unsuitable
}

// step records one thing that happens to a live call.
func (e *Engine) step(c *call, s Step) {
	from := c.Queue
	e.unindex(c)
	e.record(c, from, s)
}

// record is step for a call that is in no index.
func (e *Engine) record(c *call, from string, s Step) {
	if s.At.IsZero() {
		s.At = e.now.Round(0)
	}
	c.Call = c.After(s)
	e.emit(CallChanged{Call: c.Call, Step: s, From: from})
	if s.Queue != "" {
		c.line, _ = e.lines.Get(Key(s.Queue))
	}
	if c.Status.Final() {
		delete(e.calls, c.ID)
		e.release(c)
		e.finished.add(c.Call)
		return
	}
	e.index(c)
}

// stepAtPosition records a step that concerns the position where the call is.
func (e *Engine) stepAtPosition(c *call, kind StepKind, reason Reason) {
	e.step(c, Step{Kind: kind, Position: c.Position, Session: c.Session, Reason: reason})
}

// withdraw takes back the call's offer, if it has one, at no cost to the position.
func (e *Engine) withdraw(c *call, reason Reason) {
	if c.Status == Ringing {
		e.stepAtPosition(c, StepWithdrawn, reason)
	}
}

func (e *Engine) index(c *call) {
	l := c.line
	e.touch(l)
	l.live.Set(c)
	switch c.Status {
	case Waiting:
		l.waiting.add(c)
		if !c.parked {
			l.lanes.add(c.skills, c)
		}
		return
	case Ringing:
		l.ringing++
		e.timers.start(&c.deadline, e.now.Add(l.RingTimeout), func() { e.passUp(c, StepMissed) })
	default:
		l.active.add(c)
		if c.Stranded {
			e.timers.start(&c.deadline, e.now.Add(e.opts.strandedFor()), func() { e.end(c, e.now, ReasonPositionLost) })
		}
	}
	e.seat(c.Session, append(e.seated[c.Session], c))
}

func (e *Engine) unindex(c *call) {
	l := c.line
	e.touch(l)
	l.live.Delete(c)
	switch c.Status {
	case Waiting:
		l.waiting.remove(c)
		if !c.parked {
			l.lanes.remove(c.skills, c)
		}
		return
	case Ringing:
		l.ringing--
	default:
		l.active.remove(c)
	}
	e.timers.stop(&c.deadline)
	e.seat(c.Session, slices.DeleteFunc(e.seated[c.Session], func(other *call) bool { return other == c }))
}

// seat sets the calls that ring or are active at a session.
func (e *Engine) seat(s Session, calls []*call) {
	if len(calls) == 0 {
		delete(e.seated, s)
	} else {
		e.seated[s] = calls
	}
	if p := e.attached[s]; p != nil {
		e.alter(p, func() { p.load = len(calls) })
	}
}

// callsAt returns a session's calls in a slice that outlasts steps on them.
func (e *Engine) callsAt(s Session) []*call { return slices.Clone(e.seated[s]) }
