package admin_test

import (
	"context"
	"fmt"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/demo/stage"
	"github.com/ng911-callq/callq/queue"
)

// A coordinator opens a queue for a storm, and moves a waiting call to it.
func Example() {
	broker := stage.Start("Heron Bay").Text("text-1", "Heron Bay", "water in the street") // In place of callq serve.
	defer broker.Stop()

	ctx := context.Background()
	coordinator, err := admin.Connect(ctx, admin.Config{Server: broker.URL})
	if err != nil {
		panic(err)
	}
	defer coordinator.Close()

	settings := queue.Settings{Kind: new(queue.KindDisaster), Threshold: new(500), TTL: new(48 * time.Hour)}
	if _, err := coordinator.CreateQueue(ctx, "Storm", settings); err != nil {
		panic(err)
	}
	const lastResort = true // Nobody staffs it yet.
	if _, err := coordinator.MoveCall(ctx, "text-1", "Storm", lastResort); err != nil {
		panic(err)
	}

	states, err := coordinator.Queues(ctx)
	if err != nil {
		panic(err)
	}
	for _, s := range states {
		fmt.Printf("%s: %d of %d waiting\n", s.Name, s.Length, s.Threshold)
	}
	// Output:
	// Heron Bay: 0 of 100 waiting
	// Storm: 1 of 500 waiting
}
