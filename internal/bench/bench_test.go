package bench_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/bench"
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
				switch n {
				case 0:
					time.Sleep(time.Second)
				case 99:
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

// BenchmarkWholeCalls has brokers and clients in one process, for a profile of both.
func BenchmarkWholeCalls(b *testing.B) {
	for name, c := range map[string]struct {
		nodes, queues int
		held          bool
	}{"detached": {1, 1, false}, "held": {1, 1, true}, "32queues": {1, 32, false}, "replicas": {3, 1, false}} {
		b.Run(name, func(b *testing.B) {
			own := rig.Connect(b, startNodes(b, c.nodes))
			system := &bench.Callq{Router: own.Router, Agents: own.Agents, Admin: own.Admin, Positions: 64, Queues: c.queues, Held: c.held}
			r := rig.Must(bench.Run(own.Ctx, bench.Load{Callers: 64, Calls: b.N, Payload: 1024}, system.Start))(b)
			rig.Check(b, cmp.Or(r.Why, system.Close(own.Ctx)))
			b.ReportMetric(r.PerSecond, "calls/s")
		})
	}
}

func startNodes(b *testing.B, n int) string {
	if n == 1 {
		return rig.Start(b, app.Config{}).NATSURL
	}
	peers, servers := make([]string, n), make([]string, n)
	for i := range peers {
		peers[i] = fmt.Sprintf("127.0.%d.%d:6222", 1+rand.N(250), i+1)
	}
	var starting sync.WaitGroup
	for i, peer := range peers {
		starting.Go(func() {
			servers[i] = rig.Start(b, app.Config{Name: fmt.Sprint("n", i), ClusterListen: peer, Peers: peers}).NATSURL
		})
	}
	starting.Wait()
	return strings.Join(servers, ",")
}
