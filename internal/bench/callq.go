package bench

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/queue"
)

// Callq is a region as a [System]. It opens queues and positions of its own, and touches no other.
type Callq struct {
	Router *esrp.Router
	Agents *agent.Client
	Admin  *admin.Client

	Queues, Positions int
	// Agency owns the queues, and Lifetime is when they go if they are not closed.
	Agency   string
	Lifetime time.Duration
	// Held has the router hold each call, as it does a live caller's. Test keeps the calls out of reports and alarms.
	Held, Test bool

	names  []string
	desks  []*agent.Position
	takers sync.WaitGroup
}

// Start is a [System].
func (c *Callq) Start(ctx context.Context, takers Takers) (Place, error) {
	const setUpWithin = time.Minute
	prefix := "bench-" + strings.ToLower(rand.Text()[:6])
	opening, cancel := context.WithTimeout(ctx, setUpWithin)
	defer cancel()
	for i := range c.Queues {
		name := fmt.Sprint(prefix, "-", i+1)
		if _, err := c.Admin.CreateQueue(opening, name, queue.Settings{Threshold: new(maxOpen), TTL: &c.Lifetime, Agency: &c.Agency}); err != nil {
			return nil, err
		}
		c.names = append(c.names, name)
	}
	for i := range c.Positions {
		p, err := c.Agents.Attach(opening, queue.Seat{Name: fmt.Sprint(prefix, "-desk-", i+1), Queues: []queue.Attachment{{Queue: c.names[i%c.Queues]}}})
		if err != nil {
			return nil, err
		}
		c.desks = append(c.desks, p)
		c.takers.Go(func() { take(ctx, p, takers) })
	}
	return func(ctx context.Context, n int, payload []byte) (err error) {
		call := queue.NewCall{ID: queue.CallID(prefix + "-" + strconv.Itoa(n)), Queue: c.names[n%c.Queues], Payload: payload, Test: c.Test}
		if c.Held {
			_, err = c.Router.Enqueue(ctx, call)
		} else {
			_, err = c.Router.EnqueueDetached(ctx, call)
		}
		return err
	}, nil
}

func take(ctx context.Context, p *agent.Position, takers Takers) {
	for offer, err := p.Next(ctx); err == nil; offer, err = p.Next(ctx) {
		takers.Rang(offer.Payload)
		if call, err := offer.Answer(ctx); err == nil && call.End(ctx) == nil {
			takers.Finished(offer.Payload)
		}
	}
}

// Close withdraws any calls that are left, and deletes the queues. The positions leave last, which raises no alarm.
// The run must be over.
func (c *Callq) Close(ctx context.Context) (err error) {
	c.takers.Wait()
	for _, name := range c.names {
		left, listErr := c.Admin.Calls(ctx, name)
		for i := 0; i < len(left) && listErr == nil; i++ {
			_, listErr = c.Admin.CancelCall(ctx, left[i].ID)
		}
		_, deleteErr := c.Admin.DeleteQueue(ctx, name)
		err = cmp.Or(err, listErr, deleteErr)
	}
	for _, p := range c.desks {
		c.takers.Go(func() { _ = p.Leave(ctx) }) // Its lease would run out anyway.
	}
	c.takers.Wait()
	return err
}
