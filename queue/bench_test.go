package queue_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// BenchmarkMatch times one whole turn of a saturated floor: a call comes in, a position ends its
// call, is matched with the next and answers. Each position serves three of 20 queues.
func BenchmarkMatch(b *testing.B) {
	for _, size := range []struct{ calls, positions int }{{10_000, 500}, {100_000, 5_000}} {
		b.Run(fmt.Sprintf("calls=%d/positions=%d", size.calls, size.positions), func(b *testing.B) {
			f := newFloor(b, size.calls, size.positions)
			for b.Loop() {
				f.enqueue()
				c := f.talking[0]
				f.talking = f.talking[1:]
				f.check(errOf(f.engine.End(f.now, c.Session, c.ID)))
				f.answer()
			}
			if len(f.talking) != size.positions {
				b.Fatalf("only %d positions were kept busy", len(f.talking))
			}
		})
	}
}

type floor struct {
	b       *testing.B
	engine  *queue.Engine
	random  *rand.Rand
	now     time.Time
	calls   int
	talking []queue.Call
}

const floorQueues = 20

func newFloor(b *testing.B, calls, positions int) *floor {
	f := &floor{b: b, engine: queue.NewEngine(queue.Options{}), random: rand.New(rand.NewPCG(9, 11)), now: midnight}
	for i := range floorQueues {
		f.check(errOf(f.engine.CreateQueue(f.now, fmt.Sprint("Q", i), queue.Settings{})))
	}
	for range calls + positions {
		f.enqueue()
	}
	for i := range positions {
		seat := queue.Seat{Name: fmt.Sprint("P", i), Skills: f.skills(0.4)}
		for _, q := range f.random.Perm(floorQueues)[:3] {
			seat.Queues = append(seat.Queues, queue.Attachment{Queue: fmt.Sprint("Q", q)})
		}
		f.check(errOf(f.engine.Attach(f.now, queue.Session(seat.Name), seat)))
		f.answer()
	}
	return f
}

// skills draws each of six with the given chance, which makes up to 64 sets.
func (f *floor) skills(chance float64) (drawn []string) {
	for _, skill := range []string{"spanish", "vietnamese", "tty", "video", "asl", "ems"} {
		if f.random.Float64() < chance {
			drawn = append(drawn, skill)
		}
	}
	return drawn
}

func (f *floor) enqueue() {
	f.calls++
	f.check(errOf(f.engine.Enqueue(f.now, queue.NewCall{
		ID: queue.CallID(fmt.Sprint(f.calls)), Queue: fmt.Sprint("Q", f.random.IntN(floorQueues)),
		Priority: f.random.IntN(3), Skills: f.skills(0.1), LastResort: true,
	}, "")))
}

func (f *floor) answer() {
	var offers []queue.Call
	for _, event := range f.engine.Events() {
		if ev, ok := event.(queue.CallChanged); ok && ev.Step.Kind == queue.StepOffered {
			offers = append(offers, *ev.Call)
		}
	}
	for _, c := range offers {
		f.check(errOf(f.engine.Answer(f.now, c.Session, c.ID, c.Round, false)))
	}
	f.talking = append(f.talking, offers...)
}

func (f *floor) check(err error) {
	if err != nil {
		f.b.Fatal(err)
	}
}
