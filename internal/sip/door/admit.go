package door

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.opentelemetry.io/otel/trace"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/spans"
	"github.com/ng911-callq/callq/queue"
)

const (
	maxWaiting = 100_000
	// routeFor is how long a call may go without a queue before its sender is told to try another node.
	routeFor = 20 * time.Second
	// maxTries bounds the ids that one caller may use up.
	maxTries = 100
)

// origin is what a caller's later requests have in common with the first.
type origin struct{ callID, fromTag string }

func originOf(r *stack.Request) origin {
	return origin{stack.Header(r, "Call-ID"), stack.Tag(r, "From")}
}

// idOf is the same at every node, so that a request that is tried at another finds its call. One that
// has been sent on and has come back has more hops, and is a call of its own.
func idOf(r *stack.Request) queue.CallID {
	sum := sha256.New()
	fmt.Fprintln(sum, originOf(r), len(stack.Values(r, "Via")))
	if r.Method == sip.MESSAGE {
		fmt.Fprintln(sum, r.CSeq().SeqNo, string(r.Body()))
	}
	return queue.CallID(base32.StdEncoding.EncodeToString(sum.Sum(nil))[:20])
}

// start gives a new request its goroutine.
func (d *Door) start(c *call, run func(*call)) {
	r := c.request
	d.mu.Lock()
	full := d.waiting >= maxWaiting
	if i := slices.IndexFunc(d.calls[originOf(r)], func(other *call) bool { return other.id == c.id }); i >= 0 && r.IsInvite() && !full {
		c.earlier = d.calls[originOf(r)][i]
	}
	d.calls[originOf(r)], d.waiting = slices.Insert(d.calls[originOf(r)], 0, c), d.waiting+1
	d.mu.Unlock()
	if full || !d.spawn(func() { defer c.finish(); run(c) }) {
		unavailable(r)
		c.settle()
	}
}

func (c *call) finish() {
	if c.settle(); c.record != nil {
		c.record.close()
		spans.End(c.span, c.queue, nil)
	}
}

// settle says that the request has had its final response.
func (c *call) settle() {
	d, key := c.door, originOf(c.request)
	d.mu.Lock()
	defer d.mu.Unlock()
	if !slices.Contains(d.calls[key], c) {
		return
	}
	if d.calls[key] = slices.DeleteFunc(d.calls[key], func(other *call) bool { return other == c }); len(d.calls[key]) == 0 {
		delete(d.calls, key)
	}
	d.waiting--
	close(c.settled)
}

// read returns the call as the router is to see it, or answers the request and returns false.
func (c *call) read() (routed esrp.Call, ok bool) {
	d, r := c.door, c.request
	var err error
	if c.prepared, err = d.prepare(r.Request, c.id); err != nil {
		r.Reply(sip.StatusTooManyHops, "Too Many Hops")
		return routed, false
	}
	refs := refsOf(c.prepared)
	_, c.span = spans.Start(d.life, "sip "+string(r.Method), trace.SpanKindServer, c.id, &refs, trace.WithTimestamp(c.received))
	c.record, c.log = d.openRecord(r, c.id, refs, c.received), spans.Logger(d.cfg.Log, c.id, refs)
	parts := body.Parts(stack.Header(r, "Content-Type"), stack.Header(r, "Content-ID"), r.Body())
	q := &inquiry{door: d, log: c.log, record: c.record, request: c.prepared, parts: parts}
	routed = esrp.Call{
		Call: readFacts(r.Request, parts, r.Flow.Remote.Addr().String()), ID: c.id, Priority: priorityOf(r.Request),
		Payload: []byte(c.prepared.String()), Arrived: c.arrived, SIP: true, Test: isTest(r.Recipient), Fetch: q.fetch, Refs: refs,
	}
	routed.Text = r.Method == sip.MESSAGE || slices.Equal(routed.Media, []policy.Medium{policy.IM})
	routed.Queue, routed.Location = d.arrival(r.Request), q.locate(d.life)
	if c.stranger {
		routed.Queue, routed.Priority, routed.Suspicion = "", min(routed.Priority, 0), 100
	}
	c.location, c.journey.unlocated = q.conveyed, q.conveyed == ""
	return routed, true
}

// route is the router's, for a region that may have no plan at all.
func (d *Door) route(ctx context.Context, routed esrp.Call) (esrp.Result, error) {
	if routed.Queue == "" && d.plan().Spec().LastResort.Name == "" {
		routed.Queue = d.anyQueue()
	}
	return d.routes.Route(ctx, routed)
}

// anyQueue is for a call that names no queue where nothing says where such calls go. Any call taker is better than none.
func (d *Door) anyQueue() (name string) {
	best := -1
	for _, s := range d.router.States() {
		score := 0
		for _, merit := range []bool{s.Condition == queue.Ready, d.switchboard.Serves(s.Name), s.Kind == queue.KindDefaultRoute, s.Kind == queue.KindNormal} {
			if score *= 2; merit {
				score++
			}
		}
		if score > best {
			name, best = s.Name, score
		}
	}
	phones, _ := d.switchboard.Phones()
	for _, p := range phones[:min(len(phones), 1)] {
		name = cmp.Or(name, p.Queues[0].Queue)
	}
	return name
}

// hold puts the caller in line. If its id has been used, by an attempt of the same caller that
// cannot be taken over, that one is withdrawn and the caller gets its place under the next id.
func (c *call) hold(ctx context.Context, routed esrp.Call) (*esrp.Ticket, error) {
	ctx, cancel := context.WithTimeout(ctx, routeFor)
	defer cancel()
	for routed.TakeOver = true; c.tries < maxTries; {
		if c.tries++; c.tries > 1 {
			routed.ID = queue.CallID(fmt.Sprintf("%s-%d", c.id, c.tries))
		}
		routed.Arrived, routed.WaitedIn = c.arrived, cmp.Or(c.queue, c.waitedIn)
		result, err := c.door.route(ctx, routed)
		if err == nil && result.Ticket == nil {
			err = queue.ErrRefused
		}
		if err != nil || result.Ticket.Held() && !result.Ticket.Call().Status.Final() {
			c.noteRouted(result)
			return result.Ticket, err
		}
		was := result.Ticket.Call()
		if !was.Status.Final() {
			_ = result.Ticket.Cancel(ctx) // If that fails, its holder's lease sees to it.
		}
		if !was.Status.Final() || was.Reason == queue.ReasonHolderLost {
			c.arrived, c.waitedIn = was.Arrived, was.Queue
		}
	}
	return nil, queue.ErrUnavailable
}

func (c *call) noteRouted(result esrp.Result) {
	c.door.announceRules(result.Routing, result.Ticket, c.location)
	name := result.Routing.Home
	if t := result.Ticket; t != nil {
		if name = t.Call().Queue; !t.Stored() {
			c.door.counts.direct.Add(1)
		}
	}
	c.record.owner.Store(new(c.door.router.State(name).Agency))
}

// refuse answers a request that no queue has taken.
func (c *call) refuse(err error) {
	switch {
	case errors.Is(err, queue.ErrBusy):
		c.count(&c.door.counts.busy)
		c.request.Reply(sip.StatusGlobalBusyEverywhere, "Busy Everywhere")
	case errors.Is(err, queue.ErrRefused) && !errors.Is(err, queue.ErrStorageFull):
		c.count(&c.door.counts.busy)
		c.request.Reply(sip.StatusBusyHere, "Busy Here")
	default:
		c.log.Warn("a call could not be queued", "cause", err)
		unavailable(c.request)
	}
}
