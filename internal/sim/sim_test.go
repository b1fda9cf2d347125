package sim_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sim"
	"github.com/ng911-callq/callq/internal/trace"
	"github.com/ng911-callq/callq/internal/wire"
)

var noon = time.Date(2031, time.April, 9, 12, 0, 0, 0, time.UTC) // a Wednesday

func write(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file.yaml")
	rig.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func drill(t *testing.T, text string) sim.Drill {
	d, findings := plan.LoadDrill(write(t, text))
	rig.Check(t, findings.Err())
	return d
}

func run(t *testing.T, cfg sim.Config) *sim.Result { return rig.Must(sim.Run(t.Context(), cfg))(t) }

func counts(r *sim.Result) [4]int { return [...]int{r.Calls, r.Answered, r.Abandoned, r.Refused} }

// logOf takes pairs of seconds: after noon, and of talk.
func logOf(seconds ...int) *trace.Log {
	log := &trace.Log{HasTalk: true}
	for pair := range slices.Chunk(seconds, 2) {
		log.Calls = append(log.Calls, trace.Call{Arrival: noon.Add(time.Duration(pair[0]) * time.Second), Talk: time.Duration(pair[1]) * time.Second})
	}
	return log
}

func coast(t *testing.T) *policy.Plan {
	spec, _ := plan.Load("../../examples/storm/plan.yaml")
	compiled, findings := policy.NewPlan(spec)
	rig.Check(t, findings.Err())
	return compiled
}

func TestWorkedCases(t *testing.T) {
	const one, each = "staff: [{positions: 1}]\n", true
	for name, c := range map[string]struct {
		planned bool
		drill   string
		log     *trace.Log
		want    [4]int
		waits   float64 // in all
		queues  string
	}{
		"nobody abandons unasked": {false, one, logOf(0, 1000, 10, 5), [4]int{2, 2, 0, 0}, 990, "Queue 2"},
		"ring time":               {false, one + "ring: 4s", logOf(0, 10, 1, 10), [4]int{2, 2, 0, 0}, 4 + 17, "Queue 2"},
		"patience":                {false, one + "patience: 30s", logOf(0, 60, 10, 5, 40, 5), [4]int{3, 2, 1, 0}, 20, "Queue 3"},
		// The second hangs up at 40, and is back at 55, ahead of the third, who then waits until 65.
		"a redial keeps its place": {false, one + "patience: 30s\nredial: {share: 1, after: 15s}", logOf(0, 60, 10, 5, 50, 5), [4]int{4, 3, 1, 0}, 5 + 15, "Queue 4"},
		"redials end":              {false, "staff: [{positions: 0}]\nredial: {share: 1, after: 1s}", logOf(0, 5), [4]int{4, 0, 0, 4}, 0, "Queue 4"},
		// The first shift finishes its call, and the second is there at 12:01.
		"shifts": {
			false, `staff: [{positions: 1, hours: "Tue-Wed 22:00-12:01"}, {positions: 2, hours: "12:01-12:02"}, {positions: 5, hours: Thu}]`,
			logOf(0, 100, 10, 100, 20, 100, 130, 5), [4]int{4, 3, 0, 1}, 50 + 40 + 40, "Queue 4",
		},
		"more staff":      {false, one + "events: [{at: +30s, queue: any, positions: 1}]", logOf(0, 99, 10, 5, 40, 5), [4]int{3, 3, 0, 0}, 20, "Queue 3"},
		"a surge":         {false, "staff: [{positions: 9}]\nevents: [{at: '12:01', calls: 3}]", logOf(0, 5, 60, 5), [4]int{4, 4, 0, 0}, 0, "Queue 4"},
		"a wait too long": {each, one, logOf(0, 600, 10, 5), [4]int{2, 2, 0, 0}, 45, "Cedar Flats 1, Heron Bay 1"},
		"an evacuation moves who waits": {
			each, one + "events: [{at: +20s, agency: Heron Bay, service: Evacuation}]", logOf(0, 600, 10, 5, 30, 5), [4]int{3, 3, 0, 0}, 10, "Cedar Flats 2, Heron Bay 1",
		},
		"a disaster": {
			each, one + "events: [{at: +20s, declare: Ida, stricken: Heron Bay, helpers: Upland}, {at: +50s, end: Ida}]",
			logOf(0, 40, 10, 5, 30, 5, 60, 5), [4]int{4, 4, 0, 0}, 10, "Heron Bay 2, Ida 2",
		},
		"busy": {each, "staff: [{positions: 1, queue: Upland}]", logOf(0, 5), [4]int{1, 0, 0, 1}, 0, "Heron Bay 1"},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := sim.Config{Log: c.log, Drill: drill(t, c.drill), Report: metrics.Options{By: []metrics.Dimension{metrics.ByQueue}}}
			if c.planned {
				cfg.Plan, cfg.ArriveOn = coast(t), "Heron Bay"
			}
			r := run(t, cfg)
			waits := *cmp.Or(r.MeanWait, new(0.0)) * float64(r.Answered)
			queues := strings.Join(wire.Each(r.Rows, func(row metrics.Row) string { return fmt.Sprint(row.Key[metrics.ByQueue], " ", row.Calls) }), ", ")
			if counts(r) != c.want || math.Abs(waits-c.waits) > 1e-6 || queues != c.queues {
				t.Errorf("got %v, waits of %v and %q", counts(r), waits, queues)
			}
		})
	}
}

// With one line and no patience, each call goes to whichever position is free first.
func TestWaitsAreThoseOfPencilAndPaper(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 5))
	for range 50 {
		free, at, total := make([]int, 1+random.IntN(4)), 0, 0
		var seconds []int
		for range 60 {
			talk := random.IntN(30)
			at += random.IntN(10)
			slices.Sort(free)
			start := max(at, free[0])
			free[0], total, seconds = start+talk, total+start-at, append(seconds, at, talk)
		}
		if r := run(t, sim.Config{Log: logOf(seconds...), Drill: sim.Drill{Staff: []sim.Shift{{Positions: len(free)}}}}); math.Abs(*r.MeanWait*60-float64(total)) > 1e-3 || r.Wait.Unknown > 0 {
			t.Fatalf("%v at %d positions wait %v s, want %d", seconds, len(free), *r.MeanWait*60, total)
		}
	}
}

func TestASeedGivesOneRunAndEveryCallAnOutcome(t *testing.T) {
	d, findings := plan.LoadDrill("../../examples/storm/declared.yaml")
	rig.Check(t, findings.Err())
	for seed := range uint64(3) {
		cfg := sim.Config{Plan: coast(t), Drill: d, Seed: seed}
		first, again := run(t, cfg), run(t, cfg)
		if diff := gocmp.Diff(first.Report, again.Report); diff != "" || first.Unknown > 0 || first.Wait.Unknown > 0 {
			t.Errorf("seed %d gives %+v, and then\n%s", seed, first.Row, diff)
		}
		// Without the disaster the callers are the same, and only their redials differ.
		cfg.Events = slices.DeleteFunc(slices.Clone(d.Events), func(e sim.Event) bool { return e.Declare.Name+e.End != "" })
		if other := run(t, cfg); other.Calls-other.Redials != first.Calls-first.Redials || other.Redials == first.Redials {
			t.Errorf("there are %d callers, and then %d", first.Calls-first.Redials, other.Calls-other.Redials)
		}
	}
}

func TestDistributionsHaveTheirMeans(t *testing.T) {
	for _, talk := range []string{"2m", "exp:2m", "lognormal:2m,2m"} {
		r := run(t, sim.Config{Drill: drill(t, "for: 10h\narrivals: [{per_hour: 600}]\nstaff: [{positions: 60}]\ntalk: "+talk)})
		// The median is the mean times 1, ln 2 and 1/√2.
		median := map[byte]float64{'2': 120, 'e': 83.2, 'l': 84.9}[talk[0]]
		if math.Abs(*r.Talk.Mean-120) > 5 || math.Abs(*r.Talk.P50-median) > 5 || math.Abs(float64(r.Calls)-6000) > 250 {
			t.Errorf("%s gives %d calls with a mean of %v and a median of %v", talk, r.Calls, *r.Talk.Mean, *r.Talk.P50)
		}
	}
}
