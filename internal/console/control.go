package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/whatif"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// maxRows is the most that a table shows.
const maxRows = 200

func firstRows[T any](all []T) []T { return all[:min(len(all), maxRows)] }

// wanted reports whether any of the texts has what the page's filter asks for.
func (v *visit) wanted(texts ...string) bool {
	find := queue.Key(v.typed("find"))
	return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(queue.Key(text), find) })
}

var serviceStates = []option{
	{string(policy.Evacuation), "Evacuated"}, {string(policy.MaintenanceDown), "Down for maintenance"}, {string(policy.ServiceDisruption), "Service disrupted"},
	{string(policy.MajorIncident), "Major incident"}, {string(policy.Overloaded), "Overloaded"}, {string(policy.Down), "Down"},
	{string(policy.Unstaffed), "Made busy"}, {string(policy.Normal), "Normal"},
}

func stateName(s policy.State) string {
	if i := slices.IndexFunc(serviceStates, func(o option) bool { return o.value == string(s) }); i >= 0 {
		return serviceStates[i].label
	}
	return string(s)
}

func statusName(s policy.Status) string {
	s = s.Effective()
	name := stateName(s.Service)
	if s.Element != s.Service {
		name += ", element " + stateName(s.Element)
	}
	if s.Posture != policy.Green {
		name += ", posture " + string(s.Posture)
	}
	return name
}

func showControl(v *visit) error {
	agencies, agenciesErr := v.own.admin.Agencies(v.ctx)
	queues, queuesErr := v.own.admin.Queues(v.ctx)
	positions, positionsErr := v.own.admin.Positions(v.ctx)
	if err := cmp.Or(agenciesErr, queuesErr, positionsErr); err != nil {
		return err
	}
	v.now()
	return v.render(controlPage(v,
		slices.DeleteFunc(agencies, func(a admin.Agency) bool {
			return !v.user.Is(access.Supervisor) || !v.user.ActsFor(a.Name) || !v.wanted(a.Name)
		}),
		slices.DeleteFunc(queues, func(q queue.State) bool { return !v.user.May(access.Manage, q.Config) || !v.wanted(q.Name, q.Agency) }),
		slices.DeleteFunc(positions, func(p queue.Position) bool { return !v.wanted(append(queuesOf(p.Seat), p.Name)...) })))
}

func queuesOf(s queue.Seat) []string {
	return wire.Each(s.Queues, func(a queue.Attachment) string { return a.Queue })
}

func control(v *visit) error {
	here := v.r.URL.RequestURI()
	action, name, _ := strings.Cut(v.typed("do"), " ")
	var err error
	switch manager := v.own.admin; action {
	case "busy":
		return v.setAgency(name, policy.Unstaffed)
	case "normal":
		return v.setAgency(name, policy.Normal)
	case "state":
		return v.setAgency(v.required("agency", "Choose an agency."), policy.State(v.typed("state")))
	case "pause":
		_, err = manager.PausePosition(v.ctx, name, "paused by "+v.author())
	case "resume":
		_, err = manager.ResumePosition(v.ctx, name)
	case "free":
		if !v.confirmed("Free "+name+"?", "Free it", words("Its calls end on record, and it is offered the next. Nobody is hung up on.")) {
			return nil
		}
		_, err = manager.FreePosition(v.ctx, name)
	case "sign-out":
		if !v.confirmed("Sign "+name+" out?", "Sign it out", words("It takes no more calls until its call taker signs in again.")) {
			return nil
		}
		_, err = manager.SignOut(v.ctx, name)
	default:
		return errNoAction
	}
	if err != nil {
		return err
	}
	return v.done(here, "Position %s is %s.", name, map[string]string{"pause": "paused", "resume": "back at work", "free": "freed", "sign-out": "signed out"}[action])
}

var errNoAction = wire.Errorf(queue.CodeInvalid, "the form asks for nothing that can be done")

func (v *visit) setAgency(name string, state policy.State) error {
	change := admin.StatusChange{Service: &state, Element: new(policy.State), Reason: v.typed("reason"), Author: v.author()}
	if change.Reason != "" {
		v.blame("reason", queue.ValidateName("the reason", change.Reason))
	}
	if status := (policy.Status{Service: state}); state != policy.Normal {
		consequences := diversionPreview(v.preview(v.thisInstant(), name, status))
		if !v.confirmed(fmt.Sprintf("Set %s to “%s”?", name, stateName(state)), "Yes, set it", consequences) {
			return nil
		}
	} else if len(v.faults) > 0 {
		return nil
	}
	if _, err := v.own.admin.SetAgency(v.ctx, name, change); err != nil {
		return err
	}
	return v.done(v.r.URL.RequestURI(), "%s is now: %s.", name, stateName(state))
}

// forecast is what would become of one queue's calls.
type forecast struct {
	queue.State
	lastHour int32
	goes     string
}

// preview runs the plan's own rules on the region as it is, but for one agency's status.
func (v *visit) preview(s *snapshot, agency string, status policy.Status) (all []forecast) {
	if !v.user.ActsFor(agency) {
		return nil
	}
	states := map[string]queue.State{}
	for _, q := range s.queues {
		states[queue.Key(q.Name)] = q.State
	}
	world := whatif.QuietDay(s.plan, time.Now(), states)
	for _, a := range s.situation.GetAgencies() {
		world.Agencies[queue.Key(a.GetName())] = bundle.Status(a)
	}
	for _, d := range s.situation.GetDisasters() {
		if d.GetEnded() == nil {
			world.Disasters = append(world.Disasters, bundle.Disaster(d))
		}
	}
	world.Agencies[queue.Key(agency)] = status
	planned := world.Queue
	world.Queue = func(key string) (queue.State, bool) {
		state, _ := planned(key)
		return state, states[key].Name != ""
	}
	for _, q := range s.queues {
		if queue.Key(q.Agency) == queue.Key(agency) {
			d := s.plan.Decide(policy.Call{Queue: q.Name}, world)
			all = append(all, forecast{q.State, s.recent[q.Name].GetSettled(), outcomeOf(&d)})
		}
	}
	return all
}

func outcomeOf(d *policy.Decision) string {
	switch {
	case d.Action == policy.ActionBusy || d.Action == policy.ActionRoute && d.Target == "" || d.Action == policy.ActionNone:
		return "get a busy signal"
	case d.Action == policy.ActionRoute && d.Routing().LastResort:
		return "go to the last resort, " + d.Target
	case d.Action == policy.ActionRoute:
		return "go to " + d.Target
	}
	return strings.TrimSpace("go on to " + cmp.Or(d.Target, strings.Join(d.Copies, ", ")))
}
