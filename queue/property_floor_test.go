package queue_test

import (
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/ng911-callq/callq/queue"
)

// drawMostly draws a call that has the status, and now and then any.
func (m *machine) drawMostly(t *rapid.T, status queue.Status) *twinCall {
	if oneOf(t, "any call", false, false, false, true) {
		return m.drawCall(t)
	}
	return recent(t, "call", slices.DeleteFunc(inKeyOrder(m.calls), func(c *twinCall) bool { return c.status != status }))
}

// expect checks that a command succeeded if it should have, and otherwise changed nothing.
func (m *machine) expect(t *rapid.T, want bool, err error) {
	t.Helper()
	if (err == nil) != want {
		t.Fatalf("got %v; success should be %v", err, want)
	}
	if err != nil && len(m.engine.Events()) > 0 {
		t.Fatalf("%v, yet something changed", err)
	}
}

func (m *machine) hold(t *rapid.T) {
	c, on := m.drawMostly(t, queue.Answered), oneOf(t, "on hold", true, true, false)
	got, err := m.engine.SetHold(m.now, c.session(), c.ID, c.round, on)
	if m.expect(t, c.status == queue.Answered, err); err == nil && got.OnHold != on {
		t.Fatalf("%s is on hold: %v; want %v", c.ID, got.OnHold, on)
	}
}

func (m *machine) transfer(t *rapid.T) {
	c := m.drawMostly(t, queue.Answered)
	to := oneOf(t, "destination", queue.Destination{Park: true}, queue.Destination{Position: m.drawDesk(t).Name},
		queue.Destination{Queue: oneOf(t, "queue", queueNames...), LastResort: rapid.Bool().Draw(t, "last resort")})
	want := c.status == queue.Answered && !c.callBack && (c.holder == "" || m.now.Sub(m.heard[c.holder]) < queue.DefaultLease*3/2)
	if d := m.desks[to.Position]; d != nil {
		_, serves := d.attachment(c.Queue)
		want = want && d.live && !d.paused && d.session != c.session() && (serves || m.admits(d.Queues[0].Queue, *c, true))
	} else if to.Queue != "" {
		want = want && m.admits(to.Queue, *c, to.LastResort)
	}
	round := c.round
	if m.expect(t, want, errOf(m.engine.Transfer(m.now, "", c.ID, round, to))); !want {
		return
	}
	m.check(t)
	must(t, errOf(m.engine.Transfer(m.now, "", c.ID, round, to)))
	if events := m.engine.Events(); len(events) > 0 || c.round != round+1 {
		t.Fatalf("a transfer and its repeat led to round %d from %d, and to %+v", c.round, round, events)
	}
}

func (m *machine) retrieve(t *rapid.T) {
	c, d := m.drawMostly(t, oneOf(t, "status", queue.Parked, queue.Parked, queue.Waiting)), m.drawDesk(t)
	_, serves := d.attachment(c.Queue)
	repeat := c.status == queue.Waiting && c.promise == d.Name || c.status == queue.Ringing && m.folded[c.ID].Position == d.Name
	open := c.status == queue.Parked || c.status == queue.Waiting && c.callBack && c.promise == ""
	m.expect(t, repeat || open && serves && d.live && !d.paused, errOf(m.engine.Retrieve(m.now, d.Name, c.ID)))
}

func (m *machine) supervise(t *rapid.T) {
	switch oneOf(t, "action", "priority", "priority", "move all", "free", "sign out") {
	case "priority":
		c, priority := m.drawMostly(t, queue.Waiting), oneOf(t, "priority", 2, 1, 0)
		got, err := m.engine.SetPriority(m.now, c.ID, priority)
		if m.expect(t, !c.status.Final() && c.status != queue.Answered, err); err == nil && got.Priority != priority {
			t.Fatalf("%s has priority %d; want %d", c.ID, got.Priority, priority)
		}
	case "move all":
		m.moveAll(t)
	case "free":
		d := m.drawDesk(t)
		stuck := m.at(d.session, queue.Answered)
		m.freeing = d
		m.expect(t, m.load(d) > 0 || d.restUntil.After(m.now), errOf(m.engine.Free(m.now, d.Name)))
		m.check(t)
		if m.freeing = nil; slices.ContainsFunc(stuck, func(c *twinCall) bool { return c.reason != queue.ReasonFreed }) {
			t.Fatalf("%s was not freed of all its calls", d.Name)
		}
	case "sign out":
		d := m.drawDesk(t)
		m.expect(t, !d.live || len(m.at(d.session, queue.Answered)) == 0, errOf(m.engine.SignOut(m.now, d.Name)))
	}
}

func (m *machine) moveAll(t *rapid.T) {
	names := rapid.Permutation(queueNames).Draw(t, "from and to")
	movable := func() int {
		return len(slices.DeleteFunc(inKeyOrder(m.calls), func(c *twinCall) bool {
			return c.Queue != names[0] || c.status != queue.Waiting && c.status != queue.Ringing
		}))
	}
	before, open := movable(), m.admits(names[1], twinCall{}, true)
	moved, more, err := m.engine.MoveAll(m.now, names[0], names[1], true)
	m.expect(t, before == 0 || open, err)
	if m.check(t); err == nil && (moved != before || more || movable() > 0) {
		t.Fatalf("of %d calls, %d moved and %d stayed", before, moved, movable())
	}
}

// checkFloor compares each position's agent states, and each waiting call's standing.
func (m *machine) checkFloor(t *rapid.T) {
	for _, d := range m.desks {
		got, err := m.engine.Position(d.Name)
		if must(t, err); got.AgentState() != m.agentState(d) || got.Available != m.free(d) {
			t.Fatalf("%s is %s, available %v; want %s, %v", d.Name, got.AgentState(), got.Available, m.agentState(d), m.free(d))
		}
		if told := m.agents[d.Name]; told.State != got.AgentState() || told.Available != got.Available {
			t.Fatalf("%s is %s, but was last reported as %+v", d.Name, got.AgentState(), told)
		}
	}
	for _, c := range m.calls {
		limit := map[queue.Status]time.Duration{queue.Parked: parkFor, queue.Ringing: ring}[c.status]
		if c.status == queue.Waiting && c.promise != "" {
			limit = ring
		}
		if limit > 0 && m.now.Sub(c.since) >= limit {
			t.Fatalf("%s has been %s for too long", c.ID, c.status)
		}
		if c.status == queue.Waiting {
			if got, err := m.engine.Standing(c.ID); err != nil || got != m.standing(c) {
				t.Fatalf("%s stands at %+v (%v); want %+v", c.ID, got, err, m.standing(c))
			}
		}
	}
}
