package cli

import (
	"cmp"
	"context"
	"fmt"
	"os/user"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// applyFor is the least time that a plan is given: each new queue needs a stream.
const applyFor = 2 * time.Minute

func (e *env) planCommand() *cobra.Command {
	return group("plan", "Check a routing plan, and see or restore its versions",
		onFiles(e.command("check PLAN", "Look for mistakes in a plan and its rules, with no server", oneArg, func(_ context.Context, args []string) error {
			_, findings := readPlan(args[0], time.Now())
			return e.printCheck(findings)
		})),
		e.command("history", "List the versions of the plan, the one in force first", cobra.NoArgs, asAdmin(e,
			func(ctx context.Context, c *admin.Client, _ []string) ([]admin.PlanVersion, error) {
				return c.PlanVersions(ctx)
			},
			func(versions []admin.PlanVersion) error {
				return printAll(e, versions, newVersionJSON, []string{"VERSION", "APPLIED", "AUTHOR", "COMMENT"}, versionRow)
			})),
		e.command("show [VERSION]", "Print the rules of the plan in force; with --json, the whole plan", cobra.MaximumNArgs(1), asAdmin(e, fetchPlan, e.printSpec)),
		e.rollBackCommand(),
	)
}

func parseVersion(args []string) (int, error) {
	if len(args) == 0 {
		return 0, nil
	}
	if version, err := strconv.Atoi(args[0]); err == nil && version > 0 {
		return version, nil
	}
	return 0, usageError(fmt.Sprintf("%.40q is no version; 'callq plan history' lists them", args[0]))
}

func fetchPlan(ctx context.Context, c *admin.Client, args []string) (policy.Spec, error) {
	version, err := parseVersion(args)
	if err != nil {
		return policy.Spec{}, err
	}
	spec, v, err := c.Plan(ctx, version)
	if err == nil && v.Version == 0 {
		err = wire.Errorf(queue.CodeUnknownName, "no plan has been applied")
	}
	return spec, err
}

func (e *env) printSpec(spec policy.Spec) error {
	if e.json {
		return printJSON(e.out, spec)
	}
	compiled, findings := policy.NewPlan(spec)
	if compiled == nil {
		return findings
	}
	_, err := fmt.Fprint(e.out, compiled.Text())
	return err
}

// revision is the flags of a change to the plan.
type revision struct {
	admin.Revision
	dryRun bool
}

func addRevision(cmd *cobra.Command) *revision {
	r := new(revision)
	addAuthor(cmd, &r.Author)
	cmd.Flags().StringVarP(&r.Comment, "comment", "m", "", "why, for the history")
	cmd.Flags().BoolVar(&r.dryRun, "dry-run", false, "show the difference, and change nothing")
	return r
}

func addAuthor(cmd *cobra.Command, author *string) {
	cmd.Flags().StringVar(author, "author", "", "who makes the change (default: your user name)")
}

func authorOrUser(author string) string {
	if u, err := user.Current(); author == "" && err == nil {
		return u.Username
	}
	return author
}

func (e *env) applyCommand() *cobra.Command {
	var r *revision
	cmd := e.command("apply PLAN", "Check a routing plan, show what it changes, and put it in force", oneArg, func(ctx context.Context, args []string) error {
		compiled, findings := readPlan(args[0], time.Now())
		if err := e.asides(findings); err != nil {
			return fmt.Errorf("%w; the plan in force is unchanged", err)
		}
		return e.withAdmin(ctx, func(c *admin.Client) error {
			return e.revise(ctx, c, compiled.Spec(), r, func(ctx context.Context) (admin.PlanVersion, error) {
				return c.ApplyPlan(ctx, compiled.Spec(), r.Revision)
			})
		})
	})
	r = addRevision(cmd)
	return onFiles(cmd)
}

func (e *env) rollBackCommand() *cobra.Command {
	var r *revision
	cmd := e.command("rollback [VERSION]", "Put an earlier version in force again (default: the one before)", cobra.MaximumNArgs(1), func(ctx context.Context, args []string) error {
		version, err := parseVersion(args)
		if err != nil {
			return err
		}
		return e.withAdmin(ctx, func(c *admin.Client) error {
			asking, cancel := e.patient(ctx)
			defer cancel()
			versions, err := c.PlanVersions(asking)
			switch {
			case err != nil:
				return err
			case version == 0 && len(versions) < 2:
				return wire.Errorf(queue.CodeUnknownName, "there is no earlier version of the plan")
			case version == 0:
				version = versions[1].Version
			}
			spec, _, err := c.Plan(asking, version)
			if err != nil {
				return err
			}
			return e.revise(ctx, c, spec, r, func(ctx context.Context) (admin.PlanVersion, error) { return c.RollBackPlan(ctx, version, r.Revision) })
		})
	})
	r = addRevision(cmd)
	return cmd
}

// revise shows how a plan differs from what is in force, and changes that only if it is still so.
func (e *env) revise(ctx context.Context, c *admin.Client, spec policy.Spec, r *revision, change func(context.Context) (admin.PlanVersion, error)) error {
	asking, cancel := e.patient(ctx)
	defer cancel()
	current, version, err := c.Plan(asking, 0)
	if err != nil {
		return err
	}
	states, err := c.Queues(asking)
	if err != nil {
		return err
	}
	if e.user().Regional() { // No other's plan touches a queue.
		current.Queues = asTheyAre(current.Queues, spec.Queues, states)
	}
	changes := plan.Diff(current, spec)

	was := version.Version
	if r.Author, r.Replaces = authorOrUser(r.Author), &was; !r.dryRun {
		changing, cancel := context.WithTimeout(ctx, max(e.timeout, applyFor))
		defer cancel()
		if version, err = change(changing); err != nil {
			return err
		}
	}
	if !e.json { // Only now, since a pipe that is closed early would end the program.
		e.printChanges(changes)
	}
	switch {
	case e.json:
		return printJSON(e.out, struct {
			versionJSON
			Changed bool         `json:"changed"`
			Changes []changeJSON `json:"changes"`
		}{newVersionJSON(version), version.Version != was, append([]changeJSON{}, wire.Each(changes, func(c plan.Change) changeJSON { return changeJSON(c) })...)})
	case r.dryRun:
		fmt.Fprintf(e.out, "%s; nothing was applied\n", count(len(changes), "change"))
	case version.Version == was:
		fmt.Fprintf(e.out, "no change: version %d stays in force\n", was)
	default:
		fmt.Fprintf(e.out, "version %d is in force\n", version.Version)
	}
	return nil
}

// asTheyAre returns the queues of the old and the new plan with the settings that they have
// now, so that the difference also shows what was changed by hand and will be put back.
func asTheyAre(old, next []policy.Queue, states []queue.State) (queues []policy.Queue) {
	live := map[string]queue.State{}
	for _, s := range states {
		live[queue.Key(s.Name)] = s
	}
	for _, q := range slices.Concat(old, next) {
		s, exists := live[queue.Key(q.Name)]
		if delete(live, queue.Key(q.Name)); !exists || s.Closing != "" {
			continue
		}
		q.Kind, q.Threshold, q.ResumeBelow, q.RingTimeout, q.WrapUp, q.MaxWait = s.Kind, &s.Threshold, s.ResumeBelow, s.RingTimeout, s.WrapUp, s.MaxWait
		q.Strategy, q.Relax = s.Strategy, s.Relax
		queues = append(queues, q)
	}
	return queues
}

type changeJSON struct {
	Op      plan.Op  `json:"op"`
	Kind    string   `json:"kind"`
	Name    string   `json:"name"`
	Details []string `json:"details,omitempty"`
}

func (e *env) printChanges(changes []plan.Change) {
	for _, c := range changes {
		fmt.Fprintln(e.out, map[plan.Op]string{plan.Added: "+", plan.Removed: "-", plan.Changed: "~"}[c.Op], c.Kind, c.Name)
		for _, detail := range c.Details {
			fmt.Fprintln(e.out, "    "+detail)
		}
	}
}

type versionJSON struct {
	Version  int       `json:"version"`
	Author   string    `json:"author"`
	Applied  time.Time `json:"applied,omitzero"`
	Comment  string    `json:"comment,omitempty"`
	Restores int       `json:"restores,omitempty"`
}

func newVersionJSON(v admin.PlanVersion) versionJSON { return versionJSON(v) }

func versionRow(v admin.PlanVersion) []string {
	comment := v.Comment
	if v.Restores != 0 {
		comment = because(cmp.Or(comment, "rollback"), fmt.Sprint("restores version ", v.Restores))
	}
	return []string{strconv.Itoa(v.Version), clock(v.Applied), v.Author, comment}
}
