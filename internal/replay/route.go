package replay

import (
	"context"
	"errors"
	"time"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/queue"
)

// prepare returns the queues to staff.
func (p *player) prepare(ctx context.Context, first time.Time) (queues []string, err error) {
	if !p.Route {
		return []string{p.Queue}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, brokerAway)
	defer cancel()
	p.began.Store(new(time.Now()))
	p.policy, err = esrp.NewPolicyRouter(ctx, p.router, esrp.PolicyOptions{Now: func() time.Time {
		return first.Add(time.Duration(float64(time.Since(*p.began.Load())) * p.Speed))
	}})
	if err != nil {
		return nil, err
	}
	plan, _ := p.policy.Plan()
	for _, q := range plan.Queues() {
		queues = append(queues, q.Name)
	}
	if len(queues) == 0 {
		return nil, errors.New("no plan with queues is in force; apply one first")
	}
	return queues, nil
}

func (p *player) enqueue(ctx context.Context, c *playedCall) (*esrp.Ticket, *queue.Routing, error) {
	if !p.Route {
		ticket, err := p.router.Enqueue(ctx, queue.NewCall{ID: c.id, Queue: p.Queue, Priority: c.Priority})
		return ticket, nil, err
	}
	call := esrp.Call{Call: c.Facts(), ID: c.id, Priority: c.Priority}
	call.Queue = p.Queue
	result, err := p.policy.Route(ctx, call)
	return result.Ticket, result.Routing, err
}

func (r *Result) countRouting(c queue.Call) {
	if c.Routing == nil {
		return
	}
	if r.ByQueue == nil {
		r.ByQueue = map[string]int{}
	}
	if c.Routing.Lack == "" {
		r.Located++
	} else {
		r.Defaulted++
	}
	if c.Status == queue.Refused {
		return
	}
	if r.ByQueue[c.Queue]++; c.Routing.Home != "" && c.Routing.Home != c.Queue {
		r.Diverted++
	}
}
