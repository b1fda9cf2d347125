package queue

import (
	"slices"
	"time"

	"github.com/tidwall/btree"
)

// SetPriority changes the priority of a call that is not answered. No later routing decision undoes it.
func (e *Engine) SetPriority(now time.Time, id CallID, priority int) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		switch err := checkRange("priority", priority, -maxPriority, maxPriority); {
		case err != nil:
			return err
		case !c.pending():
			return wrongState(c, "given a new priority")
		case c.Priority != priority:
			e.amend(c, Step{Kind: StepPrioritized, Queue: c.Queue}, func() { c.Priority = priority })
		}
		return nil
	})
}

func (c *call) prioritized() bool {
	return slices.ContainsFunc(c.Timeline, func(s Step) bool { return s.Kind == StepPrioritized })
}

// MoveAll moves a queue's calls that wait or ring, and then its call-backs, in order, while the
// other queue takes them. It moves at most 1,000 at a time, and reports whether any is left. It
// returns [ErrRefused] only if it could move none.
func (e *Engine) MoveAll(now time.Time, from, to string, lastResort bool) (moved int, more bool, err error) {
	e.now = now
	source, err := e.line(from)
	target, targetErr := e.line(to)
	if err = firstError(err, targetErr); err != nil {
		return 0, false, err
	} else if source == target {
		return 0, false, CodeInvalid.errorf("the calls are in queue %q already", source.Name)
	}
	var calls []*call
	for _, list := range []*btree.BTreeG[*call]{source.live, source.callBacks} {
		list.Scan(func(c *call) bool {
			if c.Status == Waiting || c.Status == Ringing {
				calls = append(calls, c)
			}
			return len(calls) <= maxMoves
		})
	}
	for _, c := range calls[:min(len(calls), maxMoves)] {
		if err = e.move(c, NewCall{Queue: to, Priority: c.Priority, Skills: c.Skills, LastResort: lastResort}); err != nil {
			break
		}
		moved++
		e.settle() // The next is judged by the state that this one leaves.
	}
	if moved == 0 {
		return 0, false, err
	}
	return moved, moved < len(calls), nil
}

// Free makes room at a position that is stuck: its answered calls end on record, which hangs
// nobody up, its offers are withdrawn, and its wrap-up or back-off is cut short.
func (e *Engine) Free(now time.Time, name string) (Position, error) {
	e.now = now
	p, err := e.position(name)
	if err != nil {
		return Position{}, err
	}
	if p.load() == 0 && p.resting == "" {
		return Position{}, CodeWrongState.errorf("position %q is %s, so there is nothing to free", p.Name, e.activity(p))
	}
	for _, c := range e.callsAt(p.Session) {
		if c.Status == Answered {
			e.end(c, now, ReasonFreed)
		} else {
			c.passed(p.Name)
			e.withdrawFrom(c, p.Session, ReasonFreed)
		}
	}
	e.endRest(p)
	return e.changed(p), nil
}

// SignOut takes a position off its queues, and keeps its program from coming back by itself. It
// returns [ErrWrongState] while the position is on a call, and for an endpoint, which nobody could sign in again.
func (e *Engine) SignOut(now time.Time, name string) (Position, error) {
	e.now = now
	p, err := e.position(name)
	switch {
	case err != nil:
		return Position{}, err
	case p.Endpoint:
		return Position{}, CodeWrongState.errorf("position %q is an endpoint; pause it, or take it out of the plan", p.Name)
	case p.live && len(e.answeredAt(p.Session)) > 0:
		return Position{}, CodeWrongState.errorf("position %q is %s; pause it until the call is over, or free it", p.Name, e.activity(p))
	}
	e.alter(p, func() { p.live, p.SignedOut = false, true })
	e.stopRinging(p.Session, ReasonSignedOut)
	e.startLease(p)
	return e.changed(p), nil
}

func (p *position) errSignedOut() error {
	return CodeSignedOut.errorf("a supervisor has signed position %q out", p.Name)
}
