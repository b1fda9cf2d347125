package link

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Patience is how long anything on the call path waits for the broker before it goes on without.
const Patience = time.Second

const (
	longestWait              = 4 * time.Second
	firstPause, longestPause = 20 * time.Millisecond, 400 * time.Millisecond
	// slowWait is for a request that cannot be sent twice, or that reads the history.
	slowWait = time.Minute
)

var (
	errNoBroker = wire.Errorf(queue.CodeUnavailable, "no broker is in charge of the region")
	errOffline  = wire.Errorf(queue.CodeUnavailable, "not connected to a server")
	errNoReply  = wire.Errorf(queue.CodeUnavailable, "the broker did not reply, and may or may not have acted")
)

// Request sends a request that is safe to repeat, until the broker settles it or
// the context ends. In that case the error matches both [queue.ErrUnavailable] and
// the context's.
func (l *Link) Request(ctx context.Context, op wire.Op, m proto.Message) (*pb.Reply, error) {
	return l.repeat(ctx, op, m, Patience, isUnavailable)
}

// RequestBriefly is Request for one that goes stale, and so is made afresh rather than repeated for long.
func (l *Link) RequestBriefly(ctx context.Context, op wire.Op, m proto.Message) (*pb.Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, Patience+Patience/4)
	defer cancel()
	return l.Request(ctx, op, m)
}

// RequestSlow is Request for one that the broker may take long over.
func (l *Link) RequestSlow(ctx context.Context, op wire.Op, m proto.Message) (*pb.Reply, error) {
	return l.repeat(ctx, op, m, slowWait, isUnavailable)
}

// RequestOnce is Request for one that is not safe to repeat. It is sent again only
// if it certainly reached no broker.
func (l *Link) RequestOnce(ctx context.Context, op wire.Op, m proto.Message) (*pb.Reply, error) {
	// These two are told apart from others of their code by identity.
	return l.repeat(ctx, op, m, slowWait, func(err error) bool { return err == errNoBroker || err == errOffline }) //nolint:errorlint // See above.
}

func isUnavailable(err error) bool { return errors.Is(err, queue.ErrUnavailable) }

func (l *Link) repeat(ctx context.Context, op wire.Op, m proto.Message, limit time.Duration, again func(error) bool) (*pb.Reply, error) {
	data, err := wire.Protobuf.Marshal(m)
	if err != nil {
		return nil, err
	}
	if len(data) > wire.MaxMessage {
		return nil, wire.Errorf(queue.CodeTooLarge, "request is %d bytes; the limit is %d", len(data), wire.MaxMessage)
	}
	subject := l.Region.Request(l.sender, op)

	cause := errNoReply
	for pause := firstPause; ctx.Err() == nil; pause = min(2*pause, longestPause) {
		era := l.Era()
		reply, err := l.attempt(ctx, era, subject, data, limit)
		if ctx.Err() != nil && isUnavailable(err) {
			break
		}
		l.note(isUnavailable(err))
		if err == errOffline && l.Revoked() { //nolint:errorlint // By identity.
			return nil, ErrRevoked
		}
		if err == nil || !again(err) && !errors.Is(err, queue.ErrLimited) {
			return reply, err
		}
		if cause = err; err == errNoReply { //nolint:errorlint // By identity.
			limit = max(limit, min(2*limit, longestWait))
		}
		wait.Or(ctx, Jitter(pause), era.Done())
	}
	if cause == errNoBroker && l.Region != wire.DefaultRegion { //nolint:errorlint // By identity.
		cause = fmt.Errorf("%w %q", cause, l.Region)
	}
	return nil, fmt.Errorf("%w: %w", cause, ctx.Err())
}

// attempt gives up early when the era ends, since the reply will then never come.
func (l *Link) attempt(ctx, era context.Context, subject string, data []byte, limit time.Duration) (*pb.Reply, error) {
	q := l.exchange.send(wire.Protobuf, nats.Msg{Subject: subject, Data: data, Header: headerOf(ctx)})
	a, answered := q.await(ctx, limit, era.Done())
	// It may have reached the new dispatcher. If asking again is costly, wait and see.
	if !answered && limit == slowWait && era.Err() != nil {
		a, answered = q.await(ctx, longestWait, l.Done())
	}
	if !answered {
		l.exchange.giveUp(q)
	}
	if isUnavailable(a.err) && l.life.Err() != nil {
		return nil, queue.ErrClosed
	}
	return a.reply, a.err
}

// Ask makes one request of any subject, and returns the reply or the error in it.
func (l *Link) Ask(ctx context.Context, encoding wire.Encoding, subject string, data []byte, limit time.Duration) (*pb.Reply, error) {
	q := l.exchange.send(encoding, nats.Msg{Subject: subject, Data: data})
	defer l.exchange.giveUp(q)
	a, _ := q.await(ctx, limit, nil)
	return a.reply, a.err
}

// Failing reports whether the latest request went unanswered.
func (l *Link) Failing() bool { return l.failingSince.Load() != nil }

func (l *Link) note(failed bool) {
	if !failed {
		l.failingSince.Store(nil)
	} else if l.failingSince.Load() == nil {
		l.failingSince.Store(new(time.Now()))
	}
}

// ListQueues returns the state of every queue, in order of name.
func (l *Link) ListQueues(ctx context.Context) ([]queue.State, error) {
	var states []queue.State
	for request := new(pb.ListRequest); ; request.After = states[len(states)-1].Name {
		reply, err := l.Request(ctx, wire.QueueList, request)
		if err != nil {
			return nil, err
		}
		if states = append(states, wire.Each(reply.GetQueues(), wire.State)...); !reply.GetMore() {
			return states, nil
		}
	}
}
