// Package wait has the few ways of waiting and waking that callq's loops share.
package wait

import (
	"context"
	"time"
)

// Signal wakes everyone who waits for a change. Its owner's lock must guard it.
type Signal struct{ changed chan struct{} }

// Wait returns a channel that the next Notify closes.
func (s *Signal) Wait() <-chan struct{} {
	if s.changed == nil {
		s.changed = make(chan struct{})
	}
	return s.changed
}

// Notify wakes the waiters.
func (s *Signal) Notify() {
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
}

// Bell wakes one loop, which misses no ring that came while it was busy.
type Bell chan struct{}

// NewBell returns a bell that has not rung.
func NewBell() Bell { return make(Bell, 1) }

// Ring never blocks.
func (b Bell) Ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// For waits for d, and reports whether the context is still live.
func For(ctx context.Context, d time.Duration) bool { return Or(ctx, d, nil) }

// Or is [For] that a channel can cut short.
func Or(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	t := time.NewTimer(d)
	defer t.Stop()
	select {
	case <-t.C:
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// Gate lets only so many through at a time, in the order in which they came.
type Gate chan struct{}

// Enter reports whether it got through before the context ended. If so, Leave must follow.
func (g Gate) Enter(ctx context.Context) bool {
	select {
	case g <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

// Leave makes room for the next.
func (g Gate) Leave() { <-g }
