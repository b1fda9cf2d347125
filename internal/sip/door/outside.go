package door

import (
	"context"
	"errors"
	"maps"
	"sync"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/sip/events"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// feed is one state of something that is hosted elsewhere.
type feed struct {
	pkg       events.Package
	name, uri string
}

// report is the latest that a feed has given.
type report struct {
	body []byte
	err  error
}

// followOutside subscribes to what the plan says is hosted elsewhere, and has the rules see what it hears.
func (d *Door) followOutside(ctx context.Context) {
	var mu sync.Mutex
	reports, running, news := map[feed]report{}, map[feed]context.CancelFunc{}, wait.NewBell()
	var plan *policy.Plan
	for ctx.Err() == nil {
		changed, fresh := d.routes.Changed(), false
		if latest := d.plan(); latest != plan {
			plan, fresh = latest, true
			wanted := feedsOf(plan)
			maps.DeleteFunc(running, func(f feed, stop context.CancelFunc) bool {
				if !wanted[f] {
					stop()
				}
				return !wanted[f]
			})
			for f := range wanted {
				if running[f] == nil {
					running[f] = d.watch(ctx, f, func(r report) {
						mu.Lock()
						defer mu.Unlock()
						if was := reports[f]; r.err != nil && was.err == nil {
							d.cfg.Log.WarnContext(ctx, "a state cannot be followed", "of", f.name, "package", f.pkg, "cause", r.err)
						}
						reports[f] = r
						news.Ring()
					})
				}
			}
		}
		if !fresh {
			select {
			case <-news:
			case <-changed:
				continue
			case <-ctx.Done():
			}
		}
		mu.Lock()
		maps.DeleteFunc(reports, func(f feed, _ report) bool { return running[f] == nil })
		seen := observe(plan, reports)
		mu.Unlock()
		d.routes.Observe(seen)
		d.outside.Store(&seen)
	}
}

func (d *Door) watch(ctx context.Context, f feed, heard func(report)) context.CancelFunc {
	ctx, stop := context.WithCancel(ctx)
	d.spawn(func() {
		d.subscriber.Watch(ctx, f.pkg, f.uri, d.cfg.Probe, func(body []byte, err error) { heard(report{body, err}) })
	})
	return stop
}

func feedsOf(plan *policy.Plan) map[feed]bool {
	feeds := map[feed]bool{}
	for _, q := range plan.Queues() {
		if q.Outside {
			feeds[feed{events.QueueState, q.Name, q.URI}] = true
		}
	}
	for _, a := range plan.Spec().Agencies {
		if a.SIP != "" {
			feeds[feed{events.ElementState, a.Name, a.SIP}], feeds[feed{events.ServiceState, a.Name, a.SIP}] = true, true
		}
	}
	return feeds
}

// observe turns reports into states. Of an element that refuses to tell, or tells what cannot be
// read, nothing is assumed: it is sent calls, and can reject them.
func observe(plan *policy.Plan, reports map[feed]report) esrp.Observations {
	o := esrp.Observations{Queues: map[string]queue.State{}, Agencies: map[string]policy.Status{}}
	for f, r := range reports {
		key := queue.Key(f.name)
		if f.pkg != events.QueueState {
			o.Agencies[key] = r.amend(f.pkg, o.Agencies[key])
		} else if state, known := r.queueState(); known {
			o.Queues[key] = state
		}
	}
	maps.DeleteFunc(o.Agencies, func(_ string, s policy.Status) bool { return s.Effective() == policy.Status{}.Effective() })
	for _, q := range plan.Queues() {
		if state := o.Queues[queue.Key(q.Name)]; q.Outside && o.Agencies[queue.Key(q.Agency)].OutOfService() && state.Condition != queue.Unreachable {
			state.Condition, state.Reason = queue.Blocked, queue.ReasonOutOfService
			o.Queues[queue.Key(q.Name)] = state
		}
	}
	return o
}

func (r report) queueState() (state queue.State, known bool) {
	if errors.Is(r.err, events.ErrUnreachable) {
		return queue.State{Condition: queue.Unreachable}, true
	}
	q, err := events.ReadQueue(r.body)
	if err == nil {
		state.Length, state.Threshold = max(q.Length, 0), max(q.MaxLength, 0)
		state.Condition, state.Reason, err = policy.ParseQueueState(q.State)
	}
	return state, err == nil
}

func (r report) amend(p events.Package, s policy.Status) policy.Status {
	element, _ := events.ReadElement(r.body)
	service, posture, _ := events.ReadService(r.body)
	if errors.Is(r.err, events.ErrUnreachable) {
		element, service = string(policy.Unreachable), string(policy.Unreachable)
	}
	if p == events.ElementState {
		s.Element, _ = policy.ParseState(element)
	} else {
		s.Service, _ = policy.ParseState(service)
		s.Posture, _ = policy.ParsePosture(posture)
	}
	return s
}
