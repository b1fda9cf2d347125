package queue

import (
	"sort"
	"time"
)

// Standing is where a call stands in its queue.
type Standing struct {
	// Place is 1 for the next call to be offered, and 0 for one that rings.
	Place int
	// Wait is the expected wait from now. It is zero with Estimated false, which it is while
	// the queue has no staff or has ended no call since the broker took charge.
	Wait      time.Duration
	Estimated bool
}

// Standing returns that of a call that waits or rings, and otherwise [ErrWrongState].
func (e *Engine) Standing(id CallID) (Standing, error) {
	c, err := e.find(id)
	switch {
	case err != nil:
		return Standing{}, err
	case c.Status == Ringing:
		return Standing{Estimated: true}, nil
	case c.Status != Waiting:
		return Standing{}, CodeWrongState.errorf("call %q is %s, so it has no place in line", c.ID, c.Status)
	case c.For != "":
		return Standing{Place: 1}, nil
	}
	l, s := c.line, Standing{Place: 1}
	for _, lane := range l.lanes.groups {
		s.Place += sort.Search(lane.items.Len(), func(i int) bool {
			other, _ := lane.items.GetAt(i)
			return !callBefore(other, c)
		})
	}
	// Each busy seat comes free once in a mean handling time. An endpoint is as many seats as it has calls.
	if mean, known := l.handling.mean(); known && l.working > 0 && c.CallBack == nil {
		s.Wait, s.Estimated = time.Duration(s.Place)*(mean/time.Duration(max(l.working, l.active.len()))), true
	}
	return s, nil
}

// handling keeps how long a queue's latest calls took up a seat.
type handling struct {
	latest [20]time.Duration
	count  int
}

func (h *handling) add(d time.Duration) {
	h.latest[h.count%len(h.latest)] = min(max(d, 0), time.Hour)
	h.count++
}

func (h *handling) mean() (mean time.Duration, known bool) {
	for _, d := range h.latest {
		mean += d
	}
	return mean / time.Duration(min(max(h.count, 1), len(h.latest))), h.count > 0
}
