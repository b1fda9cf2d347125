package queue

import (
	"slices"
	"time"
)

// call is a live call inside the engine. Every index that lists it follows from
// its Call, so a step is always: unindex, fold, index.
type call struct {
	Call
	line *line
	need profile // as of when it last waited
	// since is when it began to ring, to be parked or to wait for one position.
	since time.Time
	// shelved keeps it from being offered: until its holder next renews, or while nobody finds it suitable.
	shelved bool
	// passedBy has the keys of the positions that let it go, the latest last.
	passedBy []string

	deadline timer // of its present status
	aside    timer // while it is shelved for being unsuitable
	relaxing timer
}

// step records one thing that happens to a live call.
func (e *Engine) step(c *call, s Step) {
	from := c.Queue
	e.unindex(c)
	e.record(c, from, s)
}

// amend is step for a change that no step carries, such as a new priority. The step
// must name the queue, which tells the host to store the call whole.
func (e *Engine) amend(c *call, s Step, change func()) {
	from := c.Queue
	e.unindex(c)
	change()
	e.record(c, from, s)
}

// record is step for a call that is in no index.
func (e *Engine) record(c *call, from string, s Step) {
	if s.At.IsZero() {
		s.At = e.now.Round(0)
	}
	if s.Queue != "" {
		c.line, _ = e.lines.Get(Key(s.Queue))
		s.Agency, s.Automated = c.line.Agency, c.line.Kind == KindIMR
	}
	was := c.Call
	c.Call = c.After(s)
	after := new(c.Call)
	e.emit(CallChanged{Call: after, Step: s, From: from})
	if c.Status != was.Status {
		c.since = e.now
	}
	e.reseat(c, &was, s.Session)
	e.noteAltered(e.attached[s.Session])
	if c.Status.Final() {
		delete(e.calls, c.ID)
		e.release(c)
		e.finished.add(after)
	} else {
		e.index(c)
	}
	e.reviewCallBacks(c, s)
}

// stepAtPosition records a step that concerns the position where the call is.
func (e *Engine) stepAtPosition(c *call, kind StepKind, reason Reason) {
	e.stepAt(c, c.Session, kind, reason)
}

// stepAt is stepAtPosition for any one of those at which the call rings.
func (e *Engine) stepAt(c *call, s Session, kind StepKind, reason Reason) {
	e.step(c, Step{Kind: kind, Position: c.At(s).Position, Session: s, Reason: reason})
}

// withdraw takes back the call's offers, if it has any, at no cost to the positions.
func (e *Engine) withdraw(c *call, reason Reason) {
	for c.Status == Ringing {
		e.stepAtPosition(c, StepWithdrawn, reason)
	}
}

// withdrawFrom is withdraw for one position.
func (e *Engine) withdrawFrom(c *call, s Session, reason Reason) {
	if c.ringsAt(s) {
		e.stepAt(c, s, StepWithdrawn, reason)
	}
}

// stopRinging withdraws every offer to a position.
func (e *Engine) stopRinging(s Session, reason Reason) {
	for _, c := range e.callsAt(s) {
		e.withdrawFrom(c, s, reason)
	}
}

func (e *Engine) index(c *call) {
	l := c.line
	e.touch(l)
	l.listOf(c).Set(c)
	e.list(c)
	switch c.Status {
	case Waiting:
		e.indexWaiting(c)
	case Ringing:
		l.ringing++
		e.timers.start(&c.deadline, c.since.Add(l.RingTimeout), func() {
			for c.Status == Ringing {
				e.passUp(c, c.Session, StepMissed)
			}
		})
	case Parked:
		l.parked.Set(c)
		e.timers.start(&c.deadline, c.since.Add(e.opts.ParkFor), func() { e.step(c, Step{Kind: StepReturned}) })
	default:
		l.active.add(c)
		if c.Stranded {
			e.timers.start(&c.deadline, e.now.Add(e.opts.strandedFor()), func() { e.end(c, e.now, ReasonPositionLost) })
		}
	}
}

func (e *Engine) indexWaiting(c *call) {
	l := c.line
	if c.CallBack == nil {
		l.waiting.add(c)
	}
	var until time.Time
	if c.need, until = l.needs(&c.Call, e.now); !until.IsZero() {
		e.timers.start(&c.relaxing, until, func() { e.reindex(c) })
	}
	switch {
	case c.For != "":
		e.timers.start(&c.deadline, c.since.Add(l.RingTimeout), func() { e.step(c, Step{Kind: StepReturned}) })
	case c.CallBack != nil:
		e.timers.start(&c.deadline, e.now.Add(e.opts.CallBackFor-e.now.Sub(c.CallBack.Left)), func() { e.abandon(c, ReasonExpired) })
	}
	switch {
	case c.shelved:
	case c.For != "":
		e.promised.Set(c)
	default:
		l.lanes.add(c.need, c)
	}
}

func (e *Engine) unindex(c *call) {
	l := c.line
	e.touch(l)
	l.listOf(c).Delete(c)
	e.unlist(c)
	e.timers.stop(&c.deadline)
	switch c.Status {
	case Waiting:
		e.unindexWaiting(c)
	case Ringing:
		l.ringing--
	case Parked:
		l.parked.Delete(c)
	default:
		l.active.remove(c)
	}
}

func (e *Engine) unindexWaiting(c *call) {
	if e.timers.stop(&c.relaxing); c.CallBack == nil {
		c.line.waiting.remove(c)
	}
	switch {
	case c.shelved:
	case c.For != "":
		e.promised.Delete(c)
	default:
		c.line.lanes.remove(c.need, c)
	}
}

func (e *Engine) reindex(c *call) {
	e.unindex(c)
	e.index(c)
}

// reseat follows a step, which gives the call to its own session at most, and may take it from any.
func (e *Engine) reseat(c *call, was *Call, s Session) {
	for r := range was.Rings() {
		if !c.occupies(r.Session) {
			e.seat(r.Session, slices.DeleteFunc(e.seated[r.Session], func(other *call) bool { return other == c }))
		}
	}
	if c.occupies(s) && !was.occupies(s) {
		e.seat(s, append(e.seated[s], c))
	}
}

// seat sets the calls that ring or are active at a session.
func (e *Engine) seat(s Session, calls []*call) {
	if len(calls) == 0 {
		delete(e.seated, s)
	} else {
		e.seated[s] = calls
	}
	if p := e.attached[s]; p != nil {
		e.alter(p, func() { p.voices, p.texts = byMedium(calls) })
	}
}

func byMedium(calls []*call) (voices, texts int) {
	for _, c := range calls {
		if c.Text {
			texts++
		}
	}
	return len(calls) - texts, texts
}

// callsAt returns a session's calls in a slice that outlasts steps on them.
func (e *Engine) callsAt(s Session) []*call { return slices.Clone(e.seated[s]) }

// answeredAt is callsAt without those that ring.
func (e *Engine) answeredAt(s Session) []*call {
	return slices.DeleteFunc(e.callsAt(s), func(c *call) bool { return c.Status != Answered })
}
