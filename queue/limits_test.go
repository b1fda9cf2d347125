package queue

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"
)

// The figures in this file are those of docs/limits.md, written out so that a changed constant fails.

var noon = time.Date(2031, 1, 6, 12, 0, 0, 0, time.UTC)

func mustSucceed[T any](_ T, err error) func(*testing.T) {
	return func(t *testing.T) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
}

func engineWithQueue(t *testing.T) *Engine {
	t.Helper()
	e := NewEngine(Options{})
	mustSucceed(e.CreateQueue(noon, "Q", Settings{}))(t)
	return e
}

func numbered(n int) (names []string) {
	for i := range n {
		names = append(names, strconv.Itoa(i))
	}
	return names
}

func TestValuesAtAndPastTheirLimits(t *testing.T) {
	// Two bytes to a letter, since the limits count bytes.
	text := func(n int) string { return strings.Repeat("é", n/2) + strings.Repeat("x", n%2) }
	uri := func(n int) string { return "sip:" + strings.Repeat("x", n-len("sip:")) }
	create := func(e *Engine, name string, s Settings) error {
		_, err := e.CreateQueue(noon, name, s)
		return err
	}
	set := func(e *Engine, s Settings) error {
		_, err := e.UpdateQueue(noon, "Q", s)
		return err
	}
	enqueue := func(e *Engine, n NewCall) error {
		if n.Queue, n.LastResort = "Q", true; n.ID == "" {
			n.ID = "C"
		}
		_, err := e.Enqueue(noon, n, "")
		return err
	}
	attach := func(e *Engine, s Seat) error {
		if s.Name == "" {
			s.Name = "Desk"
		}
		if s.Queues == nil {
			s.Queues = []Attachment{{Queue: "Q"}}
		}
		_, err := e.Attach(noon, "session", s)
		return err
	}
	joining := func(a Attachment) Seat { a.Queue = "Q"; return Seat{Queues: []Attachment{a}} }

	for _, tt := range []struct {
		name  string
		limit int64
		try   func(e *Engine, n int) error
	}{
		{"queue name", 255, func(e *Engine, n int) error { return create(e, text(n), Settings{}) }},
		{"agency", 255, func(e *Engine, n int) error { return set(e, Settings{Agency: new(text(n))}) }},
		{"queue URI", 1024, func(e *Engine, n int) error { return set(e, Settings{URI: new(uri(n))}) }},
		{"threshold", 1_000_000, func(e *Engine, n int) error { return set(e, Settings{Threshold: &n}) }},
		{"longest ring", int64(time.Hour), func(e *Engine, n int) error { return set(e, Settings{RingTimeout: new(time.Duration(n))}) }},
		{"shortest ring", -int64(time.Millisecond), func(e *Engine, n int) error { return set(e, Settings{RingTimeout: new(time.Duration(-n))}) }},
		{"wrap-up", int64(time.Hour), func(e *Engine, n int) error { return set(e, Settings{WrapUp: new(time.Duration(n))}) }},
		{"max wait", int64(24 * time.Hour), func(e *Engine, n int) error { return set(e, Settings{MaxWait: new(time.Duration(n))}) }},
		{"wait before a skill is relaxed", int64(24 * time.Hour), func(e *Engine, n int) error {
			return set(e, Settings{Relax: new(RelaxAfter(map[string]time.Duration{"tty": time.Duration(n)}))})
		}},
		{"relaxed skills", 32, func(e *Engine, n int) error {
			waits := map[string]time.Duration{}
			for _, skill := range numbered(n) {
				waits[skill] = time.Second
			}
			return set(e, Settings{Relax: new(RelaxAfter(waits))})
		}},
		{"TTL", int64(3650 * 24 * time.Hour), func(e *Engine, n int) error { return set(e, Settings{TTL: new(time.Duration(n))}) }},

		{"call id", 255, func(e *Engine, n int) error { return enqueue(e, NewCall{ID: CallID(text(n))}) }},
		{"caller", 255, func(e *Engine, n int) error { return enqueue(e, NewCall{Caller: text(n)}) }},
		{"skills of a call", 32, func(e *Engine, n int) error { return enqueue(e, NewCall{Skills: numbered(n)}) }},
		{"skill of a call", 64, func(e *Engine, n int) error { return enqueue(e, NewCall{Skills: []string{text(n)}}) }},
		{"highest priority", 1000, func(e *Engine, n int) error { return enqueue(e, NewCall{Priority: n}) }},
		{"lowest priority", 1000, func(e *Engine, n int) error { return enqueue(e, NewCall{Priority: -n}) }},

		{"position name", 255, func(e *Engine, n int) error { return attach(e, Seat{Name: text(n)}) }},
		{"contact", 1024, func(e *Engine, n int) error { return attach(e, Seat{Contact: uri(n)}) }},
		{"skills of a position", 32, func(e *Engine, n int) error { return attach(e, Seat{Skills: numbered(n)}) }},
		{"skill of a position", 64, func(e *Engine, n int) error { return attach(e, Seat{Skills: []string{text(n)}}) }},
		{"capacity", 10_000, func(e *Engine, n int) error { return attach(e, Seat{Capacity: n}) }},
		{"text capacity", 10_000, func(e *Engine, n int) error { return attach(e, Seat{TextCapacity: n}) }},
		{"agency of a position", 255, func(e *Engine, n int) error { return attach(e, Seat{Agency: text(n)}) }},
		{"highest rank", 1000, func(e *Engine, n int) error { return attach(e, joining(Attachment{Rank: n})) }},
		{"lowest rank", 1000, func(e *Engine, n int) error { return attach(e, joining(Attachment{Rank: -n})) }},
		{"highest preference", 1000, func(e *Engine, n int) error { return attach(e, joining(Attachment{Preference: n})) }},
		{"lowest preference", 1000, func(e *Engine, n int) error { return attach(e, joining(Attachment{Preference: -n})) }},
		{"pause reason", 255, func(e *Engine, n int) error {
			mustSucceed(0, attach(e, Seat{}))(t)
			e.Events()
			_, err := e.Pause(noon, "session", text(n))
			return err
		}},
		{"queues of a position", 1000, func(e *Engine, n int) error {
			var seat Seat
			for _, name := range numbered(n) {
				mustSucceed(0, create(e, name, Settings{}))(t)
				seat.Queues = append(seat.Queues, Attachment{Queue: name})
			}
			e.Events()
			return attach(e, seat)
		}},
	} {
		if err := tt.try(engineWithQueue(t), int(tt.limit)); err != nil {
			t.Errorf("%s at its limit: %v", tt.name, err)
		}
		e := engineWithQueue(t)
		e.Events()
		if err, events := tt.try(e, int(tt.limit)+1), e.Events(); !errors.Is(err, ErrInvalid) || len(events) > 0 {
			t.Errorf("%s past its limit: %v, with %d events; want ErrInvalid and none", tt.name, err, len(events))
		}
	}
}

func TestAFullRegionTakesNoMore(t *testing.T) {
	for _, tt := range []struct {
		name   string
		room   int
		add    func(e *Engine, name string) error
		remove func(e *Engine, name string)
	}{
		{"queues", 5_000 - 1, func(e *Engine, name string) error { // Q is one.
			_, err := e.CreateQueue(noon, name, Settings{})
			return err
		}, func(e *Engine, name string) { _, _ = e.DeleteQueue(noon, name) }},
		{"positions", 50_000, func(e *Engine, name string) error {
			_, err := e.Attach(noon, Session(name), Seat{Name: name, Queues: []Attachment{{Queue: "Q"}}})
			return err
		}, func(e *Engine, name string) { e.Leave(noon, Session(name)) }},
	} {
		t.Run(tt.name, func(t *testing.T) {
			e := engineWithQueue(t)
			for _, name := range numbered(tt.room) {
				if err := tt.add(e, name); err != nil {
					t.Fatal(err)
				}
				e.Events()
			}
			if err, events := tt.add(e, "extra"), e.Events(); !errors.Is(err, ErrInvalid) || len(events) > 0 {
				t.Errorf("one more: %v, with %d events; want ErrInvalid and none", err, len(events))
			}
			tt.remove(e, "0")
			if err := tt.add(e, "extra"); err != nil {
				t.Errorf("after one has gone: %v", err)
			}
		})
	}
}

func TestTheLargestThresholdBindsLastResortCalls(t *testing.T) {
	l, _ := engineWithQueue(t).line("Q")
	// In this order nothing is equal, so one call can stand for a million.
	l.waiting.calls = newTree(func(_, _ *call) bool { return true })
	c := new(call)
	for range 1_000_000 - 1 {
		l.waiting.calls.Load(c)
	}
	if refusal := l.admit(new(Call), time.Time{}, true); refusal != nil {
		t.Errorf("the millionth call: %v", refusal)
	}
	l.waiting.calls.Load(c)
	if refusal := l.admit(new(Call), time.Time{}, true); refusal == nil || refusal.Code != CodeRefused {
		t.Errorf("the call after it: %v; want a refusal", refusal)
	}
}

func TestAnIDIsSafeToRepeatForFiftyThousandCalls(t *testing.T) {
	e := engineWithQueue(t)
	first := NewCall{ID: "first", Queue: "Q", LastResort: true}
	mustSucceed(e.Enqueue(noon, first, ""))(t)
	mustSucceed(e.Cancel(noon, first.ID, ""))(t)
	for _, id := range numbered(50_000 - 1) {
		e.finished.add(&Call{ID: CallID(id), Status: Ended})
	}
	if c, err := e.Enqueue(noon, first, ""); err != nil || c.Status != Abandoned {
		t.Errorf("among the latest 50,000 the call is %s (%v); want it as it ended", c.Status, err)
	}
	e.finished.add(&Call{ID: "last", Status: Ended})
	if c, err := e.Enqueue(noon, first, ""); err != nil || c.Status != Waiting || len(e.finished.byID) != 50_000 {
		t.Errorf("past them it is %s (%v), and %d are kept; want a new call", c.Status, err, len(e.finished.byID))
	}
}

func TestOnlyTheFirstFourDecisionsKeepTheirRules(t *testing.T) {
	e := engineWithQueue(t)
	for range 5 {
		// Q has no staff, so each try is refused, and recorded.
		if _, err := e.Enqueue(noon, NewCall{ID: "C", Queue: "Q", Routing: &Routing{Tried: []string{"a rule"}}}, ""); !errors.Is(err, ErrRefused) {
			t.Fatal(err)
		}
	}
	c, _ := e.Call("C")
	var kept []int
	for _, step := range c.Timeline {
		kept = append(kept, len(step.Routing.Tried))
	}
	if got, want := fmt.Sprint(kept), "[1 1 1 1 0]"; got != want {
		t.Errorf("the decisions have %s rules; want %s", got, want)
	}
}

func TestACallRingsAt32PositionsAtMost(t *testing.T) {
	e := engineWithQueue(t)
	mustSucceed(e.UpdateQueue(noon, "Q", Settings{Strategy: new(RingAll)}))(t)
	for _, name := range numbered(33) {
		mustSucceed(e.Attach(noon, Session(name), Seat{Name: name, Queues: []Attachment{{Queue: "Q"}}}))(t)
	}
	c, err := e.Enqueue(noon, NewCall{ID: "C", Queue: "Q"}, "router")
	if err != nil || 1+len(c.Also) != 32 {
		t.Fatalf("it rings at %d positions (%v)", 1+len(c.Also), err)
	}
}

func TestCallBacksAndMovesStopAtTheirLimits(t *testing.T) {
	e := engineWithQueue(t)
	for i, name := range numbered(10_001) {
		mustSucceed(e.Enqueue(noon, NewCall{ID: CallID(name), Queue: "Q", Caller: strconv.Itoa(2025500000 + i), LastResort: true}, "router"))(t)
		mustSucceed(e.Cancel(noon, CallID(name), "router"))(t)
		e.Events()
	}
	if s, _ := e.State(noon, "Q"); s.Figures.CallBacks != 10_000 {
		t.Errorf("the list has %d entries", s.Figures.CallBacks)
	}
	mustSucceed(e.CreateQueue(noon, "R", Settings{}))(t)
	if moved, more, err := e.MoveAll(noon, "Q", "R", false); moved != 1000 || !more || err != nil {
		t.Errorf("one command moved %d, with more: %v (%v)", moved, more, err)
	}
}
