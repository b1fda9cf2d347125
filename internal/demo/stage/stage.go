// Package stage supplies what a library's example leaves out: a real broker, and the other end of the call.
package stage

import (
	"context"
	"os"
	"sync"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/queue"
)

// Broker is a daemon in this process. It panics on any error, since an example has no test to fail.
type Broker struct {
	URL string

	dir    string
	daemon *app.App
	agents *agent.Client
	desks  sync.WaitGroup
}

// Start starts a broker on loopback, with these queues.
func Start(queues ...string) *Broker {
	ctx := context.Background()
	b := &Broker{dir: must(os.MkdirTemp("", "callq-example-"))}
	b.daemon = must(app.Start(app.Config{DataDir: b.dir, NATSListen: "127.0.0.1:0"}))
	check(b.daemon.Ready(ctx))
	b.URL = b.daemon.NATSURL
	b.agents = must(agent.Connect(ctx, agent.Config{Server: b.URL}))

	coordinator := must(admin.Connect(ctx, admin.Config{Server: b.URL}))
	for _, name := range queues {
		must(coordinator.CreateQueue(ctx, name, queue.Settings{}))
	}
	check(coordinator.Close())
	return b
}

// Staff attaches a position that answers every call, and stays on it.
func (b *Broker) Staff(name, queueName string) *Broker {
	ctx := context.Background()
	desk := must(b.agents.Attach(ctx, queue.Seat{Name: name, Queues: []queue.Attachment{{Queue: queueName}}}))
	b.desks.Go(func() {
		for offer, err := desk.Next(ctx); err == nil; offer, err = desk.Next(ctx) {
			_, _ = offer.Answer(ctx) // The caller may have gone.
		}
	})
	return b
}

// Text leaves a detached call waiting in a queue.
func (b *Broker) Text(id queue.CallID, queueName, text string) *Broker {
	ctx := context.Background()
	router := must(esrp.Connect(ctx, esrp.Config{Server: b.URL}))
	must(router.EnqueueDetached(ctx, queue.NewCall{ID: id, Queue: queueName, Payload: []byte(text), LastResort: true}))
	check(router.Close())
	return b
}

// Stop stops the broker and removes its data.
func (b *Broker) Stop() {
	check(b.agents.Close())
	b.desks.Wait()
	check(b.daemon.Stop())
	check(os.RemoveAll(b.dir))
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
