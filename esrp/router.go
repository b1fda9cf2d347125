// Package esrp is callq's library for routers. It puts calls into named queues,
// follows them to their outcome, and watches QueueState.
//
// A router that enqueues a live caller is the call's holder. While it runs it keeps
// the call's lease, grants the call to exactly one position, and, if the broker or
// its store stops answering, offers the call to the queue's positions itself and
// reports afterwards what happened. All of that is done here, in the background.
//
// A [PolicyRouter] chooses the queue by the region's plan; see package policy.
//
// Errors match those of package queue through [errors.Is].
package esrp

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/trace"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/spans"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const maxInFlight = 256

// Config says where to connect. Its zero value reaches a broker on this machine.
type Config struct {
	// Server is one or more NATS URLs, separated by commas.
	Server string
	// Region is the namespace of the queues. To divert to another, connect to that too.
	Region string
	// Identity names this client in subjects, where permissions can bind it.
	Identity string
	// Credentials is the path of a file from callq user add. It replaces Identity, turns TLS on,
	// and has the Server and Region to use if those are empty.
	Credentials string
	// Options go to NATS, for what else a server may need.
	Options []nats.Option
}

// Router is a connection to one region. It is safe for concurrent use.
type Router struct {
	link    *link.Link
	token   string
	session queue.Session
	board   *board

	renewNow, deliverNow wait.Bell
	// A surge waits at these gates. Sent all at once, its requests would time out in the
	// broker's inbox and be sent again, and the broker would never catch up.
	entering, reporting wait.Gate

	mu      sync.Mutex // also guards every Ticket
	tickets map[queue.CallID]*Ticket
	present map[attendance]*presence
	called  map[string]time.Time // when each queue's roll was, by its name
	// helpers returns the queues whose positions also serve a disaster's.
	helpers     func(name string) []string
	switchboard *Switchboard // nil unless it rings phones
}

// Connect returns a router, or [queue.ErrUnavailable] if no server answers. From
// then on the router reconnects by itself.
func Connect(ctx context.Context, cfg Config) (*Router, error) {
	l, err := link.Dial(ctx, link.Config(cfg))
	if err != nil {
		return nil, err
	}
	r := &Router{
		link: l, renewNow: wait.NewBell(), deliverNow: wait.NewBell(),
		entering: make(wait.Gate, maxInFlight), reporting: make(wait.Gate, maxInFlight), called: map[string]time.Time{},
		tickets: map[queue.CallID]*Ticket{}, present: map[attendance]*presence{},
		helpers: func(string) []string { return nil },
	}
	r.token, r.session = l.NewSession()
	if r.board, err = newBoard(l); err == nil {
		_, err = l.Listen(r.session, r.onNotice, r.onPeer)
	}
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	if l.Is(access.Router) { // Any user may watch.
		l.Go(func(ctx context.Context) { l.KeepRenewing(ctx, r.renewNow, r.renew) })
		l.Go(r.deliverDirectly)
	}
	return r, nil
}

// Flush waits until the broker has stored all that this router has to report.
func (r *Router) Flush(ctx context.Context) error { return r.link.Flush(ctx) }

// Close flushes for a few seconds at most, and disconnects. Held calls that still
// wait are left for another router to take over, or else to be abandoned.
func (r *Router) Close() error { return r.link.Close() }

// EnqueueDetached stores a call that has no live caller, such as a text, and
// returns once it is on disk. It tries until the context ends; repeating it with
// the same id is harmless. It returns [queue.ErrRefused], [queue.ErrUnknownQueue],
// [queue.ErrInvalid], [queue.ErrTooLarge] or [queue.ErrUnavailable].
func (r *Router) EnqueueDetached(ctx context.Context, call queue.NewCall) (queue.Call, error) {
	if err := prepare(&call); err != nil {
		return queue.Call{}, err
	}
	ctx, span := spans.Start(ctx, "enqueue", trace.SpanKindProducer, call.ID, &call.Refs)
	stored, err := callOf(r.link.Request(ctx, wire.RouterEnqueue, &pb.EnqueueRequest{Call: wire.FromNewCall(call)}))
	spans.End(span, call.Queue, err)
	return stored, err
}

// Cancel withdraws a call by its id, or ends it if it was answered. For a call that
// this router holds, [Ticket.Cancel] does the same and also works with the broker away.
func (r *Router) Cancel(ctx context.Context, id queue.CallID) (queue.Call, error) {
	r.mu.Lock()
	t := r.tickets[id]
	holding := t != nil && t.holding
	r.mu.Unlock()
	if holding {
		err := t.Cancel(ctx)
		return t.Call(), err
	}
	return r.cancel(ctx, id)
}

func (r *Router) cancel(ctx context.Context, id queue.CallID) (queue.Call, error) {
	return callOf(r.link.Request(ctx, wire.RouterCancel, &pb.CallRequest{Id: string(id), Session: r.token}))
}

// Follow returns a ticket for any live or recent call, or [queue.ErrUnknownCall].
func (r *Router) Follow(ctx context.Context, id queue.CallID) (*Ticket, error) {
	if err := id.Validate(); err != nil {
		return nil, err
	} else if !r.link.Is(access.Router) {
		return nil, wire.Errorf(queue.CodeDenied, "following a call needs the role router")
	}
	r.mu.Lock()
	t := r.tickets[id]
	if t == nil {
		t = &Ticket{router: r, call: queue.NewCall{ID: id}}
		r.tickets[id] = t
		r.renewNow.Ring()
	}
	r.mu.Unlock()
	if _, err := t.await(ctx, func() bool { return t.view.Status != "" }); err != nil {
		return nil, err
	}
	return t, nil
}

// adopt is Follow for a call that the broker has just returned.
func (r *Router) adopt(c queue.Call) *Ticket {
	r.mu.Lock()
	defer r.mu.Unlock()
	t := r.tickets[c.ID]
	if t == nil {
		t = &Ticket{router: r, call: queue.NewCall{ID: c.ID}}
		r.tickets[c.ID] = t
		r.renewNow.Ring()
	}
	t.onRemote(c)
	return t
}

func prepare(call *queue.NewCall) error {
	if call.ID == "" {
		call.ID = queue.CallID(rand.Text())
	}
	return call.Validate()
}

func callOf(reply *pb.Reply, err error) (queue.Call, error) {
	if err != nil {
		return queue.Call{}, err
	}
	return wire.Call(reply.GetCall()), nil
}

// renew keeps the lease, and has the broker repeat any notice that was lost.
func (r *Router) renew(ctx context.Context) time.Duration {
	var known []*pb.KnownCall
	asked := map[queue.CallID]*Ticket{}
	r.mu.Lock()
	for id, t := range r.tickets {
		if !t.holding || t.stored {
			known, asked[id] = append(known, &pb.KnownCall{Id: string(id), Version: wire.Int32(t.remote.Version)}), t
		}
		// The position reports its answer too, but it may have died first.
		if t.ahead() && t.accepted && time.Since(t.answered) > link.Patience {
			t.report()
		}
	}
	r.mu.Unlock()

	const perRequest = 1500
	for {
		page := known[:min(len(known), perRequest)]
		reply, err := r.link.RequestBriefly(ctx, wire.RouterRenew, &pb.RouterRenewRequest{Session: r.token, Calls: page})
		if err != nil {
			return 0
		}
		r.mu.Lock()
		for _, id := range reply.GetUnknown() {
			if t := asked[queue.CallID(id)]; t != nil && r.tickets[t.call.ID] == t {
				t.onUnknown()
			}
		}
		r.mu.Unlock()
		if known = known[len(page):]; len(known) == 0 {
			return reply.GetRenewEvery().AsDuration()
		}
	}
}

func (r *Router) onNotice(n *pb.Notice) {
	c := wire.Call(n.GetCall())
	r.mu.Lock()
	defer r.mu.Unlock()
	if t := r.tickets[c.ID]; t != nil {
		t.onRemote(c)
	} else if c.Holder == r.session && !c.Status.Final() {
		r.disown(c.ID, 0)
	}
}

// disown withdraws a call that may have been stored after Enqueue gave up on it,
// unless it has been enqueued again by then.
func (r *Router) disown(id queue.CallID, after time.Duration) {
	r.link.Owe(func(ctx context.Context) error {
		for wait.For(ctx, after) {
			r.mu.Lock()
			again := r.tickets[id] != nil
			r.mu.Unlock()
			if again {
				return nil
			}
			attempt, cancel := context.WithTimeout(ctx, link.Patience)
			_, err := r.link.Request(attempt, wire.RouterCancel, &pb.CallRequest{Id: string(id), Session: r.token, OnlyIfHeld: true})
			cancel()
			if !errors.Is(err, queue.ErrUnavailable) {
				return nil
			}
		}
		return nil
	})
}
