package agent

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// SetHold records that the call is on hold, or no longer so. It keeps its seat. Holding
// the media is for whatever carries it; the hold of a SIP phone is recorded by itself.
// It needs the broker, and tries until the context ends.
func (c *Call) SetHold(ctx context.Context, on bool) error {
	l := c.leg
	return l.ask(ctx, wire.AgentHold, &pb.HoldRequest{
		Session: l.p.token, Id: string(l.call.ID), Round: wire.Int32(l.call.Round), Granted: l.call.Holder != "", On: on,
	})
}

// Transfer hands the call to a queue or another position, or parks it, and frees the seat. It
// needs the broker, and tries until the context ends.
//
// After [queue.ErrRefused], [queue.ErrWrongState] or any other refusal this position still has the
// caller. After [queue.ErrUnavailable] it has until [Call.Done] says otherwise.
func (c *Call) Transfer(ctx context.Context, to queue.Destination) error {
	l := c.leg
	return l.ask(ctx, wire.AgentTransfer, &pb.TransferRequest{
		Session: l.p.token, Id: string(l.call.ID), Round: wire.Int32(l.call.Round), Granted: l.call.Holder != "", To: wire.FromDestination(to),
	})
}

// Park is [Call.Transfer] into park.
func (c *Call) Park(ctx context.Context) error { return c.Transfer(ctx, queue.Destination{Park: true}) }

// ask makes a request about an answered call, once the broker has been told of the answer.
func (l *leg) ask(ctx context.Context, op wire.Op, request proto.Message) error {
	p := l.p
	p.mu.Lock()
	told := l.told
	p.mu.Unlock()
	if told != nil {
		select {
		case <-told:
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", queue.ErrUnavailable, ctx.Err())
		}
	}
	reply, err := p.link.Request(ctx, op, request)
	p.mu.Lock()
	defer p.mu.Unlock()
	if err == nil && l.phase != over {
		l.hear(wire.Call(reply.GetCall()), 0)
	}
	return err
}

// Retrieve has a parked call, or a call-back, offered to this position as soon as it has room,
// and returns its id. With no id it takes the first that is parked in the position's queues, or
// returns [queue.ErrUnknownCall]. It returns [queue.ErrWrongState] for a call that is neither.
func (p *Position) Retrieve(ctx context.Context, id queue.CallID) (queue.CallID, error) {
	request := p.link.Request
	if id == "" {
		request = p.link.RequestOnce // A repeat would take a second call.
	}
	reply, err := request(ctx, wire.AgentRetrieve, &pb.RetrieveRequest{Session: p.token, Id: string(id)})
	return queue.CallID(reply.GetCall().GetId()), err
}
