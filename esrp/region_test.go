package esrp_test

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// region is a live broker with a plan in force, and a router whose rules see a time of the test's choosing.
type region struct {
	*rig.Clients
	t      testing.TB
	daemon *rig.Daemon
	spec   policy.Spec
	policy *esrp.PolicyRouter
	now    atomic.Pointer[time.Time]
}

func example(t testing.TB, name string) policy.Spec {
	spec, findings := plan.Load("../examples/" + name + "/plan.yaml")
	rig.Check(t, findings.Err())
	return spec
}

// neighbours has PSAPs A, B and C, each with a queue of its own name, and these rules.
func neighbours(rules string) policy.Spec {
	spec := policy.Spec{LastResort: policy.Ref{Name: "Last"}, Queues: []policy.Queue{{Name: "Last"}}, Rules: []policy.Source{{File: "a.rules", Text: rules}}}
	for _, name := range []string{"A", "B", "C"} {
		spec.Agencies = append(spec.Agencies, policy.Agency{Name: name})
		spec.Queues = append(spec.Queues, policy.Queue{Name: name, Agency: name})
		for _, to := range []string{"A", "B", "C"} {
			spec.Agreements = append(spec.Agreements, policy.Agreement{From: policy.Ref{Name: name}, To: policy.Ref{Name: to}})
		}
	}
	return spec
}

const ladder = "POLICY A FOR A\nROUTE A\nROUTE B\nROUTE C\nBUSY"

func newRegion(t testing.TB, spec policy.Spec) *region {
	r := &region{t: t, daemon: rig.Start(t, app.Config{}), spec: spec}
	r.Clients = rig.Connect(t, r.daemon.NATSURL)
	rig.Must(r.Admin.ApplyPlan(r.Ctx, spec, admin.Revision{}))(t)
	r.at("2031-01-06T12:00:00-05:00")
	r.policy = rig.Must(esrp.NewPolicyRouter(r.Ctx, r.Router, esrp.PolicyOptions{Now: func() time.Time { return *r.now.Load() }}))(t)
	return r
}

func (r *region) at(moment string) { r.now.Store(new(rig.Must(time.Parse(time.RFC3339, moment))(r.t))) }

func (r *region) sync() { rig.Check(r.t, r.policy.Sync(r.Ctx)) }

// staff gives every queue a position of its own.
func (r *region) staff() map[string]*agent.Position {
	desks := map[string]*agent.Position{}
	for _, q := range r.spec.Queues {
		desks[q.Name] = r.Attach("desk of "+q.Name, q.Name)
	}
	return desks
}

// occupy gives a queue a position that is on a call, so that the queue is Ready and its calls wait.
func (r *region) occupy(name string) (*agent.Position, *agent.Call) {
	desk := r.Attach("busy desk of "+name, name)
	r.Place(queue.CallID("occupies "+name), name)
	return desk, r.Answer(desk, queue.CallID("occupies "+name))
}

func (r *region) set(name string, s queue.Settings) {
	rig.Must(r.Admin.UpdateQueue(r.Ctx, name, s))(r.t)
}

func (r *region) block(name string, block queue.Block) { r.set(name, queue.Settings{Block: &block}) }

func (r *region) service(agency string, s policy.State) {
	rig.Must(r.Admin.SetAgency(r.Ctx, agency, admin.StatusChange{Service: &s}))(r.t)
}

func (r *region) element(agency string, s policy.State) {
	rig.Must(r.Admin.SetAgency(r.Ctx, agency, admin.StatusChange{Element: &s}))(r.t)
}

func (r *region) declare(d policy.Disaster) admin.Disaster {
	return rig.Must(r.Admin.DeclareDisaster(r.Ctx, d, queue.Settings{}, "coordinator"))(r.t)
}

// place routes a call that may not stay where it first goes.
func (r *region) place(call esrp.Call) *esrp.Ticket {
	r.sync()
	return rig.Must(r.policy.Route(r.Ctx, call))(r.t).Ticket
}

// route places a held call, and expects it in a queue.
func (r *region) route(call policy.Call, want string) *esrp.Ticket {
	r.t.Helper()
	r.sync()
	result, err := r.policy.Route(r.Ctx, esrp.Call{Call: call})
	if err != nil || result.Ticket.Call().Queue != want {
		r.t.Fatalf("the call did not go to %s: %v %q", want, err, result.Routing.Tried)
	}
	return result.Ticket
}

// deliver routes a call, and has it answered and ended.
func (r *region) deliver(desks map[string]*agent.Position, call policy.Call, want string) queue.Call {
	r.t.Helper()
	ticket := r.route(call, want)
	rig.Check(r.t, r.Answer(desks[want], ticket.Call().ID).End(r.Ctx))
	return rig.Must(ticket.Outcome(r.Ctx))(r.t)
}

func (r *region) getsBusy(call policy.Call) queue.Call {
	r.t.Helper()
	r.sync()
	result, err := r.policy.Route(r.Ctx, esrp.Call{Call: call})
	if !errors.Is(err, queue.ErrBusy) {
		r.t.Fatalf("the call did not get busy: %v %q", err, result.Routing.Tried)
	}
	rig.Check(r.t, r.Router.Flush(r.Ctx))
	return rig.Must(r.Admin.Call(r.Ctx, result.ID))(r.t)
}

// arrives waits until a call is in a queue.
func (r *region) arrives(ticket *esrp.Ticket, name string) queue.Call {
	r.t.Helper()
	for c := ticket.Call(); ; c = rig.Must(ticket.Next(r.Ctx))(r.t) {
		if c.Queue == name {
			return c
		}
	}
}

// in is a call from the area of a PSAP of the example with two ESRPs.
func in(psap byte) policy.Call {
	return policy.Call{Number: "2025550177", Location: policy.Location{Point: &policy.Point{Lat: 35.5, Lon: -59.5 + float64(psap-'A')}}}
}

var toA = policy.Call{Queue: "A"}
