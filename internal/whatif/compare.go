// Package whatif puts simulations to use: it sets their results side by side, and works out how many positions and trunks are needed.
package whatif

import (
	"cmp"
	"math"
	"slices"

	"github.com/ng911-callq/callq/internal/report"
	"github.com/ng911-callq/callq/internal/sim"
)

// Variant is one set of assumptions, with its runs.
type Variant struct {
	Name string
	Runs []*sim.Result
}

// figures are a report's, and a simulation's own.
func figures(r *sim.Result) []report.Figure {
	return append(report.Figures(r.Row), report.Figure{Column: report.Column{Key: "redials", Title: "Redials"}, Cell: report.Whole(r.Redials)})
}

// samples returns each figure's value in each run. It is NaN where it is unknown, or no number.
func (v Variant) samples() map[string][]float64 {
	all := map[string][]float64{}
	for _, run := range v.Runs {
		for _, f := range figures(run) {
			if f.Kind == report.Unknown || f.Kind == report.Text {
				f.Number = math.NaN()
			}
			all[f.Key] = append(all[f.Key], f.Number)
		}
	}
	return all
}

func estimates(samples map[string][]float64) map[string]sim.Interval {
	all := map[string]sim.Interval{}
	for key, values := range samples {
		if known := slices.DeleteFunc(values, math.IsNaN); len(known) > 0 {
			all[key] = sim.Estimate(known)
		}
	}
	return all
}

// Intervals returns those of the figures that are known, by their keys in a report's CSV.
func (v Variant) Intervals() map[string]sim.Interval { return estimates(v.samples()) }

// Differences returns the second less the first. Runs are paired, since those of one seed have the same callers.
func Differences(first, second Variant) map[string]sim.Interval {
	from, to := first.samples(), second.samples()
	for key := range to {
		for i := range to[key] {
			to[key][i] -= from[key][i]
		}
	}
	return estimates(to)
}

// Sheet has a row for each figure, and a column for each of one or two variants and for their difference.
// With repeats, a column of margins follows each.
func Sheet(variants []Variant) report.Sheet {
	s, repeated := report.Sheet{Name: "Simulation", Columns: []report.Column{{Key: "figure", Title: "Figure", Main: true}}}, len(variants[0].Runs) > 1
	var columns []map[string]sim.Interval
	add := func(name string, intervals map[string]sim.Interval) {
		if columns, s.Columns = append(columns, intervals), append(s.Columns, report.Column{Key: name, Title: name, Main: true}); repeated {
			s.Columns = append(s.Columns, report.Column{Key: name + " margin", Title: "± (95%)", Main: true})
		}
	}
	for _, v := range variants {
		add(v.Name, v.Intervals())
	}
	if len(variants) == 2 {
		add("Difference", Differences(variants[0], variants[1]))
	}
	for i, f := range figures(variants[0].Runs[0]) {
		for _, v := range variants {
			for _, run := range v.Runs {
				f.Kind = cmp.Or(f.Kind, figures(run)[i].Kind)
			}
		}
		if f.Kind == report.Unknown || f.Kind == report.Text {
			continue
		} else if f.Kind == report.Count && repeated {
			f.Kind = report.Number
		}
		row := []report.Cell{report.Words(f.Title)}
		for _, intervals := range columns {
			var mean, margin report.Cell
			if interval, known := intervals[f.Key]; known {
				mean, margin = report.Cell{Kind: f.Kind, Number: interval.Mean}, report.Cell{Kind: f.Kind, Number: interval.High - interval.Mean}
			}
			if row = append(row, mean); repeated {
				row = append(row, margin)
			}
		}
		s.Rows = append(s.Rows, row)
	}
	return s
}
