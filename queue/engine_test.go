package queue_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/ng911-callq/callq/queue"
)

// These tests cover what a scenario cannot show.

func TestFinishedCallsAreForgottenOldestFirst(t *testing.T) {
	s := newScenario(t)
	s.engine = queue.NewEngine(queue.Options{Remember: 2})
	// A finishes twice, and must be remembered by the second time.
	s.play(`open queue Police
call A comes in to Police
call B comes in to Police
call A comes in to Police with last resort
a supervisor cancels A
call C comes in to Police`)
	for id, want := range map[queue.CallID]bool{"A": true, "B": false, "C": true} {
		if _, got := s.engine.Call(id); got != want {
			t.Errorf("%s is remembered: %v; want %v", id, got, want)
		}
	}
}

func TestLongRingKeepsBothEndsOfItsTimeline(t *testing.T) {
	s := newScenario(t)
	s.play(`open queue Police
Desk1 signs in to Police
call A comes in to Police through Router1
2h pass
Desk1 answers A`)
	c, _ := s.engine.Call("A")
	steps := c.Timeline
	if c.Version < 500 || len(steps) > 128 || steps[0].Kind != queue.StepEntered || steps[len(steps)-1].Kind != queue.StepAnswered {
		t.Errorf("of %d steps the timeline keeps %d, from %s to %s", c.Version, len(steps), steps[0].Kind, steps[len(steps)-1].Kind)
	}
}

// Queues are stored apart, so after a crash two may each remember an offer to one seat.
func TestRestoredOffersDoNotOverfillASeat(t *testing.T) {
	s := newScenario(t)
	s.play(`open queue Police
open queue Fire
Desk1 signs in to Police and Fire
call A comes in to Police
call B comes in to Fire`)
	s.store.calls["B"] = s.store.calls["B"].After(queue.Step{Kind: queue.StepOffered, Position: "Desk1", Session: "Desk1"})
	s.restart("")
	if _, err := s.engine.Answer(s.now, "Desk1", "A", 0, false); err != nil {
		t.Fatal(err)
	}
	if _, err := s.engine.Answer(s.now, "Desk1", "B", 0, false); !errors.Is(err, queue.ErrWithdrawn) {
		t.Errorf("the second answer returned %v; want ErrWithdrawn", err)
	}
}

func TestListsResumeAfterTheLastItemSeen(t *testing.T) {
	s := newScenario(t)
	s.play(`repeat 3 times: open queue Q{n}; Desk{n} signs in to Q1; call C{n} comes in to Q1`)
	var got []string
	for state := range s.engine.States(s.now, "q1") {
		got = append(got, state.Name)
	}
	for p := range s.engine.Positions("DESK2") {
		got = append(got, p.Name)
	}
	first, _ := s.engine.Call("C1")
	calls, err := s.engine.Calls("Q1", &first)
	if err != nil {
		t.Fatal(err)
	}
	for c := range calls {
		got = append(got, string(c.ID))
	}
	if want := []string{"Q2", "Q3", "Desk3", "C2", "C3"}; !slices.Equal(got, want) {
		t.Errorf("got %v; want %v", got, want)
	}
}

func TestStatesAreOrderedAcrossARestart(t *testing.T) {
	s := newScenario(t)
	var last queue.State
	for _, line := range []string{"open queue Police", "Desk1 signs in to Police", "call A comes in to Police", "the broker restarts"} {
		s.play(line)
		state, err := s.engine.State(s.now, "Police")
		if err != nil || !last.Before(state) || state.Before(last) {
			t.Fatalf("after %q: %+v does not follow %+v (%v)", line, state, last, err)
		}
		last = state
	}
}
