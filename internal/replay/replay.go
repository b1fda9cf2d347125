// Package replay plays a call log against a live broker through the public
// libraries, as its routers and its positions at once, and counts from both ends.
package replay

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/trace"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// brokerAway is how long a replay waits for a broker that has gone before it gives up.
const brokerAway = time.Minute

// Config says how to play a log. Durations are in the log's time.
type Config struct {
	// Queue is where the calls go or, through policy, where they arrive. It may then be empty.
	Queue string
	// Route sends the calls through the region's policy, whose rules see the log's time.
	Route bool
	// Positions is how many to attach; through policy, to each queue of the plan.
	// With none, the queues' own take the calls.
	Positions int
	// Speed is how many seconds of the log pass in one.
	Speed float64
	// Patience is how long any caller waits. With none, only those who hung up in the log do.
	Patience time.Duration
	// Progress is called, from many goroutines, as each call reaches its outcome.
	Progress func()
}

// Result counts a replay.
type Result struct {
	// As the router saw it.
	Calls, Answered, Abandoned, Refused int
	// MeanWait is over the answered calls, in the log's time.
	MeanWait time.Duration

	// Through policy: how many had their next hop from their location or by default,
	// how many then went elsewhere, and how many each queue took.
	Located, Defaulted, Diverted int
	ByQueue                      map[string]int

	// As the positions saw it.
	Taken, TakenTwice int
	// Disputed counts the calls on which the two ends differ.
	Disputed int

	Elapsed time.Duration
}

type player struct {
	Config
	router *esrp.Router
	policy *esrp.PolicyRouter // with Route
	began  atomic.Pointer[time.Time]
	placed atomic.Int64
	prefix string // of this replay's calls and positions
	byID   map[queue.CallID]*playedCall

	mu sync.Mutex // guards the outcomes in byID
}

type playedCall struct {
	trace.Call
	id      queue.CallID
	outcome queue.Call
	takenBy []string
}

// Run plays the calls, which are in order of arrival. If the context ends, it
// withdraws those that are live and returns the counts so far with the error.
func Run(ctx context.Context, router *esrp.Router, agents *agent.Client, calls []trace.Call, cfg Config) (Result, error) {
	p := &player{Config: cfg, router: router, prefix: "replay-" + rand.Text()[:6], byID: map[queue.CallID]*playedCall{}}
	played := make([]playedCall, len(calls))
	for i, c := range calls {
		played[i] = playedCall{Call: c, id: queue.CallID(fmt.Sprintf("%s-line-%d", p.prefix, c.Line))}
		p.byID[played[i].id] = &played[i]
	}

	queues, err := p.prepare(ctx, calls[0].Arrival)
	if err != nil {
		return Result{}, err
	}
	staffed, dismiss := context.WithCancel(ctx)
	defer dismiss()
	var positions sync.WaitGroup
	for i := range cfg.Positions * len(queues) {
		attaching, cancel := context.WithTimeout(ctx, brokerAway)
		pos, err := agents.Attach(attaching, queue.Seat{Name: fmt.Sprintf("%s-%d", p.prefix, i+1), Queues: []queue.Attachment{{Queue: queues[i%len(queues)]}}})
		cancel()
		if err != nil {
			return Result{}, err
		}
		positions.Go(func() { p.work(staffed, pos) })
	}

	began := time.Now()
	p.began.Store(&began)
	callers, calling := errgroup.WithContext(ctx)
	for i := range played {
		c := &played[i]
		if due := time.Until(began.Add(p.scale(c.Arrival.Sub(played[0].Arrival)))); due > 0 && !wait.For(calling, due) || calling.Err() != nil {
			break
		}
		callers.Go(func() error { return p.call(calling, c) })
	}
	err = callers.Wait()
	dismiss()
	positions.Wait()

	result := p.count(played)
	result.Elapsed = time.Since(began)
	if ctx.Err() != nil {
		err = ctx.Err()
	}
	return result, err
}

func (p *player) scale(d time.Duration) time.Duration { return time.Duration(float64(d) / p.Speed) }

func (p *player) call(ctx context.Context, c *playedCall) error {
	outcome, err := p.place(ctx, c)
	if errors.Is(err, queue.ErrRefused) {
		outcome, err = queue.Call{Status: queue.Refused, Routing: outcome.Routing}, nil
	}
	if err != nil {
		return fmt.Errorf("the call on line %d: %w", c.Line, err)
	}
	p.mu.Lock()
	c.outcome = outcome
	p.mu.Unlock()
	p.Progress()
	return nil
}

// insist gives up only on a broker that is away, and not on one that is busy with the calls ahead.
func (p *player) insist(ctx context.Context, c *playedCall) (ticket *esrp.Ticket, routing *queue.Routing, err error) {
	for {
		before := p.placed.Load()
		placing, cancel := context.WithTimeout(ctx, brokerAway)
		for err = queue.ErrUnavailable; errors.Is(err, queue.ErrUnavailable) && placing.Err() == nil; {
			ticket, routing, err = p.enqueue(placing, c)
		}
		cancel()
		if !errors.Is(err, queue.ErrUnavailable) {
			p.placed.Add(1)
			return ticket, routing, err
		} else if ctx.Err() != nil || p.placed.Load() == before {
			return nil, routing, err
		}
	}
}

func (p *player) place(ctx context.Context, c *playedCall) (queue.Call, error) {
	ticket, routing, err := p.insist(ctx, c)
	if err != nil {
		return queue.Call{Routing: routing}, err
	}

	if patience := p.Patience; c.Abandoned || patience > 0 {
		if c.Abandoned {
			patience = c.Wait
		}
		patient, cancel := context.WithTimeout(ctx, p.scale(patience))
		defer cancel()
		if _, err := ticket.Wait(patient); err != nil {
			_ = ticket.Cancel(ctx) // The outcome below tells.
		}
	}
	outcome, err := ticket.Outcome(ctx)
	if err != nil {
		_ = ticket.Cancel(ctx) // It takes effect even though the context has ended.
	}
	return outcome, err
}

func (p *player) work(ctx context.Context, pos *agent.Position) {
	for {
		offer, err := pos.Next(ctx)
		if err != nil {
			return
		}
		c := p.byID[offer.ID]
		if c == nil {
			_ = offer.Decline(ctx) // Somebody's real call.
			continue
		}
		call, err := offer.Answer(context.WithoutCancel(ctx))
		if err != nil {
			continue
		}
		p.mu.Lock()
		c.takenBy = append(c.takenBy, call.Position)
		p.mu.Unlock()
		wait.Or(ctx, p.scale(c.Talk), call.Done())
		_ = call.End(ctx) // If it is not stored now, it is in the background.
	}
}

func (p *player) count(played []playedCall) Result {
	var r Result
	var waited float64
	for _, c := range played {
		switch c.outcome.Status {
		case queue.Ended:
			r.Answered++
			waited += float64(c.outcome.Answered.Sub(c.outcome.Arrived)) * p.Speed
		case queue.Abandoned:
			r.Abandoned++
		case queue.Refused:
			r.Refused++
		default:
			continue // Cut short.
		}
		r.Calls++
		r.countRouting(c.outcome)
		r.Taken += len(c.takenBy)
		if len(c.takenBy) > 1 {
			r.TakenTwice++
		}
		ours := c.outcome.Status == queue.Ended && strings.HasPrefix(c.outcome.Position, p.prefix)
		if ours != (len(c.takenBy) > 0) || ours && c.takenBy[0] != c.outcome.Position {
			r.Disputed++
		}
	}
	if r.Answered > 0 {
		r.MeanWait = time.Duration(waited / float64(r.Answered))
	}
	return r
}
