package console

import (
	"context"
	"fmt"
	"math"
	"net/url"
	"slices"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/ladder"
	"github.com/ng911-callq/callq/internal/plan"
)

func showPolicies(v *visit) error {
	versions, err := v.own.admin.PlanVersions(v.ctx)
	if err != nil {
		return err
	}
	o := v.hub.fresh(v.ctx, time.Now())
	sections := slices.DeleteFunc(ladder.Sections(o.plan.Spec().Rules), func(s ladder.Section) bool { return !v.wanted(s.Name, s.For) })
	return v.render(policiesPage(v, o.plan, sections, versions))
}

// mayEdit only decides what is offered. The broker decides what is applied.
func (v *visit) mayEdit(p *policy.Plan, queueName string) bool {
	proper, _ := p.QueueName(queueName)
	return v.user.Is(access.Editor) && v.user.ActsFor(p.Idle(proper).Agency)
}

func rollBack(v *visit) error {
	version, seen := v.number("version", 1, math.MaxInt32), v.number("seen", 0, math.MaxInt32)
	if len(v.faults) > 0 {
		return errNoAction
	}
	earlier, _, err := v.own.admin.Plan(v.ctx, version)
	if err != nil {
		return err
	}
	changes := plan.Diff(v.hub.fresh(v.ctx, time.Now()).plan.Spec(), earlier)
	if !v.confirmed(fmt.Sprintf("Roll the plan back to version %d?", version), "Roll back", differences(changes)) {
		return nil
	}
	return v.slowly(func(ctx context.Context) error {
		now, err := v.own.admin.RollBackPlan(ctx, version, admin.Revision{Author: v.author(), Replaces: &seen})
		if err != nil {
			return err
		}
		return v.done("/policies", "Version %d is in force. It restores version %d.", now.Version, version)
	})
}

// targets are the queues that a picker offers. In a large plan, those are the agency's own and its partners'.
func targets(p *policy.Plan, agency string) (all []option) {
	queues, near := p.Queues(), append(p.Partners(agency), agency)
	for _, q := range queues {
		if len(queues) <= maxRows || slices.Contains(near, q.Agency) {
			all = append(all, option{q.Name, q.Name})
		}
	}
	return all
}

func showTemplate(v *visit) error {
	p := v.hub.fresh(v.ctx, time.Now()).plan
	var own []option
	for _, q := range p.Queues() {
		if v.user.ActsFor(q.Agency) {
			own = append(own, option{q.Name, q.Name})
		}
	}
	var situations []option
	for _, s := range ladder.Situations {
		if s.Section != "" {
			situations = append(situations, option{s.Key, fmt.Sprintf("%s (§%s)", s.Title, s.Section)})
		}
	}
	return v.render(templatePage(v, own, append([]option{{"", "None"}}, targets(p, v.user.GetAgency())...), situations))
}

var alternateFields = []option{{"first", "First alternate"}, {"second", "Second alternate"}, {"third", "Third alternate, or an announcement"}}

func useTemplate(v *visit) error {
	p := v.hub.fresh(v.ctx, time.Now()).plan
	name, err := p.QueueName(v.required("for", "Choose the queue."))
	v.blame("for", err)
	v.required("first", "Choose where its calls go when it cannot take them.")
	var alternates []string
	for _, field := range alternateFields {
		if alternate := v.typed(field.value); alternate == name || slices.Contains(alternates, alternate) {
			v.fault(field.value, "That queue is tried already.")
		} else if alternate != "" {
			alternates = append(alternates, alternate)
		}
	}
	if len(v.faults) > 0 {
		return nil
	}
	var tests []ladder.Test
	for _, s := range ladder.Situations {
		if slices.Contains(v.every("situations"), s.Key) {
			tests = append(tests, ladder.Test{Situation: s.Key, Value: s.Example})
		}
	}
	// It takes the place of the queue's present policy, if there is one.
	section := ladder.Fresh(p.Spec().Rules, name)
	for _, s := range ladder.Sections(p.Spec().Rules) {
		if proper, _ := p.QueueName(s.For); proper == name {
			section = s
		}
	}
	v.r.Form = url.Values{"policy": {section.Name}, "was": {digest(section.Text)}, "text": {ladder.Template(section.Name, name, tests, alternates).String()}}
	return editPolicy(v)
}
