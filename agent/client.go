// Package agent is callq's library for call-taker positions. A position attaches to
// queues, is offered their calls in order, and answers, declines and ends them.
//
// The position owns its seat: it never has more calls than its capacity, whoever
// offers them. It renews its lease, reconnects and makes up for lost messages in
// the background, and goes on taking held calls from their routers while the broker
// is away.
//
// Errors match those of package queue through [errors.Is].
package agent

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/link"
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

// Client is a connection that any number of positions share. It is safe for concurrent use.
type Client struct {
	link *link.Link

	mu        sync.Mutex
	positions map[*Position]bool
}

// Connect returns a client, or [queue.ErrUnavailable] if no server answers. From
// then on the client reconnects by itself.
func Connect(ctx context.Context, cfg Config) (*Client, error) {
	l, err := link.Dial(ctx, link.Config(cfg))
	if err != nil {
		return nil, err
	}
	return &Client{link: l, positions: map[*Position]bool{}}, nil
}

// BrokerAway reports whether the broker has left the latest request or renewal unanswered. Call takers should be told.
func (c *Client) BrokerAway() bool { return c.link.Failing() }

// Flush waits until the broker has stored all that the positions have to report.
func (c *Client) Flush(ctx context.Context) error { return c.link.Flush(ctx) }

// Close signs every position out, flushes for a few seconds at most, and disconnects.
func (c *Client) Close() error {
	c.mu.Lock()
	positions := slices.Collect(maps.Keys(c.positions))
	c.mu.Unlock()
	for _, p := range positions {
		p.leave()
	}
	return c.link.Close()
}
