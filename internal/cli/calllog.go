package cli

import (
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/ng911-callq/callq/internal/trace"
)

// addColumnFlags adds those that say how a call log is to be read.
func addColumnFlags(f *pflag.FlagSet, opts *trace.Options) {
	f.StringSliceVar(&opts.Map, "map", nil, "`ROLE=COLUMN`, for the roles time, date, duration, wait, outcome, priority, lat, lon, caller and trunk")
	f.StringVar(&opts.DateOrder, "date-order", "", "mdy, dmy or ymd, where the dates do not show it")
	f.StringVar(&opts.DurationUnit, "duration-unit", "", "ms, s, m, h or d, for durations that are bare numbers")
	f.StringVar(&opts.Sheet, "sheet", "", "the workbook's sheet")
}

// describeLog says how the log was read.
func (e *env) describeLog(log *trace.Log) {
	first, last := log.Calls[0].Arrival, log.Calls[len(log.Calls)-1].Arrival
	fmt.Fprintf(e.errOut, "%s from %s to %s\n", count(len(log.Calls), "call"), first.Format(time.DateTime), last.Format(time.DateTime))
	for _, c := range log.Columns {
		fmt.Fprintf(e.errOut, "  %s: column %q\n", c.Role, c.Header)
	}
	for _, note := range log.Notes {
		fmt.Fprintln(e.errOut, "  "+note)
	}
	if log.Skipped > 0 {
		fmt.Fprintf(e.errOut, "%s skipped:\n", count(log.Skipped, "row"))
	}
	for _, skip := range log.Skips {
		fmt.Fprintf(e.errOut, "  line %d: %s\n", skip.Line, skip.Cause)
	}
}

// assumeTalk gives the calls of a log a length, if it has none.
func (e *env) assumeTalk(log *trace.Log, talk time.Duration) {
	if !log.HasTalk {
		fmt.Fprintf(e.errOut, "  no duration column, so each call lasts %s (--talk)\n", talk)
		for i := range log.Calls {
			log.Calls[i].Talk = talk
		}
	}
}

// usualTalk is the length of a call of which nothing says how long it lasts.
const usualTalk = 2 * time.Minute

func addLogFlags(f *pflag.FlagSet, opts *trace.Options) {
	f.StringVar(&opts.From, "from", "", "take only the log's calls from this date or time on")
	f.StringVar(&opts.To, "to", "", "take only those before this date or time")
	f.StringVar(&opts.Zone, "zone", "", "time zone of the log, such as America/Los_Angeles")
	addColumnFlags(f, opts)
}
