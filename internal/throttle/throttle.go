// Package throttle keeps one client's flood from taking the time that others need.
package throttle

import (
	"sync"

	"golang.org/x/time/rate"
)

const (
	// together is how many clients' worth all of them may have at once.
	together = 10
	// maxClients bounds those that are told apart, since a stranger can invent them.
	maxClients = 50_000
)

// Throttle is safe for concurrent use.
type Throttle struct {
	perSecond rate.Limit
	burst     int
	all       *rate.Limiter

	mu   sync.Mutex
	each map[string]*rate.Limiter
}

// New gives each client a rate, and a burst that it may have saved up.
func New(perSecond rate.Limit, burst int) *Throttle {
	return &Throttle{perSecond: perSecond, burst: burst, all: rate.NewLimiter(together*perSecond, together*burst), each: map[string]*rate.Limiter{}}
}

// Allow counts a request, unless it is one too many.
func (t *Throttle) Allow(client string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.each[client] == nil {
		if len(t.each) == maxClients {
			clear(t.each)
		}
		t.each[client] = rate.NewLimiter(t.perSecond, t.burst)
	}
	return t.each[client].Allow() && t.all.Allow()
}
