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
		case round != c.Round || c.At(s).Session != s:
			return CodeWithdrawn.errorf("call %q is %s, and is not offered to this position", c.ID, c.Status)
		case c.Status != Ringing: // a repeat
		case !e.hasRoom(s, c):
			return CodeWithdrawn.errorf("position %q has no room for call %q", c.At(s).Position, c.ID)
		default:
			e.connect(c, Step{Position: c.At(s).Position, Session: s})
		}
		return nil
	})
}

// hasRoom matters after a restart, when queues that were stored at different
// moments may each remember an offer to the same seat.
func (e *Engine) hasRoom(s Session, c *call) bool {
	voices, texts := byMedium(e.answeredAt(s))
	return e.attached[s].Room(c.Text, voices, texts) > 0
}

// connect records an answer by the position that the step names.
func (e *Engine) connect(c *call, answer Step) {
	for _, r := range slices.Collect(c.Rings()) {
		if r.Session != answer.Session {
			e.withdrawFrom(c, r.Session, ReasonTaken)
		}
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
	e.makeRoom(p, ReasonBusy)
}

// makeRoom withdraws the offers that no longer fit at a position, the latest first.
func (e *Engine) makeRoom(p *position, reason Reason) {
	if !p.overfull() {
		return
	}
	for _, c := range slices.Backward(e.callsAt(p.Session)) {
		if p.overfull() {
			e.withdrawFrom(c, p.Session, reason)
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
		if !c.ringsAt(s) || c.Offers != offer {
			return nil
		}
		switch {
		case reason == ReasonBusy:
			p := e.attached[s]
			e.alter(p, func() { p.silent = true })
			e.stepAt(c, s, StepDeclined, reason)
		case reason == ReasonUnsuitable:
			e.setAside(c, s)
		case reason == "" || c.Holder == "":
			e.passUp(c, s, StepDeclined)
		case reason == ReasonNotGranted:
			e.stepAt(c, s, StepDeclined, reason)
			e.shelve(c)
		default:
			e.silenceHolder(e.holders[c.Holder])
		}
		return nil
	})
}

// passUp ends a call's ring at a position, and backs that off.
func (e *Engine) passUp(c *call, s Session, kind StepKind) {
	e.backOff(c, s)
	e.stepAt(c, s, kind, "")
}

// setAside keeps a call that nobody can take from holding up, at the head of the line, all those behind it.
func (e *Engine) setAside(c *call, s Session) {
	again := c.passed(c.At(s).Position)
	if e.stepAt(c, s, StepDeclined, ReasonUnsuitable); again {
		e.setShelved(c, true)
		e.timers.start(&c.aside, e.now.Add(e.opts.Backoff), func() { e.setShelved(c, false) })
	}
}

// passed notes that a position has let the call go, and reports whether it had before.
func (c *call) passed(position string) (again bool) {
	key := Key(position)
	again = slices.Contains(c.passedBy, key)
	c.passedBy = append(slices.DeleteFunc(c.passedBy, func(k string) bool { return k == key }), key)
	return again
}

// End finishes a call that the position answered, and starts its wrap-up.
// Ending it again changes nothing.
func (e *Engine) End(now time.Time, s Session, id CallID) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		switch {
		case s == "":
			return errNoSession
		case c.At(s).Session != s:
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
	e.restAfter(c, at, c.line.WrapUp)
	e.step(c, Step{Kind: StepEnded, At: at.Round(0), Position: c.Position, Session: c.Session, Reason: reason})
}
