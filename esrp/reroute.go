package esrp

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/steer"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const rerouteEvery = 100 * time.Millisecond

func (p *PolicyRouter) watch(t *Ticket, c *routed, limit time.Duration) {
	c.Payload, c.Fetch, c.WaitedIn = nil, nil, ""
	c.course.Entered(time.Now(), t.Call().Queue, limit)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting[t] = c
}

func (p *PolicyRouter) keepRerouting(ctx context.Context) {
	for wait.Or(ctx, rerouteEvery, p.stir) {
		began := time.Now()
		due := p.due()
		spent := time.Since(began)
		for _, w := range due {
			p.reconsider(ctx, w)
		}
		// In a surge the look itself takes long, and must leave the router free to connect calls.
		wait.For(ctx, min(10*spent, 2*link.Patience))
	}
}

// waitingCall is one that should be routed again.
type waitingCall struct {
	queue.Call
	routed *routed
}

// due returns, in order, the stored calls that should be routed again, and forgets those that are over.
func (p *PolicyRouter) due() (calls []*waitingCall) {
	p.mu.Lock()
	waiting := maps.Clone(p.waiting)
	p.mu.Unlock()
	var over []*Ticket
	queues := map[string]*steer.Outlook{}
	for t, c := range waiting {
		p.router.mu.Lock()
		now, stored, gone := t.view, t.stored, t.err != nil || !c.Detached && !t.holding
		p.router.mu.Unlock()
		if gone || now.Status.Final() {
			over = append(over, t)
			continue
		} else if !stored {
			continue
		}
		if queues[now.Queue] == nil {
			queues[now.Queue] = p.outlook(now.Queue)
		}
		if c.course.Review(time.Now(), &now, queues[now.Queue]) != steer.Content {
			calls = append(calls, &waitingCall{now, c})
		}
	}
	p.mu.Lock()
	for _, t := range over {
		delete(p.waiting, t)
	}
	p.mu.Unlock()
	slices.SortFunc(calls, func(a, b *waitingCall) int { return queue.Compare(&a.Call, &b.Call) })
	return calls
}

func (p *PolicyRouter) outlook(name string) *steer.Outlook {
	return &steer.Outlook{State: p.router.State(name), Down: p.router.board.down(name), Outside: p.current.Load().plan.Outside(name)}
}

func (p *PolicyRouter) reconsider(ctx context.Context, w *waitingCall) {
	c := w.routed
	urge := c.course.Review(time.Now(), &w.Call, p.outlook(w.Queue)) // Its queue may have changed while others were moved.
	c.course.Reroute(urge, steer.Router{
		Decide: func() (*policy.Decision, queue.NewCall) {
			s := p.current.Load()
			d := s.plan.Decide(c.Call.Call, p.world(s, c, true))
			return &d, c.newCall(s, &d)
		},
		Ready: func(name string) bool { return p.router.State(name).Condition == queue.Ready },
		Move: func(from string, to queue.NewCall) (queue.Call, time.Time, error) {
			attempt, cancel := context.WithTimeout(ctx, link.Patience)
			defer cancel()
			moved, err := callOf(p.router.link.Request(attempt, wire.RouterReroute, &pb.RerouteRequest{From: from, Call: wire.FromNewCall(to)}))
			if err != nil {
				return moved, time.Time{}, cmp.Or(attempt.Err(), err) // A broker that is slow says nothing of the queue.
			}
			p.router.onNotice(&pb.Notice{Call: wire.BriefCall(moved)})
			return moved, time.Now(), nil
		},
	})
}
