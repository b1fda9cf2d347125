package broker_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

func TestPolicyRoutesWithNoBrokerEvenAfterTheRouterRestarts(t *testing.T) {
	ns := startNATS(t, &server.Options{SyncAlways: true})
	d, c := setup(t, app.Config{NATSURL: ns.ClientURL()})
	spec := policy.Spec{LastResort: policy.Ref{Name: "Last"}, Queues: []policy.Queue{{Name: "Last"}}, Rules: []policy.Source{{File: "a", Text: `
		POLICY A FOR A
		IF QueueState(A) = Active AND ServiceState = Normal THEN ROUTE A
		IF QueueState(B) = Active THEN ROUTE B
		IF QueueState(C) = Active THEN ROUTE C
		BUSY`}}}
	for _, name := range []string{"A", "B", "C", "D"} {
		spec.Agencies, spec.Queues = append(spec.Agencies, policy.Agency{Name: name}), append(spec.Queues, policy.Queue{Name: name, Agency: name})
		spec.Agreements = append(spec.Agreements, policy.Agreement{From: policy.Ref{Name: "A"}, To: policy.Ref{Name: name}})
	}
	rig.Must(c.Admin.ApplyPlan(c.Ctx, spec, admin.Revision{}))(t)
	rig.Must(c.Admin.SetAgency(c.Ctx, "A", admin.StatusChange{Service: new(policy.Evacuation)}))(t)
	rig.Must(c.Admin.DeclareDisaster(c.Ctx, policy.Disaster{Name: "Fire", Stricken: []string{"D"}, Helpers: []string{"C"}}, queue.Settings{}, ""))(t)
	c.Attach("evacuated", "A")
	desk := c.Attach("Desk1", "C")

	opts := esrp.PolicyOptions{CacheDir: filepath.Join(t.TempDir(), "cache")}
	running := rig.Must(esrp.NewPolicyRouter(c.Ctx, c.Router, opts))(t)
	watch := rig.Must(c.Router.Watch(c.Ctx, "C"))(t)
	rig.Check(t, d.Stop())
	for s := (queue.State{}); s.Condition != queue.Unreachable; {
		s = rig.Must(watch.Next(c.Ctx))(t)
	}
	fresh := rig.Connect(t, ns.ClientURL())
	restarted := rig.Must(esrp.NewPolicyRouter(c.Ctx, fresh.Router, opts))(t)

	// Nobody answers B's roll call, so the next rule is tried.
	went := map[queue.CallID]string{}
	for _, p := range []*esrp.PolicyRouter{running, restarted} {
		for arrival, want := range map[string]string{"A": "C", "D": "Fire"} {
			result := rig.Must(p.Route(c.Ctx, esrp.Call{Call: policy.Call{Queue: arrival}}))(t)
			rig.Check(t, c.Answer(desk, result.ID).End(c.Ctx))
			went[result.ID] = want
		}
	}

	rig.Start(t, d.Config)
	rig.Check(t, errors.Join(c.Router.Flush(c.Ctx), fresh.Router.Flush(c.Ctx), c.Agents.Flush(c.Ctx)))
	for id, want := range went {
		if got := rig.Must(c.Admin.Call(c.Ctx, id))(t); got.Status != queue.Ended || got.Queue != want || got.Routing.Cause != queue.CauseAlternate {
			t.Errorf("a call for %s is recorded as %+v, %+v", want, got, got.Routing)
		}
	}

	// A cache that is damaged is no reason not to start.
	rig.Check(t, os.WriteFile(filepath.Join(opts.CacheDir, "situation"), []byte("rubbish"), 0o600))
	if _, version := rig.Must(esrp.NewPolicyRouter(c.Ctx, rig.Connect(t, ns.ClientURL()).Router, opts))(t).Plan(); version != 1 {
		t.Errorf("the router has version %d", version)
	}
}
