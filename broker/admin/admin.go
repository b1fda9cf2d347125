// Package admin is callq's library for coordinators and supervisors. It opens,
// changes and closes queues, looks into calls and positions, and backs a region up.
//
// Every method tries until its context ends, and a change is stored before it
// returns. Errors match those of package queue through [errors.Is].
package admin

import (
	"context"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Config says where to connect. Its zero value reaches a broker on this machine.
type Config struct {
	// Server is one or more NATS URLs, separated by commas.
	Server string
	// Region is the namespace of the queues.
	Region string
	// Identity names this client in subjects, where permissions can bind it.
	Identity string
	// Credentials is the path of a file from callq user add. It replaces Identity, turns TLS on,
	// and has the Server and Region to use if those are empty.
	Credentials string
	// Options go to NATS, for what else a server may need.
	Options []nats.Option
}

// Client is a connection to one region. It is safe for concurrent use.
type Client struct{ link *link.Link }

// Connect returns a client, or [queue.ErrUnavailable] if no server answers. From
// then on the client reconnects by itself.
func Connect(ctx context.Context, cfg Config) (*Client, error) {
	l, err := link.Dial(ctx, link.Config(cfg))
	if err != nil {
		return nil, err
	}
	return &Client{l}, nil
}

// Close disconnects.
func (c *Client) Close() error { return c.link.Close() }

// CreateQueue opens a queue. It returns [queue.ErrQueueExists] or [queue.ErrInvalid].
// After [queue.ErrUnavailable] the queue may exist or not.
func (c *Client) CreateQueue(ctx context.Context, name string, s queue.Settings) (queue.State, error) {
	return stateOf(c.link.RequestOnce(ctx, wire.QueueCreate, &pb.QueueRequest{Name: name, Settings: wire.FromSettings(s)}))
}

// UpdateQueue changes the settings that are not nil. That is also how a queue is
// blocked, unblocked, disabled and enabled. No waiting call is dropped by any of them.
func (c *Client) UpdateQueue(ctx context.Context, name string, s queue.Settings) (queue.State, error) {
	return stateOf(c.link.Request(ctx, wire.QueueUpdate, &pb.QueueRequest{Name: name, Settings: wire.FromSettings(s)}))
}

// DeleteQueue closes a queue to new calls. It goes when it is empty; the state says whether it has.
func (c *Client) DeleteQueue(ctx context.Context, name string) (queue.State, error) {
	return stateOf(c.link.RequestOnce(ctx, wire.QueueDelete, &pb.QueueRequest{Name: name}))
}

// Queue returns a queue's state, or [queue.ErrUnknownQueue].
func (c *Client) Queue(ctx context.Context, name string) (queue.State, error) {
	return stateOf(c.link.Request(ctx, wire.QueueShow, &pb.QueueRequest{Name: name}))
}

// Queues returns the state of every queue, in order of name.
func (c *Client) Queues(ctx context.Context) ([]queue.State, error) { return c.link.ListQueues(ctx) }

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
	var calls []queue.Call
	for request := (&pb.ListCallsRequest{Queue: name}); ; request.After = wire.BriefCall(calls[len(calls)-1]) {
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

// Positions returns every position, in order of name.
func (c *Client) Positions(ctx context.Context) ([]queue.Position, error) {
	var positions []queue.Position
	for request := new(pb.ListRequest); ; request.After = positions[len(positions)-1].Name {
		reply, err := c.link.Request(ctx, wire.PositionList, request)
		if err != nil {
			return nil, err
		}
		if positions = append(positions, wire.Each(reply.GetPositions(), wire.Position)...); !reply.GetMore() {
			return positions, nil
		}
	}
}

// PausePosition stops offers to a position. It returns [queue.ErrUnknownPosition].
func (c *Client) PausePosition(ctx context.Context, name, reason string) (queue.Position, error) {
	reply, err := c.link.Request(ctx, wire.PositionPause, &pb.PositionRequest{Name: name, Reason: reason})
	return wire.Position(reply.GetPosition()), err
}

// ResumePosition ends a position's pause or wrap-up. It returns [queue.ErrUnknownPosition].
func (c *Client) ResumePosition(ctx context.Context, name string) (queue.Position, error) {
	reply, err := c.link.Request(ctx, wire.PositionResume, &pb.PositionRequest{Name: name})
	return wire.Position(reply.GetPosition()), err
}

func stateOf(reply *pb.Reply, err error) (queue.State, error) {
	return wire.State(reply.GetQueue()), err
}

func callOf(reply *pb.Reply, err error) (queue.Call, error) { return wire.Call(reply.GetCall()), err }
