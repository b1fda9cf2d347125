package sim

import (
	"container/heap"
	"time"
)

// phase orders what is due at one instant. Positions come free before a call looks for one.
type phase uint8

const (
	scripted phase = iota
	staffing
	ending
	answering
	arriving
	givingUp
	reviewing
)

type appointment struct {
	at     int64 // in Unix nanoseconds
	phase  phase
	number uint64
	do     func()
}

// agenda is what has yet to happen.
type agenda []*appointment

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	x, y := a[i], a[j]
	return x.at < y.at || x.at == y.at && (x.phase < y.phase || x.phase == y.phase && x.number < y.number)
}

func (a *agenda) Push(x any) { *a = append(*a, x.(*appointment)) }

func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	(*a)[len(*a)-1], *a = nil, (*a)[:len(*a)-1]
	return last
}

func (w *world) at(when time.Time, p phase, do func()) {
	w.appointments++
	heap.Push(&w.agenda, &appointment{max(when.UnixNano(), w.now.UnixNano()), p, w.appointments, do})
}

func (w *world) after(d time.Duration, p phase, do func()) { w.at(w.now.Add(d), p, do) }

// advance does the next thing that is due, whether the engine's or the agenda's, and reports whether there was one.
func (w *world) advance() bool {
	deadline, ticks := w.engine.NextDeadline()
	switch {
	case len(w.agenda) > 0 && (!ticks || w.agenda[0].at < deadline.UnixNano() || w.agenda[0].at == deadline.UnixNano() && w.agenda[0].phase < arriving):
		next := heap.Pop(&w.agenda).(*appointment)
		w.now = time.Unix(0, next.at).In(w.zone)
		next.do()
	case ticks:
		if deadline.After(w.now) {
			w.now = deadline.In(w.zone)
		}
		w.engine.Tick(w.now)
	default:
		return false
	}
	w.absorb()
	return true
}
