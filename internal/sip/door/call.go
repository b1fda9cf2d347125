package door

import (
	"cmp"
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.opentelemetry.io/otel/trace"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// queuedAfter spares a call that rings at once its 182.
const queuedAfter = 100 * time.Millisecond

// call is a caller from the request to its final response. One goroutine decides all that happens to it.
type call struct {
	door     *Door
	request  *stack.Request
	id       queue.CallID
	received time.Time
	// These are set once the request has been read.
	record *record
	span   trace.Span
	log    *slog.Logger
	// stranger is set if its sender has no right to place it.
	stranger bool
	// earlier is an attempt of the same caller that still waits here.
	earlier *call
	// left rings when the caller has gone by other means than a CANCEL, and superseded when it has come again.
	left, superseded wait.Bell
	settled          chan struct{}
	news             chan news

	// The rest belongs to that goroutine.
	arrived  time.Time
	tries    int
	waitedIn string // the queue of an earlier attempt
	prepared *sip.Request
	location string
	journey  journey
	ticket   *esrp.Ticket
	changes  <-chan struct{}
	queue    string
	legs     map[queue.Session]*leg // the phones that ring
	progress *sip.Response          // the last that a phone sent, while one rings
	// deaf is closed when nobody listens any more for the news of the present legs.
	deaf chan struct{}
	// handingOver is set once the caller has been answered, so that any further phone is rung in the door's own name.
	handingOver bool
	told        int         // the status of the last provisional response
	timer       *time.Timer // for the next
}

func newCall(d *Door, r *stack.Request) *call {
	now, settled := time.Now(), make(chan struct{})
	return &call{
		door: d, request: r, id: idOf(r), received: now, arrived: now, legs: map[queue.Session]*leg{},
		left: wait.NewBell(), superseded: wait.NewBell(), settled: settled, deaf: settled, news: make(chan news),
	}
}

// count keeps test calls and texts out of a figure.
func (c *call) count(figure *atomic.Int64) {
	if c.request.IsInvite() && !isTest(c.request.Recipient) {
		figure.Add(1)
	}
}

func (c *call) run() {
	if c.count(&c.door.counts.calls); isTest(c.request.Recipient) {
		c.door.counts.tests.Add(1)
	}
	if was := c.earlier; was != nil {
		was.superseded.Ring()
		<-was.settled
		c.arrived, c.waitedIn, c.tries, c.earlier = was.arrived, was.queue, was.tries, nil
	}
	if routed, ok := c.read(); ok {
		c.serve(c.door.life, routed)
	}
}

// serve sees the caller through to an outcome. The context bounds the waiting.
func (c *call) serve(ctx context.Context, routed esrp.Call) {
	following, stop := context.WithCancel(c.door.life)
	defer stop()
	for again := true; again; {
		ticket, err := c.hold(ctx, routed)
		if err != nil {
			c.refuse(err)
			return
		}
		c.ticket, c.changes = ticket, follow(following, ticket)
		var answered *dialog
		if answered, again = c.wait(ctx); answered != nil {
			c.settle()
			routed = esrp.Call{} // A call may last for hours.
			c.accompany(answered)
		}
	}
}

// follow signals each change to a call, and closes the channel if its ticket fails.
func follow(ctx context.Context, t *esrp.Ticket) <-chan struct{} {
	changes := wait.NewBell()
	go func() {
		defer close(changes)
		for _, err := t.Next(ctx); err == nil; _, err = t.Next(ctx) {
			changes.Ring()
		}
	}()
	return changes
}

// wait rings phones until one has the caller, or the caller has had another answer. With again,
// the call has ended on record though its caller still waits.
func (c *call) wait(ctx context.Context) (answered *dialog, again bool) {
	c.timer = time.NewTimer(queuedAfter)
	defer c.timer.Stop()
	defer c.stopRinging()
	for line, live := c.request.Flow.Closed(), true; ; {
		if c.gone() {
			return nil, false
		}
		now := c.ticket.Call()
		if !live || now.Status.Final() || !c.ticket.Held() {
			return nil, c.lost(now)
		}
		c.steer(now)

		select {
		case _, live = <-c.changes:
		case n := <-c.news:
			if answered, done := c.hear(n); done {
				return answered, false
			}
		case <-c.timer.C:
			c.remind()
		case <-c.request.Cancelled():
		case <-c.left:
			c.left.Ring()
		case <-line:
			if again, err := c.request.Redial(); err == nil {
				line = again.Closed()
			} else {
				c.left.Ring()
			}
		case <-c.superseded:
			_ = c.ticket.Cancel(ctx)
			c.request.Reply(sip.StatusRequestTerminated, "Request Terminated")
			return nil, false
		case <-ctx.Done():
			if c.door.life.Err() == nil {
				_ = c.ticket.Cancel(c.door.life)
			}
			unavailable(c.request)
			return nil, false
		}
	}
}

// gone deals with a caller who has hung up.
func (c *call) gone() bool {
	select {
	case <-c.request.Cancelled():
	case <-c.left:
	default:
		return false
	}
	c.request.Reply(sip.StatusRequestTerminated, "Request Terminated")
	c.stopRinging()
	now := c.ticket.Call()
	if now.Status == queue.Answered {
		c.ticket.Pass(now, "") // A program had answered, but nobody has spoken to this caller.
	}
	_ = c.ticket.Cancel(c.door.life) // It has taken effect, and is reported in the background if need be.
	c.count(&c.door.counts.abandoned)
	c.door.announceAbandoned(now, c.prepared, c.arrived)
	return true
}

// lost deals with a call that has left this door's hands, and reports whether to queue its caller again.
func (c *call) lost(now queue.Call) (again bool) {
	switch {
	case c.door.life.Err() != nil:
		unavailable(c.request)
	case now.Reason == queue.ReasonCancelled, !now.Status.Final() && now.Holder != "" && !c.ticket.Held():
		c.request.Reply(sip.StatusTemporarilyUnavailable, "Temporarily Unavailable") // By a supervisor, or by another node.
	default:
		return true // Its position ended it before the phone was picked up, or its queue has gone.
	}
	return false
}

// steer has the right phones ring, or none.
func (c *call) steer(now queue.Call) {
	if c.journey.note(c.queue, now); c.queue != now.Queue {
		c.record.owner.Store(new(c.door.router.State(now.Queue).Agency))
	}
	c.queue = now.Queue
	for s, l := range c.legs {
		if now.At(s).Session != s || l.offer.Round != now.Round {
			c.dropLeg(l)
		}
	}
	if now.Stranded {
		c.ticket.Pass(now, "")
		return
	}
	for r := range now.Rings() {
		if c.legs[r.Session] == nil && r.Contact != "" {
			c.legs[r.Session] = c.ring(now.At(r.Session), cmp.Or(c.door.router.State(now.Queue).RingTimeout, queue.DefaultRingTimeout))
		}
	}
}

func (c *call) rings(l *leg) bool { return c.legs[l.offer.Session] == l }

func (c *call) dropLeg(l *leg) {
	close(l.unwanted)
	if delete(c.legs, l.offer.Session); len(c.legs) == 0 {
		c.progress = nil
		c.timer.Reset(queuedAfter)
	}
}

func (c *call) stopRinging() {
	for _, l := range c.legs {
		c.dropLeg(l)
	}
}

// remind repeats how the call stands, so that no proxy on the way gives up on it.
func (c *call) remind() {
	c.timer.Reset(c.door.cfg.Refresh)
	grace := time.Until(c.arrived.Add(min(c.door.cfg.Silence, c.door.cfg.Refresh)))
	switch {
	case !c.request.IsInvite():
	case c.progress != nil && stack.Header(c.progress, "RSeq") == "":
		_ = c.request.Relay(c.progress)
	case c.progress != nil:
		c.request.Reply(sip.StatusRinging, "Ringing")
	case len(c.legs) > 0 && c.told == 0 && grace > 0: // The phone is about to say so itself.
		c.timer.Reset(grace)
	default:
		c.told = sip.StatusQueued
		c.request.Reply(sip.StatusQueued, "Queued")
	}
}

// hear acts on what a phone has said, and reports whether the caller has had its answer.
func (c *call) hear(n news) (answered *dialog, done bool) {
	l, res := n.leg, n.response
	switch {
	case res != nil && res.IsSuccess():
		// The one place that connects a caller: a CANCEL that has come wins, and then the first 200.
		done = c.gone()
		won := !done && c.ticket.PickUp(l.offer) == nil
		if won {
			answered, done = c.connect(n), true
		} else if c.rings(l) {
			c.dropLeg(l)
		}
		l.verdict <- won
	case !c.rings(l):
	case res != nil && !res.IsProvisional() && isTest(c.request.Recipient) && len(c.legs) == 1:
		// That is the test's result (RFC 6881), and no reason to rest a position that real callers need.
		_ = c.request.Relay(res)
		_ = c.ticket.Cancel(c.door.life)
		done = true
	case res == nil || !res.IsProvisional():
		c.dropLeg(l)
		c.ticket.Pass(l.offer, reasonOf(res))
	case c.request.IsInvite():
		l.openEarly(n)
		c.progress, c.told = res, res.StatusCode
		c.timer.Reset(c.door.cfg.Refresh)
		_ = c.request.Relay(res)
	}
	return answered, done
}

// connect returns no dialog for a text, which is over as soon as it is delivered.
func (c *call) connect(n news) (d *dialog) {
	c.count(&c.door.counts.answered)
	if c.request.IsInvite() {
		d = c.openDialog(n.request, n.response, n.leg.offer)
	}
	if _ = c.request.Relay(n.response); d == nil {
		_ = c.ticket.End(c.door.life)
	}
	return d
}
