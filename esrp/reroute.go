package esrp

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const rerouteEvery = 100 * time.Millisecond

func (p *PolicyRouter) watch(t *Ticket, c *routed, limit time.Duration) {
	c.Payload, c.Fetch, c.queue, c.entered, c.wait = nil, nil, t.Call().Queue, time.Now(), limit
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting[t] = c
}

func (p *PolicyRouter) keepRerouting(ctx context.Context) {
	for wait.Or(ctx, rerouteEvery, p.stir) {
		for _, w := range p.stillWaiting() {
			p.reconsider(ctx, w.routed, w.Call)
		}
	}
}

type waitingCall struct {
	queue.Call
	routed *routed
}

// stillWaiting returns, in order, the stored calls that nobody has answered, and forgets those that are over.
func (p *PolicyRouter) stillWaiting() (calls []waitingCall) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.router.mu.Lock()
	defer p.router.mu.Unlock()
	maps.DeleteFunc(p.waiting, func(t *Ticket, c *routed) bool {
		over := t.view.Status.Final() || t.err != nil || !c.Detached && !t.holding
		if !over && t.stored && t.view.Status != queue.Answered {
			calls = append(calls, waitingCall{t.view, c})
		}
		return over
	})
	slices.SortFunc(calls, func(a, b waitingCall) int { return queue.Compare(&a.Call, &b.Call) })
	return calls
}

// reconsider routes a call again if it has waited too long, or if nobody is left to answer it.
func (p *PolicyRouter) reconsider(ctx context.Context, c *routed, now queue.Call) {
	if now.Queue != c.queue {
		c.queue, c.entered, c.offers, c.wait = now.Queue, time.Now(), now.Offers, 0 // Someone else has moved it.
	}
	if p.router.board.down(c.queue) {
		return
	}
	state, limit := p.router.State(c.queue), c.wait
	// A queue's own limit lets a first ring run out. A rule's is a ring-no-answer timer, and does not.
	outside := p.current.Load().plan.Outside(c.queue)
	if limit == 0 && (now.Status == queue.Waiting || now.Offers > 1 || outside) {
		limit = state.MaxWait
	}
	staff := state.Figures.Working
	if c.needsPhone() {
		staff = state.Figures.Phones
	}
	deserted := state.Condition != queue.Unreachable && staff == 0 || state.Reason == queue.ReasonOutOfService && now.Status == queue.Waiting
	overdue := limit > 0 && time.Since(c.entered) >= limit
	if outside && now.Status == queue.Waiting && now.Offers > c.offers {
		overdue = true // It has been turned away there.
	}
	if !deserted && !overdue {
		return
	}

	c.marks = marks{}
	if !deserted {
		// Else a call could go round the same full queues for ever.
		for _, name := range append(slices.Clip(c.left), c.queue) {
			c.marks[queue.Key(name)] = &queue.Error{Condition: queue.Blocked, Reason: queue.ReasonFull}
		}
	}
	for again := true; again; {
		again = p.move(ctx, c, deserted)
	}
}

// move makes one attempt to find a better queue, and reports whether to make another.
func (p *PolicyRouter) move(ctx context.Context, c *routed, deserted bool) (again bool) {
	s := p.current.Load()
	d := s.plan.Decide(c.Call.Call, p.world(s, c, true))
	if d.Action != policy.ActionRoute || queue.Key(d.Target) == queue.Key(c.queue) {
		return false
	}
	n := c.newCall(s, &d)
	// The last resort is better only than a queue that nobody serves, and only if it is Ready.
	if n.Routing.LastResort && (!deserted || p.router.State(n.Queue).Condition != queue.Ready) {
		return false
	}
	why := "the call has waited too long in "
	if deserted {
		why = "nobody is left to answer in "
	}
	n.Routing.Tried = slices.Insert(n.Routing.Tried[:min(len(n.Routing.Tried), queue.MaxTried-1)], 0, printable(why+c.queue))

	attempt, cancel := context.WithTimeout(ctx, link.Patience)
	defer cancel()
	moved, err := callOf(p.router.link.Request(attempt, wire.RouterReroute, &pb.RerouteRequest{From: c.queue, Call: wire.FromNewCall(n)}))
	if err != nil {
		return c.marks.note(attempt, err, n.Queue)
	}
	if !deserted {
		c.left = append(c.left, c.queue)
	}
	c.queue, c.entered, c.offers, c.wait = moved.Queue, time.Now(), moved.Offers, d.Wait
	if moved.Status == queue.Ringing {
		c.offers--
	}
	p.router.onNotice(&pb.Notice{Call: wire.BriefCall(moved)})
	return false
}
