package agent_test

import (
	"context"
	"fmt"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/internal/demo/stage"
	"github.com/ng911-callq/callq/queue"
)

// A position signs in and takes one call.
func Example() {
	broker := stage.Start("Heron Bay").Text("text-1", "Heron Bay", "smoke at the mill") // In place of callq serve.
	defer broker.Stop()

	ctx := context.Background()
	client, err := agent.Connect(ctx, agent.Config{Server: broker.URL})
	if err != nil {
		panic(err)
	}
	defer client.Close()

	desk, err := client.Attach(ctx, queue.Seat{Name: "desk-1", Queues: []queue.Attachment{{Queue: "Heron Bay"}}})
	if err != nil {
		panic(err)
	}
	for offer, err := desk.Next(ctx); err == nil; offer, err = desk.Next(ctx) {
		call, err := offer.Answer(ctx)
		if err != nil {
			continue // The caller has gone, or another position was first.
		}
		fmt.Printf("%s from %s: %s\n", call.ID, call.Queue, call.Payload)
		if err := call.End(ctx); err != nil {
			panic(err)
		}
		break
	}
	// Output: text-1 from Heron Bay: smoke at the mill
}
