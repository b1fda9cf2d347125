package bench_test

import (
	"cmp"
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ng911-callq/callq/internal/bench"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wait"
)

// One taker stalls for a second at the first call, and then takes no time. A generator that
// measured from when it got to each call would see one slow call, and not a hundred.
func TestAStallCountsForEveryCallThatItHoldsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turn := make(wait.Gate, 1)
		system := func(_ context.Context, takers bench.Takers) (bench.Place, error) {
			return func(ctx context.Context, n int, payload []byte) error {
				turn.Enter(ctx)
				defer turn.Leave()
				if n == 0 {
					time.Sleep(time.Second)
				} else if n == 99 {
					return errors.New("refused")
				}
				takers.Rang(payload)
				takers.Finished(payload)
				return nil
			}, nil
		}
		r := rig.Must(bench.Run(t.Context(), bench.Load{Rate: 100, For: time.Second, Payload: bench.MinPayload}, system))(t)
		if want := (bench.Spread{Median: 510, P99: 1000, Max: 1000}); r.Ring != want || r.Calls != 99 || r.Failed != 1 {
			t.Errorf("got %+v", r)
		}
	})
}

// BenchmarkWholeCalls has broker and clients in one process, for a profile of both.
func BenchmarkWholeCalls(b *testing.B) {
	for name, system := range map[string]*bench.Callq{"detached": {Queues: 1}, "held": {Queues: 1, Held: true}, "32queues": {Queues: 32}} {
		b.Run(name, func(b *testing.B) {
			c := rig.Connect(b, rig.Start(b, app.Config{}).NATSURL)
			own := &bench.Callq{Router: c.Router, Agents: c.Agents, Admin: c.Admin, Positions: 64, Queues: system.Queues, Held: system.Held}
			r := rig.Must(bench.Run(c.Ctx, bench.Load{Callers: 64, Calls: b.N, Payload: 1024}, own.Start))(b)
			rig.Check(b, cmp.Or(r.Why, own.Close(c.Ctx)))
			b.ReportMetric(r.PerSecond, "calls/s")
		})
	}
}
