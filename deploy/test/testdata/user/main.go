// Command user passes one call from a router to a position.
package main

import (
	"context"
	"fmt"
	"os"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/queue"
)

func main() {
	ctx := context.Background()
	agents, router := must(agent.Connect(ctx, agent.Config{Server: os.Args[1]})), must(esrp.Connect(ctx, esrp.Config{Server: os.Args[1]}))
	desk := must(agents.Attach(ctx, queue.Seat{Name: "Desk", Queues: []queue.Attachment{{Queue: "Main"}}}))
	ticket := must(router.Enqueue(ctx, queue.NewCall{Queue: "Main", Payload: []byte("help")}))
	offer := must(desk.Next(ctx))
	must(0, must(offer.Answer(ctx)).End(ctx))
	outcome := must(ticket.Outcome(ctx))
	fmt.Printf("%s: %s at %s\n", offer.Payload, outcome.Status, outcome.Position)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
