package queue

import (
	"cmp"
	"iter"
	"time"

	"github.com/tidwall/btree"
)

// Enqueue admits a call, held by the given router or detached if that is empty.
// An id that is live or remembered returns that call and changes nothing. It
// returns [ErrRefused] if the queue does not admit the call; the same id may then
// be tried on another queue, and keeps its first arrival.
func (e *Engine) Enqueue(now time.Time, n NewCall, holder Session) (Call, error) {
	e.now = now
	if err := n.Validate(); err != nil {
		return Call{}, err
	}
	if known, ok := e.Call(n.ID); ok && known.Status != Refused {
		return known, nil
	}
	l, err := e.line(n.Queue)
	if err != nil {
		return Call{}, err
	}

	refusal := l.admit(&Call{Skills: n.Skills, Holder: holder, SIP: n.SIP, Text: n.Text, Arrived: now}, now, n.LastResort)
	if refusal == nil {
		c := e.enter(n, Step{Queue: l.Name, Session: holder})
		e.settle()
		return c.Call, nil
	}
	// With its store down, a queue cannot even record a refusal.
	if l.offering() {
		e.record(e.newCall(n), l.Name, Step{Kind: StepRefused, Queue: l.Name, Reason: cmp.Or(refusal.Reason, ReasonDisabled), Routing: n.Routing})
	}
	return Call{}, refusal
}

func (e *Engine) enter(n NewCall, entry Step) *call {
	c := e.newCall(n)
	e.calls[c.ID] = c
	// A call that its holder reports has had its place already.
	if first, redial := e.placeOfRedial(n.Caller); redial && entry.Session != "" && entry.Reason == "" && !n.Test && first.Before(c.Arrived) {
		c.Arrived, entry.Reason = first, ReasonRedial
	}
	entry.Kind, entry.Routing = StepEntered, n.Routing
	e.record(c, entry.Queue, entry)
	e.hold(c)
	return c
}

func (e *Engine) newCall(n NewCall) *call {
	// No two calls arrive together, so one that came later never sorts first,
	// even if the clock stands still or steps back.
	arrived := e.now.Round(0)
	if !arrived.After(e.lastArrival) {
		arrived = e.lastArrival.Add(time.Nanosecond)
	}
	e.lastArrival = arrived
	if !n.Arrived.IsZero() && n.Arrived.Before(arrived) {
		arrived = n.Arrived.Round(0)
	}

	c := &call{Call: Call{
		ID: n.ID, Priority: n.Priority, Skills: n.Skills, Caller: n.Caller, Payload: n.Payload, SIP: n.SIP, Test: n.Test, Text: n.Text,
		Refs: n.Refs, Arrived: arrived, Timeline: make([]Step, 0, 4),
	}}
	// A call that comes again, after a refusal or its holder's return, goes on from where it was.
	if was := e.finished.byID[n.ID]; was != nil {
		c.Offers, c.Round, c.Transfers, c.Version, c.Routing = was.Offers, was.Round, was.Transfers, was.Version, was.Routing
		c.Timeline = append(c.Timeline, was.Timeline...)
		if was.Arrived.Before(arrived) {
			c.Arrived = was.Arrived
		}
	}
	return c
}

// Cancel abandons a call that waits or rings, and ends one that is answered.
// Cancelling a finished call changes nothing.
func (e *Engine) Cancel(now time.Time, id CallID, by Session) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		reason := ReasonCancelled
		if c.Holder != "" && by == c.Holder {
			reason = ReasonHungUp
		}
		switch {
		case c.Status.Final():
		case by != c.Holder && c.wasHeldBy(by):
			return CodeWrongState.errorf("call %q was taken over by another router", c.ID)
		case c.Status == Answered:
			e.end(c, e.now, reason)
		default:
			e.abandon(c, reason)
		}
		return nil
	})
}

func (e *Engine) abandon(c *call, reason Reason) {
	e.withdraw(c, reason)
	e.step(c, Step{Kind: StepAbandoned, Reason: reason})
}

// Requeue takes an answered call back from its position, which is not connected
// to it after all, and returns it to its old place. Repeating it for the same
// [Call.Round] changes nothing.
func (e *Engine) Requeue(now time.Time, id CallID, round int) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		if round < c.Round {
			return nil
		}
		if c.Status != Answered || round > c.Round {
			return wrongState(c, "requeued")
		}
		e.requeue(c)
		// Its caller was at a router that has since gone, so nobody could grant it.
		if c.Holder != "" && e.holders[c.Holder].lost() {
			e.abandon(c, ReasonHolderLost)
		}
		return nil
	})
}

func (e *Engine) requeue(c *call) {
	if c.Status == Answered {
		e.backOff(c, c.Session)
	}
	e.withdraw(c, ReasonNotConnected)
	e.stepAtPosition(c, StepRequeued, ReasonNotConnected)
}

// Move takes a call that waits or rings to another queue, where it stands by its
// first arrival. It returns [ErrRefused], and the call stays, if that queue does
// not admit it.
func (e *Engine) Move(now time.Time, id CallID, to string, lastResort bool) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		return e.move(c, NewCall{Queue: to, Priority: c.Priority, Skills: c.Skills, LastResort: lastResort})
	})
}

// Call returns a call that is live or remembered. A remembered one has no payload.
func (e *Engine) Call(id CallID) (Call, bool) {
	if c := e.calls[id]; c != nil {
		return c.Call, true
	}
	if c := e.finished.byID[id]; c != nil {
		return *c, true
	}
	return Call{}, false
}

// Calls yields a queue's live calls in the order of [Compare], starting after the
// given one if it is not nil. It leaves out call-backs.
func (e *Engine) Calls(name string, after *Call) (iter.Seq[Call], error) {
	l, err := e.line(name)
	if err != nil {
		return nil, err
	}
	return callsAfter(l.live, after), nil
}

func callsAfter(list *btree.BTreeG[*call], after *Call) iter.Seq[Call] {
	return func(yield func(Call) bool) {
		if after == nil {
			list.Scan(func(c *call) bool { return yield(c.Call) })
			return
		}
		list.Ascend(&call{Call: *after}, func(c *call) bool { return c.ID == after.ID || yield(c.Call) })
	}
}

// find returns a finished call as a copy that is in no index.
func (e *Engine) find(id CallID) (*call, error) {
	if c := e.calls[id]; c != nil {
		return c, nil
	}
	if finished := e.finished.byID[id]; finished != nil {
		return &call{Call: *finished}, nil
	}
	return nil, firstError(id.Validate(), CodeUnknownCall.errorf("no call has the id %q", id))
}

// onCall runs a command on a call.
func (e *Engine) onCall(now time.Time, id CallID, command func(*call) error) (Call, error) {
	e.now = now
	c, err := e.find(id)
	if err == nil {
		err = command(c)
	}
	if err != nil {
		return Call{}, err
	}
	e.settle()
	return c.Call, nil
}

func wrongState(c *call, action string) error {
	return CodeWrongState.errorf("call %q is %s, so it cannot be %s", c.ID, c.Status, action)
}
