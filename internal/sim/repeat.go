package sim

import (
	"context"
	"math"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/ng911-callq/callq/internal/metrics"
)

// MaxRepeats is the most runs of one simulation.
const MaxRepeats = 1000

// Repeat runs a simulation with n seeds from its own, on every core. Only the first result is whole: the rest have their totals.
func Repeat(ctx context.Context, cfg Config, n int) ([]*Result, error) {
	results := make([]*Result, n)
	runs, ctx := errgroup.WithContext(ctx)
	runs.SetLimit(runtime.GOMAXPROCS(0))
	for i := range results {
		runs.Go(func() error {
			own := cfg
			own.Seed += uint64(i)
			r, err := Run(ctx, own)
			if results[i] = r; err == nil && i > 0 {
				results[i] = &Result{Report: metrics.Report{Row: r.Row}, Redials: r.Redials}
			}
			return err
		})
	}
	return results, runs.Wait()
}

// Interval is the mean of some runs, with its 95% confidence interval.
type Interval struct {
	Mean float64 `json:"mean"`
	Low  float64 `json:"low"`
	High float64 `json:"high"`
}

// Estimate takes one sample or more. The interval of one has no width.
func Estimate(samples []float64) Interval {
	n, mean, squares := float64(len(samples)), 0.0, 0.0
	for _, x := range samples {
		mean += x
	}
	mean /= n
	for _, x := range samples {
		squares += (x - mean) * (x - mean)
	}
	margin := 0.0
	if n > 1 {
		margin = student(len(samples)-1) * math.Sqrt(squares/(n-1)/n)
	}
	return Interval{mean, mean - margin, mean + margin}
}

// student returns the 97.5% point of Student's t: from a table, and past that by its expansion about the normal's.
func student(freedom int) float64 {
	if few := [...]float64{12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262}; freedom <= len(few) {
		return few[freedom-1]
	}
	n := float64(freedom)
	return 1.95996 + 2.37227/n + 2.8225/(n*n) + 2.5558/(n*n*n)
}
