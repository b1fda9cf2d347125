package sim_test

import (
	"cmp"
	"context"
	"math"
	rtmetrics "runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ng911-callq/callq/internal/erlang"
	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sim"
	"github.com/ng911-callq/callq/internal/table"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const data = "../../../shared/data/"

// readTable returns the rows of a file of the public data, by their columns' names.
func readTable(t *testing.T, name string) (rows []map[string]string) {
	file := rig.Must(table.Open(rig.Needs(t, data+name), table.Options{}))(t)
	defer file.Close()
	for row, err := range file.Rows() {
		rig.Check(t, err)
		rows = append(rows, map[string]string{})
		for i, column := range file.Header {
			rows[len(rows)-1][column] = row.Cell(i)
		}
	}
	return rows
}

// fraction reads an empty text as 0.
func fraction(text string) float64 {
	above, below, _ := strings.Cut(text, "/")
	a, _ := strconv.ParseFloat(above, 64)
	b, _ := strconv.ParseFloat(cmp.Or(below, "1"), 64)
	return a / b
}

func modelOf(row map[string]string) erlang.Model {
	m := erlang.Model{
		Rate: fraction(row["arrival_rate"]), Talk: fraction(row["mean_service"]), Patience: fraction(row["mean_patience"]),
		Servers: int(fraction(row["servers"])), Room: erlang.Unlimited,
	}
	if row["capacity"] != "" {
		m.Room = int(fraction(row["capacity"])) - m.Servers
	}
	return m
}

func formula(row map[string]string) float64 {
	s := modelOf(row).Solve()
	return map[string]float64{
		"p_block": s.Blocked, "p_wait": s.Waits, "p_abandon": s.Abandons, "p_empty": s.Empty, "occupancy": s.Occupancy,
		"mean_wait": s.MeanWait, "mean_queue": s.Waiting, "mean_in_system": s.Present, "mean_time_in_system": s.MeanTime,
		"service_level": s.Within(fraction(row["target_wait"])),
	}[row["measure"]]
}

func TestFormulasMatchThePublishedValues(t *testing.T) {
	rows := readTable(t, "erlang_published_values.csv")
	for _, row := range rows {
		_, decimals, _ := strings.Cut(row["value"], ".")
		if got := formula(row); math.Abs(got-fraction(row["value"])) > math.Pow10(-len(decimals)) {
			t.Errorf("%v: got %.7f", row, got)
		}
	}
	if len(rows) != 25 {
		t.Errorf("there are %d values", len(rows))
	}
}

func minutes(n float64) time.Duration { return time.Duration(n * float64(time.Minute)) }

func queueOf(m erlang.Model, calls float64) sim.Config {
	return sim.Config{
		Settings: queue.Settings{Threshold: new(min(m.Room, 1_000_000))}, Seed: 1,
		Drill: sim.Drill{
			For: minutes(calls / m.Rate), Arrivals: []sim.Stream{{PerHour: []float64{60 * m.Rate}}}, Staff: []sim.Shift{{Positions: m.Servers}},
			Talk: sim.Exponential(minutes(m.Talk)), Patience: sim.Exponential(minutes(m.Patience)),
		},
	}
}

// Each value would fall outside its interval for one seed in twenty, so a change in the order of draws may call for another.
func TestTheEngineAgreesWithErlang(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	const runs, calls = 10, 3000
	rows := slices.DeleteFunc(readTable(t, "erlang_published_values.csv"), func(row map[string]string) bool { return row["model"] == "MMcK" })
	done := map[erlang.Model][]*sim.Result{}
	for _, row := range rows {
		m := modelOf(row)
		cfg := queueOf(m, calls)
		cfg.WarmUp, cfg.Report.Objectives = cfg.For/10, []metrics.Objective{{Within: time.Nanosecond}, {Within: minutes(fraction(row["target_wait"]))}}
		if done[m] == nil {
			done[m] = rig.Must(sim.Repeat(t.Context(), cfg, runs))(t)
		}
		got := sim.Estimate(wire.Each(done[m], func(r *sim.Result) float64 {
			calls, span, talk := float64(r.Calls), (cfg.For - cfg.WarmUp).Minutes(), *r.Talk.Mean/60*float64(r.Answered)
			waited := (*r.Wait.Mean*float64(r.Answered) + *cmp.Or(r.AbandonedWait.Mean, new(0.0))*float64(r.Abandoned)) / 60
			return map[string]float64{
				"p_block": float64(r.Refused) / calls, "p_abandon": float64(r.Abandoned) / calls, "p_wait": 1 - *r.Objectives[0].Share,
				"service_level": *r.Objectives[1].Share, "occupancy": talk / span / float64(m.Servers),
				"mean_wait": waited / calls, "mean_queue": waited / span, "mean_time_in_system": (waited + talk) / calls,
			}[row["measure"]]
		}))
		want, margin := formula(row), got.High-got.Mean
		if math.Abs(got.Mean-want) > margin || margin > want/2 {
			t.Errorf("%v: got %+v", row, got)
		}
	}
}

func BenchmarkSimulate(b *testing.B) {
	cfg := queueOf(erlang.Model{Rate: 1000.0 / 60, Talk: 2, Patience: 1.5, Servers: 36, Room: 100}, float64(b.N))
	var peak uint64
	ctx, stop := context.WithCancel(b.Context())
	var watching sync.WaitGroup
	watching.Go(func() {
		for live := []rtmetrics.Sample{{Name: "/gc/heap/live:bytes"}}; wait.For(ctx, 20*time.Millisecond); {
			rtmetrics.Read(live)
			peak = max(peak, live[0].Value.Uint64())
		}
	})
	r := rig.Must(sim.Run(ctx, cfg))(b)
	stop()
	watching.Wait()
	b.ReportMetric(float64(r.Calls), "calls")
	b.ReportMetric(b.Elapsed().Seconds(), "s")
	b.ReportMetric(float64(peak)/1e6, "live-MB")
}
