package admin

import (
	"context"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Call returns a live or finished call with its timeline but not its payload, or [queue.ErrUnknownCall].
func (c *Client) Call(ctx context.Context, id queue.CallID) (queue.Call, error) {
	return callOf(c.link.RequestSlow(ctx, wire.CallShow, &pb.ShowCallRequest{Id: string(id)}))
}

// Payload returns a call's payload, which is kept until a position has handled the call to its end.
func (c *Client) Payload(ctx context.Context, id queue.CallID) ([]byte, error) {
	call, err := callOf(c.link.RequestSlow(ctx, wire.CallShow, &pb.ShowCallRequest{Id: string(id), WithPayload: true}))
	return call.Payload, err
}

// Calls returns a queue's live calls in order of priority and arrival, with no payloads or timelines.
func (c *Client) Calls(ctx context.Context, name string) ([]queue.Call, error) {
	return c.list(ctx, &pb.ListCallsRequest{Queue: name})
}

// CallBacks is [Client.Calls] for a queue's call-back list. To strike an entry off, cancel it.
func (c *Client) CallBacks(ctx context.Context, name string) ([]queue.Call, error) {
	return c.list(ctx, &pb.ListCallsRequest{Queue: name, CallBacks: true})
}

func (c *Client) list(ctx context.Context, request *pb.ListCallsRequest) (calls []queue.Call, _ error) {
	for ; ; request.After = wire.BriefCall(calls[len(calls)-1]) {
		reply, err := c.link.Request(ctx, wire.CallList, request)
		if err != nil {
			return nil, err
		}
		if calls = append(calls, wire.Each(reply.GetCalls(), wire.Call)...); !reply.GetMore() {
			return calls, nil
		}
	}
}

// MoveCall takes a call that waits or rings to another queue, where it stands by its
// first arrival. If that queue refuses it, it stays, and the error is
// [queue.ErrRefused]. With lastResort a full or unstaffed queue takes it too.
func (c *Client) MoveCall(ctx context.Context, id queue.CallID, to string, lastResort bool) (queue.Call, error) {
	return callOf(c.link.Request(ctx, wire.CallMove, &pb.MoveRequest{Id: string(id), Queue: to, LastResort: lastResort}))
}

// CancelCall abandons a call that waits or rings. It ends one that is answered, which frees its position.
func (c *Client) CancelCall(ctx context.Context, id queue.CallID) (queue.Call, error) {
	return callOf(c.link.Request(ctx, wire.CallCancel, &pb.CallRequest{Id: string(id)}))
}

// RequeueCall takes an answered call from its position and returns it to its old
// place. It returns [queue.ErrWrongState] for any other.
func (c *Client) RequeueCall(ctx context.Context, id queue.CallID) (queue.Call, error) {
	call, err := c.Call(ctx, id)
	if err != nil {
		return queue.Call{}, err
	}
	return callOf(c.link.Request(ctx, wire.CallRequeue, &pb.CallRequest{Id: string(id), Round: wire.Int32(call.Round)}))
}

// Standing returns a call's place and expected wait, or [queue.ErrWrongState] unless it waits or rings.
func (c *Client) Standing(ctx context.Context, id queue.CallID) (queue.Standing, error) {
	reply, err := c.link.RequestSlow(ctx, wire.CallShow, &pb.ShowCallRequest{Id: string(id)})
	if err == nil && reply.GetStanding() == nil {
		err = wire.Errorf(queue.CodeWrongState, "call %q is %s, so it has no place in line", id, wire.Call(reply.GetCall()).Status)
	}
	return wire.Standing(reply.GetStanding()), err
}

// MoveAll moves a queue's calls that wait or ring, and its call-backs, in order, and returns
// how many. With [queue.ErrRefused], the other queue has stopped taking them and the rest stay.
func (c *Client) MoveAll(ctx context.Context, from, to string, lastResort bool) (moved int, _ error) {
	for {
		reply, err := c.link.Request(ctx, wire.CallMoveAll, &pb.MoveAllRequest{From: from, Queue: to, LastResort: lastResort})
		if moved += int(reply.GetMoved()); err != nil || !reply.GetMore() {
			return moved, err
		}
	}
}

// SetPriority is [queue.Engine.SetPriority].
func (c *Client) SetPriority(ctx context.Context, id queue.CallID, priority int) (queue.Call, error) {
	return callOf(c.link.Request(ctx, wire.CallPrioritize, &pb.PriorityRequest{Id: string(id), Priority: wire.Int32(priority)}))
}

// TransferCall is [queue.Engine.Transfer].
func (c *Client) TransferCall(ctx context.Context, id queue.CallID, to queue.Destination) (queue.Call, error) {
	call, err := c.Call(ctx, id)
	if err != nil {
		return queue.Call{}, err
	}
	return callOf(c.link.Request(ctx, wire.CallTransfer, &pb.TransferRequest{Id: string(id), Round: wire.Int32(call.Round), To: wire.FromDestination(to)}))
}

// RetrieveCall has a parked call, or a call-back, ring at a position.
func (c *Client) RetrieveCall(ctx context.Context, id queue.CallID, position string) (queue.Call, error) {
	return callOf(c.link.Request(ctx, wire.CallRetrieve, &pb.RetrieveRequest{Id: string(id), Position: position}))
}

func callOf(reply *pb.Reply, err error) (queue.Call, error) { return wire.Call(reply.GetCall()), err }
