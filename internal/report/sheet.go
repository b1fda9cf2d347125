package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/ng911-callq/callq/internal/metrics"
)

// Kind is how a [Cell] is shown.
type Kind int

// The kinds of cell.
const (
	Unknown Kind = iota
	Text
	Count
	Number
	Seconds
	Share
)

// Cell is one value of a [Sheet].
type Cell struct {
	Kind   Kind
	Text   string
	Number float64
}

// Words returns a cell of text.
func Words(s string) Cell { return Cell{Kind: Text, Text: s} }

// Whole returns a cell with a count.
func Whole(n int) Cell { return Cell{Kind: Count, Number: float64(n)} }

// Maybe returns a cell that is unknown if the value is nil.
func Maybe[T int | float64](kind Kind, value *T) Cell {
	if value == nil {
		return Cell{}
	}
	return Cell{Kind: kind, Number: float64(*value)}
}

func verdict(met *bool) Cell {
	if met == nil {
		return Cell{}
	}
	return Words(map[bool]string{true: "met", false: "missed"}[*met])
}

// String is for people.
func (c Cell) String() string {
	switch c.Kind {
	case Text:
		return strings.Map(func(r rune) rune {
			if !unicode.IsGraphic(r) { // A name in a file must not steer the terminal.
				return unicode.ReplacementChar
			}
			return r
		}, c.Text)
	case Count:
		return strconv.FormatFloat(c.Number, 'f', 0, 64)
	case Number:
		return strconv.FormatFloat(c.Number, 'f', 2, 64)
	case Seconds:
		if c.Number > 0 && c.Number < 1 {
			return fmt.Sprintf("%.3f s", c.Number)
		}
		return fmt.Sprintf("%.1f s", c.Number)
	case Share:
		return fmt.Sprintf("%.1f%%", 100*c.Number)
	}
	return "unknown"
}

// Column has a key for programs, and a title for people.
type Column struct {
	Key, Title string
	// Main marks those for which a terminal has room.
	Main bool
}

// Sheet is one table of a report.
type Sheet struct {
	Name    string
	Columns []Column
	Rows    [][]Cell
}

// Figure is a cell with its column.
type Figure struct {
	Column
	Cell
}

// Figures returns those of a row, in the order in which they are shown.
func Figures(r metrics.Row) (all []Figure) {
	add := func(key, title string, c Cell) { all = append(all, Figure{Column{Key: key, Title: title}, c}) }
	main := func(key, title string, c Cell) { all = append(all, Figure{Column{key, title, true}, c}) }
	main("calls", "Calls", Whole(r.Calls))
	main("answered", "Answered", Whole(r.Answered))
	main("abandoned", "Abandoned", Whole(r.Abandoned))
	main("refused", "Refused", Whole(r.Refused))
	add("automated", "Answered only by a machine", Whole(r.Automated))
	add("outcome_unknown", "Outcome unknown", Whole(r.Unknown))
	add("abandonment_rate", "Abandonment rate", Maybe(Share, r.AbandonmentRate))
	for _, o := range r.Objectives {
		key, title := fmt.Sprintf("within_%gs", o.Within), fmt.Sprintf("Within %g s", o.Within)
		main(key, title, Maybe(Share, o.Share))
		add(key+"_of_answered", title+", of those answered", Maybe(Share, o.OfAnswered))
		add(key+"_objective", fmt.Sprintf("Objective of %.4g%% within %g s", 100*o.Target, o.Within), verdict(o.Met))
	}
	main("mean_wait_seconds", "Mean wait", Maybe(Seconds, r.Wait.Mean))
	add("p50_wait_seconds", "Median wait", Maybe(Seconds, r.Wait.P50))
	main("p90_wait_seconds", "90% wait", Maybe(Seconds, r.Wait.P90))
	add("p95_wait_seconds", "95% wait", Maybe(Seconds, r.Wait.P95))
	add("p99_wait_seconds", "99% wait", Maybe(Seconds, r.Wait.P99))
	add("max_wait_seconds", "Longest wait", Maybe(Seconds, r.Wait.Max))
	add("mean_abandoned_wait_seconds", "Mean wait of the abandoned", Maybe(Seconds, r.AbandonedWait.Mean))
	main("mean_talk_seconds", "Mean talk", Maybe(Seconds, r.Talk.Mean))
	main("diverted", "Diverted", Maybe(Count, r.Diverted))
	add("diverted_overflow", "Diverted as overflow", Maybe(Count, r.Overflow))
	add("diverted_alternate", "Diverted to an alternate", Maybe(Count, r.Alternate))
	add("diverted_other", "Diverted for another cause", Maybe(Count, r.Other))
	add("default_routed", "Routed by default", Maybe(Count, r.DefaultRouted))
	add("default_routing_rate", "Default-routing rate", Maybe(Share, r.DefaultRate))
	add("transferred", "Transferred", Whole(r.Transferred))
	add("reported_misrouted", "Reported as misrouted", Whole(r.Misrouted))
	return all
}

// Calls has a report's rows, and then their total.
func Calls(r *metrics.Report) Sheet {
	s := Sheet{Name: "Calls"}
	for _, by := range r.By {
		title := strings.ReplaceAll(string(by), "-", " ")
		s.Columns = append(s.Columns, Column{strings.ReplaceAll(title, " ", "_"), strings.ToUpper(title[:1]) + title[1:], true})
	}
	for _, f := range Figures(r.Row) {
		s.Columns = append(s.Columns, f.Column)
	}
	for _, row := range append(slices.Clip(r.Rows), r.Row) {
		var cells []Cell
		for _, by := range r.By {
			if row.Key == nil {
				cells = append(cells, Words("(all)"))
			} else {
				cells = append(cells, Words(cmp.Or(row.Key[by], "(none)")))
			}
		}
		for _, f := range Figures(row) {
			cells = append(cells, f.Cell)
		}
		s.Rows = append(s.Rows, cells)
	}
	return s
}

// Metrics has those of NENA STA-019.
func Metrics(r *metrics.Report) Sheet {
	s := Sheet{Name: "Metrics", Columns: []Column{
		{"section", "STA-019", true}, {"metric", "Metric", true}, {"unit", "Unit", false}, {"count", "Samples", true}, {"unknown", "Unknown", true},
		{"mean", "Mean", true}, {"p50", "Median", true}, {"p90", "90%", true}, {"p95", "95%", false}, {"p99", "99%", false}, {"max", "Most", true},
	}}
	for _, m := range r.Metrics {
		kind, name := Seconds, m.Name
		if m.Unit != "s" {
			kind, name = Number, m.Name+" ("+m.Unit+")"
		}
		cells := []Cell{Words("§" + m.Section), Words(name), Words(m.Unit), Whole(m.Count), Whole(m.Unknown)}
		for _, figure := range []*float64{m.Mean, m.P50, m.P90, m.P95, m.P99, m.Max} {
			cells = append(cells, Maybe(kind, figure))
		}
		s.Rows = append(s.Rows, cells)
	}
	return s
}

// Agents has the time that each position has spent in each state.
func Agents(r *metrics.Report) Sheet {
	s := Sheet{Name: "Agents", Columns: []Column{{"position", "Position", true}, {"agency", "Agency", true}}}
	for _, state := range metrics.AgentStates() {
		s.Columns = append(s.Columns, Column{strings.TrimPrefix(state.Key, "agent_") + "_seconds", strings.TrimPrefix(state.Name, "Agent "), true})
	}
	for _, a := range r.Agents {
		cells := []Cell{Words(a.Position), Words(a.Agency)}
		for _, state := range metrics.AgentStates() {
			cells = append(cells, Maybe(Seconds, new(a.Seconds[state.Key])))
		}
		s.Rows = append(s.Rows, cells)
	}
	return s
}

// Summary has the period and the total, a figure to a row.
func Summary(r *metrics.Report) Sheet {
	when := func(t time.Time) Cell {
		if t.IsZero() {
			return Cell{}
		}
		return Words(t.Format(time.DateTime))
	}
	s := Sheet{Name: "Summary", Columns: []Column{{"figure", "Figure", true}, {"value", "Value", true}}}
	s.Rows = [][]Cell{{Words("From"), when(r.From)}, {Words("To"), when(r.To)}, {Words("Zone"), Words(r.Zone)}}
	for _, f := range Figures(r.Row) {
		s.Rows = append(s.Rows, []Cell{Words(f.Title), f.Cell})
	}
	s.Rows = append(s.Rows, []Cell{Words("Prematurely disconnected"), Maybe(Count, r.Premature)},
		[]Cell{Words("Test calls, apart"), Whole(r.TestCalls)}, []Cell{Words("Call-backs made, apart"), Whole(r.CallBacks)})
	return s
}
