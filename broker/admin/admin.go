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

func stateOf(reply *pb.Reply, err error) (queue.State, error) {
	return wire.State(reply.GetQueue()), err
}
