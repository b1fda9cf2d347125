package console

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/ladder"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/whatif"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// draft is a policy that is being edited. All of it comes from the form, so a node keeps nothing of it.
type draft struct {
	region  *overview
	section ladder.Section
	// was is the digest of the text that the editor began with. If that is no longer in force, the draft is overtaken.
	was       string
	overtaken bool

	text     string
	ladder   ladder.Ladder
	asText   bool
	queue    queue.State // the one that it is for, if any
	editable bool

	spec     policy.Spec
	findings policy.Findings
	changes  []plan.Change
	// unagreed are the agencies that it sends calls to, and that have not agreed to take them.
	unagreed []string
	trial    *policy.Decision
}

func digest(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text))) }

func editPolicy(v *visit) error {
	// The hub has the plan compiled. This shows that the user may read it, and that the hub's is the one in force.
	versions, err := v.own.admin.PlanVersions(v.ctx)
	if err != nil {
		return err
	}
	o := v.hub.region()
	if len(versions) > 0 && versions[0].Version != o.version {
		o = v.hub.fresh(v.ctx, time.Now())
	}
	d, err := v.readDraft(o)
	if err != nil {
		return err
	}
	return v.slowly(func(ctx context.Context) error {
		switch v.check(d); v.typed("do") {
		case "apply":
			if done, err := v.apply(ctx, d); done {
				return err
			}
		case "text":
			d.asText = true
		case "pickers":
			d.asText = d.section.JSON
		}
		return v.render(editorPage(v, d))
	})
}

func (v *visit) readDraft(o *overview) (*draft, error) {
	sources, name := o.plan.Spec().Rules, v.typed("policy")
	d, sections := &draft{region: o, section: ladder.Fresh(sources, name)}, ladder.Sections(sources)
	if i := slices.IndexFunc(sections, func(s ladder.Section) bool { return s.Name == name }); i >= 0 {
		d.section = sections[i]
	} else if !v.has("text") || o.version == 0 {
		return nil, wire.Errorf(queue.CodeUnknownName, "the plan has no policy %.80q", name)
	}
	if d.was = v.value("was", digest(d.section.Text)); v.typed("do") == "overrule" {
		d.was = v.typed("theirs")
	}
	d.overtaken, d.asText = d.was != digest(d.section.Text), d.section.JSON || v.has("as-text")
	d.text = strings.ReplaceAll(v.value("text", d.section.Text), "\r\n", "\n")
	if d.ladder = ladder.Parse(d.text); v.has("picked") {
		v.readPickers(&d.ladder)
		v.rearrange(&d.ladder, o.plan)
		d.text = d.ladder.String()
		d.ladder = ladder.Parse(d.text)
	}
	forQueue := ladder.Sections([]policy.Source{{Text: d.text}})[0].For
	if proper, err := o.plan.QueueName(forQueue); err == nil {
		d.queue = o.plan.Idle(proper)
	}
	d.editable = v.mayEdit(o.plan, cmp.Or(d.section.For, forQueue))
	return d, nil
}

func (v *visit) check(d *draft) {
	current := d.region.plan
	d.spec = current.Spec()
	d.spec.Rules = d.section.Replace(d.spec.Rules, d.text)
	if d.unagreed = d.lackingAgreements(); v.has("agree") && v.user.Regional() {
		for _, to := range d.unagreed {
			d.spec.Agreements = append(slices.Clip(d.spec.Agreements), policy.Agreement{From: policy.Ref{Name: d.queue.Agency}, To: policy.Ref{Name: to}})
		}
	}
	d.changes = plan.Diff(current.Spec(), d.spec)
	compiled, findings := policy.NewPlan(d.spec)
	if compiled != nil {
		findings = append(findings, compiled.Check(time.Now())...)
		d.trial = v.try(compiled, d)
	}
	for _, f := range findings {
		line := f.At.Line - d.section.Line + 1
		if ours := f.At.File == d.section.File && line >= 0 && line <= strings.Count(d.text, "\n")+1; ours {
			f.At = policy.Place{Line: line}
		} else if f.Check.Warning() {
			continue
		}
		d.findings = append(d.findings, f)
	}
	gravity := func(f policy.Finding) int { return map[bool]int{true: 1}[f.Check.Warning()] }
	slices.SortStableFunc(d.findings, func(a, b policy.Finding) int { return gravity(a) - gravity(b) })
}

// needsZone reports whether the policy has no time zone but the one that it names itself.
func (d *draft) needsZone() bool {
	agency, _ := d.region.plan.Agency(d.queue.Agency)
	return agency.Zone == "" && d.spec.Zone == ""
}

func (d *draft) lackingAgreements() (agencies []string) {
	p := d.region.plan
	for _, r := range d.ladder.Rungs {
		for _, s := range r.Steps {
			proper, err := p.QueueName(s.Target)
			to := p.Idle(proper).Agency
			if err == nil && to != "" && d.queue.Agency != "" && to != d.queue.Agency && !p.Agreed(d.queue.Agency, to, r.Label) && !slices.Contains(agencies, to) {
				agencies = append(agencies, to)
			}
		}
	}
	return agencies
}

var (
	weekdays    = optionsOf("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
	trialStates = append([]option{{"Normal", "Normal"}, {"full", "Full"}, {"disaster", "Full, in a disaster"}}, serviceStates[:len(serviceStates)-1]...)
)

// try asks where a call for the queue would go, in the world that the form describes.
func (v *visit) try(p *policy.Plan, d *draft) *policy.Decision {
	q := d.queue
	clock, err := time.Parse("15:04", v.value("try-time", "03:00"))
	if q.Name == "" {
		return nil
	} else if err != nil {
		v.faults["try-time"] = "Give a time such as 03:00."
		return nil
	}
	zone := p.Zone()
	agency, _ := p.Agency(q.Agency)
	if name := cmp.Or(d.ladder.Zone(), agency.Zone); name != "" {
		own, _ := time.LoadLocation(name)
		zone = cmp.Or(own, zone)
	}
	day := time.Now().In(zone)
	for i := 0; i < 7 && day.Weekday().String() != v.value("try-day", "Monday"); i++ {
		day = day.AddDate(0, 0, 1)
	}
	states := map[string]queue.State{}
	world := whatif.QuietDay(p, time.Date(day.Year(), day.Month(), day.Day(), clock.Hour(), clock.Minute(), 0, 0, zone), states)
	fill := func(name string) {
		full := p.Idle(name)
		full.Condition, full.Reason, full.Length, full.Figures.Available = queue.Blocked, queue.ReasonFull, full.Threshold, 0
		states[queue.Key(name)] = full
	}
	switch state := v.value("try-state", string(policy.Down)); state {
	case "disaster":
		world.Disasters = []policy.Disaster{{Name: "What if"}}
		fill(q.Name)
	case "full":
		fill(q.Name)
	default:
		world.Agencies[queue.Key(q.Agency)] = policy.Status{Service: policy.State(state)}
	}
	if other := v.typed("try-full"); other != "" {
		fill(other)
	}
	return new(p.Decide(policy.Call{Queue: q.Name}, world))
}

// apply reports whether it has answered the request.
func (v *visit) apply(ctx context.Context, d *draft) (done bool, err error) {
	if comment := v.typed("comment"); comment != "" {
		v.blame("comment", queue.ValidateName("the comment", comment))
	}
	switch {
	case d.overtaken:
		v.status = http.StatusConflict
		return false, nil
	case d.findings.Err() != nil:
		v.fault("", "The policy has errors, so nothing is applied.")
	case len(d.changes) == 0:
		v.fault("", "Nothing has changed.")
	}
	v.r.PostForm.Set("text", d.text)
	v.r.PostForm.Del("picked")
	if v.has("back") {
		return false, nil
	} else if !v.confirmed("Put this policy in force?", "Put it in force", differences(d.changes)) {
		return len(v.faults) == 0, nil
	}
	version, err := v.own.admin.ApplyPlan(ctx, d.spec, admin.Revision{Author: v.author(), Comment: v.typed("comment"), Replaces: &d.region.version})
	if v.blame("", err) {
		return false, nil
	}
	return true, v.done("/policies", "Version %d is in force.", version.Version)
}
