package door

import (
	"runtime"
	"sync/atomic"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/sip/stack"
)

type counts struct {
	calls, tests, texts, answered, abandoned, busy, direct atomic.Int64
}

// Status is what a door has in hand, and what it has seen since it started.
type Status struct {
	// Calls leaves out test calls and texts, as do the three outcomes.
	Calls     int64 `json:"calls"`
	Answered  int64 `json:"answered"`
	Abandoned int64 `json:"abandoned"`
	Busy      int64 `json:"busy"`
	TestCalls int64 `json:"test_calls"`
	Texts     int64 `json:"texts"`

	Waiting       int `json:"waiting"`
	Dialogs       int `json:"dialogs"`
	Subscriptions int `json:"subscriptions"`
	stack.Census
	// Goroutines are those of the whole process.
	Goroutines int `json:"goroutines"`

	// Silent are the contacts that do not answer.
	Silent []string `json:"silent"`
	// These two are the states that rules see of what is hosted elsewhere. An agency that is normal is left out.
	OutsideQueues   map[string]string       `json:"outside_queues"`
	OutsideAgencies map[string]policy.State `json:"outside_agencies"`
}

// Status returns the present figures.
func (d *Door) Status() Status {
	c := &d.counts
	s := Status{
		Calls: c.calls.Load(), Answered: c.answered.Load(), Abandoned: c.abandoned.Load(), Busy: c.busy.Load(),
		TestCalls: c.tests.Load(), Texts: c.texts.Load(),
		Subscriptions: d.notifier.Len(), Census: d.stack.Census(), Goroutines: runtime.NumGoroutine(), Silent: d.probes.silent(),
		OutsideQueues: map[string]string{}, OutsideAgencies: map[string]policy.State{},
	}
	outside := d.outside.Load()
	for name, state := range outside.Queues {
		s.OutsideQueues[name] = policy.I3QueueState(state)
	}
	for name, status := range outside.Agencies {
		s.OutsideAgencies[name] = status.Effective().Service
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	s.Waiting = d.waiting
	for _, dialogs := range d.dialogs {
		s.Dialogs += len(dialogs)
	}
	return s
}
