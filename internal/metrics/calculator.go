package metrics

import (
	"cmp"
	"hash/maphash"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// Dimension is something that a report's rows go by.
type Dimension string

// The dimensions. A call counts for the hour in which it started, for the queue in which it was
// first answered or else its last, and for the position that first answered it.
const (
	ByAgency    Dimension = "agency"
	ByQueue     Dimension = "queue"
	ByPosition  Dimension = "position"
	ByHour      Dimension = "hour"
	ByDay       Dimension = "day"
	ByWeek      Dimension = "week"
	ByMonth     Dimension = "month"
	ByHourOfDay Dimension = "hour-of-day"
)

// Dimensions lists them all.
var Dimensions = []Dimension{ByAgency, ByQueue, ByPosition, ByHour, ByDay, ByWeek, ByMonth, ByHourOfDay}

// maxRows is the most that a report has. The calls of any further rows go into one that is named so.
const maxRows = 100_000

// Objective asks for a share of all calls to be answered within a time.
type Objective struct {
	Within time.Duration
	Share  float64
}

// defaultObjectives are those of NENA STA-020.
var defaultObjectives = []Objective{{15 * time.Second, 0.90}, {20 * time.Second, 0.95}}

// Options say which calls a report is of, and how it is laid out. The zero value is all of them, in one row, in UTC.
type Options struct {
	// From is inclusive and To is not.
	From, To                time.Time
	Agency, Queue, Position string
	Zone                    *time.Location
	By                      []Dimension
	Objectives              []Objective
}

func (o *Options) covers(at int64) bool {
	return (o.From.IsZero() || at >= o.From.UnixNano()) && (o.To.IsZero() || at < o.To.UnixNano())
}

func matches(wanted, name string) bool { return wanted == "" || queue.Key(wanted) == queue.Key(name) }

// Calculator gathers a report. It is not safe for concurrent use.
type Calculator struct {
	opts  Options
	seed  maphash.Seed
	names names
	call  call

	events, tests, callBacks int
	first, last              int64
	total                    tally
	rows                     map[string]*tally // by their keys, joined
	metrics                  [metricCount]distribution
	agents                   map[name]*[metricCount - AvailableTime]time.Duration
}

// NewCalculator returns one that has seen nothing.
func NewCalculator(opts Options) *Calculator {
	if opts.Zone = cmp.Or(opts.Zone, time.UTC); opts.Objectives == nil {
		opts.Objectives = defaultObjectives
	}
	return &Calculator{
		opts: opts, seed: maphash.MakeSeed(), names: names{list: []named{{}}, index: map[named]name{{}: 0}},
		rows: map[string]*tally{}, agents: map[name]*[metricCount - AvailableTime]time.Duration{},
	}
}

// Add takes all the facts of one group, in any order and with any repeats. It reorders them.
func (c *Calculator) Add(group []Fact) {
	fs := inOrder(group)
	if len(fs) == 0 {
		return
	} else if fs[0].Kind == agentState {
		c.addAgent(fs)
		return
	}
	k := &c.call
	k.read(fs)
	began, where, position := cmp.Or(k.start, &fs[0]), c.names.list[k.queue()], ""
	if k.answer != nil {
		position = c.names.list[k.answer.Label].name
	}
	dialled := k.start == nil && fs[0].Kind == callStart
	if dialled {
		where = c.names.list[fs[0].Label]
	} else if where == (named{}) {
		where.agency = c.names.list[k.element].agency
	}
	switch {
	case !c.opts.covers(began.At) || !matches(c.opts.Agency, where.agency) || !matches(c.opts.Queue, where.name) || !matches(c.opts.Position, position):
		return
	case began.has(test) && began.Kind == callStart:
		c.tests++
		return
	case dialled:
		c.callBacks++
		return
	}
	for _, s := range k.samples {
		c.metrics[s.metric].add(s.value)
	}
	// Queries and sessions alone do not show that there was a call.
	if k.start == nil && k.end == nil && k.outcome == outcomeUnknown {
		return
	}
	c.first, c.last = min(cmp.Or(c.first, began.At), began.At), max(c.last, began.At)
	if c.total.add(k, c.opts.Objectives); len(c.opts.By) > 0 {
		c.rowOf(where, position, time.Unix(0, began.At).In(c.opts.Zone)).add(k, c.opts.Objectives)
	}
}

// HourLayout is that of a row's hour. The offset keeps apart the two hours that autumn's clocks repeat.
const HourLayout = "2006-01-02 15:00 -07:00"

const keySeparator = "\x00"

func (c *Calculator) rowOf(where named, position string, at time.Time) *tally {
	keys := make([]string, len(c.opts.By))
	for i, by := range c.opts.By {
		keys[i] = strings.ReplaceAll(keyOf(by, where, position, at), keySeparator, "")
	}
	key := strings.Join(keys, keySeparator)
	if c.rows[key] == nil && len(c.rows) >= maxRows {
		key = strings.Repeat("further rows"+keySeparator, len(keys))
	}
	if c.rows[key] == nil {
		c.rows[key] = new(tally)
	}
	return c.rows[key]
}

func keyOf(by Dimension, where named, position string, at time.Time) string {
	switch by {
	case ByAgency:
		return where.agency
	case ByQueue:
		return where.name
	case ByPosition:
		return position
	case ByHour:
		return at.Format(HourLayout)
	case ByDay:
		return at.Format(time.DateOnly)
	case ByWeek:
		return at.AddDate(0, 0, -(int(at.Weekday())+6)%7).Format(time.DateOnly)
	case ByMonth:
		return at.Format("2006-01")
	}
	return at.Format("15:00")
}
