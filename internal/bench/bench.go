// Package bench puts a load of whole calls on a system, and times them.
package bench

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ng911-callq/callq/internal/ballast"
	"github.com/ng911-callq/callq/internal/wait"
)

// Load is how calls are made.
type Load struct {
	// Callers each make their next call when the last is finished, unless there is a Rate.
	Callers int
	// Rate is of calls a second, which then start on time whatever has become of the others.
	Rate float64
	// It ends after so long, or after so many Calls if that is set.
	For   time.Duration
	Calls int
	// Payload is the size of each, of at least [MinPayload].
	Payload int
}

// MinPayload has room for a call's number.
const MinPayload = 8

// maxOpen bounds the calls that a system which has fallen behind may have in hand. Further ones count as failed.
const maxOpen = 50_000

// giveUpAfter is how long a call may take before it counts as failed.
const giveUpAfter = 30 * time.Second

// Takers is how a system tells of a call, by its payload: that it has reached a taker, and that it is finished on disk.
type Takers struct{ Rang, Finished func(payload []byte) }

// Place makes call n, and returns once it is stored.
type Place func(ctx context.Context, n int, payload []byte) error

// System sets its takers to work until the context ends.
type System func(context.Context, Takers) (Place, error)

// Result has times from when each call was meant to start, so that a stall counts for every call that it holds up.
type Result struct {
	Calls     int     `json:"calls"`
	Failed    int     `json:"failed"`
	Seconds   float64 `json:"elapsed_seconds"`
	PerSecond float64 `json:"calls_per_second"`
	Ring      Spread  `json:"ring_ms"`
	Whole     Spread  `json:"whole_ms"`
	// Why is the first failure.
	Why error `json:"-"`
}

// Spread is in milliseconds.
type Spread struct {
	Median float64 `json:"p50"`
	P99    float64 `json:"p99"`
	Max    float64 `json:"max"`
}

// SpreadOf sorts its samples.
func SpreadOf(samples []time.Duration) Spread {
	if slices.Sort(samples); len(samples) == 0 {
		return Spread{}
	}
	at := func(percent int) float64 { return samples[(len(samples)*percent+99)/100-1].Seconds() * 1000 }
	return Spread{at(50), at(99), at(100)}
}

type flight struct {
	rang atomic.Pointer[time.Time]
	done wait.Bell
}

type run struct {
	Load
	place Place
	open  sync.Map // of flights, by number

	mu          sync.Mutex
	result      Result
	ring, whole []time.Duration
}

// Run returns an error only if the system does not start.
func Run(ctx context.Context, load Load, system System) (_ Result, err error) {
	defer ballast.Carry(16)()
	working, stop := context.WithCancel(ctx)
	defer stop()
	r := &run{Load: load}
	tell := func(note func(*flight)) func([]byte) {
		return func(payload []byte) {
			if len(payload) != load.Payload {
				return // It then counts as failed.
			} else if f, open := r.open.Load(int(binary.BigEndian.Uint64(payload))); open {
				note(f.(*flight))
			}
		}
	}
	r.place, err = system(working, Takers{tell(func(f *flight) { f.rang.CompareAndSwap(nil, new(time.Now())) }), tell(func(f *flight) { f.done.Ring() })})
	if err != nil {
		return Result{}, err
	}
	began := time.Now()
	due := func(n int, at time.Time) bool {
		return ctx.Err() == nil && (n < load.Calls || load.Calls == 0 && at.Sub(began) < load.For)
	}
	if load.Rate > 0 {
		r.atRate(ctx, began, due)
	} else {
		r.inTurn(ctx, due)
	}
	r.result.Seconds = time.Since(began).Seconds()
	r.result.PerSecond, r.result.Ring, r.result.Whole = float64(r.result.Calls)/r.result.Seconds, SpreadOf(r.ring), SpreadOf(r.whole)
	return r.result, nil
}

func (r *run) inTurn(ctx context.Context, due func(int, time.Time) bool) {
	var made atomic.Int64
	var callers sync.WaitGroup
	for range r.Callers {
		callers.Go(func() {
			for n := int(made.Add(1) - 1); due(n, time.Now()); n = int(made.Add(1) - 1) {
				r.call(ctx, n, time.Now())
			}
		})
	}
	callers.Wait()
}

func (r *run) atRate(ctx context.Context, began time.Time, due func(int, time.Time) bool) {
	var calls errgroup.Group
	calls.SetLimit(maxOpen)
	for n, at := 0, began; due(n, at); at = began.Add(time.Duration(float64(n) / r.Rate * float64(time.Second))) {
		wait.For(ctx, time.Until(at))
		if number, meant := n, at; !calls.TryGo(func() error { r.call(ctx, number, meant); return nil }) {
			r.note(0, 0, fmt.Errorf("%d calls are open already", maxOpen))
		}
		n++
	}
	_ = calls.Wait() // Each notes its own failure.
}

func (r *run) call(ctx context.Context, n int, meant time.Time) {
	f, payload := &flight{done: wait.NewBell()}, make([]byte, r.Payload)
	binary.BigEndian.PutUint64(payload, uint64(n))
	r.open.Store(n, f)
	defer r.open.Delete(n)
	calling, cancel := context.WithTimeout(ctx, giveUpAfter)
	defer cancel()
	err := r.place(calling, n, payload)
	if err == nil {
		select {
		case <-f.done:
		case <-calling.Done():
			err = fmt.Errorf("a call was not finished within %v", giveUpAfter)
		}
	}
	if ctx.Err() == nil {
		r.note(cmp.Or(f.rang.Load(), &meant).Sub(meant), time.Since(meant), err)
	}
}

func (r *run) note(ring, whole time.Duration, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		r.result.Failed, r.result.Why = r.result.Failed+1, cmp.Or(r.result.Why, err)
		return
	}
	r.result.Calls, r.ring, r.whole = r.result.Calls+1, append(r.ring, ring), append(r.whole, whole)
}
