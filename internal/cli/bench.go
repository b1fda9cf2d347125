package cli

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/bench"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) benchCommand() *cobra.Command {
	var load bench.Load
	target := &bench.Callq{Test: true}
	cmd := e.command("bench", "Put a load of test calls on a broker, through queues and positions of its own", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		switch {
		case load.Callers < 1 || load.Callers > 10_000 || target.Queues < 1 || target.Queues > 1000 || target.Positions < target.Queues || target.Positions > 10_000:
			return usageError("--callers must be from 1 to 10000, --queues from 1 to 1000, and --positions from the number of queues to 10000")
		case !(load.Rate >= 0 && load.Rate <= 1e5) || load.For <= 0 || load.For > time.Hour:
			return usageError("--rate must be from 0 to 100000, and --duration positive and at most 1h")
		case load.Payload < bench.MinPayload || load.Payload > queue.MaxPayload:
			return usageError(fmt.Sprintf("--payload must be from %d to %d", bench.MinPayload, queue.MaxPayload))
		}
		target.Lifetime, target.Agency = load.For+5*time.Minute, e.user().GetAgency()
		return e.withAdmin(ctx, func(manager *admin.Client) error {
			return e.withAgents(ctx, func(agents *agent.Client) error {
				return e.withRouter(ctx, func(router *esrp.Router) error {
					target.Admin, target.Agents, target.Router = manager, agents, router
					r, err := bench.Run(ctx, load, target.Start)
					closing, cancel := e.patient(context.WithoutCancel(ctx))
					defer cancel()
					if closeErr := target.Close(closing); err == nil {
						err = cmp.Or(e.printBench(r), closeErr)
					}
					return err
				})
			})
		})
	})
	f := cmd.Flags()
	f.SortFlags = false
	f.DurationVar(&load.For, "duration", 10*time.Second, "how long to make calls")
	f.IntVar(&load.Callers, "callers", 64, "callers, each of whom makes the next call when the last is finished")
	f.Float64Var(&load.Rate, "rate", 0, "instead, start so many calls a second, and time each from when it was due")
	f.IntVar(&target.Queues, "queues", 1, "queues to spread the calls over")
	f.IntVar(&target.Positions, "positions", 64, "positions, which answer and end each call at once")
	f.IntVar(&load.Payload, "payload", 1024, "`bytes` in each call")
	f.BoolVar(&target.Held, "hold", false, "hold each call, as a router does a live caller")
	return cmd
}

func (e *env) printBench(r bench.Result) (err error) {
	spread := func(s bench.Spread) string {
		return fmt.Sprintf("median %.2f ms, 99%% within %.2f ms, longest %.2f ms", s.Median, s.P99, s.Max)
	}
	if e.json {
		err = printJSON(e.out, r)
	} else {
		err = printTable(e.out,
			[]string{"Whole calls", fmt.Sprintf("%d in %.1f s: %.0f a second", r.Calls, r.Seconds, r.PerSecond)},
			[]string{"Until it rings", spread(r.Ring)}, []string{"Until it is ended", spread(r.Whole)})
	}
	if r.Failed > 0 {
		return fmt.Errorf("%s failed; the first: %s", count(r.Failed, "call"), r.Why.Error())
	}
	return err
}
