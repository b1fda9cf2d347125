package esrp

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/spans"
	"github.com/ng911-callq/callq/internal/steer"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// recordBusyFor is how long the record of a busy call waits for a broker that is away.
const recordBusyFor = 10 * time.Minute

// Call is a call to be routed by policy.
type Call struct {
	// Call is what the rules know of it. Its Number is recorded as the caller.
	policy.Call

	// These are as in [queue.NewCall]. Rules may replace the priority, and add skills.
	ID              queue.CallID
	Priority        int
	Skills          []string
	Payload         []byte
	Arrived         time.Time
	SIP, Test, Text bool
	Refs            queue.Refs

	// Detached is for a call with no live caller, such as a text or a sensor's alarm.
	Detached bool
	// TakeOver is for a caller whom the network may have tried at another router before. If the
	// call waits there and that router has gone, it is taken over with its place. If it cannot
	// be, the result has a ticket that is not [Ticket.Held].
	TakeOver bool
	// WaitedIn names the queue from which an earlier attempt of this caller has just been
	// withdrawn. The caller has a place there, so for this call that queue is not full.
	WaitedIn string
	// Fetch, if set, is told what each decision asked for. It reports whether it has added
	// anything to the call, which is then decided again.
	Fetch func(context.Context, policy.Asked, *policy.Call) bool
}

func (c *Call) needsPhone() bool { return c.SIP && !c.Detached }

func (c *Call) hasPlaceIn(name string) bool {
	return c.WaitedIn != "" && queue.Key(c.WaitedIn) == queue.Key(name)
}

// Result is what became of a call that was routed.
type Result struct {
	ID queue.CallID
	// Ticket follows the call. It is nil after an error, and for an event that went only to its Copies.
	Ticket *Ticket
	// Copies are the detached calls that SEND EVENT made.
	Copies []queue.Call
	// Routing says why, also for a call that was not taken.
	Routing *queue.Routing
}

// Route runs the origination policy, finds the next hop, runs that hop's policy, and
// enqueues. If the queue refuses, it goes on to the next rule.
//
// Until the call is answered, and while this router runs, the call is routed again if it waits
// past its queue's limit or its queue loses its staff. With nowhere better it stays.
//
// It returns [queue.ErrBusy] if a rule says so, and another [queue.ErrRefused] if no rule has an
// outcome and the last resort refuses too or there is none. Nothing that is wrong with what
// the rules see of a call is an error. The other errors are those of [Router.Enqueue].
func (p *PolicyRouter) Route(ctx context.Context, c Call) (Result, error) {
	c.ID = cmp.Or(c.ID, queue.CallID(rand.Text()))
	ctx, span := spans.Start(ctx, "route", trace.SpanKindInternal, c.ID, &c.Refs)
	result, err := p.route(ctx, c)
	span.SetAttributes(spans.Cause.String(string(result.Routing.Cause)), spans.Rule.String(result.Routing.Rule))
	spans.End(span, result.Routing.Home, err)
	return result, err
}

func (p *PolicyRouter) route(ctx context.Context, c Call) (Result, error) {
	c.Repeats = max(c.Repeats, p.repeats.Note(p.opts.Now(), c.Number))
	call := &routed{Call: c}
	for {
		s := p.current.Load()
		d := s.plan.Decide(call.Call.Call, p.world(s, call, c.Detached))
		if c.Fetch != nil && c.Fetch(ctx, d.Asked, &call.Call.Call) {
			continue
		}
		n := call.newCall(s, &d)
		result := Result{ID: c.ID, Routing: n.Routing}

		var err error
		if d.Action == policy.ActionBusy && c.TakeOver {
			result.Ticket = p.waitsAlready(ctx, n)
		}
		switch {
		case result.Ticket != nil:
		case d.Action == policy.ActionBusy:
			p.recordBusy(s, n)
			result.Copies, _ = p.sendCopies(ctx, n, d.Copies, false)
			return result, wire.Errorf(queue.CodeBusy, "%s of policy %q gives busy", n.Routing.Rule, n.Routing.Policy)
		case d.Action == policy.ActionSend:
			if result.Copies, err = p.sendCopies(ctx, n, d.Copies, true); len(result.Copies) > 0 || ctx.Err() != nil || !call.course.TurnedDown(err, d.Copies...) {
				return result, err
			}
			continue
		case n.Routing.LastResort:
			result.Ticket, err = p.lastResort(ctx, call, n)
		default:
			n.LastResort = c.hasPlaceIn(n.Queue)
			if result.Ticket, err = p.enqueue(ctx, call, n); ctx.Err() == nil && call.course.TurnedDown(err, n.Queue) {
				continue
			}
		}
		if err == nil {
			p.watch(result.Ticket, call, d.Wait)
			result.Copies, _ = p.sendCopies(ctx, n, d.Copies, false) // The call itself is safe.
		}
		return result, err
	}
}

// routed is a call in this router's care. Once it is placed, it belongs to the loop that routes it again.
type routed struct {
	Call
	course steer.Course
}

func (c *routed) newCall(s *situation, d *policy.Decision) queue.NewCall {
	n := steer.Apply(queue.NewCall{
		ID: c.ID, Priority: c.Priority, Skills: c.Skills, Payload: c.Payload, Arrived: c.Arrived, SIP: c.SIP, Test: c.Test, Text: c.Text, Refs: c.Refs,
	}, &c.Call.Call, d)
	n.Routing.Plan = s.version
	return n
}

func (p *PolicyRouter) enqueue(ctx context.Context, c *routed, n queue.NewCall) (*Ticket, error) {
	if !c.Detached {
		ticket, err := p.router.Enqueue(ctx, n)
		if err == nil && c.TakeOver {
			ticket = p.takeOver(ctx, ticket, n)
		}
		return ticket, err
	}
	stored, err := p.router.EnqueueDetached(ctx, n)
	if err != nil {
		return nil, err
	}
	return p.router.adopt(stored), nil
}

func (p *PolicyRouter) lastResort(ctx context.Context, c *routed, n queue.NewCall) (ticket *Ticket, err error) {
	attempts, err := c.course.LastResorts(n, c.Queue)
	for _, n := range attempts {
		if ticket, err = p.enqueue(ctx, c, n); err == nil || ctx.Err() != nil {
			break
		}
	}
	return ticket, err
}

// recordBusy has the call recorded, so that its caller can be called back. The caller does not wait for that.
func (p *PolicyRouter) recordBusy(s *situation, n queue.NewCall) {
	n.Payload = nil
	p.router.link.Owe(func(ctx context.Context) (err error) {
		ctx, cancel := context.WithTimeout(ctx, recordBusyFor)
		defer cancel()
		for _, n.Queue = range steer.BusyAt(s.plan, n) {
			if _, err = p.router.link.Request(ctx, wire.RouterBusy, &pb.EnqueueRequest{Call: wire.FromNewCall(n)}); err == nil {
				break
			}
		}
		return err
	})
}

// sendCopies sends an event to all its recipients at once. Unless it is all that becomes of the
// call, it waits for them only briefly, and the rest goes on in the background.
func (p *PolicyRouter) sendCopies(ctx context.Context, n queue.NewCall, names []string, final bool) (copies []queue.Call, err error) {
	var mu sync.Mutex
	results := make([]<-chan error, len(names))
	for i, event := range steer.Copies(n, names, final) {
		results[i] = p.router.link.Owe(func(life context.Context) error {
			life, cancel := context.WithTimeout(life, recordBusyFor)
			defer cancel()
			stored, err := p.router.EnqueueDetached(life, event)
			mu.Lock()
			defer mu.Unlock()
			if err == nil {
				copies = append(copies, stored)
			}
			return err
		})
	}
	if !final {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, link.Patience/4)
		defer cancel()
	}
	for _, result := range results {
		select {
		case failure := <-result:
			err = cmp.Or(err, failure)
		case <-ctx.Done():
			err = cmp.Or(err, fmt.Errorf("%w: %w", queue.ErrUnavailable, ctx.Err()))
		}
	}
	mu.Lock()
	defer mu.Unlock()
	return slices.SortedFunc(slices.Values(copies), func(a, b queue.Call) int { return cmp.Compare(a.Queue, b.Queue) }), err
}

// world is the router's view for one decision.
func (p *PolicyRouter) world(s *situation, c *routed, needsStore bool) policy.World {
	seen := p.observed.Load()
	return policy.World{Now: p.opts.Now(), Agencies: seen.agencies(s.agencies), Disasters: s.disasters, Queue: func(key string) (queue.State, bool) {
		state, known := p.router.board.forRouting(key, needsStore, c.needsPhone())
		seen.amend(key, &state)
		if !known && slices.ContainsFunc(s.disasters, func(d policy.Disaster) bool { return queue.Key(d.Queue) == key }) {
			state.Condition, known = queue.Ready, true // Its first state may be a moment behind the declaration.
		}
		if state.Reason == queue.ReasonFull && c.hasPlaceIn(key) {
			state.Condition, state.Reason = queue.Ready, ""
		}
		return c.course.See(key, state, known)
	}}
}

// helpersOf returns the queues whose positions are lent to a disaster's queue.
func (p *PolicyRouter) helpersOf(name string) (queues []string) {
	s := p.current.Load()
	for _, d := range s.GetDisasters() {
		if queue.Key(d.GetQueue()) != queue.Key(name) {
			continue
		}
		queues = append(queues, p.router.board.normalQueuesOf(d.GetHelpers())...)
		for _, helper := range d.GetHelpers() { // A router that has just started has seen no states.
			if main, err := s.plan.QueueName(helper); err == nil && !slices.Contains(queues, main) {
				queues = append(queues, main)
			}
		}
	}
	return queues
}
