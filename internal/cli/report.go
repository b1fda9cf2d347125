package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/report"
	"github.com/ng911-callq/callq/internal/trace"
)

// layout is the flags that say how a report is laid out, which a simulation shares.
type layout struct {
	by, objectives []string
	format, out    string
	part           string
}

func (l *layout) addFlags(f *pflag.FlagSet) {
	f.StringSliceVar(&l.by, "by", nil, "a row for each agency, queue, position, hour, day, week, month or hour-of-day; may name several")
	f.StringSliceVar(&l.objectives, "objective", nil, "a share to answer within a time; may be repeated (default 90%/15s,95%/20s)")
	f.StringVar(&l.part, "part", "", "in a table or CSV, show only summary, calls, metrics or agents")
	l.addOutputFlags(f)
}

func (l *layout) addOutputFlags(f *pflag.FlagSet) {
	f.StringVar(&l.format, "format", "", "table, json, csv or xlsx (default: by the ending of --out, or table)")
	f.StringVarP(&l.out, "out", "o", "", "write to this `file`")
}

var parts = map[string]func(*metrics.Report) report.Sheet{"summary": report.Summary, "calls": report.Calls, "metrics": report.Metrics, "agents": report.Agents}

func (l *layout) read(e *env, into *metrics.Options) (err error) {
	if l.format = cmp.Or(l.format, strings.TrimPrefix(strings.ToLower(filepath.Ext(l.out)), ".")); l.format == "" && e.json {
		l.format = "json"
	}
	switch {
	case !slices.Contains([]string{"", "table", "txt", "json", "csv", "xlsx"}, l.format):
		return usageError(fmt.Sprintf("the format %.20q is not table, json, csv or xlsx (--format)", l.format))
	case l.format == "xlsx" && l.out == "" && isTerminal(e.out):
		return usageError("a workbook needs a file (--out)")
	case l.part != "" && parts[l.part] == nil:
		return usageError("--part must be summary, calls, metrics or agents")
	}
	if into.By, err = report.ParseDimensions(l.by); err == nil {
		into.Objectives, err = report.ParseObjectives(l.objectives)
	}
	if err != nil {
		return usageError(err.Error())
	}
	return nil
}

// writeReport lays a report out. In JSON it is written as whole, which has it and more.
func writeReport[T any](e *env, l *layout, r *metrics.Report, whole T, more ...report.Sheet) error {
	return e.writeTo(l.out, func(w io.Writer) error {
		switch {
		case l.format == "json":
			return printJSON(w, whole)
		case l.format == "xlsx":
			return report.WriteXLSX(w, append(more, report.Workbook(r)...)...)
		case l.format == "csv" && l.part == "" && len(more) > 0:
			return more[0].WriteCSV(w)
		case l.format == "csv":
			return parts[cmp.Or(l.part, "calls")](r).WriteCSV(w)
		case l.part != "":
			return parts[l.part](r).WriteText(w)
		}
		sheets := more
		if len(more) == 0 {
			sheets = []report.Sheet{report.Summary(r), report.Metrics(r)}
		}
		if len(r.By) > 0 {
			sheets = slices.Insert(sheets, 1, report.Calls(r))
		}
		err := sheets[0].WriteText(w)
		for _, s := range sheets[1:] {
			fmt.Fprintln(w)
			err = cmp.Or(err, s.WriteText(w))
		}
		return err
	})
}

// writeTo writes to a file that only its owner can read, or with no name to the standard output.
func (e *env) writeTo(path string, write func(io.Writer) error) error {
	if path == "" {
		return write(e.out)
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".callq-*")
	if err != nil {
		return fmt.Errorf("%s cannot be written: %w", path, errors.Unwrap(err))
	}
	defer func() { _ = os.Remove(file.Name()) }() // It is gone if all went well.
	buffer := bufio.NewWriter(file)
	if err := errors.Join(write(buffer), buffer.Flush(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// period is the flags that bound a report or an export.
type period struct {
	trace.Options
	last time.Duration
}

func (p *period) addFlags(f *pflag.FlagSet) {
	f.StringVar(&p.From, "from", "", "only calls from this date or time on")
	f.StringVar(&p.To, "to", "", "only calls before this date or time")
	f.DurationVar(&p.last, "last", 0, "only the calls of this long until now, such as 24h")
	f.StringVar(&p.Zone, "zone", "", "time zone, such as America/Chicago (default: this machine's)")
}

func (p *period) read() (opts metrics.Options, err error) {
	if p.last < 0 || p.last > 0 && p.From+p.To != "" {
		return opts, usageError("--last must be positive, and cannot go with --from or --to")
	}
	named := p.Options
	named.Zone = cmp.Or(p.Zone, "Local")
	if opts.From, opts.To, opts.Zone, err = named.Period(); err != nil {
		return opts, usageError(err.Error())
	} else if p.last > 0 {
		opts.From = time.Now().Add(-p.last)
	}
	return opts, nil
}

func (e *env) reportCommand() *cobra.Command {
	var l layout
	var p period
	var only metrics.Options
	cmd := e.command("report [FILE]...", "Report on the region's calls, or on files of log events or call logs", cobra.ArbitraryArgs, func(ctx context.Context, files []string) error {
		opts, err := p.read()
		if err = cmp.Or(err, l.read(e, &opts)); err != nil {
			return err
		}
		opts.Agency, opts.Queue, opts.Position = only.Agency, only.Queue, only.Position
		c := report.NewCollector(opts)
		defer c.Close()
		malformed := 0
		if len(files) == 0 {
			err = e.withLink(ctx, func(l *link.Link) error { return c.AddRegion(ctx, l, opts.From, opts.To, e.timeout) })
		}
		for i := 0; i < len(files) && err == nil; i++ {
			err = e.collect(ctx, c, files[i], p.Options, opts.Zone, &malformed)
		}
		if err != nil {
			return err
		}
		r, err := c.Report()
		switch {
		case err != nil:
			return err
		case r.Events == 0 && malformed > 0:
			return errors.New("no event could be read")
		case r.Calls == 0 && only.Agency+only.Queue+only.Position+p.From+p.To != "":
			fmt.Fprintln(e.errOut, "callq: no call fits; check the period, and the spelling of --agency, --queue and --position")
		}
		return writeReport(e, &l, &r, struct {
			*metrics.Report
			Malformed int `json:"malformed"`
		}{&r, malformed})
	})
	cmd.ValidArgsFunction = nil
	f := cmd.Flags()
	f.SortFlags = false
	p.addFlags(f)
	f.StringVar(&only.Agency, "agency", "", "only this agency's calls")
	f.StringVarP(&only.Queue, "queue", "q", "", "only this queue's")
	f.StringVar(&only.Position, "position", "", "only those that this position answered")
	l.addFlags(f)
	addColumnFlags(f, &p.Options)
	return cmd
}

// collect adds a file of events, or else a call log, and counts what it had to leave out.
func (e *env) collect(ctx context.Context, c *report.Collector, path string, opts trace.Options, zone *time.Location, malformed *int) error {
	const shown = 100
	assumed, before := zone, *malformed
	if opts.Zone == "" {
		assumed = nil
	}
	err := c.AddFile(ctx, path, assumed, func(line int, why error) {
		if *malformed++; *malformed-before <= shown {
			fmt.Fprintf(e.errOut, "%s:%d: the event is refused: %v\n", path, line, why)
		}
	})
	if more := *malformed - before - shown; more > 0 {
		fmt.Fprintf(e.errOut, "%s: %s more refused\n", path, count(more, "event"))
	}
	if !errors.Is(err, report.ErrNoEvents) || path == "-" {
		return err
	}
	opts.From, opts.To, opts.Zone = "", "", zone.String()
	log, err := trace.Read(path, opts)
	if err == nil {
		e.describeLog(log)
		*malformed += log.Skipped
		c.AddCallLog(path, log)
	}
	return err
}

func (e *env) withLink(ctx context.Context, work func(*link.Link) error) error {
	return using(ctx, link.Dial, e.config(), work)
}
