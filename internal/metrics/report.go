package metrics

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// Report is all that a calculator has worked out. In it, nil means unknown.
type Report struct {
	// From and To are those of the period asked for, or else when the first and the last call started.
	From time.Time   `json:"from,omitzero"`
	To   time.Time   `json:"to,omitzero"`
	Zone string      `json:"zone"`
	By   []Dimension `json:"by,omitempty"`
	// Row is the total. It leaves out test calls and call-backs.
	Row
	TestCalls int `json:"test_calls"`
	CallBacks int `json:"call_backs"`
	// Premature is always unknown: by §2.2.4, nothing that is logged can show a premature disconnection.
	Premature *int `json:"prematurely_disconnected"`
	Events    int  `json:"events"`

	Rows    []Row    `json:"rows,omitempty"`
	Metrics []Result `json:"metrics"`
	Agents  []Agent  `json:"agents,omitempty"`
}

// Row has the figures of some calls.
type Row struct {
	Key map[Dimension]string `json:"key,omitempty"`
	// Calls is the sum of the five that follow.
	Calls     int `json:"calls"`
	Answered  int `json:"answered"`
	Abandoned int `json:"abandoned"`
	Refused   int `json:"refused"`
	Automated int `json:"automated"`
	Unknown   int `json:"outcome_unknown"`

	AbandonmentRate *float64     `json:"abandonment_rate"`
	Objectives      []Attainment `json:"objectives"`
	MeanWait        *float64     `json:"mean_wait_seconds"`
	Wait            Summary      `json:"wait_seconds"`
	AbandonedWait   Summary      `json:"abandoned_wait_seconds"`
	Talk            Summary      `json:"talk_seconds"`

	// Diverted is the sum of the three that follow.
	Diverted      *int     `json:"diverted"`
	Overflow      *int     `json:"diverted_overflow"`
	Alternate     *int     `json:"diverted_alternate"`
	Other         *int     `json:"diverted_other"`
	DefaultRouted *int     `json:"default_routed"`
	DefaultRate   *float64 `json:"default_routing_rate"`
	Transferred   int      `json:"transferred"`
	Misrouted     int      `json:"reported_misrouted"`
}

// Attainment is how some calls stand against an [Objective].
type Attainment struct {
	Within float64 `json:"within_seconds"`
	Target float64 `json:"target"`
	// Share is of all calls whose fate is known, and so counts against it those that were never answered.
	Share      *float64 `json:"share"`
	OfAnswered *float64 `json:"share_of_answered"`
	Met        *bool    `json:"met"`
}

// Result is one metric over all the calls.
type Result struct {
	Definition
	Summary
}

// Agent has the seconds that a position has spent in each state, by the metrics' keys.
type Agent struct {
	Position string             `json:"position"`
	Agency   string             `json:"agency,omitempty"`
	Seconds  map[string]float64 `json:"seconds"`
}

// AgentStates returns the definitions of the states that an [Agent] has.
func AgentStates() []Definition { return slices.Clone(definitions[AvailableTime:]) }

type tally struct {
	outcomes                  [outcomeRefused + 1]int
	causes                    [otherCause + 1]int
	routed, byDefault         int
	transferred, misrouted    int
	within                    []int
	wait, abandonedWait, talk distribution
}

func (t *tally) add(c *call, objectives []Objective) {
	t.outcomes[c.outcome]++
	if why, known := c.diversion(); known {
		t.causes[why]++
	}
	count := func(counter *int, k kind, wanted func(*Fact) bool) {
		if c.first(k, wanted) != nil {
			*counter++
		}
	}
	count(&t.routed, route, nil)
	count(&t.byDefault, route, func(f *Fact) bool { return f.has(byDefault) })
	count(&t.transferred, transfer, nil)
	count(&t.misrouted, misrouted, nil)

	switch c.outcome {
	case outcomeAbandoned:
		t.abandonedWait.add(between(c.start, cmp.Or(c.last(cancelled, nil), c.first(cancelRequest, notOutgoing))))
	case outcomeAnswered:
		wait := between(c.start, c.answer)
		t.wait.add(wait)
		t.talk.add(c.talk())
		if t.within == nil {
			t.within = make([]int, len(objectives))
		}
		for i, o := range objectives {
			if !math.IsNaN(wait) && wait <= o.Within.Seconds() {
				t.within[i]++
			}
		}
	}
}

func share(part, whole int) *float64 {
	if whole == 0 {
		return nil
	}
	return new(float64(part) / float64(whole))
}

func (t *tally) row(objectives []Objective) Row {
	r := Row{
		Answered: t.outcomes[outcomeAnswered], Abandoned: t.outcomes[outcomeAbandoned], Refused: t.outcomes[outcomeRefused],
		Automated: t.outcomes[outcomeAutomated], Unknown: t.outcomes[outcomeUnknown],
		Wait: t.wait.summary(), AbandonedWait: t.abandonedWait.summary(), Talk: t.talk.summary(),
		DefaultRate: share(t.byDefault, t.routed), Transferred: t.transferred, Misrouted: t.misrouted,
	}
	settled := r.Answered + r.Abandoned + r.Refused + r.Automated
	r.Calls, r.MeanWait, r.AbandonmentRate = settled+r.Unknown, r.Wait.Mean, share(r.Abandoned, settled)
	if diverted := t.causes[overflow] + t.causes[alternate] + t.causes[otherCause]; diverted+t.causes[notDiverted] > 0 {
		r.Diverted, r.Overflow, r.Alternate, r.Other = &diverted, new(t.causes[overflow]), new(t.causes[alternate]), new(t.causes[otherCause])
	}
	if t.routed > 0 {
		r.DefaultRouted = new(t.byDefault)
	}
	for i, o := range objectives {
		within := 0
		if t.within != nil {
			within = t.within[i]
		}
		a := Attainment{Within: o.Within.Seconds(), Target: o.Share, Share: share(within, settled-t.wait.unknown), OfAnswered: share(within, t.wait.count)}
		if t.wait.count == 0 && t.wait.unknown > 0 {
			a.Share = nil // It would be of the unanswered calls alone.
		} else if a.Share != nil {
			a.Met = new(*a.Share >= o.Share)
		}
		r.Objectives = append(r.Objectives, a)
	}
	return r
}

// Report returns the figures so far.
func (c *Calculator) Report() Report {
	o := &c.opts
	r := Report{Zone: o.Zone.String(), By: o.By, Row: c.total.row(o.Objectives), TestCalls: c.tests, CallBacks: c.callBacks, Events: c.events}
	bound := func(asked time.Time, seen int64) time.Time {
		if asked.IsZero() && r.Calls > 0 {
			return time.Unix(0, seen).In(o.Zone)
		} else if asked.IsZero() {
			return asked
		}
		return asked.In(o.Zone)
	}
	r.From, r.To = bound(o.From, c.first), bound(o.To, c.last)
	for _, key := range slices.Sorted(maps.Keys(c.rows)) {
		row, keys := c.rows[key].row(o.Objectives), strings.Split(key, keySeparator)
		row.Key = map[Dimension]string{}
		for i, by := range o.By {
			row.Key[by] = keys[i]
		}
		r.Rows = append(r.Rows, row)
	}
	for m := range c.metrics {
		r.Metrics = append(r.Metrics, Result{definitions[m], c.metrics[m].summary()})
	}
	for label, stays := range c.agents {
		a := Agent{c.names.list[label].name, c.names.list[label].agency, map[string]float64{}}
		for i, d := range stays {
			a.Seconds[definitions[AvailableTime+Metric(i)].Key] = d.Seconds()
		}
		r.Agents = append(r.Agents, a)
	}
	slices.SortFunc(r.Agents, func(a, b Agent) int {
		return cmp.Or(cmp.Compare(a.Agency, b.Agency), cmp.Compare(a.Position, b.Position))
	})
	return r
}
