package queue

import (
	"maps"
	"slices"
	"time"
)

// holder is a router with live held calls.
type holder struct {
	session Session
	calls   map[CallID]*call
	lease   timer
	heard   time.Time // zero once it is known to be silent
	shelved bool      // whether any of its calls may be
}

func (h *holder) lost() bool { return !h.lease.running() }

func (h *holder) callsInOrder() []*call {
	return slices.SortedFunc(maps.Values(h.calls), func(a, b *call) int { return Compare(&a.Call, &b.Call) })
}

// RenewHolder renews a router's lease on all its held calls.
func (e *Engine) RenewHolder(now time.Time, s Session) {
	e.now = now
	h := e.holders[s]
	if h == nil {
		return
	}
	e.startHolderLease(h)
	if h.shelved {
		h.shelved = false
		for _, c := range h.callsInOrder() {
			e.setShelved(c, false)
		}
		e.settle()
	}
}

// Unheard tells the engine that nobody listens for a session's notices. A
// holder's calls are then not offered, and a position is offered none, until it
// next renews.
func (e *Engine) Unheard(now time.Time, s Session) {
	e.now = now
	if h := e.holders[s]; h != nil && !h.heard.IsZero() {
		e.silenceHolder(h)
	}
	if p := e.attached[s]; p != nil {
		e.alter(p, func() { p.silent = true })
		e.stopRinging(s, ReasonPositionLost)
	}
	e.settle()
}

// TakeOver makes a router the holder of a call whose holder has fallen silent.
// The call keeps its place. It returns [ErrHolderAlive] if the holder has renewed
// within half a lease, and [ErrWrongState] if the call is answered or over.
func (e *Engine) TakeOver(now time.Time, s Session, id CallID) (Call, error) {
	return e.onCall(now, id, func(c *call) error {
		switch {
		case s == "":
			return errNoSession
		case c.Holder == s:
			return nil
		case c.Holder == "":
			return CodeWrongState.errorf("call %q is detached, so it cannot be taken over", c.ID)
		case !c.pending():
			return wrongState(c, "taken over")
		case e.HolderResponds(now, c.Holder):
			return CodeHolderAlive.errorf("the holder of call %q still responds", c.ID)
		}
		e.withdraw(c, ReasonMoved)
		e.setShelved(c, false)
		e.release(c)
		e.step(c, Step{Kind: StepTakenOver, Session: s})
		e.hold(c)
		return nil
	})
}

// HolderResponds reports whether a router that holds live calls has renewed within half a lease.
func (e *Engine) HolderResponds(now time.Time, s Session) bool {
	h := e.holders[s]
	return h != nil && now.Sub(h.heard) < e.opts.Lease/2
}

func (c *call) wasHeldBy(s Session) bool {
	return s != "" && slices.ContainsFunc(c.Timeline, func(step Step) bool {
		return step.Session == s && (step.Kind == StepEntered || step.Kind == StepTakenOver)
	})
}

// hold puts a call under its holder's lease, and counts that as hearing from the holder.
func (e *Engine) hold(c *call) {
	if c.Holder == "" {
		return
	}
	h := e.holders[c.Holder]
	if h == nil {
		h = &holder{session: c.Holder, calls: map[CallID]*call{}}
		e.holders[c.Holder] = h
	}
	h.calls[c.ID] = c
	e.startHolderLease(h)
}

func (e *Engine) release(c *call) {
	h := e.holders[c.Holder]
	if h == nil {
		return
	}
	delete(h.calls, c.ID)
	if len(h.calls) == 0 {
		e.timers.stop(&h.lease)
		delete(e.holders, h.session)
	}
}

func (e *Engine) startHolderLease(h *holder) {
	h.heard = e.now
	e.timers.start(&h.lease, e.now.Add(e.opts.holderLease()), func() {
		// An answered call goes on: its media does not pass through the router. But
		// nobody is left to say when one at an endpoint ends, so that seat is freed.
		for _, c := range h.callsInOrder() {
			if p := e.attached[c.Session]; c.Status != Answered {
				e.abandon(c, ReasonHolderLost)
			} else if p != nil && p.Endpoint {
				e.end(c, e.now, ReasonHolderLost)
			}
		}
	})
}

func (e *Engine) silenceHolder(h *holder) {
	h.heard = time.Time{}
	for _, c := range h.callsInOrder() {
		e.withdraw(c, ReasonHolderSilent)
		e.shelve(c)
	}
}

func (e *Engine) shelve(c *call) {
	e.holders[c.Holder].shelved = true
	e.setShelved(c, true)
}

func (e *Engine) setShelved(c *call, shelved bool) {
	if c.Status != Waiting || c.shelved == shelved {
		c.shelved = shelved
		return
	}
	e.unindex(c)
	c.shelved = shelved
	e.index(c)
}

// holdersInOrder keeps the engine's decisions independent of map order.
func (e *Engine) holdersInOrder() []*holder {
	holders := make([]*holder, 0, len(e.holders))
	for _, s := range slices.Sorted(maps.Keys(e.holders)) {
		if h := e.holders[s]; !h.lost() {
			holders = append(holders, h)
		}
	}
	return holders
}
