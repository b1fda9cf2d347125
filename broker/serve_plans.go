package broker

import (
	"cmp"
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const (
	// The oldest versions of the plan are dropped past either of these.
	keptVersions, keptChunks = 100, 2 * bundle.MaxChunks
	// maxChange keeps all that a plan changes within one entry of the directory.
	maxChange = 400 << 10
)

func (d *dispatcher) listPlans(_ *request, _ *pb.ListRequest) (*pb.Reply, error) {
	plans := d.ledger.plans()
	slices.Reverse(plans)
	plans, _ = page(slices.Values(plans), func(p *pb.PlanVersion) *pb.PlanVersion { return p })
	return &pb.Reply{Plans: plans}, nil
}

func (d *dispatcher) applyPlan(r *request, m *pb.ApplyRequest) (*pb.Reply, error) {
	asked := m.GetPlan()
	version := &pb.PlanVersion{Author: d.author(r, asked.GetAuthor()), Comment: asked.GetComment(), Restores: asked.GetRestores(), Parts: asked.GetParts()}
	if version.GetRestores() != 0 {
		if version.Parts = d.ledger[planKey(version.GetRestores())].GetPlan().GetParts(); version.GetParts() == nil {
			return nil, wire.Errorf(queue.CodeUnknownName, "version %d of the plan is not among those kept", version.GetRestores())
		}
	}
	if n := len(bundle.IDs(version.GetParts())); n == 0 || n > bundle.MaxChunks {
		return nil, wire.Errorf(queue.CodeInvalid, "the plan has %d chunks; it must have from 1 to %d", n, bundle.MaxChunks)
	}
	if err := cmp.Or(checkNotes(version.GetAuthor(), version.GetComment()), d.checkReplaces(m)); err != nil {
		return nil, err
	}
	chunks, current := d.chunksOf(version.GetParts()), d.situation.GetPlan()
	inForce := d.chunksOf(current.GetParts())

	return d.errand(r, func(ctx context.Context) (*pb.Reply, error) {
		// A way back must stay open, so a version that was in force is not checked again.
		plan, err := compile(chunks, version.GetParts(), version.GetRestores() == 0)
		if err != nil {
			return nil, err
		}
		if !r.user.Regional() {
			was, err := compile(inForce, current.GetParts(), false)
			if err != nil {
				return nil, err
			} else if err := mayReplace(r, was, plan); err != nil {
				return nil, err
			}
			m.Replaces = new(current.GetVersion()) // Its right is to this difference, and to no other.
		}
		var missing []string
		d.do(func() {
			var change planChange
			change, err = d.changeFor(r, plan, nil) // A plan past a limit must not cost a stream for each queue.
			for _, q := range change.create {
				missing = append(missing, q.Name)
			}
		})
		if err != nil {
			d.do(func() { d.respond(r, nil, err) })
			return nil, errLater
		}
		return d.withJournals(ctx, r, missing, func(fresh *newJournals) (*pb.Reply, error) {
			if err := d.checkReplaces(m); err != nil {
				return nil, err
			}
			return d.commitPlan(r, plan, version, fresh)
		})
	})
}

func (d *dispatcher) checkReplaces(m *pb.ApplyRequest) error {
	if current := d.situation.GetPlan(); m.Replaces != nil && m.GetReplaces() != current.GetVersion() {
		return wire.Errorf(queue.CodeConflict, "the plan in force is version %d, by %q, and not version %d; look at the difference again",
			current.GetVersion(), current.GetAuthor(), m.GetReplaces())
	}
	return nil
}

func compile(chunks bundle.Chunks, parts *pb.PlanParts, check bool) (*policy.Plan, error) {
	spec, err := chunks.Unpack(parts)
	if err != nil {
		return nil, err
	}
	plan, findings := policy.NewPlan(spec)
	if plan != nil && check {
		findings = plan.Check(time.Now())
	}
	if err := findings.Err(); err != nil {
		return nil, wire.Errorf(queue.CodeInvalid, "the plan was not applied:\n%.20000s", err)
	}
	return plan, nil
}

// queueState is the engine's State, without the cost of suggesting a name.
func (d *dispatcher) queueState(name string) (queue.State, bool) {
	if j := d.journals[queue.Key(name)]; j == nil || j.retiring {
		return queue.State{}, false
	}
	state, err := d.engine.State(d.now, name)
	return state, err == nil
}

// planChange is what a plan does to the queues.
type planChange struct {
	create, update []policy.Queue
	remove         []string
}

// changeFor works out every change, and finds every reason to refuse, before anything is changed.
// Fresh is nil until the new queues' journals are made.
func (d *dispatcher) changeFor(r *request, plan *policy.Plan, fresh *newJournals) (change planChange, err error) {
	if !r.user.Regional() {
		return change, nil // Its plan has the same queues, and what their supervisors have set by hand is not its to undo.
	}
	listed, size := map[string]bool{}, 0
	const perQueue = 128 // besides its text
	for _, q := range plan.Queues() {
		listed[queue.Key(q.Name)] = true
		state, exists := d.queueState(q.Name)
		switch {
		case exists && !state.Expires.IsZero():
			return change, wire.Errorf(queue.CodeQueueExists, "the plan's queue %q has the name of an ad hoc queue; rename it, or wait until that one has gone", q.Name)
		case exists && !d.engine.WouldChange(q.Name, q.Settings()):
			continue
		case exists:
			change.update = append(change.update, q)
		case fresh != nil && !fresh.has(q.Name):
			return change, wire.Errorf(queue.CodeConflict, "queue %q went while the plan was being applied; apply it again", q.Name)
		default:
			change.create = append(change.create, q)
		}
		size += perQueue + 2*len(q.Name) + len(q.URI) + len(q.Agency)
	}
	for _, q := range d.roster.Queues() {
		if state, exists := d.queueState(q.Name); exists && !listed[queue.Key(q.Name)] && state.Expires.IsZero() {
			change.remove, size = append(change.remove, q.Name), size+perQueue+proto.Size(wire.FromConfig(state.Config))
		}
	}
	if size > maxChange {
		return change, wire.Errorf(queue.CodeTooLarge, "the plan changes %d queues, which is too many at once; apply it in steps of about 1,500",
			len(change.create)+len(change.update)+len(change.remove))
	}
	return change, d.engine.HasRoomFor(len(change.create))
}

func (d *dispatcher) commitPlan(r *request, plan *policy.Plan, version *pb.PlanVersion, fresh *newJournals) (*pb.Reply, error) {
	change, err := d.changeFor(r, plan, fresh)
	if err != nil {
		return nil, err
	}
	for _, data := range d.chunksOf(version.GetParts()) {
		if data == nil {
			return nil, wire.Errorf(queue.CodeConflict, "another plan was applied meanwhile; apply this one again")
		}
	}
	r.afterDirectory = true
	current := d.situation.GetPlan()
	if len(change.create)+len(change.update)+len(change.remove) == 0 && proto.Equal(current.GetParts(), version.GetParts()) {
		return &pb.Reply{Plans: []*pb.PlanVersion{current}}, nil
	}

	version.Version, version.Applied = current.GetVersion()+1, wire.FromTime(d.now)
	touched := append(wire.Each(change.update, func(q policy.Queue) string { return q.Name }), change.remove...)
	describe := func(name string) object { return queueObject(d, r, &pb.QueueRequest{Name: name}) }
	before := wire.Each(touched, describe)
	d.together(func() { // None of this can fail now.
		for _, q := range change.create {
			_, _ = fresh.create(q.Name, q.Settings())
		}
		for _, q := range change.update {
			d.engine.ReopenQueue(d.now, q.Name)
			_, _ = d.engine.UpdateQueue(d.now, q.Name, q.Settings())
		}
		for _, name := range change.remove {
			_, _ = d.engine.DeleteQueue(d.now, name)
		}
		d.record(&pb.Record{Record: &pb.Record_Plan{Plan: version}})
	})
	for _, was := range before {
		d.auditObject(r, was, describe(was.name))
	}
	_ = d.setRoster(plan.Spec())
	d.redefineEndpoints()
	d.situationChanged()
	d.dropOldPlans()
	d.logPlan(version)
	d.log.Info("a plan was applied", "version", version.GetVersion(), "author", version.GetAuthor())
	return &pb.Reply{Plans: []*pb.PlanVersion{version}}, nil
}

// setRoster keeps the little of a plan that the broker itself needs.
func (d *dispatcher) setRoster(spec policy.Spec) error {
	roster, findings := policy.NewPlan(policy.Spec{Zone: spec.Zone, Agencies: spec.Agencies, Queues: spec.Queues, Agreements: spec.Agreements, Endpoints: spec.Endpoints})
	d.roster = cmp.Or(roster, d.roster)
	return findings.Err()
}

// dropOldPlans removes the versions that are past keeping, and then the chunks that belong to none.
func (d *dispatcher) dropOldPlans() {
	used, plans := map[string]bool{}, d.ledger.plans()
	for i, p := range slices.Backward(plans) {
		if age := len(plans) - 1 - i; age >= keptVersions || len(used) > keptChunks-bundle.MaxChunks && age > 1 {
			d.record(&pb.Record{Record: &pb.Record_PlanRemoved{PlanRemoved: p.GetVersion()}})
			continue
		}
		for _, id := range bundle.IDs(p.GetParts()) {
			used[id] = true
		}
	}
	for _, id := range bundle.PolicyIDs(d.situation) {
		used[id] = true
	}
	for _, chunk := range entries(d.ledger, chunkEntry, (*pb.Record).GetChunk) {
		if !used[chunk.GetId()] {
			d.record(&pb.Record{Record: &pb.Record_ChunkRemoved{ChunkRemoved: chunk.GetId()}})
		}
	}
}
