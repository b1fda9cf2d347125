package steer

import (
	"hash/maphash"
	"strings"
	"sync"
	"time"
)

const (
	// A number's calls are counted over the present span and the one before it.
	repeatSpan = 5 * time.Minute
	// maxCallers bounds one span's numbers. Past it, new ones go uncounted.
	maxCallers = 200_000
)

var seed = maphash.MakeSeed()

// Repeats counts each number's recent calls. It keeps no number, only a hash that is new with each run.
type Repeats struct {
	mu              sync.Mutex
	began           time.Time
	present, before map[uint64]int
}

// Note counts a call, and returns how many came from its number before it.
func (r *Repeats) Note(now time.Time, number string) int {
	digits := strings.Map(func(c rune) rune {
		if c < '0' || c > '9' {
			return -1
		}
		return c
	}, number[:min(len(number), 64)])
	// Phones with no service all have 911 as their area code, and many callers share "anonymous".
	if digits = strings.TrimPrefix(digits, "1"); len(digits) < 7 || strings.HasPrefix(digits, "911") || strings.Contains(number, "@") {
		return 0
	}
	key := maphash.String(seed, digits)

	r.mu.Lock()
	defer r.mu.Unlock()
	if age := now.Sub(r.began); age >= repeatSpan || age < 0 {
		if r.began, r.before, r.present = now, r.present, map[uint64]int{}; age >= 2*repeatSpan || age < 0 {
			r.before = nil
		}
	}
	earlier := r.before[key] + r.present[key]
	if r.present[key] > 0 || len(r.present) < maxCallers {
		r.present[key]++
	}
	return earlier
}
