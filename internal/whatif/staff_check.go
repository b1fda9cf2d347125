package whatif

import (
	"context"
	"math"
	"time"

	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/sim"
	"github.com/ng911-callq/callq/queue"
)

// check raises each hour that falls short by one, until none does. A log's calls come in bursts,
// and on days that differ, which the formulas do not know of.
func (s Staffing) check(ctx context.Context, needs []*Need, t trial) error {
	const mostRounds = 30
	for round, short := 1, true; short; round++ {
		shares, err := s.simulate(ctx, needs, t)
		if short = false; err != nil {
			return err
		}
		for _, n := range needs {
			number, share := t.of(n)
			if *share = shares[n.Hour]; s.Log != nil && round < mostRounds && *share != nil && t.short(**share) {
				*number, short = *number+1, true
			}
		}
	}
	return nil
}

// trial is a simulation that checks one number of each row, by one share of its calls.
type trial struct {
	sim.Config
	of    func(*Need) (number *int, share **float64)
	share func(metrics.Row) *float64
	short func(share float64) bool
}

func (s Staffing) positionsTrial() trial {
	return trial{
		sim.Config{Settings: queue.Settings{Threshold: new(1_000_000), WrapUp: &s.WrapUp}, Drill: sim.Drill{Patience: sim.Exponential(s.Patience)}},
		func(n *Need) (*int, **float64) { return &n.Positions, &n.Simulated },
		func(r metrics.Row) *float64 { return r.Objectives[0].Share },
		func(share float64) bool { return share < s.Objective.Share },
	}
}

// trunksTrial has them for positions with no room to wait.
func (s Staffing) trunksTrial() trial {
	return trial{
		sim.Config{Settings: queue.Settings{Threshold: new(0)}},
		func(n *Need) (*int, **float64) { return &n.Trunks, &n.Blocked },
		func(r metrics.Row) *float64 { return new(float64(r.Refused) / float64(max(r.Calls, 1))) },
		func(share float64) bool { return share > s.Grade },
	}
}

// simulate returns, by the rows' hours, a share of their calls.
func (s Staffing) simulate(ctx context.Context, needs []*Need, t trial) (map[string]*float64, error) {
	const generated = 100_000
	cfg, share := t.Config, t.share
	for _, n := range needs {
		number, _ := t.of(n)
		n.shift.Positions = *number
		cfg.Staff = append(cfg.Staff, n.shift)
	}
	if cfg.Log, cfg.Seed, cfg.Report.Objectives = s.Log, s.Seed, []metrics.Objective{s.Objective}; s.Log != nil {
		cfg.Report.By, cfg.Report.Zone = []metrics.Dimension{metrics.ByHour}, s.Log.Calls[0].Arrival.Location()
	} else {
		cfg.Arrivals, cfg.Talk = []sim.Stream{{PerHour: []float64{s.PerHour}}}, sim.Exponential(s.Talk)
		cfg.For = time.Duration(min(generated/s.PerHour, sim.MaxSpan.Hours()) * float64(time.Hour))
		cfg.WarmUp = cfg.For / 20
	}
	r, err := sim.Run(ctx, cfg)
	if err != nil {
		return nil, err
	} else if s.Log == nil {
		return map[string]*float64{needs[0].Hour: share(r.Row)}, nil
	}
	part, whole := map[string]float64{}, map[string]float64{}
	for _, row := range r.Rows {
		if hour, err := time.Parse(metrics.HourLayout, row.Key[metrics.ByHour]); err == nil && share(row) != nil {
			key := hour.Format(layouts[s.By])
			part[key], whole[key] = part[key]+math.Round(*share(row)*float64(row.Calls)), whole[key]+float64(row.Calls)
		}
	}
	shares := map[string]*float64{}
	for key := range whole {
		shares[key] = new(part[key] / whole[key])
	}
	return shares, nil
}
