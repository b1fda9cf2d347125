package queue_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/ng911-callq/callq/queue"
)

// Few of each thing, so that commands often meet on the same one.
var (
	queueNames = []string{"EMS", "Fire", "Police"}
	deskNames  = []string{"Desk1", "Desk2", "Desk3", "Desk4"}
	routers    = []queue.Session{"Router1", "Router2"}
	skills     = []string{"spanish", "tty"}
)

// Short, so that each often runs out.
const (
	ring         = 6 * time.Second
	backoff      = 12 * time.Second
	parkFor      = 14 * time.Second
	redialWithin = 10 * time.Second
	callBackFor  = 40 * time.Second
)

var options = queue.Options{Backoff: backoff, ParkFor: parkFor, RedialWithin: redialWithin, CallBackFor: callBackFor}

func newMachine(t *rapid.T) *machine {
	m := &machine{
		twin:   twin{now: midnight, queues: map[string]*twinQueue{}, desks: map[string]*twinDesk{}, calls: map[queue.CallID]*twinCall{}, debts: map[string]*debt{}},
		engine: queue.NewEngine(options), store: newStore(),
		folded: map[queue.CallID]queue.Call{}, answers: map[string]queue.Session{},
		heard: map[queue.Session]time.Time{}, announced: map[string]queue.State{}, agents: map[string]queue.AgentChanged{},
	}
	for _, name := range queueNames {
		m.queues[name] = &twinQueue{shares: map[string]int{}}
		must(t, errOf(m.engine.CreateQueue(m.now, name, drawSettings(t))))
	}
	m.check(t)
	for range deskNames {
		m.attach(t)
		m.check(t)
	}
	return m
}

func (m *machine) commands() map[string]func(*rapid.T) {
	return map[string]func(*rapid.T){
		"": m.check,
		// Listed more than once, to keep the queues busy.
		"enqueue": m.enqueue, "enqueue 2": m.enqueue, "enqueue 3": m.enqueue,
		"answer": m.answer, "answer 2": m.answer, "heartbeat": m.heartbeat, "heartbeat 2": m.heartbeat,

		"attach": m.attach, "decline": m.decline, "end": m.end, "requeue": m.requeue, "cancel": m.cancel,
		"move": m.move, "pause": m.pauseOrResume, "take over": m.takeOver, "report": m.report, "mishap": m.mishap,
		"hold": m.hold, "transfer": m.transfer, "transfer 2": m.transfer, "retrieve": m.retrieve, "supervise": m.supervise,
		"time": func(t *rapid.T) { m.pass(oneOf[time.Duration](t, "seconds", 1, 2, 5, 6, 9, 16) * time.Second) },
	}
}

func oneOf[T any](t *rapid.T, label string, values ...T) T {
	if len(values) == 0 {
		t.Skip("there is no " + label)
	}
	return rapid.SampledFrom(values).Draw(t, label)
}

// recent draws from a list, mostly from its end.
func recent[T any](t *rapid.T, label string, values []T) T {
	if len(values) == 0 {
		t.Skip("there is no " + label)
	}
	return values[len(values)-1-rapid.IntRange(0, len(values)-1).Draw(t, label)]
}

// allow fails on any error but those listed.
func allow(t *rapid.T, err error, allowed ...error) {
	t.Helper()
	if !slices.ContainsFunc(allowed, func(target error) bool { return errors.Is(err, target) }) {
		must(t, err)
	}
}

func drawSkills(t *rapid.T) []string {
	return oneOf(t, "skills", nil, nil, skills[:1], skills[1:], skills)
}

func drawSettings(t *rapid.T) queue.Settings {
	threshold := oneOf(t, "threshold", 100, 4, 2, 0)
	return queue.Settings{
		Threshold: &threshold, ResumeBelow: new(rapid.IntRange(0, min(threshold, 3)).Draw(t, "resume below")),
		RingTimeout: new(ring), WrapUp: new(oneOf(t, "wrap-up", 0, 3*time.Second, 8*time.Second)),
		Strategy: new(oneOf(t, "strategy", queue.LongestIdle, queue.RingAll, queue.RoundRobin, queue.FixedOrder)),
		Relax:    new(queue.RelaxAfter(oneOf(t, "relax", nil, map[string]time.Duration{"tty": 0}, map[string]time.Duration{"spanish": 4 * time.Second, "*": 11 * time.Second}))),
	}
}

func (m *machine) drawNewCall(t *rapid.T) queue.NewCall {
	// Ids run backwards, so that order by id cannot pass for order by arrival.
	return queue.NewCall{
		ID: queue.CallID(fmt.Sprint("C", 9999-len(m.calls))), Queue: oneOf(t, "queue", queueNames...),
		Priority: oneOf(t, "priority", 0, 0, 1, -1), Skills: drawSkills(t),
		Text: oneOf(t, "text", false, false, true), Caller: oneOf(t, "caller", slices.Sorted(maps.Keys(numbers))...),
	}
}

func (m *machine) drawCall(t *rapid.T) *twinCall { return m.calls[recent(t, "call", m.acknowledged)] }

func (m *machine) drawDesk(t *rapid.T) *twinDesk { return recent(t, "desk", inKeyOrder(m.desks)) }

func (m *machine) pass(d time.Duration) {
	m.now = m.now.Add(d)
	m.engine.Tick(m.now)
}

func (m *machine) enqueue(t *rapid.T) {
	n := m.drawNewCall(t)
	n.LastResort = rapid.Bool().Draw(t, "last resort")
	switch oneOf(t, "history", "new", "new", "new", "redial", "repeat") {
	case "redial":
		n.Arrived = m.now.Add(-4 * time.Second)
	case "repeat":
		n.ID = recent(t, "call", inKeyOrder(m.calls)).ID
	}
	was := m.calls[n.ID]
	known := was != nil && was.status != queue.Refused
	want := known || m.admits(n.Queue, twinCall{NewCall: queue.NewCall{Skills: n.Skills, Text: n.Text, Arrived: m.now}}, n.LastResort)
	holder, owed := oneOf(t, "holder", "", routers[0], routers[1]), m.debts[numbers[n.Caller]]

	c, err := m.engine.Enqueue(m.now, n, holder)
	allow(t, err, queue.ErrRefused, queue.ErrUnavailable)
	if (err == nil) != want {
		t.Fatalf("Enqueue returned %v, but admission should be %v", err, want)
	}
	if err != nil || known {
		return
	}
	m.acknowledged = append(m.acknowledged, n.ID)
	if holder != "" && owed != nil && m.now.Sub(owed.left) <= redialWithin {
		if c.Arrived.After(owed.arrived) {
			t.Fatalf("%s is a redial, but has lost its place", n.ID)
		}
		return
	}
	for _, earlier := range m.calls {
		if was == nil && n.Arrived.IsZero() && !c.Arrived.After(earlier.Arrived) {
			t.Fatalf("%s came after %s, but does not sort after it", n.ID, earlier.ID)
		}
	}
}

func (m *machine) attach(t *rapid.T) {
	seat := queue.Seat{Name: oneOf(t, "name", deskNames...), Skills: drawSkills(t), Capacity: oneOf(t, "capacity", 1, 1, 2, 3)}
	seat.TextCapacity, seat.CallBacks, seat.Agency = oneOf(t, "text capacity", 0, 2), rapid.Bool().Draw(t, "call-backs"), oneOf(t, "agency", "east", "west")
	for _, name := range rapid.Permutation(queueNames).Draw(t, "queues")[:oneOf(t, "how many", 3, 2, 1)] {
		seat.Queues = append(seat.Queues, queue.Attachment{Queue: name, Rank: oneOf(t, "rank", 0, 1), Preference: oneOf(t, "preference", 0, 1)})
	}
	m.programs++
	s := queue.Session(fmt.Sprint(seat.Name, "@", m.programs))
	if d := m.desks[seat.Name]; d != nil {
		if rapid.Bool().Draw(t, "same program") {
			if s = d.session; len(m.at(s, queue.Answered)) > 0 {
				seat.Capacity, seat.TextCapacity = max(seat.Capacity, d.Capacity), d.TextCapacity
			}
		}
		d.silent = false
	}
	m.heard[s] = m.now
	must(t, errOf(m.engine.Attach(m.now, s, seat)))
}

// hasRoom is the position's own part of the promise: it asks for no grant beyond its capacity.
func (m *machine) hasRoom(s queue.Session, text bool) bool {
	d := m.desk(s)
	return d == nil || m.fits(d, text, queue.Answered)
}

// answer claims a grant for every held call, so the engine alone must keep to one a round.
func (m *machine) answer(t *rapid.T) {
	offer := recent(t, "offer", m.offers)
	if !m.hasRoom(offer.Session, offer.Text) {
		t.Skip("the position is full")
	}
	c := m.calls[offer.ID]
	open := c.holder != "" && (c.status == queue.Waiting || c.status == queue.Ringing || c.reason == queue.ReasonHolderLost)
	want := c.round == offer.Round && (open || slices.Contains(c.sessions, offer.Session))

	got, err := m.engine.Answer(m.now, offer.Session, offer.ID, offer.Round, offer.Holder != "")
	allow(t, err, queue.ErrWithdrawn)
	if (err == nil) != want || want && (got.Session != offer.Session || got.Answered.IsZero()) {
		t.Fatalf("Answer returned %+v, %v; success should be %v", got, err, want)
	}
}

func (m *machine) decline(t *rapid.T) {
	offer := recent(t, "offer", m.offers)
	reason := oneOf(t, "reason", "", queue.ReasonBusy, queue.ReasonNotGranted, queue.ReasonHolderSilent)
	c := m.calls[offer.ID]
	if stands := c.status == queue.Ringing && slices.Contains(c.sessions, offer.Session) && m.folded[c.ID].Offers == offer.Offers; stands && reason == queue.ReasonHolderSilent && c.holder != "" {
		m.shelve(c.holder, true)
	}
	allow(t, errOf(m.engine.Decline(m.now, offer.Session, offer.ID, offer.Offers, reason)), queue.ErrWithdrawn)
}

func (m *machine) end(t *rapid.T) {
	var answered []*twinCall
	for _, c := range inKeyOrder(m.calls) {
		if c.status == queue.Answered {
			answered = append(answered, c)
		}
	}
	c := recent(t, "answered call", answered)
	must(t, errOf(m.engine.End(m.now, c.session(), c.ID)))
}

func (m *machine) requeue(t *rapid.T) {
	offer := recent(t, "offer", m.offers)
	allow(t, errOf(m.engine.Requeue(m.now, offer.ID, offer.Round)), queue.ErrWrongState)
}

func (m *machine) cancel(t *rapid.T) {
	allow(t, errOf(m.engine.Cancel(m.now, m.drawCall(t).ID, oneOf(t, "by", "supervisor", routers[0], routers[1]))), queue.ErrWrongState)
}

func (m *machine) move(t *rapid.T) {
	c, to, lastResort := m.drawCall(t), oneOf(t, "to", queueNames...), rapid.Bool().Draw(t, "last resort")
	stays := to == c.Queue && !c.status.Final()
	want := stays || (c.status == queue.Waiting || c.status == queue.Ringing) && m.admits(to, *c, lastResort || c.callBack)
	if _, err := m.engine.Move(m.now, c.ID, to, lastResort); (err == nil) != want {
		t.Fatalf("Move returned %v; success should be %v", err, want)
	}
}

func (m *machine) pauseOrResume(t *rapid.T) {
	d := m.drawDesk(t)
	if oneOf(t, "pause", false, false, true) {
		must(t, errOf(m.engine.Pause(m.now, d.session, "break")))
		return
	}
	if d.wake(); d.paused {
		d.idleSince = m.now
	}
	must(t, errOf(m.engine.Resume(m.now, d.session)))
}

// heartbeat renews most of the positions and routers.
func (m *machine) heartbeat(t *rapid.T) {
	for _, d := range inKeyOrder(m.desks) {
		if how := oneOf(t, d.Name, "free", "free", "free", "busy", "silent"); d.signedOut {
			allow(t, errOf(m.engine.Renew(m.now, d.session, false)), queue.ErrSignedOut)
			if m.check(t); d.live {
				t.Fatalf("%s was signed out, and has come back by itself", d.Name)
			}
		} else if how != "silent" {
			d.silent, m.heard[d.session] = how == "busy", m.now
			must(t, errOf(m.engine.Renew(m.now, d.session, d.silent)))
			m.check(t)
		}
	}
	for _, router := range routers {
		if oneOf(t, string(router), true, true, false) {
			m.heard[router] = m.now
			m.shelve(router, false)
			m.engine.RenewHolder(m.now, router)
			m.check(t)
		}
	}
}

func (m *machine) takeOver(t *rapid.T) {
	allow(t, errOf(m.engine.TakeOver(m.now, oneOf(t, "router", routers...), m.drawCall(t).ID)), queue.ErrWrongState, queue.ErrHolderAlive)
}

func (m *machine) report(t *rapid.T) {
	r, holder := queue.Report{Call: m.drawNewCall(t)}, oneOf(t, "router", routers...)
	known := oneOf(t, "known", true, true, false)
	if known {
		c := m.drawCall(t)
		r.Call, r.Round = c.NewCall, max(0, c.round+oneOf(t, "rounds ahead", 0, 1, -1))
	}
	if rapid.Bool().Draw(t, "granted") {
		if d := m.drawDesk(t); m.hasRoom(d.session, r.Call.Text) {
			r.Position, r.Session, r.Answered = d.Name, d.session, m.now.Add(-2*time.Second)
		}
	}
	if oneOf(t, "finished", false, false, true) {
		r.Finished, r.HungUp = m.now.Add(-time.Second), rapid.Bool().Draw(t, "hung up")
	}
	must(t, errOf(m.engine.Report(m.now, holder, r)))
	m.heard[holder] = m.now
	if !known {
		m.acknowledged = append(m.acknowledged, r.Call.ID)
	}
	m.check(t)
	m.shelve(holder, false)
	m.engine.RenewHolder(m.now, holder)
	m.check(t)

	must(t, errOf(m.engine.Report(m.now, holder, r)))
	if events := m.engine.Events(); len(events) > 0 {
		t.Fatalf("repeating a report caused %+v", events)
	}
}

// mishap gathers the commands that would leave the queues idle if they came often.
func (m *machine) mishap(t *rapid.T) {
	name := oneOf(t, "queue", queueNames...)
	switch oneOf(t, "mishap", "restart", "edit", "fault", "position unheard", "router unheard", "leave") {
	case "restart":
		m.restartEngine()
	case "edit":
		settings := drawSettings(t)
		settings.Block = new(oneOf(t, "block", queue.BlockNone, queue.BlockNone, queue.BlockUntilEmpty, queue.BlockManual))
		settings.Disabled = new(oneOf(t, "disabled", false, false, false, true))
		must(t, errOf(m.engine.UpdateQueue(m.now, name, settings)))
	case "fault":
		m.setFault(name, oneOf(t, "fault", "", queue.ReasonStorageDown, queue.ReasonStorageFull))
	case "position unheard":
		d := m.drawDesk(t)
		d.silent = true
		m.engine.Unheard(m.now, d.session)
	case "router unheard":
		router := oneOf(t, "router", routers...)
		m.shelve(router, true)
		m.engine.Unheard(m.now, router)
	case "leave":
		m.engine.Leave(m.now, m.drawDesk(t).session)
	}
}

func (m *machine) setFault(name string, fault queue.Reason) {
	m.queues[name].fault = fault
	m.engine.SetFault(m.now, name, fault)
}

func (m *machine) restartEngine() {
	stored := m.store.stored()
	m.restart(stored)
	for s := range m.heard {
		m.heard[s] = m.now // leases and rings start afresh
	}
	for _, c := range m.calls {
		if c.status != queue.Answered && !c.status.Final() {
			c.since = m.now
		}
	}
	m.engine = queue.NewEngine(options)
	m.engine.Restore(m.now, stored)
}
