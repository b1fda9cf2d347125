// Package demo fills a broker with an invented county: its PSAPs, call takers and callers.
package demo

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

const (
	stormQueue = "Storm Overflow"
	meanTalk   = 5 * time.Second
	calmFor    = 15 * time.Second
	stormFor   = 25 * time.Second
	newsKept   = 8
)

type psap struct {
	queue, desk string
	positions   int
	// every is the mean time between its calls on a calm day.
	every     time.Duration
	neighbour string
	coastal   bool
}

var psaps = []psap{
	{"Larkspur City", "City", 6, 1300 * time.Millisecond, "Larkspur Sheriff", false},
	{"Larkspur Sheriff", "Sheriff", 4, 2500 * time.Millisecond, "Larkspur City", false},
	{"Heron Bay", "Heron", 3, 2500 * time.Millisecond, "Larkspur Sheriff", true},
	{"Millrace Township", "Millrace", 2, 4 * time.Second, "Larkspur City", false},
}

// County is the running simulation.
type County struct {
	router *esrp.Router
	agents *agent.Client
	admin  *admin.Client
	tasks  sync.WaitGroup
	storm  atomic.Bool
	placed atomic.Int64

	mu    sync.Mutex
	tally Tally
	news  []string
}

// Tally counts what has become of the calls.
type Tally struct{ Answered, Diverted, Abandoned, Busy int }

// Start opens the county's queues and sets its people to work until the context ends.
func Start(ctx context.Context, router *esrp.Router, agents *agent.Client, coordinator *admin.Client) (*County, error) {
	c := &County{router: router, agents: agents, admin: coordinator}
	for _, p := range psaps {
		if _, err := coordinator.CreateQueue(ctx, p.queue, queue.Settings{Threshold: new(p.positions), WrapUp: new(time.Second / 2)}); err != nil {
			return nil, err
		}
		for i := range p.positions {
			if _, err := c.staff(ctx, fmt.Sprintf("%s %d", p.desk, i+1), p.queue); err != nil {
				return nil, err
			}
		}
		c.tasks.Go(func() { c.ring(ctx, p) })
	}
	c.tasks.Go(func() { c.weather(ctx) })
	return c, nil
}

// Wait returns once the county has stopped.
func (c *County) Wait() { c.tasks.Wait() }

// Report returns the tally and the latest news.
func (c *County) Report() (Tally, []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tally, slices.Clone(c.news)
}

// Weather says in one line what the county is going through.
func (c *County) Weather() string {
	if c.storm.Load() {
		return "STORM: Heron Bay gets eight times its calls, and diverts them when it is full."
	}
	return "Calm for now. A storm is on its way to Heron Bay."
}

func (c *County) note(count *int, news string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if count != nil {
		*count++
	}
	c.news = append(c.news[max(0, len(c.news)-newsKept+1):], time.Now().Format(time.TimeOnly)+"  "+news)
}

func around(mean time.Duration) time.Duration {
	return time.Duration(min(rand.ExpFloat64(), 3) * float64(mean))
}

func (c *County) staff(ctx context.Context, name, queueName string) (*agent.Position, error) {
	pos, err := c.agents.Attach(ctx, queue.Seat{Name: name, Queues: []queue.Attachment{{Queue: queueName}}})
	if err != nil {
		return nil, err
	}
	c.tasks.Go(func() {
		for offer, err := pos.Next(ctx); err == nil; offer, err = pos.Next(ctx) {
			wait.For(ctx, around(time.Second/2))
			if call, err := offer.Answer(ctx); err == nil {
				wait.Or(ctx, around(meanTalk), call.Done())
				_ = call.End(ctx) // Only the demo's end makes it fail.
			}
		}
	})
	return pos, nil
}

func (c *County) ring(ctx context.Context, p psap) {
	for gap := time.Duration(0); wait.For(ctx, gap); {
		c.tasks.Go(func() { c.call(ctx, p) })
		if gap = around(p.every); p.coastal && c.storm.Load() {
			gap /= 8
		}
	}
}

// call tries the caller's own PSAP, then the storm queue if it is open, then the neighbour.
func (c *County) call(ctx context.Context, home psap) {
	call := queue.NewCall{ID: queue.CallID(fmt.Sprintf("call-%d", c.placed.Add(1)))}
	for _, call.Queue = range []string{home.queue, stormQueue, home.neighbour} {
		ticket, err := c.router.Enqueue(ctx, call)
		if errors.Is(err, queue.ErrRefused) || errors.Is(err, queue.ErrUnknownQueue) {
			continue
		} else if err != nil {
			return
		}
		if call.Queue != home.queue {
			c.note(&c.tally.Diverted, fmt.Sprintf("%s diverted from %s to %s", call.ID, home.queue, call.Queue))
		}

		patient, cancel := context.WithTimeout(ctx, 4*time.Second+around(8*time.Second))
		now, err := ticket.Wait(patient)
		cancel()
		if err == nil && !now.Answered.IsZero() {
			c.note(&c.tally.Answered, fmt.Sprintf("%s answered by %s after %.1fs", call.ID, now.Position, now.Answered.Sub(now.Arrived).Seconds()))
		} else if ticket.Cancel(ctx) == nil {
			c.note(&c.tally.Abandoned, fmt.Sprintf("%s hung up while waiting in %s", call.ID, call.Queue))
		}
		return
	}
	c.note(&c.tally.Busy, fmt.Sprintf("%s got a busy signal: every queue refused it", call.ID))
}

// weather brings a storm now and then, for which the coordinator opens an ad hoc queue.
func (c *County) weather(ctx context.Context) {
	for wait.For(ctx, calmFor) {
		c.storm.Store(true)
		c.note(nil, "A storm hits Heron Bay")
		wait.For(ctx, stormFor/5)

		var helpers []*agent.Position
		settings := queue.Settings{Kind: new(queue.KindDisaster), Threshold: new(20), TTL: new(stormFor)}
		if _, err := c.admin.CreateQueue(ctx, stormQueue, settings); err == nil {
			c.note(nil, "The coordinator opens "+stormQueue+", and the state sends help")
			for i := range 10 {
				if pos, err := c.staff(ctx, fmt.Sprintf("State %d", i+1), stormQueue); err == nil {
					helpers = append(helpers, pos)
				}
			}
		}
		wait.For(ctx, stormFor*4/5)
		c.storm.Store(false)
		c.note(nil, "The storm passes; its queue expires, and goes once it is empty")
		wait.For(ctx, calmFor)
		for _, pos := range helpers {
			_ = pos.Leave(ctx)
		}
	}
}
