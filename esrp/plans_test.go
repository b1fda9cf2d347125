package esrp_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func (r *region) queueNames() []string {
	return wire.Each(rig.Must(r.Admin.Queues(r.Ctx))(r.t), func(s queue.State) string { return s.Name })
}

func (r *region) waiting(name string) []queue.CallID {
	return wire.Each(rig.Must(r.Admin.Calls(r.Ctx, name))(r.t), func(c queue.Call) queue.CallID { return c.ID })
}

func TestApplyingAndRollingBackDisturbsNoCallPositionOrAdHocQueue(t *testing.T) {
	r := newRegion(t, neighbours(ladder))
	rig.Must(r.Admin.CreateQueue(r.Ctx, "Parade", queue.Settings{TTL: new(time.Hour)}))(t)
	desk, call := r.occupy("C")
	r.Place("first", "C")
	r.Place("second", "C")
	r.block("B", queue.BlockManual)

	next := neighbours("POLICY A FOR A\nROUTE A\nROUTE D\nBUSY")
	next.Queues[2].Threshold, next.Queues[3] = new(7), policy.Queue{Name: "D", Agency: "C"}
	for want := 2; want < 12; want += 2 {
		v := rig.Must(r.Admin.ApplyPlan(r.Ctx, next, admin.Revision{Author: "Ana", Comment: "D for C"}))(t)
		if again := rig.Must(r.Admin.ApplyPlan(r.Ctx, next, admin.Revision{}))(t); v.Version != want || again != v || v.Author != "Ana" || v.Applied.IsZero() {
			t.Fatalf("got %+v and then %+v", v, again)
		}
		if c, b := rig.Must(r.Admin.Queue(r.Ctx, "C"))(t), rig.Must(r.Admin.Queue(r.Ctx, "B"))(t); c.Reason != queue.ReasonDeleted || b.Threshold != 7 || b.Block == queue.BlockNone {
			t.Fatalf("C is %+v, B is %+v", c, b)
		}
		if v = rig.Must(r.Admin.RollBackPlan(r.Ctx, 1, admin.Revision{}))(t); v.Restores != 1 {
			t.Fatalf("got %+v", v)
		}
	}

	if got := r.queueNames(); !slices.Equal(got, []string{"A", "B", "C", "Last", "Parade"}) {
		t.Errorf("the queues are %v", got)
	}
	third := r.route(toA, "C").Call().ID
	for _, id := range []queue.CallID{"first", "second", third} {
		rig.Check(t, call.End(r.Ctx))
		call = r.Answer(desk, id)
	}
	if versions := rig.Must(r.Admin.PlanVersions(r.Ctx))(t); len(versions) != 11 || versions[0].Version != 11 {
		t.Errorf("the versions are %+v", versions)
	}
}

func TestAPlanThatIsRefusedChangesNothing(t *testing.T) {
	r := newRegion(t, neighbours(ladder))
	rig.Must(r.Admin.CreateQueue(r.Ctx, "Parade", queue.Settings{TTL: new(time.Hour)}))(t)
	r.Attach("desk", "B")
	before := r.queueNames()

	withQueues := func(spec policy.Spec, names ...string) policy.Spec {
		spec.Queues[1].Threshold = new(1)
		for _, name := range names {
			spec.Queues = append(spec.Queues, policy.Queue{Name: name})
		}
		return spec
	}
	for _, c := range []struct {
		spec     policy.Spec
		revision admin.Revision
		want     error
		says     string
	}{
		{withQueues(neighbours("POLICY A FOR A\nROUTE A"), "New"), admin.Revision{}, queue.ErrInvalid, "no_outcome"},
		{withQueues(neighbours("POLICY A FOR A\nROUTE Z\nBUSY"), "New"), admin.Revision{}, queue.ErrInvalid, "a.rules:2:7"},
		{withQueues(neighbours(ladder), "New", "parade"), admin.Revision{}, queue.ErrQueueExists, "ad hoc"},
		{withQueues(neighbours(ladder), "New"), admin.Revision{Replaces: new(0)}, queue.ErrConflict, "version 1"},
		{withQueues(neighbours(ladder), "New"), admin.Revision{Author: "a\nb"}, queue.ErrInvalid, "control character"},
	} {
		if _, err := r.Admin.ApplyPlan(r.Ctx, c.spec, c.revision); !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("got %v, want %v with %s", err, c.want, c.says)
		}
	}
	if _, err := r.Admin.RollBackPlan(r.Ctx, 9, admin.Revision{}); !errors.Is(err, queue.ErrUnknownName) {
		t.Errorf("got %v", err)
	}
	if a := rig.Must(r.Admin.Queue(r.Ctx, "A"))(t); a.Threshold != queue.DefaultThreshold || !slices.Equal(r.queueNames(), before) {
		t.Errorf("A is %+v among %v", a, r.queueNames())
	}
	if version := r.route(toA, "B").Call().Routing.Plan; version != 1 {
		t.Errorf("the call went by version %d", version)
	}
}

// withManyNumbers makes a plan of several chunks.
func withManyNumbers(spec policy.Spec) policy.Spec {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 40_000 {
		spec.Defaults = append(spec.Defaults, policy.Default{Rung: policy.RungCell, Key: fmt.Sprint(i, "-", random.Uint64()), Target: "C"})
	}
	spec.Defaults = append(spec.Defaults, policy.Default{Rung: policy.RungTrunk, Key: "T", Target: "A"})
	return spec
}

func TestPlansStatesAndDisastersOutliveARestartAndABackup(t *testing.T) {
	r := newRegion(t, withManyNumbers(neighbours(ladder)))
	r.service("B", policy.Evacuation)
	r.declare(policy.Disaster{Name: "Flood", Stricken: []string{"A"}, Helpers: []string{"C"}})
	var backup bytes.Buffer
	rig.Must(r.Admin.Backup(r.Ctx, &backup))(t)

	rig.Check(t, r.daemon.Stop())
	restarted, restored := rig.Start(t, r.daemon.Config), rig.Start(t, app.Config{})
	rig.Must(rig.Connect(t, restored.NATSURL).Admin.Restore(r.Ctx, bytes.NewReader(backup.Bytes())))(t)
	for _, d := range []*rig.Daemon{restarted, restored} {
		r := &region{t: t, Clients: rig.Connect(t, d.NATSURL)}
		r.policy = rig.Must(esrp.NewPolicyRouter(r.Ctx, r.Router, esrp.PolicyOptions{}))(t)
		helper := r.Attach("helper", "C")
		r.Answer(helper, r.route(policy.Call{Trunk: "T"}, "Flood").Call().ID)
		if b := rig.Must(r.Admin.Queue(r.Ctx, "B"))(t); b.Reason != queue.ReasonOutOfService {
			t.Errorf("B is %+v", b)
		}
	}
}

func TestADisasterIsDeclaredAndUndone(t *testing.T) {
	r := newRegion(t, neighbours(ladder))
	everyone := rig.Must(r.Admin.Notifications(r.Ctx, "C"))(t)
	deskA, callA := r.occupy("A")
	deskB, callB := r.occupy("B")
	held := r.route(toA, "A")
	r.Place("text", "A")
	r.Place("B's own", "B")

	if d := r.declare(policy.Disaster{Name: "Hurricane Ida", Stricken: []string{"a"}, Helpers: []string{"B"}}); len(d.Warnings) > 0 {
		t.Errorf("warnings: %v", d.Warnings)
	}
	if s := rig.Must(r.Admin.Queue(r.Ctx, "Hurricane Ida"))(t); s.Kind != queue.KindDisaster || s.Expires.IsZero() || s.Length != 2 || s.Figures.Working != 1 {
		t.Errorf("the queue is %+v", s)
	}
	newer := r.route(toA, "Hurricane Ida")
	r.Place("by name", "A")
	r.Until("Hurricane Ida", func(s queue.State) bool { return s.Length == 4 })

	// The helper takes the calls of both its queues in one order.
	for _, id := range []queue.CallID{held.Call().ID, "text", "B's own"} {
		rig.Check(t, callB.End(r.Ctx))
		callB = r.Answer(deskB, id)
	}
	if c := held.Call(); c.Routing.Disaster != "Hurricane Ida" || c.Routing.Cause != queue.CauseAlternate || c.Routing.Home != "A" {
		t.Errorf("the record is %+v", c.Routing)
	}

	rig.Must(r.Admin.EndDisaster(r.Ctx, "hurricane ida", ""))(t)
	if got := r.waiting("A"); !slices.Equal(got, []queue.CallID{"occupies A", newer.Call().ID, "by name"}) {
		t.Errorf("A has %v", got)
	}
	if left := rig.Must(r.Admin.Disasters(r.Ctx))(t); len(left) > 0 || slices.Contains(r.queueNames(), "Hurricane Ida") {
		t.Errorf("still there: %v, %v", left, r.queueNames())
	}
	r.route(toA, "A")
	rig.Check(t, callA.End(r.Ctx))
	r.Answer(deskA, newer.Call().ID)
	for _, want := range []admin.NotificationKind{admin.KindDisasterDeclared, admin.KindDisasterEnded} {
		if n := rig.Must(everyone.Next(r.Ctx))(t); n.Kind != want || n.Disaster != "Hurricane Ida" {
			t.Errorf("got %+v, want %s", n, want)
		}
	}
}

func TestHelpersDrainADisasterThatHasEnded(t *testing.T) {
	r := newRegion(t, neighbours(ladder))
	r.Open("Regional")
	helper, call := r.occupy("B")
	for _, standing := range []string{"", "Regional"} {
		d := r.declare(policy.Disaster{Name: "Flood", Stricken: []string{"A"}, Helpers: []string{"B"}, Queue: standing})
		id := r.route(toA, d.Queue).Call().ID
		rig.Must(r.Admin.EndDisaster(r.Ctx, "Flood", ""))(t) // A is still unstaffed.
		rig.Check(t, call.End(r.Ctx))
		call = r.Answer(helper, id)
		if standing == "" {
			watch := rig.Must(r.Router.Watch(r.Ctx, d.Queue))(t)
			rig.Check(t, call.End(r.Ctx))
			for s := (queue.State{}); !s.Gone; {
				s = rig.Must(watch.Next(r.Ctx))(t)
			}
			r.Place("again", "B")
			call = r.Answer(helper, "again")
		}
	}
	r.Until("Regional", func(s queue.State) bool { return s.Reason == queue.ReasonUnstaffed })
}

func TestBadDeclarationsChangeNothing(t *testing.T) {
	r := newRegion(t, neighbours(ladder))
	for says, d := range map[string]policy.Disaster{
		`no agency is named "AA"; did you mean "A"?`: {Name: "X", Stricken: []string{"AA"}},
		"both stricken and helping":                  {Name: "X", Stricken: []string{"A"}, Helpers: []string{"a"}},
		`queue "Last" already exists`:                {Name: "last"},
		`no queue is named "Lost"`:                   {Name: "X", Queue: "Lost"},
		"name is empty":                              {Name: " "},
	} {
		if _, err := r.Admin.DeclareDisaster(r.Ctx, d, queue.Settings{}, ""); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %s", err, says)
		}
	}
	if left := rig.Must(r.Admin.Disasters(r.Ctx))(t); len(left) > 0 || len(r.queueNames()) != 4 {
		t.Errorf("there are %v and %v", left, r.queueNames())
	}
}
