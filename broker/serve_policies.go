package broker

import (
	"slices"

	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// maxPolicyChunks bounds all that the policy store holds. Most policies take one.
const maxPolicyChunks = 1_000

func policyKey(p *pb.StoredPolicy) directoryKey {
	return directoryKey{policyEntry, bundle.PolicyKey(p)}
}

func (d *dispatcher) listPolicies(r *request, _ *pb.ListRequest) (*pb.Reply, error) {
	r.afterDirectory = true
	return &pb.Reply{Policies: d.situation.GetPolicies()}, nil
}

func (d *dispatcher) storePolicy(r *request, m *pb.PolicyRequest) (*pb.Reply, error) {
	p := m.GetPolicy()
	was := d.ledger[policyKey(p)].GetPolicy()
	r.afterDirectory = true
	switch {
	case p.GetOwner() == "" || p.GetType() == "" || len(p.GetChunks()) == 0:
		return nil, wire.Errorf(queue.CodeInvalid, "a policy needs an owner, a type and a document")
	case slices.Equal(was.GetChunks(), p.GetChunks()):
		return new(pb.Reply), nil
	case was == nil && m.GetReplace():
		return nil, errNoPolicy
	case was != nil && !m.GetReplace():
		return nil, wire.Errorf(queue.CodeQueueExists, "the store has such a policy already; replace it with PUT")
	case len(bundle.PolicyIDs(d.situation))-len(was.GetChunks())+len(p.GetChunks()) > maxPolicyChunks:
		return nil, wire.Errorf(queue.CodeTooLarge, "the store is full: it holds %d policies of up to 256 KiB", maxPolicyChunks)
	case slices.ContainsFunc(p.GetChunks(), func(id string) bool { return d.ledger[keyOf(chunkEntry, id)] == nil }):
		return nil, wire.Errorf(queue.CodeConflict, "the policy's document is not uploaded, or has been cleared away; upload it again")
	}
	if err := d.roomInSituation(p); err != nil {
		return nil, err
	}
	p.Modified = wire.FromTime(d.now)
	d.record(&pb.Record{Record: &pb.Record_Policy{Policy: p}})
	d.situationChanged()
	d.dropChunks(was)
	d.logPolicy(p, map[bool]string{true: "CREATE", false: "UPDATE"}[was == nil], r.actor)
	d.log.Info("a policy was stored", "owner", p.GetOwner(), "type", p.GetType(), "name", p.GetQueue()+p.GetId())
	return new(pb.Reply), nil
}

var errNoPolicy = wire.Errorf(queue.CodeUnknownName, "the store has no such policy")

func (d *dispatcher) deletePolicy(r *request, m *pb.PolicyRequest) (*pb.Reply, error) {
	r.afterDirectory = true
	was := d.ledger[policyKey(m.GetPolicy())].GetPolicy()
	if was == nil {
		return nil, errNoPolicy
	}
	d.removePolicy(was, "deleted", r.actor)
	return new(pb.Reply), nil
}

func (d *dispatcher) removePolicy(p *pb.StoredPolicy, why, by string) {
	d.logPolicy(p, "DELETE", by)
	d.record(&pb.Record{Record: &pb.Record_PolicyRemoved{PolicyRemoved: p}})
	d.situationChanged()
	d.dropChunks(p)
	d.log.Info("a policy has left the store", "owner", p.GetOwner(), "type", p.GetType(), "name", p.GetQueue()+p.GetId(), "why", why)
}

// dropChunks removes those of a policy that has gone, unless something else has the same.
func (d *dispatcher) dropChunks(gone *pb.StoredPolicy) {
	used := bundle.PolicyIDs(d.situation)
	for _, p := range d.ledger.plans() {
		used = append(used, bundle.IDs(p.GetParts())...)
	}
	for _, id := range gone.GetChunks() {
		if !slices.Contains(used, id) {
			d.record(&pb.Record{Record: &pb.Record_ChunkRemoved{ChunkRemoved: id}})
		}
	}
}

func (d *dispatcher) expirePolicies() {
	for _, p := range d.situation.GetPolicies() {
		if p.GetExpires() != nil && !wire.Time(p.GetExpires()).After(d.now) {
			d.removePolicy(p, "expired", string(d.element()))
		}
	}
}
