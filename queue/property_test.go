package queue_test

import (
	"flag"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/ng911-callq/callq/queue"
)

// TestPromises runs random commands, and checks after each that the engine agrees
// with its naive twin and keeps its promises. The runs are the same every time;
// -rapid.seed=0 -rapid.checks=10000 searches afresh and for longer.
func TestPromises(t *testing.T) {
	defaults := map[string]string{"rapid.seed": "911", "rapid.checks": "400", "rapid.steps": "120", "rapid.nofailfile": "true"}
	flag.Visit(func(given *flag.Flag) { delete(defaults, given.Name) })
	for name, value := range defaults {
		if err := flag.Set(name, value); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		m := newMachine(t)
		t.Repeat(m.commands())
		m.drain(t)
	})
}

// machine runs an engine beside its twin.
type machine struct {
	twin
	engine *queue.Engine
	store  *store

	offers   []queue.Call // every one made, so that any may be acted on late
	due      []pair       // the rest of the offers that are being made together
	programs int          // numbers the positions' sessions

	acknowledged []queue.CallID
	folded       map[queue.CallID]queue.Call
	answers      map[string]queue.Session // by call and round
	heard        map[queue.Session]time.Time
	announced    map[string]queue.State
	agents       map[string]queue.AgentChanged
}

// check takes the events of the last command, and then compares the states.
func (m *machine) check(t *rapid.T) {
	for _, event := range m.engine.Events() {
		switch ev := event.(type) {
		case queue.CallChanged:
			t.Logf("  %s %s %s%s %s", ev.Call.ID, ev.Step.Kind, ev.Step.Queue, ev.Step.Session, ev.Step.Reason)
			m.checkStep(t, *ev.Call, ev.Step)
			m.checkFold(t, *ev.Call, ev.Step)
		case queue.AgentChanged:
			m.agents[ev.Position] = ev
		case queue.StateChanged:
			m.announced[ev.State.Name] = ev.State
		}
		m.follow(event)
		m.store.add(event)
	}
	m.keepStaffed()
	if due := slices.Concat(m.due, m.nextOffers()); len(due) > 0 {
		t.Fatalf("%s does not ring at %s, which is free", due[0].call.ID, due[0].desk.Name)
	}
	m.checkFloor(t)
	m.checkCallBacks(t)
	m.checkStates(t)
	m.checkCalls(t)
	for _, d := range m.desks {
		calls := m.at(d.session, queue.Ringing, queue.Answered)
		texts := len(slices.DeleteFunc(slices.Clone(calls), func(c *twinCall) bool { return !c.Text }))
		if apart := d.TextCapacity > 0 && texts > 0; apart && (texts < len(calls) || texts > d.TextCapacity) || !apart && len(calls) > d.Capacity {
			t.Fatalf("%s has %d calls, %d of them texts, and room for %d or %d", d.Name, len(calls), texts, d.Capacity, d.TextCapacity)
		}
		if lapsed := m.now.Sub(m.heard[d.session]) >= queue.DefaultLease; d.live && lapsed {
			t.Fatalf("%s outlived its lease", d.Name)
		}
	}
}

func (m *machine) checkStep(t *rapid.T, call queue.Call, step queue.Step) {
	was := m.calls[call.ID]
	if was != nil && !was.Arrived.Equal(call.Arrived) && step.Reason != queue.ReasonRedial {
		t.Fatalf("%s first arrived at %v, and now at %v", call.ID, was.Arrived, call.Arrived)
	}
	if was != nil && was.status.Final() {
		corrected := step.Kind == queue.StepEntered && step.Reason == queue.ReasonDirect && was.reason == queue.ReasonHolderLost
		triedAgain := was.status == queue.Refused && (step.Kind == queue.StepEntered || step.Kind == queue.StepRefused)
		if !corrected && !triedAgain {
			t.Fatalf("%s was %s, and is then %s", call.ID, was.status, step.Kind)
		}
	}
	switch step.Kind {
	case queue.StepEntered, queue.StepTakenOver:
		if m.heard[step.Session] = m.now; call.CallBack != nil {
			m.acknowledged = append(m.acknowledged, call.ID)
		}
	case queue.StepOffered:
		if len(m.due) == 0 {
			m.keepStaffed()
			m.due = m.nextOffers()
		}
		if len(m.due) == 0 {
			t.Fatalf("%s is offered to %s, but no offer is due", call.ID, step.Session)
		}
		if due := m.due[0]; due.call.ID != call.ID || due.desk.session != step.Session {
			t.Fatalf("%s is offered to %s; want %s to %s", call.ID, step.Session, due.call.ID, due.desk.session)
		}
		m.offers, m.due = append(m.offers, call.At(step.Session)), m.due[1:]
	case queue.StepAnswered:
		round := fmt.Sprintf("%s in round %d", call.ID, was.round)
		if first, taken := m.answers[round]; taken {
			t.Fatalf("%s is answered by %s and by %s", round, first, step.Session)
		}
		m.answers[round] = step.Session
	}
}

// checkFold checks that a journal of steps is enough to rebuild a call.
func (m *machine) checkFold(t *rapid.T, call queue.Call, step queue.Step) {
	folded := m.folded[call.ID]
	folded.ID, folded.Priority, folded.Skills, folded.Arrived = call.ID, call.Priority, call.Skills, call.Arrived
	folded.Caller, folded.Text, folded.CallBack = call.Caller, call.Text, call.CallBack
	folded = folded.After(step)
	if !reflect.DeepEqual(folded, call) {
		t.Fatalf("%s is not the fold of its steps (-fold +engine):\n%s", call.ID, cmp.Diff(folded, call))
	}
	m.folded[call.ID] = folded
}

func (m *machine) checkStates(t *rapid.T) {
	for name, q := range m.queues {
		got, err := m.engine.State(m.now, name)
		must(t, err)
		want := m.recount(q)
		want.Sequence = got.Sequence
		if got != want {
			t.Fatalf("state of %s (-recount +engine):\n%s", name, cmp.Diff(want, got))
		}
		if told := m.announced[name]; told.Condition != got.Condition || told.Reason != got.Reason {
			t.Fatalf("%s is %s %s, but was last announced as %s %s", name, got.Condition, got.Reason, told.Condition, told.Reason)
		}
	}
}

func (m *machine) checkCalls(t *rapid.T) {
	for _, id := range m.acknowledged {
		want := m.calls[id]
		got, ok := m.engine.Call(id)
		switch {
		case !ok || want == nil || want.status == queue.Refused:
			t.Fatalf("%s was acknowledged, and is lost", id)
		case got.Status != want.status || got.Session != want.session() || got.Queue != want.Queue || got.Round != want.round:
			t.Fatalf("the engine has %+v, but its events say %+v", got, want)
		case got.Status == queue.Waiting && got.Holder != "" && m.now.Sub(m.heard[got.Holder]) >= queue.DefaultLease*3/2:
			t.Fatalf("%s waits on after its holder's lease", id)
		}
	}
}

// drain lets every position and router fall silent, and has one new position take
// what is left. Every acknowledged call must then have its outcome.
func (m *machine) drain(t *rapid.T) {
	for _, name := range queueNames {
		m.setFault(name, "")
		m.check(t)
	}
	for range 2 { // for the leases, then for the calls that they strand
		m.pass(time.Minute)
		m.check(t)
	}
	seat := queue.Seat{Name: "Relief", Skills: skills, Capacity: 10_000, CallBacks: true}
	for _, name := range queueNames {
		seat.Queues = append(seat.Queues, queue.Attachment{Queue: name})
	}
	m.heard["Relief"] = m.now
	must(t, errOf(m.engine.Attach(m.now, "Relief", seat)))
	m.check(t)
	for _, id := range m.acknowledged {
		if c := m.calls[id]; c.status == queue.Ringing {
			must(t, errOf(m.engine.Answer(m.now, "Relief", id, c.round, false)))
			m.check(t)
			must(t, errOf(m.engine.End(m.now, "Relief", id)))
			m.check(t)
		}
		if status := m.store.calls[id].Status; status != queue.Ended && status != queue.Abandoned {
			t.Fatalf("%s is still %s after the drain", id, status)
		}
	}
}

func must(t *rapid.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
