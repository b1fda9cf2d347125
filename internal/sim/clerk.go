package sim

import (
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/queue"
)

const element logevent.Element = "simulation"

// clerk turns finished calls and agents' changes into log events for the calculator. It works beside
// the engine, in the order in which it is given them, and keeps nothing of a call.
type clerk struct {
	batch   []queue.Event
	batches chan []queue.Event
	report  chan metrics.Report
}

func newClerk(opts metrics.Options) *clerk {
	c := &clerk{batches: make(chan []queue.Event, 4), report: make(chan metrics.Report, 1)}
	go func() { c.report <- calculate(opts, c.batches) }()
	return c
}

func (c *clerk) note(event queue.Event) {
	const size = 512
	if c.batch = append(c.batch, event); len(c.batch) == size {
		c.batches <- c.batch
		c.batch = make([]queue.Event, 0, size)
	}
}

// close must be called, and only once.
func (c *clerk) close() metrics.Report {
	c.batches <- c.batch
	close(c.batches)
	return <-c.report
}

func calculate(opts metrics.Options, batches <-chan []queue.Event) metrics.Report {
	calculator, shifts := metrics.NewCalculator(opts), map[string]*metrics.Shift{}
	var facts []metrics.Fact
	digest := func(e *logevent.Event) { facts = calculator.Digest(facts, e) }
	for batch := range batches {
		for _, event := range batch {
			switch facts = facts[:0]; e := event.(type) {
			case queue.CallChanged:
				element.OfCall(e.Call, digest)
				calculator.Add(facts)
			case queue.AgentChanged:
				if digest(new(element.OfAgent(e))); shifts[e.Position] == nil {
					shifts[e.Position] = new(metrics.Shift)
				}
				calculator.Follow(shifts[e.Position], facts[0])
			}
		}
	}
	for _, shift := range shifts {
		calculator.EndShift(shift)
	}
	return calculator.Report()
}
