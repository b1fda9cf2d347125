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
	c.Payload, c.Fetch, c.WaitedIn = nil, nil, ""
	c.queue, c.entered, c.wait = t.Call().Queue, time.Now(), limit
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
	queues := map[string]*queueOutlook{}
	for t, c := range waiting {
		p.router.mu.Lock()
		now, stored, gone := t.view, t.stored, t.err != nil || !c.Detached && !t.holding
		p.router.mu.Unlock()
		if gone || now.Status.Final() {
			over = append(over, t)
			continue
		} else if !stored || now.Status == queue.Answered || now.Status == queue.Parked || now.For != "" {
			continue
		}
		if queues[now.Queue] == nil {
			queues[now.Queue] = p.outlook(now.Queue)
		}
		if deserted, overdue := c.review(&now, queues[now.Queue]); deserted || overdue {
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

type queueOutlook struct {
	queue.State
	down, outside bool
}

func (p *PolicyRouter) outlook(name string) *queueOutlook {
	return &queueOutlook{p.router.State(name), p.router.board.down(name), p.current.Load().plan.Outside(name)}
}

// review says whether nobody is left to answer a call, and whether it has waited too long.
func (c *routed) review(now *queue.Call, q *queueOutlook) (deserted, overdue bool) {
	if now.Queue != c.queue {
		c.queue, c.entered, c.offers, c.wait = now.Queue, time.Now(), now.Offers, 0 // Someone else has moved it.
	}
	if q.down {
		return false, false
	}
	// A queue's own limit lets a first ring run out. A rule's is a ring-no-answer timer, and does not.
	limit := c.wait
	if limit == 0 && (now.Status == queue.Waiting || now.Offers > 1 || q.outside) {
		limit = q.MaxWait
	}
	staff := q.Figures.Working
	if c.needsPhone() {
		staff = q.Figures.Phones
	}
	turnedAway := q.outside && now.Status == queue.Waiting && now.Offers > c.offers
	return q.Condition != queue.Unreachable && staff == 0 || q.Reason == queue.ReasonOutOfService && now.Status == queue.Waiting,
		turnedAway || limit > 0 && time.Since(c.entered) >= limit && now.Transfers == 0 // A call taker knows better than a timer where it belongs.
}

func (p *PolicyRouter) reconsider(ctx context.Context, w *waitingCall) {
	c := w.routed
	deserted, overdue := c.review(&w.Call, p.outlook(c.queue)) // Its queue may have changed while others were moved.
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
