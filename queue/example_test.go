package queue_test

import (
	"fmt"
	"log"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// A host passes the time to every command, and acts on the events that come out.
// Here a call rings unanswered at one position, and goes on to the next.
func ExampleEngine() {
	engine := queue.NewEngine(queue.Options{Lease: time.Minute})
	now := time.Date(2026, time.March, 1, 9, 0, 0, 0, time.UTC)

	if _, err := engine.CreateQueue(now, "Police", queue.Settings{}); err != nil {
		log.Fatal(err)
	}
	for _, name := range []string{"Desk1", "Desk2"} {
		seat := queue.Seat{Name: name, Queues: []queue.Attachment{{Queue: "Police"}}}
		if _, err := engine.Attach(now, queue.Session(name), seat); err != nil {
			log.Fatal(err)
		}
	}
	call, err := engine.Enqueue(now, queue.NewCall{ID: "A", Queue: "Police"}, "")
	if err != nil {
		log.Fatal(err)
	}

	now, _ = engine.NextDeadline() // the end of the ring
	engine.Tick(now)
	if _, err := engine.Answer(now, "Desk2", call.ID, call.Round, false); err != nil {
		log.Fatal(err)
	}

	for _, event := range engine.Events() {
		if ev, ok := event.(queue.CallChanged); ok {
			fmt.Println(ev.Step.At.Format(time.TimeOnly), ev.Call.ID, ev.Step.Kind, ev.Step.Queue+ev.Step.Position)
		}
	}
	// Output:
	// 09:00:00 A entered Police
	// 09:00:00 A offered Desk1
	// 09:00:20 A missed Desk1
	// 09:00:20 A offered Desk2
	// 09:00:20 A answered Desk2
}
