package queue

import (
	"time"

	"github.com/tidwall/btree"
)

// timer is a deadline embedded in the thing that it concerns.
type timer struct {
	at    time.Time
	order uint64 // timers due together fire in the order they were set
	fire  func() // nil when not running
}

func (t *timer) running() bool { return t.fire != nil }

type timers struct {
	due *btree.BTreeG[*timer]
	set uint64
}

func newTimers() timers {
	return timers{due: newTree(func(a, b *timer) bool {
		order := a.at.Compare(b.at)
		return order < 0 || order == 0 && a.order < b.order
	})}
}

func (ts *timers) start(t *timer, at time.Time, fire func()) {
	ts.stop(t)
	ts.set++
	*t = timer{at: at, order: ts.set, fire: fire}
	ts.due.Set(t)
}

func (ts *timers) stop(t *timer) {
	if t.running() {
		ts.due.Delete(t)
		t.fire = nil
	}
}

func (ts *timers) run(now time.Time) {
	for t, ok := ts.due.Min(); ok && !t.at.After(now); t, ok = ts.due.Min() {
		fire := t.fire
		ts.stop(t)
		fire()
	}
}

func newTree[T any](less func(a, b T) bool) *btree.BTreeG[T] {
	return btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})
}
