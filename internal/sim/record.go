package sim

import (
	"maps"
	"slices"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// Series has a run's figures over time, for charts. A call counts for the step in which it arrived.
type Series struct {
	Start time.Time
	Step  time.Duration
	// Waiting has, by queue, the most calls that waited at once.
	Waiting map[string][]float64
	// MeanWait is in seconds, of the answered calls, and NaN where there is none.
	Calls, MeanWait, Diverted, Lost []float64

	answered []float64
}

func newSeries(start, end time.Time) *Series {
	const most = 240
	step := 30 * 24 * time.Hour
	for _, minutes := range slices.Backward([]time.Duration{1, 2, 5, 10, 15, 30, 60, 120, 240, 360, 720, 1440, 7 * 1440}) {
		if end.Sub(start)/(minutes*time.Minute) < most {
			step = minutes * time.Minute
		}
	}
	start = start.Truncate(min(step, time.Hour))
	column := func() []float64 { return make([]float64, (end.Sub(start)-1)/step+1) }
	return &Series{start, step, map[string][]float64{}, column(), column(), column(), column(), column()}
}

func (s *Series) index(t time.Time) int {
	return min(max(int(t.Sub(s.Start)/s.Step), 0), len(s.Calls)-1)
}

// record is all that is kept of what is over, and so does not grow with the calls.
type record struct {
	clerk   *clerk
	series  *Series
	lines   map[string]*line
	redials int
}

// line is how many wait in a queue, and since when.
type line struct {
	length int
	since  time.Time
}

func (w *world) beginRecord() {
	if w.WarmUp > 0 {
		w.Report.From = w.start.Add(w.WarmUp)
	}
	w.record = record{clerk: newClerk(w.Report), series: newSeries(w.start, w.end), lines: map[string]*line{}}
}

func (w *world) noteWaiting(c *call, now *queue.Call) {
	if c.waitingIn != "" {
		w.noteLength(c.waitingIn, -1)
	}
	if c.waitingIn = ""; now.Status == queue.Waiting {
		c.waitingIn = now.Queue
		w.noteLength(now.Queue, +1)
	}
}

// noteLength records the length that has lasted until now, if for any time at all.
func (w *world) noteLength(name string, change int) {
	l := w.lines[name]
	if l == nil {
		l = new(line)
		w.lines[name], w.series.Waiting[name] = l, make([]float64, len(w.series.Calls))
	}
	if l.length > 0 && w.now.After(l.since) {
		peaks := w.series.Waiting[name]
		for i, last := w.series.index(l.since), w.series.index(w.now); i <= last; i++ {
			peaks[i] = max(peaks[i], float64(l.length))
		}
	}
	l.length, l.since = l.length+change, w.now
}

func (w *world) noteCall(c *queue.Call, redial bool) {
	w.clerk.note(queue.CallChanged{Call: c})
	began := c.Timeline[0].At
	if redial && !began.Before(w.Report.From) {
		w.redials++
	}
	s, i := w.series, w.series.index(began)
	if s.Calls[i]++; c.Answered.IsZero() {
		s.Lost[i]++
	} else {
		s.answered[i]++
		s.MeanWait[i] += c.Answered.Sub(began).Seconds()
	}
	if c.Routing != nil && c.Routing.Home != "" && c.Routing.Home != c.Queue && c.Status != queue.Refused {
		s.Diverted[i]++
	}
}

func (w *world) result() *Result {
	for _, id := range slices.Sorted(maps.Keys(w.calls)) {
		c, _ := w.engine.Call(id)
		w.noteWaiting(w.calls[id], new(queue.Call))
		w.noteCall(&c, false)
	}
	for i, n := range w.series.answered {
		w.series.MeanWait[i] /= n
	}
	return &Result{w.clerk.close(), w.redials, w.series, w.unstaffed()}
}
