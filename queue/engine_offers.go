package queue

import (
	"slices"
	"time"
)

// Answer gives a call to the position that it rings at. For a held call it
// records the holder's grant, which stands even if the offer has since run out;
// granted says that the position has one. Any other late answer gets [ErrWithdrawn].
func (e *Engine) Answer(now time.Time, s Session, id CallID, round int, granted bool) (Call, error) {
	if c, ok := e.Call(id); ok && c.Holder != "" && c.Round == round && c.unanswered() {
		offer := slices.IndexFunc(c.Timeline, func(st Step) bool { return st.Kind == StepOffered && st.Session == s })
		switch {
		case offer >= 0 && !granted:
			return Call{}, CodeWrongState.errorf("call %q is held, so its holder must grant the answer first", c.ID)
		case offer >= 0:
			return e.Report(now, c.Holder, Report{
				Call:  c.Brief(),
				Round: round, Position: c.Timeline[offer].Position, Session: s,
			})
		}
	}
	return e.onCall(now, id, func(c *call) error {
		switch {
		case s == "":
			return errNoSession
		case round != c.Round || c.Session != s:
			return CodeWithdrawn.errorf("call %q is %s, and is not offered to this position", c.ID, c.Status)
		case c.Status != Ringing: // a repeat
		case !e.hasRoom(s):
			return CodeWithdrawn.errorf("position %q has no room for call %q", c.Position, c.ID)
		default:
			e.connect(c, Step{Position: c.Position, Session: s})
		}
		return nil
	})
}

// hasRoom matters after a restart, when queues that were stored at different
// moments may each remember an offer to the same seat.
func (e *Engine) hasRoom(s Session) bool {
	answered := 0
	for _, c := range e.seated[s] {
		if c.Status == Answered {
			answered++
		}
	}
	return answered < e.attached[s].Capacity
}

// connect records an answer by the position that the step names.
func (e *Engine) connect(c *call, answer Step) {
	if c.Session != answer.Session {
		e.withdraw(c, ReasonTaken)
	}
	p := e.attached[answer.Session]
	if answer.Kind = StepAnswered; p != nil {
		answer.Contact = p.Contact
	}
	e.step(c, answer)

	if p == nil || !p.live {
		e.stepAtPosition(c, StepStranded, ReasonPositionLost)
		return
	}
	e.alter(p, func() { p.IdleSince = e.now })
	if p.load > p.Capacity {
		for _, other := range slices.Backward(e.callsAt(p.Session)) {
			if p.load > p.Capacity {
				e.withdraw(other, ReasonBusy)
			}
		}
	}
}

// Decline turns down the offer with the given number. With no reason, the
// position backs off as if it had missed the ring. With [ReasonBusy] it is only
// passed over until it next renews; with [ReasonNotGranted] or
// [ReasonHolderSilent] the call is, until its holder does. With [ReasonUnsuitable]
// the position does not back off, and the call does once nobody new is left to
// try. An offer that no longer stands is left as it is.
func (e *Engine) Decline(now time.Time, s Session, id CallID, offer int, reason Reason) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		if !slices.Contains([]Reason{"", ReasonBusy, ReasonUnsuitable, ReasonNotGranted, ReasonHolderSilent}, reason) {
			return CodeInvalid.errorf("%.40q is no reason to decline; give none, busy, unsuitable, not_granted or holder_silent", reason)
		}
		if !c.Involves(s) {
			return CodeWithdrawn.errorf("call %q was not offered to this position", c.ID)
		}
		if c.Status != Ringing || c.Session != s || c.Offers != offer {
			return nil
		}
		switch {
		case reason == ReasonBusy:
			p := e.attached[s]
			e.alter(p, func() { p.silent = true })
			e.stepAtPosition(c, StepDeclined, reason)
		case reason == ReasonUnsuitable:
			e.setAside(c)
		case reason == "" || c.Holder == "":
			e.passUp(c, StepDeclined)
		case reason == ReasonNotGranted:
			e.stepAtPosition(c, StepDeclined, reason)
			e.park(c)
		default:
			e.silenceHolder(e.holders[c.Holder])
		}
		return nil
	})
}

// passUp returns a ringing call to its place, and backs its position off.
func (e *Engine) passUp(c *call, kind StepKind) {
	e.notePass(c)
	e.stepAtPosition(c, kind, "")
}

// setAside keeps a call that nobody can take from holding up, at the head of the line, all those behind it.
func (e *Engine) setAside(c *call) {
	again := c.passed()
	if e.stepAtPosition(c, StepDeclined, ReasonUnsuitable); again {
		e.setParked(c, true)
		e.timers.start(&c.aside, e.now.Add(e.opts.Backoff), func() { e.setParked(c, false) })
	}
}

// passed notes that the call's position has let it go, and reports whether it had before.
func (c *call) passed() (again bool) {
	key := Key(c.Position)
	again = slices.Contains(c.passedBy, key)
	c.passedBy = append(slices.DeleteFunc(c.passedBy, func(k string) bool { return k == key }), key)
	return again
}

func (e *Engine) notePass(c *call) {
	c.passed()
	if p := e.attached[c.Session]; p != nil {
		e.rest(p, e.now, e.opts.Backoff, ActivityBackedOff)
	}
}

// End finishes a call that the position answered, and starts its wrap-up.
// Ending it again changes nothing.
func (e *Engine) End(now time.Time, s Session, id CallID) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		switch {
		case s == "":
			return errNoSession
		case c.Session != s:
			return CodeWrongState.errorf("call %q is %s, and is not at this position", c.ID, c.Status)
		case c.Status == Ringing:
			return wrongState(c, "ended")
		case c.Status == Answered:
			e.end(c, e.now, "")
		}
		return nil
	})
}

func (e *Engine) end(c *call, at time.Time, reason Reason) {
	if p := e.attached[c.Session]; p != nil {
		// An endpoint of unknown capacity declines when it is full, and now has room again.
		if p.Endpoint && p.resting == ActivityBackedOff {
			e.endRest(p)
		}
		e.rest(p, at, c.line.WrapUp, ActivityWrapUp)
	}
	e.step(c, Step{Kind: StepEnded, At: at.Round(0), Position: c.Position, Session: c.Session, Reason: reason})
}
