package queue

import "time"

// Report is what a holder knows of its call. The holder owns the caller, so the
// engine takes its word: it is how grants, hang-ups and all that happened during
// an outage reach the record.
type Report struct {
	// Call needs its payload only if the engine may not have the call.
	Call NewCall
	// Round is above the engine's if the holder has given up an answer.
	Round int

	// Position and Session say who was granted this round's answer, if anyone.
	Position string
	Session  Session
	Answered time.Time

	// Finished is set once the call is over. HungUp says that it was the caller who left.
	Finished time.Time
	HungUp   bool
}

// maxRoundsAhead bounds the steps that one report can cause.
const maxRoundsAhead = 100

// Report brings a held call up to what its holder knows. A call that the engine
// does not have is admitted whatever its queue's state, since its caller has been
// accepted already. So is one that was abandoned only because the holder's lease
// ran out. Repeating a report changes nothing.
func (e *Engine) Report(now time.Time, holder Session, r Report) (Call, error) {
	e.now = now
	was, known := e.Call(r.Call.ID)
	known = known && was.Status != Refused
	err := firstError(r.Call.Validate(), checkName("holder", string(holder)), checkRange("round", r.Round, 0, was.Round+maxRoundsAhead))
	switch {
	case err != nil:
		return Call{}, err
	case r.Session != "" && checkName("position name", r.Position) != nil:
		return Call{}, checkName("position name", r.Position)
	case known && was.Holder != holder:
		return was, nil // which tells the reporter whose it is
	case known && was.Status.Final() && !r.corrects(was):
		return was, nil
	}

	c := e.calls[r.Call.ID]
	if c == nil {
		l, err := e.line(r.Call.Queue)
		if err != nil {
			return Call{}, err
		}
		if l.fault == ReasonDamaged {
			return Call{}, CodeUnavailable.errorf("the journal of queue %q is damaged", l.Name)
		}
		c = e.enter(r.Call, Step{At: e.past(r.Call.Arrived, was.Finished), Queue: l.Name, Session: holder, Reason: ReasonDirect})
	}
	e.catchUp(c, r)
	// With no lease running, a call back in line would outlive its holder for good.
	if c.pending() && e.holders[holder].lost() {
		e.startHolderLease(e.holders[holder])
	}
	e.settle()
	return c.Call, nil
}

// corrects reports whether the report proves an outcome wrong: the holder was
// only cut off, and its caller was answered or still waits.
func (r Report) corrects(c Call) bool {
	return c.Reason == ReasonHolderLost && (r.Session != "" || r.Finished.IsZero())
}

// unanswered reports whether a grant could still be recorded.
func (c Call) unanswered() bool {
	return c.pending() || c.Reason == ReasonHolderLost
}

func (e *Engine) catchUp(c *call, r Report) {
	for c.Round < r.Round {
		e.requeue(c)
	}
	if r.Session != "" && r.Round == c.Round && c.Status != Answered {
		answer := Step{At: e.past(r.Answered, c.Arrived), Position: r.Position, Session: r.Session}
		if !c.Involves(r.Session) {
			answer.Reason = ReasonDirect
		}
		e.connect(c, answer)
	}
	if r.Finished.IsZero() {
		return
	}
	switch {
	case c.Status == Answered && r.HungUp:
		e.end(c, e.past(r.Finished, c.Answered), ReasonHungUp)
	case c.Status == Answered && c.Session == r.Session:
		e.end(c, e.past(r.Finished, c.Answered), "")
	case c.Status != Answered:
		e.withdraw(c, ReasonHungUp)
		e.step(c, Step{Kind: StepAbandoned, At: e.past(r.Finished, c.Arrived), Reason: ReasonHungUp})
	}
}

// past bounds a time read from another clock, so that no duration comes out negative.
func (e *Engine) past(t, earliest time.Time) time.Time {
	switch {
	case t.IsZero() || t.After(e.now):
		return e.now.Round(0)
	case t.Before(earliest):
		return earliest
	}
	return t.Round(0)
}
