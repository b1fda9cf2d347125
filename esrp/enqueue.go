package esrp

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/spans"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Enqueue puts a live caller in a queue, with this router as the call's holder. The
// context bounds only the enqueueing; when the caller hangs up, call [Ticket.Cancel].
//
// It returns once the call is stored. If the broker or its store is silent for a
// second, it returns as soon as it has found a position of the queue to deliver to
// by itself, and [Ticket.Stored] is false until the store is back.
//
// On [queue.ErrRefused] or [queue.ErrUnavailable], try the next queue with the same
// id. Other errors are [queue.ErrUnknownQueue], [queue.ErrInvalid] and
// [queue.ErrTooLarge]. An id that is live or recent returns that call.
func (r *Router) Enqueue(ctx context.Context, call queue.NewCall) (*Ticket, error) {
	return r.hold(ctx, call, false)
}

// TakeOver is Enqueue for a caller who has come through this router after being at
// another. If that one has fallen silent, the call becomes this router's and keeps
// its place; while it still responds, TakeOver keeps trying, and at the context's
// end returns [queue.ErrHolderAlive]. A call that was answered meanwhile gives
// [queue.ErrWrongState]. It needs the broker.
func (r *Router) TakeOver(ctx context.Context, call queue.NewCall) (*Ticket, error) {
	return r.hold(ctx, call, true)
}

func (r *Router) hold(ctx context.Context, call queue.NewCall, takeOver bool) (_ *Ticket, err error) {
	if err := prepare(&call); err != nil {
		return nil, err
	}
	ctx, span := spans.Start(ctx, "enqueue", trace.SpanKindProducer, call.ID, &call.Refs)
	defer func() { spans.End(span, call.Queue, err) }()
	request := &pb.EnqueueRequest{Call: wire.FromNewCall(call), Session: r.token, TakeOver: takeOver}
	if call.Arrived.IsZero() {
		call.Arrived = time.Now().Round(0) // Used only if the broker never gets to say.
	}

	r.mu.Lock()
	t := r.tickets[call.ID]
	repeat := t != nil && (t.holding || t.accepted && !takeOver)
	if t == nil {
		t = &Ticket{router: r}
		r.tickets[call.ID] = t
	}
	if !repeat {
		t.call, t.holding, t.taking = call, true, takeOver
	}
	r.mu.Unlock()
	if repeat {
		if _, err := t.await(ctx, func() bool { return t.accepted }); err != nil {
			return nil, err
		}
		return t, nil
	}

	err = t.enqueue(ctx, request)
	r.mu.Lock()
	defer r.mu.Unlock()
	t.taking = false
	// A notice or a claim may have shown the call to be stored though no reply did.
	if err != nil && (!t.stored || t.remote.Holder != r.session) {
		t.fail(err)
		if errors.Is(err, queue.ErrUnavailable) || t.doubtful {
			r.disown(call.ID, link.Patience)
		}
		return nil, err
	}
	t.accepted = true
	if !t.stored {
		t.report()
		r.deliverNow.Ring()
	}
	t.refresh()
	t.changed.Notify()
	return t, nil
}

// enqueue returns nil once the broker has the call, or this router can deliver it.
func (t *Ticket) enqueue(ctx context.Context, request *pb.EnqueueRequest) error {
	for request.GetTakeOver() {
		err := t.ask(ctx, request)
		if !errors.Is(err, queue.ErrHolderAlive) {
			return err
		} else if !wait.For(ctx, link.Patience/10) {
			return errors.Join(err, ctx.Err())
		}
	}
	for t.router.entering.Enter(ctx) {
		decided, err := t.admit(ctx, request)
		if t.router.entering.Leave(); decided {
			return err
		}
	}
	return fmt.Errorf("%w: %w", wire.Errorf(queue.CodeUnavailable, "the broker has not taken the call"), ctx.Err())
}

// admit makes one attempt at the broker, and then one without it.
func (t *Ticket) admit(ctx context.Context, request *pb.EnqueueRequest) (decided bool, err error) {
	patience := link.Patience / 4
	if !t.doubtful {
		patience = t.router.board.patience(t.call.Queue)
	}
	attempt, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := t.ask(attempt, request); !errors.Is(err, queue.ErrUnavailable) || ctx.Err() != nil {
		return true, err
	}
	t.doubtful = true
	return t.router.admitDirectly(ctx, t.call)
}

func (t *Ticket) ask(ctx context.Context, request *pb.EnqueueRequest) error {
	r := t.router
	c, err := callOf(r.link.Request(ctx, wire.RouterEnqueue, request))
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	t.taking = false
	t.onRemote(c)
	t.holding = t.holding && c.Holder == r.session
	return nil
}
