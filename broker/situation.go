package broker

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// maxSituation keeps it within one message. That is some thousands of agencies that are not normal.
const maxSituation = 400 << 10

// restoreSituation takes up the stored plan, states and disasters, and adds to what the engine is to know of them.
func (d *dispatcher) restoreSituation(stored *queue.Stored) {
	d.situation, stored.Helpers = d.currentSituation(), map[string][]string{}
	for _, a := range d.situation.GetAgencies() {
		if bundle.Status(a).OutOfService() {
			stored.OutOfService = append(stored.OutOfService, a.GetName())
		}
	}
	for _, disaster := range d.situation.GetDisasters() {
		stored.Helpers[disaster.GetQueue()] = append(stored.Helpers[disaster.GetQueue()], disaster.GetHelpers()...)
	}
	core := &pb.PlanParts{Core: d.situation.GetPlan().GetParts().GetCore()}
	spec, err := d.chunksOf(core).Unpack(core)
	if err == nil {
		err = d.setRoster(spec)
	}
	if err != nil {
		d.log.Error("the stored plan cannot be read, so no webhook is called until one is applied", "error", err)
	}
}

func (d *dispatcher) currentSituation() *pb.Situation {
	s := &pb.Situation{
		Epoch: d.term.Epoch, Revision: d.situation.GetRevision() + 1,
		Agencies: entries(d.ledger, agencyEntry, (*pb.Record).GetAgency), Disasters: entries(d.ledger, disasterEntry, (*pb.Record).GetDisaster),
		Policies: entries(d.ledger, policyEntry, (*pb.Record).GetPolicy),
	}
	if plans := d.ledger.plans(); len(plans) > 0 {
		s.Plan = plans[len(plans)-1]
	}
	return s
}

// situationChanged tells the routers, once the change is stored and before the one who made it is told.
func (d *dispatcher) situationChanged() {
	s := d.currentSituation()
	d.situation = s
	d.directory.Then(func() { d.publishSituation(s) })
}

func (d *dispatcher) publishSituation(s *pb.Situation) {
	if data, err := wire.Protobuf.Marshal(s); err == nil {
		d.publish(d.region.Situation(), "", data)
	}
}

func (d *dispatcher) repeatSituation(ctx context.Context) error {
	for ok := true; ok; ok = wait.For(ctx, repeatEvery) {
		var revision uint64
		d.do(func() { revision = d.situation.GetRevision() })
		d.publishSituation(&pb.Situation{Epoch: d.term.Epoch, Revision: revision, Brief: true})
	}
	return nil
}

func (d *dispatcher) showSituation(r *request, _ *pb.ListRequest) (*pb.Reply, error) {
	r.afterDirectory = true
	if !r.user.Is(ruleReaders...) {
		return &pb.Reply{Situation: &pb.Situation{Agencies: d.situation.GetAgencies(), Disasters: d.situation.GetDisasters()}}, nil
	}
	return &pb.Reply{Situation: d.situation}, nil
}

// roomInSituation returns an error if one more entry would not fit.
func (d *dispatcher) roomInSituation(entry proto.Message) error {
	if proto.Size(d.situation)+proto.Size(entry) > maxSituation {
		return wire.Errorf(queue.CodeTooLarge, "the disasters, the stored policies and the agencies that are not normal would take more than %d KiB to list; remove some", maxSituation>>10)
	}
	return nil
}

// checkNotes checks the free text that comes with a change.
func checkNotes(author, comment string) error {
	for field, text := range map[string]string{"the author": author, "the comment or reason": comment} {
		if err := queue.ValidateName(field, text); text != "" && err != nil {
			return err
		}
	}
	return nil
}
