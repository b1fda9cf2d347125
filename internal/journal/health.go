package journal

import (
	"time"
)

// Health is how a writer is doing.
type Health struct {
	// Writing is when the write in flight began, or zero.
	Writing time.Time
	// Failure is why its latest attempt failed, if it did.
	Failure error
	// Backlog counts the records that are not yet stored.
	Backlog int
}

// Stuck reports whether the write in flight has taken longer than d.
func (h Health) Stuck(now time.Time, d time.Duration) bool {
	return !h.Writing.IsZero() && now.Sub(h.Writing) > d
}

// OutOfSpace reports whether the server turned the write down for lack of room.
func (h Health) OutOfSpace() bool { return isOutOfSpace(h.Failure) }

// Health returns how the writer is doing.
func (w *Writer) Health() Health {
	w.mu.Lock()
	defer w.mu.Unlock()
	return Health{Writing: w.since, Failure: w.failure, Backlog: w.backlog}
}
