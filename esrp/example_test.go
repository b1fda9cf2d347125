package esrp_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/demo/stage"
	"github.com/ng911-callq/callq/queue"
)

// A router tries the caller's own PSAP, and then its neighbour.
func Example() {
	broker := stage.Start("Heron Bay", "Larkspur").Staff("desk-1", "Larkspur") // In place of callq serve.
	defer broker.Stop()

	ctx := context.Background()
	router, err := esrp.Connect(ctx, esrp.Config{Server: broker.URL})
	if err != nil {
		panic(err)
	}
	defer router.Close()

	for _, name := range []string{"Heron Bay", "Larkspur"} {
		ticket, err := router.Enqueue(ctx, queue.NewCall{ID: "call-1", Queue: name, Caller: "tel:+12025550143"})
		if errors.Is(err, queue.ErrRefused) || errors.Is(err, queue.ErrUnavailable) {
			fmt.Println(err)
			continue
		} else if err != nil {
			panic(err)
		}
		if call, err := ticket.Wait(ctx); err == nil {
			fmt.Println(call.ID, call.Status, "by", call.Position)
		}
		break
	}
	// Output:
	// queue "Heron Bay" is Blocked (unstaffed)
	// call-1 answered by desk-1
}

func ExampleRouter_Watch() {
	broker := stage.Start("Heron Bay") // In place of callq serve.
	defer broker.Stop()

	ctx := context.Background()
	router, err := esrp.Connect(ctx, esrp.Config{Server: broker.URL})
	if err != nil {
		panic(err)
	}
	defer router.Close()

	watch, err := router.Watch(ctx, "Heron Bay")
	if err != nil {
		panic(err)
	}
	defer watch.Close()
	state, err := watch.Next(ctx)
	fmt.Println(state.Condition, state.Reason)

	broker.Staff("desk-1", "Heron Bay")
	for err == nil && state.Condition != queue.Ready {
		state, err = watch.Next(ctx)
	}
	fmt.Println(state.Condition, state.Figures.Available)
	// Output:
	// Blocked unstaffed
	// Ready 1
}
