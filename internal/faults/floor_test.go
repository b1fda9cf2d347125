//go:build linux

package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// floorVariable has the workers hold, park, transfer and call back.
const floorVariable = "CALLQ_FAULTS_FLOOR"

var onTheFloor = os.Getenv(floorVariable) == "true"

// workTheCall does to one call in five what a call taker might. The checker will tell what came of it.
func workTheCall(ctx context.Context, p *agent.Position, call *agent.Call, desk string) {
	if !onTheFloor || call.CallBack != nil || rand.N(5) > 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_ = call.SetHold(ctx, true)
	neighbour := fmt.Sprint(desk[:len(desk)-1], rand.N(desksEach))
	destinations := []queue.Destination{{Park: true}, {Position: neighbour}, {Queue: queues[rand.N(2)], LastResort: true}}
	if to := destinations[rand.N(3)]; rand.N(4) == 0 {
		_ = call.SetHold(ctx, false)
	} else if see(sighting{Kind: leaving, Call: call.ID, Desk: desk, Began: time.Now()}); call.Transfer(ctx, to) == nil && to.Park && rand.N(4) > 0 {
		_, _ = p.Retrieve(ctx, "")
	}
}

// numberOf has few enough numbers that callers come again.
func numberOf(n int) string {
	if !onTheFloor {
		return ""
	}
	return fmt.Sprint(2025550000 + n%97)
}

// loadTheFloor is load with a ring-all queue, busy call takers and a supervisor, who works until it is stopped.
func (s *site) loadTheFloor() (stop func()) {
	s.floor = true
	s.load()
	rig.Must(s.admin.UpdateQueue(rig.Context(s.t), queues[1], queue.Settings{Strategy: new(queue.RingAll)}))(s.t)
	working, cancel := context.WithCancel(s.t.Context())
	var supervisor sync.WaitGroup
	supervisor.Go(func() {
		for wait.For(working, 50*time.Millisecond) {
			s.supervise(working)
		}
	})
	return func() { cancel(); supervisor.Wait() }
}

func (s *site) supervise(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	from := rand.N(2)
	calls, _ := s.admin.Calls(ctx, queues[from])
	if len(calls) == 0 {
		return
	}
	switch c := calls[rand.N(len(calls))]; {
	case c.Status == queue.Answered && rand.N(10) == 0:
		_, _ = s.admin.FreePosition(ctx, c.Position)
	case rand.N(20) == 0:
		_, _ = s.admin.MoveAll(ctx, queues[from], queues[1-from], true)
	case rand.N(2) == 0:
		_, _ = s.admin.MoveCall(ctx, c.ID, queues[1-from], true)
	default:
		_, _ = s.admin.SetPriority(ctx, c.ID, 1)
	}
}

// floorWork counts, from the record, the calls to which each thing was done.
func floorWork(calls record) map[string]int {
	counts := map[string]int{}
	for _, records := range calls {
		c, did := records[len(records)-1], map[string]bool{}
		for i, step := range c.Timeline {
			did[string(step.Kind)], did[string(step.Reason)] = true, true
			did["ring_all"] = did["ring_all"] || i > 0 && step.Kind == queue.StepOffered && c.Timeline[i-1].Kind == queue.StepOffered
		}
		did["called_back"] = c.CallBack != nil && c.Status == queue.Ended
		for _, what := range []string{"ring_all", "on_hold", "parked", "retrieved", "transferred", "moved", "prioritized", "freed", "called_back", "redial"} {
			if did[what] {
				counts[what]++
			}
		}
	}
	return counts
}
