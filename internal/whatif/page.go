package whatif

import (
	"cmp"
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/chart"
	"github.com/ng911-callq/callq/internal/report"
	"github.com/ng911-callq/callq/internal/sim"
	"github.com/ng911-callq/callq/internal/wire"
)

//go:embed page.html
var pageText string

var page = template.Must(template.New("").Parse(pageText))

// WritePage writes one page that needs nothing else. Its charts are of each variant's first run.
func WritePage(w io.Writer, variants []Variant) error {
	first := variants[0].Runs[0]
	series, layout := first.Series, "15:04"
	if series.Step*time.Duration(len(series.Calls)) > 36*time.Hour {
		layout = "2 Jan 15:04"
	}
	labels := make([]string, len(series.Calls))
	for i := range labels {
		labels[i] = series.Start.Add(time.Duration(i) * series.Step).Format(layout)
	}
	per := strings.TrimSuffix(strings.TrimSuffix(series.Step.String(), "0s"), "h0m")
	if !strings.HasSuffix(per, "m") {
		per += "h"
	}
	across := func(title string, of func(*sim.Series) []float64) chart.Chart {
		return chart.Chart{Title: title, Labels: labels, Lines: wire.Each(variants, func(v Variant) chart.Line {
			values := of(v.Runs[0].Series)
			return chart.Line{Name: v.Name, Values: values[:min(len(values), len(labels))]}
		})}
	}
	charts := []chart.Chart{
		across("Calls in "+per, func(s *sim.Series) []float64 { return s.Calls }),
		across("Mean wait of those answered, in seconds", func(s *sim.Series) []float64 { return s.MeanWait }),
		across("Calls diverted in "+per, func(s *sim.Series) []float64 { return s.Diverted }),
		across("Calls abandoned or refused in "+per, func(s *sim.Series) []float64 { return s.Lost }),
	}
	for _, v := range variants {
		charts = append(charts, chart.Chart{Title: "Longest queues: " + v.Name, Labels: labels, Lines: longestQueues(v.Runs[0].Series, len(labels))})
	}
	return page.Execute(w, struct {
		Start  time.Time
		Runs   int
		Charts []chart.Chart
		Sheet  report.Sheet
	}{series.Start, len(variants[0].Runs), charts, Sheet(variants)})
}

func longestQueues(s *sim.Series, steps int) (lines []chart.Line) {
	for name, lengths := range s.Waiting {
		lines = append(lines, chart.Line{Name: name, Values: lengths[:min(len(lengths), steps)]})
	}
	slices.SortFunc(lines, func(a, b chart.Line) int {
		return cmp.Or(cmp.Compare(slices.Max(b.Values), slices.Max(a.Values)), cmp.Compare(a.Name, b.Name))
	})
	return lines
}
