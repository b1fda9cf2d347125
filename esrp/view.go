package esrp

import (
	"slices"

	"github.com/ng911-callq/callq/queue"
)

// ahead reports whether the holder knows something that the broker has not confirmed.
func (t *Ticket) ahead() bool {
	return t.holding && (!t.stored || t.round > t.remote.Round || !t.finished.IsZero() ||
		t.granted.session != "" && t.remote.Answered.IsZero())
}

// refresh works out the call as the holder sees it: the broker's word, overlaid with its own.
func (t *Ticket) refresh() {
	v := t.remote
	if t.holding && (!t.stored || !v.Status.Final()) {
		v = t.overlay(v)
	}
	was := t.view
	t.view = v
	if v.Status == was.Status && v.Queue == was.Queue && v.Session == was.Session && v.Contact == was.Contact && v.Holder == was.Holder &&
		v.Stranded == was.Stranded && v.OnHold == was.OnHold && v.Round == was.Round && slices.Equal(v.Also, was.Also) {
		return
	}
	t.changes = append(t.changes[max(0, len(t.changes)-maxChanges+1):], v)
	t.changed.Notify()
}

func (t *Ticket) overlay(v queue.Call) queue.Call {
	if !t.stored || t.round > v.Round {
		v = t.local()
	}
	for s, offer := range t.passed {
		if v.Status == queue.Ringing && v.Offers <= offer {
			v = v.Without(s)
		}
	}
	switch {
	case t.granted.session != "" && v.Status != queue.Answered:
		v.Status, v.Position, v.Session, v.Contact, v.Answered = queue.Answered, t.granted.position, t.granted.session, t.granted.contact, t.answered
		v.Also, v.For = nil, ""
	case t.direct.session != "" && (v.Status == queue.Waiting || v.Status == queue.Parked):
		v.Status, v.Position, v.Session, v.Contact = queue.Ringing, t.direct.position, t.direct.session, t.direct.contact
	}
	if t.finished.IsZero() {
		return v
	}
	if v.Finished = t.finished; t.hungUp {
		v.Reason = queue.ReasonHungUp
	}
	if v.Status == queue.Answered {
		v.Status = queue.Ended
	} else {
		v.Status, v.Position, v.Session, v.Contact, v.Also = queue.Abandoned, "", "", "", nil
	}
	return v
}

// local returns the call as it would wait, by what the holder alone knows.
func (t *Ticket) local() queue.Call {
	c := queue.Call{
		ID: t.call.ID, Queue: t.call.Queue, Priority: t.call.Priority, Skills: t.call.Skills, Caller: t.call.Caller, SIP: t.call.SIP, Test: t.call.Test, Text: t.call.Text,
		Status: queue.Waiting, Arrived: t.call.Arrived, Holder: t.router.session, Round: t.round, Routing: t.call.Routing.Brief(), Refs: t.call.Refs,
	}
	if t.remote.ID != "" {
		c.Queue, c.Priority, c.Skills, c.Arrived, c.Routing = t.remote.Queue, t.remote.Priority, t.remote.Skills, t.remote.Arrived, t.remote.Routing
		c.Transfers = t.remote.Transfers
	}
	return c
}
