package sim_test

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"sort"
	"testing"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/replay"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sim"
	"github.com/ng911-callq/callq/internal/trace"
	"github.com/ng911-callq/callq/internal/whatif"
	"github.com/ng911-callq/callq/internal/wire"
)

var unhurried = flag.Bool("unhurried", false, "replay slowly enough to compare the mean wait too")

func TestASimulationAgreesWithALiveReplay(t *testing.T) {
	const positions = 8
	log := rig.Must(trace.Read(rig.Needs(t, data+"seattle_pd_911_calls_2020-09.csv"), trace.Options{From: "2020-09-15 17:00", To: "2020-09-15 18:00"}))(t)
	simulated := run(t, sim.Config{Log: log, Drill: sim.Drill{Staff: []sim.Shift{{Positions: positions}}}})

	c, speed := rig.Connect(t, rig.Start(t, app.Config{}).NATSURL), 5000.0
	if c.Open("Seattle"); *unhurried {
		speed = 60
	}
	live := rig.Must(replay.Run(c.Ctx, c.Router, c.Agents, log.Calls, replay.Config{Queue: "Seattle", Positions: positions, Speed: speed, Progress: func() {}}))(t)
	if got, want := counts(simulated), [...]int{live.Calls, live.Answered, live.Abandoned, live.Refused}; got != want || live.Calls != 137 {
		t.Errorf("the simulation counts %v, and the replay %v", got, want)
	}
	t.Logf("the mean wait is %.2f s simulated, and %.2f s live", *simulated.MeanWait, live.MeanWait.Seconds())
	if *unhurried && math.Abs(live.MeanWait.Seconds()-*simulated.MeanWait) > 2 {
		t.Error("they differ by more than 2 s")
	}
}

// fourPSAPs gives each municipality to one, by the quarter of the county in which it begins.
func fourPSAPs(t *testing.T) *policy.Plan {
	boundaries := rig.Must(filepath.Abs(rig.Needs(t, data+"montgomery_pa_municipalities.geojson")))(t)
	spec, findings := plan.Load(write(t, fmt.Sprintf("boundaries: {file: %q, queue: North}", boundaries)))
	rig.Check(t, findings.Err())
	names, rules := []string{"North", "West", "East", "South"}, ""
	for i := range spec.Boundaries {
		switch corner := spec.Boundaries[i].Polygons[0][0][0]; {
		case corner[0] < -75.45:
			spec.Boundaries[i].Queue.Name = "West"
		case corner[0] > -75.22:
			spec.Boundaries[i].Queue.Name = "East"
		case corner[1] < 40.18:
			spec.Boundaries[i].Queue.Name = "South"
		}
	}
	for _, name := range names {
		spec.Agencies, spec.Queues = append(spec.Agencies, policy.Agency{Name: name}), append(spec.Queues, policy.Queue{Name: name, Agency: name, Threshold: new(5)})
		rules += fmt.Sprintf("POLICY %s FOR %[1]s\nROUTE %[1]s\nBUSY\n", name)
	}
	spec.Zone, spec.LastResort.Name, spec.Rules = "America/New_York", "South", []policy.Source{{File: "county.rules", Text: rules}}
	compiled, findings := policy.NewPlan(spec)
	rig.Check(t, findings.Err())
	return compiled
}

func TestTheMontgomeryStormWithAndWithoutADisasterQueue(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	const calm = "talk: lognormal:200s,220s\nring: 3s\npatience: exp:2m\nredial: {share: 70%, after: exp:30s}\nstaff: [{positions: 3}]\n"
	const declared = `events: [{at: "20:00", declare: Storm, stricken: [South, East], helpers: [North, West], positions: 6},
  {at: "20:00", queue: South, positions: -3}, {at: "20:00", queue: East, positions: -3}]`
	cfg := sim.Config{Plan: fourPSAPs(t), Seed: 1}
	cfg.Report.Zone, cfg.Log = cfg.Plan.Zone(), rig.Must(trace.Read(rig.Needs(t, data+"montgomery_pa_911_2016-01-18_to_02-28.csv"), trace.Options{
		Map: []string{"time=desc"}, Zone: "America/New_York", From: "2016-02-24 20:00", To: "2016-02-25 00:00", Routing: true,
	}))(t)
	var variants []whatif.Variant
	for i, text := range []string{calm, calm + declared} {
		cfg.Drill = drill(t, text)
		variants = append(variants, whatif.Variant{Name: []string{"Without", "With"}[i], Runs: rig.Must(sim.Repeat(t.Context(), cfg, 30))(t)})
	}
	rig.Check(t, whatif.Sheet(variants).WriteText(t.Output()))
	for _, v := range variants {
		if r := v.Runs[0]; r.Calls-r.Redials != len(cfg.Log.Calls) || r.Unknown > 0 {
			t.Errorf("%s has %+v of %d calls", v.Name, r.Row, len(cfg.Log.Calls))
		}
	}
	if change := whatif.Differences(variants[0], variants[1]); change["within_15s"].Low <= 0 || change["abandoned"].High >= 0 {
		t.Error("the same staff does no better with a disaster queue")
	}
}

// bankWeek is what the log says of the callers of one week who asked for an agent.
type bankWeek struct {
	trace.Log
	// busy has each agent's calls, as their starts and ends.
	busy                         map[string][][2]time.Time
	talks                        []float64
	waited, answeredWait, hungUp float64
}

func readBank(t *testing.T) (weeks [2]bankWeek) {
	for _, row := range readTable(t, "anonymous_bank_1999-02-01_to_14.txt") {
		at := rig.Must(time.Parse("060102 15:04:05", row["date"]+" "+row["vru_exit"]))(t)
		waited, talk, w := fraction(row["q_time"]), fraction(row["ser_time"]), &weeks[(at.Day()-1)/7]
		if row["outcome"] == "HANG" && waited > 0 {
			w.hungUp++
		} else if row["outcome"] != "AGENT" {
			continue
		} else if w.answeredWait, w.talks = w.answeredWait+waited, append(w.talks, talk); row["server"] != "NO_SERVER" {
			if w.busy == nil {
				w.busy = map[string][][2]time.Time{}
			}
			w.busy[row["server"]] = append(w.busy[row["server"]], [2]time.Time{at.Add(minutes(waited / 60)), at.Add(minutes((waited + talk) / 60))})
		}
		w.waited, w.Calls = w.waited+waited, append(w.Calls, trace.Call{Arrival: at, Priority: int(fraction(row["priority"])) / 2})
	}
	for _, w := range weeks {
		slices.SortStableFunc(w.Calls, func(a, b trace.Call) int { return a.Arrival.Compare(b.Arrival) })
	}
	return weeks
}

// roster infers the staff of each half hour: an agent is there during its calls, and in gaps of up to the given length.
func (w *bankWeek) roster(gap time.Duration) (shifts []sim.Shift) {
	const slot = 30 * time.Minute
	there := map[time.Time]time.Duration{}
	for _, calls := range w.busy {
		slices.SortFunc(calls, func(a, b [2]time.Time) int { return a[0].Compare(b[0]) })
		for i, c := range calls {
			if i+1 < len(calls) && calls[i+1][0].Sub(c[1]) <= gap {
				c[1] = calls[i+1][0]
			}
			for at := c[0]; at.Before(c[1]); at = at.Add(time.Second) {
				there[at.Truncate(slot)] += time.Second
			}
		}
	}
	for _, at := range slices.SortedFunc(maps.Keys(there), time.Time.Compare) {
		from := at.Sub(at.Truncate(24 * time.Hour))
		shifts = append(shifts, sim.Shift{Days: []time.Weekday{at.Weekday()}, From: from, To: from + slot, Positions: max(int(there[at].Round(slot)/slot), 1)})
	}
	return shifts
}

func TestTheBanksFirstWeekPredictsItsSecond(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	weeks := readBank(t)
	first := &weeks[0]
	talk := sim.Estimate(first.talks).Mean
	var squares float64
	for _, x := range first.talks {
		squares += (x - talk) * (x - talk)
	}
	fitted := sim.Drill{
		Talk:     sim.Distribution{Mean: minutes(talk / 60), Deviation: minutes(math.Sqrt(squares/float64(len(first.talks))) / 60)},
		Patience: sim.Exponential(minutes(first.waited / first.hungUp / 60)),
	}
	// A caller who finds the bank closed is counted with those who hang up.
	predict := func(w *bankWeek, staff []sim.Shift, runs int) (wait, lost sim.Interval) {
		fitted.Staff = staff
		results := rig.Must(sim.Repeat(t.Context(), sim.Config{Log: &w.Log, Drill: fitted, Seed: 1}, runs))(t)
		return sim.Estimate(wire.Each(results, func(r *sim.Result) float64 { return *r.MeanWait })),
			sim.Estimate(wire.Each(results, func(r *sim.Result) float64 { return float64(r.Abandoned+r.Refused) / float64(r.Calls) }))
	}
	actual := func(w *bankWeek) (wait, lost float64) {
		return w.answeredWait / float64(len(w.talks)), w.hungUp / float64(len(w.Calls))
	}
	// The one free parameter is the least gap with which the first week's waits are no longer than they were.
	target, _ := actual(first)
	gap := time.Duration(sort.Search(64, func(n int) bool {
		wait, _ := predict(first, first.roster(time.Duration(n)*15*time.Second), 1)
		return wait.Mean <= target
	})) * 15 * time.Second
	t.Logf("talk %v, patience %v, gap %v", &fitted.Talk, &fitted.Patience, gap)

	for _, c := range []struct{ calls, staff int }{{0, 0}, {1, 0}, {1, 1}} {
		wait, lost := predict(&weeks[c.calls], weeks[c.staff].roster(gap), 4)
		wantWait, wantLost := actual(&weeks[c.calls])
		t.Logf("week %d with the staff of week %d: waits of %.1f ± %.1f s for %.1f s, and %.1f ± %.1f%% lost for %.1f%%",
			c.calls+1, c.staff+1, wait.Mean, wait.High-wait.Mean, wantWait, 100*lost.Mean, 100*(lost.High-lost.Mean), 100*wantLost)
		// Far looser than the errors that are documented, so as to catch only a simulator that has gone wrong.
		if math.Abs(math.Log2(wait.Mean/wantWait)) > 1 || math.Abs(math.Log2(lost.Mean/wantLost)) > 1 {
			t.Error("that is out by more than a factor of two")
		}
	}
}
