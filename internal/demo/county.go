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
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/pidf"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

const (
	coordinator = "the demo"
	meanTalk    = 5 * time.Second
	calmFor     = 15 * time.Second
	stormFor    = 25 * time.Second
	newsKept    = 8
)

// County is the running simulation.
type County struct {
	router *esrp.PolicyRouter
	agents *agent.Client
	admin  *admin.Client
	phone  *phone
	tasks  sync.WaitGroup
	// Once a visitor steers, the storms stop coming by themselves.
	started, storm, surge, steered atomic.Bool
	placed                         atomic.Int64

	mu    sync.Mutex
	tally Tally
	news  []string
}

// Tally counts what has become of the calls.
type Tally struct{ Answered, Diverted, Abandoned, Busy int }

// Start applies the county's plan and sets its people to work until the context ends.
func (c *County) Start(ctx context.Context, router *esrp.Router, agents *agent.Client, manager *admin.Client) (err error) {
	_, err = manager.ApplyPlan(ctx, plan(), admin.Revision{Author: coordinator})
	if err != nil {
		return err
	}
	c.agents, c.admin = agents, manager
	if c.phone, err = startPhone(ctx); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			c.phone.close()
		}
	}()
	for _, p := range psaps {
		for i := range p.positions {
			if err := c.staff(ctx, fmt.Sprintf("%s %d", p.desk, i+1), p.name); err != nil {
				return err
			}
		}
	}
	if c.router, err = esrp.NewPolicyRouter(ctx, router, esrp.PolicyOptions{}); err != nil {
		return err
	}
	for _, p := range psaps {
		if p.every > 0 {
			c.tasks.Go(func() { c.ring(ctx, p) })
		}
	}
	c.tasks.Go(func() { c.weather(ctx) })
	c.started.Store(true)
	return nil
}

// Wait returns once the county has stopped.
func (c *County) Wait() {
	c.tasks.Wait()
	c.phone.close()
}

// Report returns the tally and the latest news.
func (c *County) Report() (Tally, []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tally, slices.Clone(c.news)
}

// Weather says in one line what the county is going through.
func (c *County) Weather() string {
	if c.storm.Load() || c.surge.Load() {
		return "STORM: Heron Bay gets eight times its calls, and diverts them when it is full."
	}
	if c.steered.Load() {
		return "Calm, until a visitor to the console says otherwise."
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

func (c *County) staff(ctx context.Context, name, queueName string) error {
	pos, err := c.agents.Attach(ctx, queue.Seat{Name: name, Contact: c.phone.contact(), Queues: []queue.Attachment{{Queue: queueName}}})
	if err != nil {
		return err
	}
	c.tasks.Go(func() {
		for offer, err := pos.Next(ctx); err == nil; offer, err = pos.Next(ctx) {
			if offer.SIP && offer.Holder != "" {
				c.takeRealCall(ctx, offer)
				continue
			}
			wait.For(ctx, around(time.Second/2))
			if call, err := offer.Answer(ctx); err == nil {
				wait.Or(ctx, around(meanTalk), call.Done())
				_ = call.End(ctx) // Only the demo's end makes it fail.
			}
		}
	})
	return nil
}

// takeRealCall leaves the answering to the phone, and the hanging up to the caller.
func (c *County) takeRealCall(ctx context.Context, offer *agent.Offer) {
	select {
	case <-offer.PickedUp():
		c.note(&c.tally.Answered, fmt.Sprintf("YOUR CALL is answered by %s, in %s", offer.Position, offer.Queue))
	case <-offer.Done():
	case <-ctx.Done():
	}
	wait.Or(ctx, time.Hour, offer.Done())
}

func (c *County) ring(ctx context.Context, p psap) {
	for gap := time.Duration(0); wait.For(ctx, gap); {
		c.tasks.Go(func() { c.call(ctx, p) })
		if gap = around(p.every); p.coastal && (c.storm.Load() || c.surge.Load()) {
			gap /= 8
		}
	}
}

// call is placed somewhere in a PSAP's area, or now and then with no location.
func (c *County) call(ctx context.Context, from psap) {
	call := esrp.Call{ID: queue.CallID(fmt.Sprintf("call-%d", c.placed.Add(1)))}
	if call.Trunk = countyTrunk; rand.N(60) > 0 {
		call.Location.Point = from.somewhere()
		call.Payload = []byte(pidf.Location{Centre: (*pidf.Point)(call.Location.Point), Radius: 30}.Document("pres:caller@demo.invalid", ""))
	}
	call.Number = fmt.Sprintf("+1 %d 555 01%02d", 201+rand.N(9), rand.N(100)) // These are kept for fiction.
	result, err := c.router.Route(ctx, call)
	if errors.Is(err, queue.ErrRefused) {
		c.note(&c.tally.Busy, fmt.Sprintf("%s got a busy signal: every queue on its ladder refused it", call.ID))
	}
	if err != nil {
		return
	}
	switch r, to := result.Routing, result.Ticket.Call().Queue; {
	case r.Home != to:
		c.note(&c.tally.Diverted, fmt.Sprintf("%s diverted from %s to %s (%s)", call.ID, r.Home, to, r.Cause))
	case r.Lack != "":
		c.note(nil, fmt.Sprintf("%s has no location, and goes by its trunk to %s", call.ID, to))
	}

	patient, cancel := context.WithTimeout(ctx, 4*time.Second+around(8*time.Second))
	defer cancel()
	now, err := result.Ticket.Wait(patient)
	if err == nil && !now.Answered.IsZero() {
		c.note(&c.tally.Answered, fmt.Sprintf("%s answered by %s after %.1fs", call.ID, now.Position, now.Answered.Sub(now.Arrived).Seconds()))
	} else if result.Ticket.Cancel(ctx) == nil {
		c.note(&c.tally.Abandoned, fmt.Sprintf("%s hung up while waiting in %s", call.ID, now.Queue))
	}
}

// weather brings a storm now and then, for which the coordinator declares a disaster.
func (c *County) weather(ctx context.Context) {
	storm := policy.Disaster{Name: "Storm", Stricken: []string{"Heron Bay"}, Helpers: []string{"State Centre", "Larkspur City"}}
	for wait.For(ctx, calmFor) && !c.steered.Load() {
		c.storm.Store(true)
		c.note(nil, "A storm hits Heron Bay")
		wait.For(ctx, stormFor*2/5)
		if _, err := c.admin.DeclareDisaster(ctx, storm, queue.Settings{Threshold: new(20)}, coordinator); err == nil {
			c.note(nil, "The coordinator declares a disaster, and the state's call takers join in")
		}
		wait.For(ctx, stormFor*3/5)
		c.storm.Store(false)
		if _, err := c.admin.EndDisaster(ctx, storm.Name, coordinator); err == nil {
			c.note(nil, "The storm passes; its queue goes once it is empty")
		}
	}
}
