package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/suggest"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) agencyCommand() *cobra.Command {
	return group("agency", "Set and watch the agencies' states",
		e.setAgencyCommand(),
		e.command("list", "List the agencies and their states", cobra.NoArgs, asAdmin(e,
			func(ctx context.Context, c *admin.Client, _ []string) ([]admin.Agency, error) { return c.Agencies(ctx) },
			func(agencies []admin.Agency) error {
				return printAll(e, agencies, newAgencyJSON, agencyHeader, agencyRow)
			})),
		e.command("watch [NAME]", "Print an agency's notifications as they come, or the coordinators'", cobra.MaximumNArgs(1), e.watchAgency),
		e.importCommand(),
	)
}

func (e *env) setAgencyCommand() *cobra.Command {
	var change admin.StatusChange
	var busy, normal bool
	var service, element, posture string
	var cmd *cobra.Command
	cmd = e.command("set NAME", "Set an agency's state; --busy is the make-busy switch", oneArg, asAdmin(e,
		func(ctx context.Context, c *admin.Client, args []string) (admin.Agency, error) {
			change.Author = authorOrUser(change.Author)
			change.Service, change.Element = ifSet(cmd, "service", (*policy.State)(&service)), ifSet(cmd, "element", (*policy.State)(&element))
			change.Posture = ifSet(cmd, "posture", (*policy.Posture)(&posture))
			if busy {
				change.Service = new(policy.Unstaffed)
			} else if normal {
				change.Service, change.Element, change.Posture = new(policy.State), new(policy.State), new(policy.Posture)
			}
			return c.SetAgency(ctx, args[0], change)
		},
		func(a admin.Agency) error {
			if e.json {
				return printJSON(e.out, newAgencyJSON(a))
			}
			return printTable(e.out, agencyHeader, agencyRow(a))
		}))
	f := cmd.Flags()
	f.SortFlags = false
	f.BoolVar(&busy, "busy", false, "make busy: take no calls (the service state Unstaffed)")
	f.BoolVar(&normal, "normal", false, "put every state back to normal")
	f.StringVar(&service, "service", "", "the service `state`, such as Evacuation, ServiceDisruption or ScheduledMaintenance")
	f.StringVar(&element, "element", "", "the element `state`, where it differs from the service state")
	f.StringVar(&posture, "posture", "", "the security posture: Green, Yellow, Orange or Red")
	f.StringVar(&change.Reason, "reason", "", "why, for those who are notified")
	addAuthor(cmd, &change.Author)
	cmd.MarkFlagsOneRequired("busy", "normal", "service", "element", "posture")
	cmd.MarkFlagsMutuallyExclusive("busy", "service")
	for _, other := range []string{"busy", "service", "element", "posture"} {
		cmd.MarkFlagsMutuallyExclusive("normal", other)
	}
	return cmd
}

type agencyJSON struct {
	Name    string         `json:"name"`
	Service policy.State   `json:"service"`
	Element policy.State   `json:"element"`
	Posture policy.Posture `json:"posture"`
	Reason  string         `json:"reason,omitempty"`
	Author  string         `json:"author,omitempty"`
	Since   time.Time      `json:"since,omitzero"`
}

func newAgencyJSON(a admin.Agency) agencyJSON {
	s := a.Effective()
	return agencyJSON{a.Name, s.Service, s.Element, s.Posture, a.Reason, a.Author, a.Since}
}

var agencyHeader = []string{"AGENCY", "SERVICE", "ELEMENT", "POSTURE", "SINCE", "BY", "REASON"}

func agencyRow(a admin.Agency) []string {
	s := a.Effective()
	return []string{a.Name, string(s.Service), string(s.Element), string(s.Posture), clock(a.Since), a.Author, a.Reason}
}

type notificationJSON struct {
	Kind     admin.NotificationKind `json:"kind"`
	At       time.Time              `json:"at"`
	To       string                 `json:"to,omitempty"`
	Text     string                 `json:"text"`
	Agency   string                 `json:"agency,omitempty"`
	Home     string                 `json:"home,omitempty"`
	Queue    string                 `json:"queue,omitempty"`
	Cause    queue.Cause            `json:"cause,omitempty"`
	Call     queue.CallID           `json:"call,omitempty"`
	Calls    int                    `json:"calls,omitempty"`
	Disaster string                 `json:"disaster,omitempty"`
	Code     string                 `json:"code,omitempty"`
	Urgency  int                    `json:"urgency,omitempty"`
	Rule     string                 `json:"rule,omitempty"`
	Position string                 `json:"position,omitempty"`
}

func (e *env) watchAgency(ctx context.Context, args []string) error {
	return e.withAdmin(ctx, func(c *admin.Client) error {
		starting, cancel := e.patient(ctx)
		defer cancel()
		if u := e.user(); len(args) == 0 && !u.Regional() && !u.Is(access.Coordinator) {
			args = []string{u.GetAgency()}
		}
		name, err := properName(starting, c, args)
		if err != nil {
			return err
		}
		notifications, err := c.Notifications(starting, name)
		if err == nil {
			fmt.Fprintln(e.errOut, "watching", cmp.Or(name, "the region"))
		}
		for err == nil {
			var n admin.Notification
			switch n, err = notifications.Next(ctx); {
			case err != nil || n.To != name:
			case e.json:
				err = printJSON(e.out, notificationJSON(n))
			case n.Calls > 1:
				_, err = fmt.Fprintf(e.out, "%s  %s: %s, %d more calls\n", clock(n.At), n.Kind, n.Text, n.Calls)
			default:
				_, err = fmt.Fprintf(e.out, "%s  %s: %s\n", clock(n.At), n.Kind, n.Text)
			}
		}
		return unlessInterrupted(ctx, err)
	})
}

// properName keeps a slip of the pen from watching, in silence, an agency that is not there.
func properName(ctx context.Context, c *admin.Client, args []string) (string, error) {
	if len(args) == 0 {
		return "", nil
	}
	agencies, err := c.Agencies(ctx)
	names := wire.Each(agencies, func(a admin.Agency) string { return a.Name })
	if i := slices.IndexFunc(names, func(name string) bool { return queue.Key(name) == queue.Key(args[0]) }); i >= 0 {
		return names[i], nil
	}
	return "", cmp.Or(err, wire.Errorf(queue.CodeUnknownName, "no agency is named %.80q; %s", args[0],
		cmp.Or(suggest.Name(args[0], slices.Values(names)), "'callq agency list' shows them")))
}

func (e *env) importCommand() *cobra.Command {
	var filter plan.RegistryFilter
	cmd := e.command("import WORKBOOK", "Print agencies from the FCC's PSAP registry, as YAML for a plan", oneArg, func(_ context.Context, args []string) error {
		agencies, findings := plan.ReadRegistry(args[0], filter)
		if err := e.asides(findings); err != nil {
			return err
		} else if e.json {
			return printJSON(e.out, agencies)
		}
		return plan.WriteAgencies(e.out, agencies)
	})
	f := cmd.Flags()
	f.StringSliceVar(&filter.States, "state", nil, "only those of these states, such as PA")
	f.StringSliceVar(&filter.Counties, "county", nil, "only those of these counties")
	f.StringSliceVar(&filter.IDs, "id", nil, "only those with these PSAP ids")
	f.BoolVar(&filter.Secondary, "secondary", false, "include secondary PSAPs")
	f.BoolVar(&filter.Orphaned, "orphaned", false, "include those that are no longer primary")
	return onFiles(cmd)
}
