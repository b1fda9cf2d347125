package door

import (
	"cmp"
	"context"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/sip/events"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// states is the door as the notifier's source. A resource is a queue, or for an element or service state an agency.
type states struct{ *Door }

func (s states) Resource(p events.Package, uri string) (name string, found bool) {
	state, isQueue := s.router.Find(uri)
	if p != events.ElementState && p != events.ServiceState {
		if !isQueue && s.router.Direct("") && s.switchboard.Serves(userOf(uri)) {
			return queue.Key(userOf(uri)), true
		}
		return queue.Key(state.Name), isQueue || p != events.QueueState
	}
	for _, name := range []string{userOf(uri), stack.ParseURI(uri).Host} {
		if a, err := s.plan().Agency(name); err == nil {
			return a.Name, true
		}
	}
	return state.Agency, true
}

func (s states) State(p events.Package, resource string) []byte {
	switch {
	case p == events.QueueState:
		return s.queueState(resource)
	case resource == "":
		return s.ownState(p)
	}
	a, _ := s.plan().Agency(resource)
	id, status := cmp.Or(a.ID, s.cfg.Domain), s.routes.Status(resource).Effective()
	if p == events.ElementState {
		return events.ElementBody(id, string(cmp.Or(i3Elements[status.Element], policy.Normal)))
	}
	state, reason := status.Service, ""
	if nearest, lacking := i3Services[state]; lacking {
		state, reason = nearest, string(state)
	}
	return events.ServiceBody("PSAP", id, string(state), reason, string(status.Posture))
}

// i3 has fewer states than NENA's older documents, and other ones for an element than for a service.
var (
	i3Elements = map[policy.State]policy.State{
		policy.MaintenanceDown: "ScheduledMaintenance", policy.ServiceDisruption: policy.ServiceDisruption, policy.Partial: policy.ServiceDisruption,
		policy.Overloaded: policy.Overloaded, policy.GoingDown: policy.GoingDown, policy.Down: policy.Down, policy.ComingUp: policy.ServiceDisruption,
		policy.Unreachable: policy.Down,
	}
	i3Services = map[policy.State]policy.State{
		policy.Evacuation: policy.Unstaffed, policy.ServiceDisruption: policy.Partial, policy.InDisaster: policy.MajorIncident,
		policy.ComingUp: policy.Partial, policy.Unreachable: policy.Down,
	}
)

func (s states) ownState(p events.Package) []byte {
	element, service, reason := policy.Normal, policy.Normal, ""
	if s.life.Err() != nil {
		element, service = policy.GoingDown, policy.GoingDown
	} else if s.router.Direct("") {
		element, service, reason = policy.ServiceDisruption, policy.Partial, "calls are delivered without the broker"
	}
	if p == events.ElementState {
		return events.ElementBody(s.cfg.Domain, string(element))
	}
	return events.ServiceBody("ESRP", s.cfg.Domain, string(service), reason, "")
}

func (s states) queueState(name string) []byte {
	state := s.router.State(name)
	if state.Gone || state.URI == "" && !s.router.Direct(name) {
		return nil
	}
	switch {
	case state.Disabled, state.Reason == queue.ReasonOutOfService && s.routes.Status(state.Agency).Service == policy.Unstaffed:
		state.Condition = queue.Disabled
	case state.Condition != queue.Unreachable && !s.router.Direct(name):
	// With the broker away, the queue is what this door can make of it. Unreachable is never sent.
	case state.Block == queue.BlockNone && s.switchboard.Serves(name) && !s.routes.Status(state.Agency).OutOfService():
		state.Condition = queue.Ready
	default:
		state.Condition, state.Reason = queue.Blocked, queue.ReasonUnstaffed
	}
	return events.Queue{URI: s.uriOf(state.Name), Length: state.Length, MaxLength: state.Threshold, State: policy.I3QueueState(state)}.Body()
}

func (d *Door) followQueues(ctx context.Context) {
	watch, err := d.router.Watch(ctx)
	if err != nil {
		return // It tries for as long as the door is open.
	}
	defer watch.Close()
	for state, err := watch.Next(ctx); err == nil; state, err = watch.Next(ctx) {
		d.notifier.Changed(events.QueueState, queue.Key(state.Name))
	}
}

func (d *Door) followSituation(ctx context.Context) {
	for changed, direct := d.routes.Changed(), false; wait.Or(ctx, link.Patience/4, changed); {
		was := direct
		next := d.routes.Changed()
		if direct = d.router.Direct(""); direct || was || next != changed {
			d.notifier.AllChanged()
		}
		changed = next
	}
}
