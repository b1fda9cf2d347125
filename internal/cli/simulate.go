package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/report"
	"github.com/ng911-callq/callq/internal/sim"
	"github.com/ng911-callq/callq/internal/trace"
	"github.com/ng911-callq/callq/internal/whatif"
)

func (e *env) simulateCommand() *cobra.Command {
	var a assumptions
	var l layout
	var page string
	var repeats int
	cmd := e.command("simulate [LOG]", "Run a call log, or generated calls, through the real engine in virtual time", cobra.MaximumNArgs(1), func(ctx context.Context, logs []string) error {
		if repeats < 1 || repeats > sim.MaxRepeats {
			return usageError(fmt.Sprintf("--repeats must be from 1 to %d", sim.MaxRepeats))
		} else if err := cmp.Or(a.check(logs), l.read(e, &a.base.Report)); err != nil {
			return err
		}
		configs, variants, err := a.prepare(e, logs)
		for i := 0; i < len(configs) && err == nil; i++ {
			if variants[i].Runs, err = sim.Repeat(ctx, configs[i], repeats); err == nil {
				e.warnOf(variants[i])
			}
		}
		if err == nil && page != "" {
			err = e.writeTo(page, func(w io.Writer) error { return whatif.WritePage(w, variants) })
		}
		if err != nil {
			return err
		}
		var beside []report.Sheet
		if len(variants) > 1 || repeats > 1 {
			beside = append(beside, whatif.Sheet(variants))
		}
		return writeReport(e, &l, &variants[0].Runs[0].Report, newSimulationJSON(configs[0], variants), beside...)
	})
	cmd.ValidArgsFunction = nil
	f := cmd.Flags()
	f.SortFlags = false
	a.addFlags(f)
	f.IntVar(&repeats, "repeats", 1, "run with so many seeds, and give confidence intervals")
	f.StringVar(&page, "html", "", "also write a page with charts to this `file`")
	l.addFlags(f)
	return cmd
}

func (e *env) describeUse(log *trace.Log, cfg *sim.Config) {
	if !log.HasTalk {
		fmt.Fprintf(e.errOut, "  no duration column, so each call lasts %s (--talk)\n", &cfg.Talk)
	}
	if cfg.Patience.Mean == 0 && slices.ContainsFunc(log.Calls, func(c trace.Call) bool { return c.Abandoned }) {
		fmt.Fprintln(e.errOut, "  callers who hung up in the log wait here until they are answered (--patience)")
	}
}

func (e *env) warnOf(v whatif.Variant) {
	const shown = 5
	r := v.Runs[0]
	if n := len(r.Unstaffed); n > 0 {
		fmt.Fprintf(e.errOut, "%s: nobody staffs %s, such as %s\n", v.Name, count(n, "queue"), strings.Join(r.Unstaffed[:min(n, shown)], ", "))
	}
	if r.Unknown > 0 {
		fmt.Fprintf(e.errOut, "%s: nobody ever answers %s, whose outcome is left unknown\n", v.Name, count(r.Unknown, "call"))
	}
}

type simulationJSON struct {
	*metrics.Report
	Redials     int                     `json:"redials"`
	Seed        uint64                  `json:"seed"`
	Skipped     int                     `json:"skipped_rows"`
	Intervals   map[string]sim.Interval `json:"intervals,omitempty"`
	Versus      *simulationJSON         `json:"versus,omitempty"`
	Differences map[string]sim.Interval `json:"differences,omitempty"`
}

func newSimulationJSON(cfg sim.Config, variants []whatif.Variant) *simulationJSON {
	first := variants[0]
	j := &simulationJSON{Report: &first.Runs[0].Report, Redials: first.Runs[0].Redials, Seed: cfg.Seed, Skipped: cmp.Or(cfg.Log, new(trace.Log)).Skipped}
	if len(first.Runs) > 1 {
		j.Intervals = first.Intervals()
	}
	if len(variants) > 1 {
		j.Versus, j.Differences = newSimulationJSON(cfg, variants[1:]), whatif.Differences(first, variants[1])
	}
	return j
}
