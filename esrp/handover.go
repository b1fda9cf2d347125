package esrp

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Standing asks the broker for the call's place and expected wait. It returns
// [queue.ErrWrongState] unless the call waits or rings.
func (t *Ticket) Standing(ctx context.Context) (queue.Standing, error) {
	reply, err := t.router.link.Request(ctx, wire.RouterStanding, &pb.CallRequest{Id: string(t.call.ID)})
	return wire.Standing(reply.GetStanding()), err
}

// SetHold records that a phone has put the answered call on hold, or taken it off.
// Only the holder can. It needs the broker, and tries until the context ends.
func (t *Ticket) SetHold(ctx context.Context, on bool) error {
	return t.askAsHolder(ctx, wire.RouterHold, func(round int32) proto.Message {
		return &pb.HoldRequest{Session: t.router.token, Id: string(t.call.ID), Round: round, On: on}
	})
}

// Transfer is [queue.Engine.Transfer] at the word of a phone. It needs what [Ticket.SetHold] does.
func (t *Ticket) Transfer(ctx context.Context, to queue.Destination) error {
	return t.askAsHolder(ctx, wire.RouterTransfer, func(round int32) proto.Message {
		return &pb.TransferRequest{Session: t.router.token, Id: string(t.call.ID), Round: round, To: wire.FromDestination(to)}
	})
}

// askAsHolder makes a request about the present round, once the broker knows all that the holder does.
func (t *Ticket) askAsHolder(ctx context.Context, op wire.Op, request func(round int32) proto.Message) error {
	r := t.router
	r.mu.Lock()
	round := t.round
	if t.ahead() {
		t.report()
	}
	r.mu.Unlock()
	if _, err := t.await(ctx, func() bool { return !t.reporting }); err != nil {
		return fmt.Errorf("%w: %w", queue.ErrUnavailable, err)
	}
	reply, err := r.link.Request(ctx, op, request(wire.Int32(round)))
	if err == nil {
		r.onNotice(&pb.Notice{Call: reply.GetCall()})
	}
	return err
}
