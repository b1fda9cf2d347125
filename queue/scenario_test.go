package queue_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ng911-callq/callq/queue"
)

var rewrite = flag.Bool("rewrite", false, "write what the engine does into the scenario files, for review")

// TestScenarios plays the files in testdata, whose README.md explains them.
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join("testdata", "*", "*.txt"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no scenarios: %v", err)
	}
	for _, path := range paths {
		name := filepath.Base(filepath.Dir(path)) + "/" + strings.TrimSuffix(filepath.Base(path), ".txt")
		t.Run(name, func(t *testing.T) {
			want, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			got := newScenario(t).play(string(want))
			if *rewrite {
				if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
					t.Fatal(err)
				}
			} else if diff := cmp.Diff(string(want), got); diff != "" {
				t.Errorf("%s (-file +engine):\n%s", path, diff)
			}
		})
	}
}

// heartbeat is how often positions and routers renew while time passes.
const heartbeat = 2 * time.Second

// scenario hosts an engine, and plays the positions and routers around it.
type scenario struct {
	t       *testing.T
	engine  *queue.Engine
	store   *store
	now     time.Time
	options queue.Options

	renewing map[queue.Session]bool
	offers   map[offerTo]queue.Call // the latest, as the position saw it

	said  []string
	steps map[queue.StepKind]int // counted instead of told, during a repeat
	stamp string                 // the clock, while time passes
}

type offerTo struct {
	session queue.Session
	call    queue.CallID
}

func newScenario(t *testing.T) *scenario {
	return &scenario{
		t: t, engine: queue.NewEngine(queue.Options{}), store: newStore(), now: midnight,
		renewing: map[queue.Session]bool{}, offers: map[offerTo]queue.Call{},
	}
}

// play returns the script with what the engine did under each of its commands.
func (s *scenario) play(script string) string {
	var out strings.Builder
	for line := range strings.Lines(script) {
		if strings.HasPrefix(line, " ") {
			continue
		}
		line = strings.TrimSpace(line)
		out.WriteString(line + "\n")
		if line == "" || strings.HasPrefix(line, "#") {
			continue
		}
		s.said = nil
		before := s.snapshot()
		if err := s.do(line); err != nil {
			if diff := cmp.Diff(before, s.snapshot()); diff != "" {
				s.t.Errorf("%s: failed, yet changed the engine:\n%s", line, diff)
			}
		}
		if len(s.said) == 0 {
			s.say("nothing happens")
		}
		for _, said := range s.said {
			out.WriteString("    " + said + "\n")
		}
	}
	return out.String()
}

func (s *scenario) do(line string) error {
	for _, v := range verbs {
		m := v.pattern.FindStringSubmatch(line)
		if m == nil {
			continue
		}
		err := v.run(s, unquoteAll(m[1:]))
		s.collect()
		if err == nil {
			return nil
		}
		var failure *queue.Error
		if !errors.As(err, &failure) {
			s.t.Fatalf("%s: %v has no code", line, err)
		}
		if s.steps == nil || !errors.Is(err, queue.ErrRefused) {
			s.say("error %s: %s", failure.Code, failure.Message)
		}
		return err
	}
	s.t.Fatalf("no verb matches %q", line)
	return nil
}

// snapshot is all that the engine shows of its queues, positions and live calls.
func (s *scenario) snapshot() []any {
	all := []any{slices.Collect(s.engine.Positions(""))}
	for state := range s.engine.States(s.now, "") {
		all = append(all, state, s.liveCalls(state.Name))
	}
	return all
}

func (s *scenario) liveCalls(name string) []queue.Call {
	calls, err := s.engine.Calls(name, nil)
	if err != nil {
		s.t.Fatal(err)
	}
	return slices.Collect(calls)
}

func (s *scenario) say(format string, args ...any) {
	s.said = append(s.said, s.stamp+fmt.Sprintf(format, args...))
}

// collect stores and tells the engine's events.
func (s *scenario) collect() {
	for _, event := range s.engine.Events() {
		ev, isStep := event.(queue.CallChanged)
		if isStep && ev.Step.Kind == queue.StepOffered {
			s.offers[offerTo{ev.Step.Session, ev.Call.ID}] = ev.Call.At(ev.Step.Session)
		}
		if s.steps == nil {
			s.tell(event)
		} else if isStep {
			s.steps[ev.Step.Kind]++
		}
		s.store.add(event)
	}
}

// pass stops at every deadline and heartbeat on the way, as a host would.
func (s *scenario) pass(d time.Duration) {
	for end := s.now.Add(d); s.now.Before(end); {
		beat := s.now.Truncate(heartbeat).Add(heartbeat)
		stops := []time.Time{end, beat}
		if deadline, ok := s.engine.NextDeadline(); ok {
			stops = append(stops, deadline)
		}
		if next := slices.MinFunc(stops, time.Time.Compare); next.After(s.now) {
			s.now = next
		}
		s.stamp = "at " + clock(s.now) + " "
		s.engine.Tick(s.now)
		s.collect()
		if s.now.Equal(beat) {
			for _, who := range slices.Sorted(maps.Keys(s.renewing)) {
				if err := s.renew(who, false); err != nil {
					delete(s.renewing, who) // it signed out, or was replaced
				}
				s.collect()
			}
		}
	}
	s.stamp = ""
}

func (s *scenario) renew(who queue.Session, busy bool) error {
	if strings.HasPrefix(string(who), "Router") {
		s.engine.RenewHolder(s.now, who)
		return nil
	}
	return errOf(s.engine.Renew(s.now, who, busy))
}

func (s *scenario) restart(damaged string) {
	stored := s.store.stored()
	if damaged != "" {
		stored.Damaged = []string{damaged}
		stored.Calls = slices.DeleteFunc(stored.Calls, func(c queue.Call) bool { return c.Queue == damaged })
	}
	s.options.Epoch++
	s.engine = queue.NewEngine(s.options)
	s.engine.Restore(s.now, stored)
}

// repeat runs commands many times, with {n} counting from 1, and tells only the totals.
func (s *scenario) repeat(times int, commands string) {
	s.steps = map[queue.StepKind]int{}
	for n := 1; n <= times; n++ {
		for command := range strings.SplitSeq(strings.ReplaceAll(commands, "{n}", fmt.Sprint(n)), "; ") {
			_ = s.do(command) // which tells the error
		}
	}
	s.say("%s", counts(s.steps))
	s.steps = nil
}

func errOf[T any](_ T, err error) error { return err }
