package whatif

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ng911-callq/callq/internal/erlang"
	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/report"
	"github.com/ng911-callq/callq/internal/sim"
	"github.com/ng911-callq/callq/internal/trace"
)

// leastTrunks is so that one failed trunk does not cut a PSAP off.
const leastTrunks = 2

// Grouping says which hours share a row of a staffing table.
type Grouping string

// The groupings.
const (
	HourOfDay  Grouping = "hour-of-day"
	HourOfWeek Grouping = "hour-of-week"
	EachHour   Grouping = "hour"
)

var layouts = map[Grouping]string{HourOfDay: "15:00", HourOfWeek: "Mon 15:00", EachHour: "2006-01-02 15:00"}

// Staffing is a question: how many positions and trunks do these calls need?
type Staffing struct {
	// Log has the calls, with their lengths. Without one there are so many PerHour, which Talk so long on average.
	Log     *trace.Log
	PerHour float64
	Talk    time.Duration
	By      Grouping
	// Patience is the callers' mean, or 0 if they wait for ever.
	Patience, WrapUp time.Duration
	Objective        metrics.Objective
	// Grade is the share of calls that may find every trunk busy.
	Grade float64
	Seed  uint64
}

// Need is a row of the answer.
type Need struct {
	Hour    string  `json:"hour"`
	PerHour float64 `json:"calls_per_hour"`
	Talk    float64 `json:"mean_talk_seconds"`
	Load    float64 `json:"erlangs"`
	ErlangC int     `json:"erlang_c"`
	ErlangA *int    `json:"erlang_a"`
	// Positions is the formula's number, raised until the log's own calls meet the objective.
	Positions int `json:"positions"`
	// Expected is the share answered in time with so many by the formula, and Simulated that of the engine.
	Expected  float64  `json:"expected_share"`
	Simulated *float64 `json:"simulated_share"`
	ErlangB   int      `json:"erlang_b"`
	// Trunks is raised as Positions is.
	Trunks  int      `json:"trunks"`
	Blocked *float64 `json:"simulated_blocked"`

	shift sim.Shift
	model erlang.Model
}

// Answer returns the table, in order of time.
func (s Staffing) Answer(ctx context.Context) ([]*Need, error) {
	needs, err := s.survey()
	for i := 0; i < len(needs) && err == nil; i++ {
		err = s.calculate(needs[i])
	}
	if err == nil {
		err = s.check(ctx, needs, s.positionsTrial())
	}
	if err != nil {
		return nil, err
	}
	for _, n := range needs {
		n.model.Servers = n.Positions
		n.Expected = n.model.Solve().Within(s.Objective.Within.Seconds())
	}
	return needs, s.check(ctx, needs, s.trunksTrial())
}

// survey counts the hours in which no call came too.
func (s Staffing) survey() (needs []*Need, err error) {
	if s.Log == nil {
		return []*Need{{Hour: "00:00-24:00", PerHour: s.PerHour, Talk: s.Talk.Seconds()}}, nil
	}
	first, last := s.Log.Calls[0].Arrival, s.Log.Calls[len(s.Log.Calls)-1].Arrival
	if layouts[s.By] == "" {
		return nil, errors.New("--by must be hour-of-day, hour-of-week or hour")
	} else if last.Sub(first) > sim.MaxSpan {
		return nil, errors.New("the calls span more than ten years; choose some with --from and --to")
	}
	type sums struct{ hours, calls, talks, talk float64 }
	byHour, whole := map[string]*sums{}, sums{}
	for t := first.Truncate(time.Minute).Add(-time.Duration(first.Minute()) * time.Minute); !t.After(last); t = t.Add(time.Hour) {
		key := t.Format(layouts[s.By])
		if byHour[key] == nil {
			byHour[key], needs = new(sums), append(needs, &Need{Hour: key, shift: s.shiftAt(t)})
		}
		byHour[key].hours++
	}
	for _, c := range s.Log.Calls {
		for _, sum := range []*sums{byHour[c.Arrival.Format(layouts[s.By])], &whole} {
			if sum.calls++; !c.Abandoned {
				sum.talks, sum.talk = sum.talks+1, sum.talk+c.Talk.Seconds()
			}
		}
	}
	if whole.talk == 0 {
		return nil, errors.New("no call of the log has a length; name its column with --map duration=COLUMN, or none with --map duration= and give --talk")
	}
	for _, n := range needs {
		sum := byHour[n.Hour]
		if n.PerHour, n.Talk = sum.calls/sum.hours, whole.talk/whole.talks; sum.talk > 0 {
			n.Talk = sum.talk / sum.talks
		}
	}
	slices.SortStableFunc(needs, func(a, b *Need) int {
		return cmp.Or(a.shift.Date.Compare(b.shift.Date), slices.Compare(a.shift.Days, b.shift.Days), cmp.Compare(a.shift.From, b.shift.From))
	})
	return needs, nil
}

func (s Staffing) shiftAt(t time.Time) sim.Shift {
	shift := sim.Shift{From: time.Duration(t.Hour()) * time.Hour, To: time.Duration(t.Hour()+1) * time.Hour}
	switch s.By {
	case HourOfWeek:
		shift.Days = []time.Weekday{t.Weekday()}
	case EachHour:
		shift.Date = time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, time.UTC)
	}
	return shift
}

func (s Staffing) calculate(n *Need) error {
	inTime := func(q erlang.Steady) bool { return q.Within(s.Objective.Within.Seconds()) >= s.Objective.Share }
	model := erlang.Model{Rate: n.PerHour / 3600, Talk: n.Talk + s.WrapUp.Seconds(), Servers: 1, Room: erlang.Unlimited}
	steady, found := model.Fewest(inTime)
	if n.Load, n.ErlangC = model.Load(), steady.Servers; s.Patience > 0 && found {
		model.Patience = s.Patience.Seconds()
		steady, found = model.Fewest(inTime)
		n.ErlangA = new(steady.Servers)
	}
	n.model, n.Positions = steady.Model, steady.Servers
	// A trunk is held while its caller waits, and not during wrap-up.
	lines := erlang.Model{Rate: model.Rate, Talk: n.Talk + steady.MeanWait, Servers: leastTrunks}
	trunks, enough := lines.Fewest(func(q erlang.Steady) bool { return q.Blocked <= s.Grade })
	if n.ErlangB, n.Trunks = trunks.Servers, trunks.Servers; !found || !enough {
		return fmt.Errorf("%s would need more than the limit of %d positions or trunks", n.Hour, erlang.MaxServers)
	}
	return nil
}

// StaffingSheet lays the table out. As CSV or XLSX, a simulation can take it for its staff.
func StaffingSheet(needs []*Need) report.Sheet {
	s := report.Sheet{Name: "Staffing"}
	for _, n := range needs {
		s.Columns, s.Rows = nil, append(s.Rows, nil)
		add := func(key, title string, c report.Cell) {
			s.Columns = append(s.Columns, report.Column{Key: key, Title: title, Main: key != "erlang_a" || n.ErlangA != nil})
			s.Rows[len(s.Rows)-1] = append(s.Rows[len(s.Rows)-1], c)
		}
		add("hour", "Hour", report.Words(n.Hour))
		add("calls_per_hour", "Calls", report.Maybe(report.Number, &n.PerHour))
		add("mean_talk_seconds", "Talk", report.Maybe(report.Seconds, &n.Talk))
		add("erlangs", "Erlangs", report.Maybe(report.Number, &n.Load))
		add("erlang_c", "Erlang C", report.Whole(n.ErlangC))
		add("erlang_a", "Erlang A", report.Maybe(report.Count, n.ErlangA))
		add("positions", "Positions", report.Whole(n.Positions))
		add("expected_share", "In time", report.Maybe(report.Share, &n.Expected))
		add("simulated_share", "Simulated", report.Maybe(report.Share, n.Simulated))
		add("erlang_b", "Erlang B", report.Whole(n.ErlangB))
		add("trunks", "Trunks", report.Whole(n.Trunks))
		add("simulated_blocked", "Blocked", report.Maybe(report.Share, n.Blocked))
	}
	return s
}
