package cli

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/logbook"
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/report"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) logCommand() *cobra.Command {
	var p period
	var call, out string
	export := e.command("export", "Write the region's i3 LogEvents as JSON Lines", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		opts, err := p.read()
		if err != nil {
			return err
		}
		q := logbook.Around(opts.From, opts.To)
		q.About = call
		return e.withLink(ctx, func(l *link.Link) error {
			return e.writeTo(out, func(w io.Writer) error {
				lines := bufio.NewWriter(w)
				var line bytes.Buffer
				err := logbook.Read(ctx, l, q, e.timeout, func(i logbook.Item) {
					if line.Reset(); !i.At.Before(opts.From) && (opts.To.IsZero() || i.At.Before(opts.To)) && json.Compact(&line, i.JSON()) == nil {
						_, _ = lines.Write(append(line.Bytes(), '\n')) // Flush reports any error.
					}
				})
				return errors.Join(err, lines.Flush())
			})
		})
	})
	p.addFlags(export.Flags())
	export.Flags().StringVar(&call, "call", "", "only the events of this call, by its id or by its call or incident identifier in i3")
	export.Flags().StringVarP(&out, "out", "o", "", "write to this `file`")
	return group("log", "Read the log events", export)
}

// loggedEvent is one that a call's own timeline does not have, in brief.
type loggedEvent struct {
	At        time.Time          `json:"at"`
	Type      logevent.Type      `json:"type"`
	Element   string             `json:"element"`
	Direction logevent.Direction `json:"direction,omitempty"`
	// Summary has no more of a message than its first line.
	Summary string `json:"summary,omitempty"`
}

func (e *env) traceCommand() *cobra.Command {
	return e.command("trace ID", "Show all that has happened to a call: its steps, the rules tried, and what was logged of it", oneArg, func(ctx context.Context, args []string) error {
		return asAdmin(e, func(ctx context.Context, c *admin.Client, args []string) (queue.Call, error) {
			return c.Call(ctx, queue.CallID(args[0]))
		}, func(c queue.Call) error { return e.printTrace(c, e.eventsOf(ctx, c.ID)) })(ctx, args)
	})
}

func (e *env) eventsOf(ctx context.Context, id queue.CallID) (events []loggedEvent) {
	err := e.withLink(ctx, func(l *link.Link) error {
		return logbook.Read(ctx, l, logbook.Query{About: string(id)}, e.timeout, func(i logbook.Item) {
			if !i.OfStep() {
				events = append(events, loggedEvent{i.At, logevent.Type(printable(string(i.Type))), printable(i.Element), logevent.Direction(printable(string(i.Direction))), printable(i.Summary())})
			}
		})
	})
	if err != nil {
		fmt.Fprintln(e.errOut, "callq: only the call's own steps are shown:", err)
	}
	slices.SortStableFunc(events, func(a, b loggedEvent) int { return a.At.Compare(b.At) })
	return slices.Compact(events)
}

func printable(text string) string {
	return report.Cell{Kind: report.Text, Text: text[:min(len(text), 100)]}.String()
}

func (e *env) alarmsCommand() *cobra.Command {
	type alarmJSON struct {
		Kind   string    `json:"kind"`
		Queue  string    `json:"queue,omitempty"`
		Agency string    `json:"agency,omitempty"`
		Text   string    `json:"text"`
		Since  time.Time `json:"since"`
	}
	return e.command("alarms", "List the alarms that stand; 'agency watch' shows them as they come", cobra.NoArgs, asAdmin(e,
		func(ctx context.Context, c *admin.Client, _ []string) ([]admin.Alarm, error) { return c.Alarms(ctx) },
		func(alarms []admin.Alarm) error {
			return printAll(e, alarms, func(a admin.Alarm) alarmJSON { return alarmJSON(a) }, []string{"ALARM", "SINCE", "AGENCY", "WHAT"},
				func(a admin.Alarm) []string { return []string{a.Kind, clock(a.Since), a.Agency, a.Text} })
		}))
}
