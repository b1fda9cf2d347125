package cli

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/replay"
	"github.com/ng911-callq/callq/internal/trace"
)

func (e *env) replayCommand() *cobra.Command {
	var cfg replay.Config
	var opts trace.Options
	var talk time.Duration
	cmd := e.command("replay TRACE (--queue NAME | --route)", "Play a call log (CSV, TSV or XLSX) against a live broker", oneArg,
		func(ctx context.Context, args []string) error {
			switch {
			case !(cfg.Speed >= 0.01 && cfg.Speed <= 1e9):
				return usageError("--speed must be from 0.01 to 1000000000")
			case cfg.Positions < 0 || cfg.Positions > 10_000:
				return usageError("--positions must be from 0 to 10000")
			case talk < 0 || cfg.Patience < 0:
				return usageError("--talk and --patience cannot be negative")
			}
			if opts.Routing = cfg.Route; cfg.Route && opts.Zone == "" {
				fmt.Fprintln(e.errOut, "time rules will take the log's times for UTC, unless they say otherwise (--zone)")
			}
			log, err := trace.Read(args[0], opts)
			if err != nil {
				return err
			}
			e.describeLog(log)
			e.assumeTalk(log, talk)
			span := log.Calls[len(log.Calls)-1].Arrival.Sub(log.Calls[0].Arrival)
			fmt.Fprintf(e.errOut, "about %s at this speed\n", brief(time.Duration(float64(span)/cfg.Speed)))
			return e.withRouter(ctx, func(router *esrp.Router) error {
				return e.withAgents(ctx, func(agents *agent.Client) error { return e.replay(ctx, router, agents, log, cfg) })
			})
		})
	cmd.ValidArgsFunction = nil
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVarP(&cfg.Queue, "queue", "q", "", "the queue to call")
	f.BoolVar(&cfg.Route, "route", false, "send the calls through routing policy, by the log's lat, lon, caller and trunk columns")
	f.IntVar(&cfg.Positions, "positions", 10, "positions to attach, with --route to each queue; with 0, the queues' own take the calls")
	f.Float64Var(&cfg.Speed, "speed", 1, "seconds of the log to play in one second")
	f.DurationVar(&cfg.Patience, "patience", 0, "callers hang up after waiting this long (default: only those who did in the log)")
	f.DurationVar(&talk, "talk", usualTalk, "length of each call, if the log has no durations")
	addLogFlags(f, &opts)
	cmd.MarkFlagsOneRequired("queue", "route")
	_ = cmd.RegisterFlagCompletionFunc("queue", e.completeQueues) // The flag exists.
	return cmd
}

func (e *env) replay(ctx context.Context, router *esrp.Router, agents *agent.Client, log *trace.Log, cfg replay.Config) error {
	screen := io.Discard
	if isTerminal(e.errOut) {
		screen = e.errOut
	}
	bar := progressbar.NewOptions(len(log.Calls), progressbar.OptionSetWriter(screen), progressbar.OptionShowCount(),
		progressbar.OptionThrottle(time.Second/10), progressbar.OptionClearOnFinish(), progressbar.OptionSetPredictTime(true))
	cfg.Progress = func() { _ = bar.Add(1) }

	r, err := replay.Run(ctx, router, agents, log.Calls, cfg)
	_ = bar.Clear()
	if r.Calls > 0 {
		if printErr := e.printReplay(r, log.Skipped); printErr != nil {
			return printErr
		}
	}
	switch {
	case err != nil:
		return fmt.Errorf("stopped after %d of %d calls: %w", r.Calls, len(log.Calls), err)
	case r.TakenTwice > 0 || r.Disputed > 0:
		return fmt.Errorf("%d calls were answered twice, and the two ends differ on %d", r.TakenTwice, r.Disputed)
	}
	return nil
}

func (e *env) printReplay(r replay.Result, skipped int) error {
	if e.json {
		return printJSON(e.out, struct {
			Calls      int     `json:"calls"`
			Answered   int     `json:"answered"`
			Abandoned  int     `json:"abandoned"`
			Refused    int     `json:"refused"`
			MeanWait   float64 `json:"mean_wait_seconds"`
			Taken      int     `json:"answered_at_positions"`
			TakenTwice int     `json:"answered_twice"`
			Skipped    int     `json:"skipped_rows"`
			Elapsed    float64 `json:"elapsed_seconds"`

			Located   int            `json:"routed_by_location,omitempty"`
			Defaulted int            `json:"routed_by_default,omitempty"`
			Diverted  int            `json:"diverted,omitempty"`
			ByQueue   map[string]int `json:"by_queue,omitempty"`
		}{r.Calls, r.Answered, r.Abandoned, r.Refused, r.MeanWait.Seconds(), r.Taken, r.TakenTwice, skipped, r.Elapsed.Seconds(), r.Located, r.Defaulted, r.Diverted, r.ByQueue})
	}
	rows := [][]string{
		{"Calls", strconv.Itoa(r.Calls)},
		{"Answered", fmt.Sprintf("%d (the replay's positions count %d)", r.Answered, r.Taken)},
		{"Abandoned", strconv.Itoa(r.Abandoned)},
		{"Refused", strconv.Itoa(r.Refused)},
		{"Answered twice", strconv.Itoa(r.TakenTwice)},
		{"Mean wait", brief(r.MeanWait) + " in the log's time"},
		{"Took", brief(r.Elapsed)},
	}
	if r.ByQueue != nil {
		rows = append(rows, []string{"Routed", fmt.Sprintf("%d by location, %d by default; %d diverted", r.Located, r.Defaulted, r.Diverted)})
	}
	for _, name := range slices.Sorted(maps.Keys(r.ByQueue)) {
		rows = append(rows, []string{"  " + name, strconv.Itoa(r.ByQueue[name])})
	}
	return printTable(e.out, rows...)
}
