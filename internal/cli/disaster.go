package cli

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) disasterCommand() *cobra.Command {
	var author string
	end := e.command("end NAME", "End a disaster: its calls go home or are served, and all is undone", oneArg, asAdmin(e,
		func(ctx context.Context, c *admin.Client, args []string) (admin.Disaster, error) {
			return c.EndDisaster(ctx, args[0], authorOrUser(author))
		}, e.printDisaster))
	addAuthor(end, &author)

	return group("disaster", "Declare and end disasters", e.declareCommand(), end,
		e.command("list", "List the disasters that stand, or still drain", cobra.NoArgs, asAdmin(e,
			func(ctx context.Context, c *admin.Client, _ []string) ([]admin.Disaster, error) {
				return c.Disasters(ctx)
			},
			func(all []admin.Disaster) error {
				return printAll(e, all, newDisasterJSON, disasterHeader, disasterRow)
			})),
	)
}

func (e *env) declareCommand() *cobra.Command {
	var d policy.Disaster
	var author string
	var threshold int
	var cmd *cobra.Command
	cmd = e.command("declare NAME", "Open a disaster queue, lend it the helpers' positions, and divert the stricken agencies' calls", oneArg, asAdmin(e,
		func(ctx context.Context, c *admin.Client, args []string) (admin.Disaster, error) {
			d.Name = args[0]
			return c.DeclareDisaster(ctx, d, queue.Settings{Threshold: ifSet(cmd, "threshold", &threshold)}, authorOrUser(author))
		}, e.printDisaster))
	cmd.Example = `  callq disaster declare "Hurricane Ida" --stricken "PSAP A" --helper "PSAP B" --helper "PSAP C"`
	f := cmd.Flags()
	f.SortFlags = false
	f.StringArrayVar(&d.Stricken, "stricken", nil, "an `agency` whose calls are diverted; may be repeated")
	f.StringArrayVar(&d.Helpers, "helper", nil, "an `agency` whose positions take them; may be repeated")
	f.StringVarP(&d.Queue, "queue", "q", "", "use this standing queue (default: open one named NAME)")
	f.IntVar(&threshold, "threshold", queue.DefaultThreshold, "length at which the queue is full")
	addAuthor(cmd, &author)
	_ = cmd.RegisterFlagCompletionFunc("queue", e.completeQueues) // The flag exists.
	return cmd
}

type disasterJSON struct {
	Name     string    `json:"name"`
	Status   string    `json:"status"`
	Queue    string    `json:"queue"`
	Stricken []string  `json:"stricken"`
	Helpers  []string  `json:"helpers"`
	Author   string    `json:"author"`
	Declared time.Time `json:"declared"`
	Ended    time.Time `json:"ended,omitzero"`
	Warnings []string  `json:"warnings,omitempty"`
}

func newDisasterJSON(d admin.Disaster) disasterJSON {
	status := "declared"
	if !d.Ended.IsZero() {
		status = "ended"
	}
	return disasterJSON{d.Name, status, d.Queue, append([]string{}, d.Stricken...), append([]string{}, d.Helpers...), d.Author, d.Declared, d.Ended, d.Warnings}
}

var disasterHeader = []string{"DISASTER", "STATUS", "QUEUE", "STRICKEN", "HELPERS", "DECLARED", "BY"}

func disasterRow(d admin.Disaster) []string {
	return []string{d.Name, newDisasterJSON(d).Status, d.Queue, strings.Join(d.Stricken, ", "), strings.Join(d.Helpers, ", "), clock(d.Declared), d.Author}
}

func (e *env) printDisaster(d admin.Disaster) error {
	if e.json {
		return printJSON(e.out, newDisasterJSON(d))
	}
	for _, warning := range d.Warnings {
		fmt.Fprintln(e.errOut, "callq: warning:", warning)
	}
	return printTable(e.out, disasterHeader, disasterRow(d))
}
