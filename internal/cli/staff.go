package cli

import (
	"context"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/report"
	"github.com/ng911-callq/callq/internal/trace"
	"github.com/ng911-callq/callq/internal/whatif"
)

func (e *env) staffCommand() *cobra.Command {
	var s whatif.Staffing
	var opts trace.Options
	l := layout{objectives: []string{"90%/15s"}}
	cmd := e.command("staff (LOG | --rate N)", "Work out the positions and trunks needed, hour by hour", cobra.MaximumNArgs(1), func(ctx context.Context, logs []string) error {
		var asked metrics.Options
		switch err := l.read(e, &asked); {
		case err != nil:
			return err
		case (len(logs) == 0) == (s.PerHour == 0) || !(s.PerHour >= 0 && s.PerHour <= 1e6):
			return usageError("give either a log, or a --rate of up to 1000000 calls an hour")
		case s.Talk < time.Second || s.Patience < 0 || max(s.Talk, s.Patience) > 24*time.Hour || s.WrapUp < 0 || s.WrapUp > time.Hour:
			return usageError("--talk must be from 1s to 24h, --patience up to 24h, and --wrap-up up to 1h")
		case !(s.Grade >= 1e-6 && s.Grade < 1) || asked.Objectives[0].Share == 1:
			return usageError("--grade must be from 0.000001 to below 1, and --objective below 100%")
		case len(logs) > 0:
			if s.Log, err = trace.Read(logs[0], opts); err != nil {
				return err
			}
			e.describeLog(s.Log)
			e.assumeTalk(s.Log, s.Talk)
			s.Log.HasTalk = true
		}
		s.Objective = asked.Objectives[0]
		needs, err := s.Answer(ctx)
		if err != nil {
			return err
		}
		return e.writeTo(l.out, func(w io.Writer) error {
			switch sheet := whatif.StaffingSheet(needs); l.format {
			case "json":
				return printJSON(w, needs)
			case "csv":
				return sheet.WriteCSV(w)
			case "xlsx":
				return report.WriteXLSX(w, sheet)
			default:
				return sheet.WriteText(w)
			}
		})
	})
	cmd.ValidArgsFunction = nil
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar((*string)(&s.By), "by", string(whatif.HourOfDay), "a row for each hour-of-day, hour-of-week or hour")
	f.StringVar(&l.objectives[0], "objective", l.objectives[0], "the share to answer within a time")
	f.Float64Var(&s.Grade, "grade", 0.01, "the `share` of calls that may find every trunk busy")
	f.Float64Var(&s.PerHour, "rate", 0, "with no log, the calls in an hour")
	f.DurationVar(&s.Talk, "talk", usualTalk, "the mean length of a call, if no log has it")
	f.DurationVar(&s.Patience, "patience", 0, "how long callers wait on average, for Erlang A (default: for ever, as in Erlang C)")
	f.DurationVar(&s.WrapUp, "wrap-up", 0, "a position's rest after each call")
	f.Uint64Var(&s.Seed, "seed", 1, "of the simulation")
	l.addOutputFlags(f)
	addLogFlags(f, &opts)
	return cmd
}
