package broker

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// object is what a management action is on, at one moment. Its state has no caller's number or location.
type object struct {
	name, owner string
	state       proto.Message
}

func queueObject(d *dispatcher, _ *request, m *pb.QueueRequest) object {
	cfg := d.ledger[keyOf(queueEntry, m.GetName())].GetQueue().GetConfig()
	if _, exists := d.queueState(m.GetName()); !exists {
		cfg = nil
	}
	return object{m.GetName(), cfg.GetAgency(), cfg}
}

func callObject(d *dispatcher, _ *request, m aboutCall) object {
	c, _ := d.engine.Call(queue.CallID(m.GetId()))
	cfg, _ := d.configOf(c.Queue)
	return object{m.GetId(), cfg.Agency, wire.BriefCall(queue.Call{Queue: c.Queue, Status: c.Status, Position: c.Position, Reason: c.Reason, Priority: c.Priority, For: c.For})}
}

func lineObject(d *dispatcher, _ *request, m *pb.MoveAllRequest) object {
	from, _ := d.queueState(m.GetFrom())
	return object{m.GetFrom() + " to " + m.GetQueue(), from.Agency, &pb.QueueState{
		Length: wire.Int32(from.Length), Figures: &pb.Figures{Ringing: wire.Int32(from.Figures.Ringing), CallBacks: wire.Int32(from.Figures.CallBacks)},
	}}
}

func positionObject(d *dispatcher, _ *request, m *pb.PositionRequest) object {
	p, _ := d.engine.Position(m.GetName())
	owner := d.users.Named(wire.IdentityOf(p.Session)).GetAgency()
	return object{m.GetName(), owner, wire.FromPosition(queue.Position{Paused: p.Paused, PauseReason: p.PauseReason, Activity: p.Activity, SignedOut: p.SignedOut, Calls: p.Calls})}
}

// planObject names versions, whose texts the plan's own history has.
func planObject(d *dispatcher, _ *request) object {
	version := proto.CloneOf(d.situation.GetPlan())
	if version != nil {
		version.Parts = nil
	}
	return object{name: "plan", state: version}
}

func policyObject(d *dispatcher, _ *request, m *pb.PolicyRequest) object {
	p := m.GetPolicy()
	owner, _ := d.roster.Agency(p.GetOwner())
	return object{fmt.Sprint(p.GetOwner(), " ", p.GetType(), " ", p.GetQueue(), p.GetId()), owner.Name, d.ledger[policyKey(p)].GetPolicy()}
}

func registrationObject(d *dispatcher, _ *request, m *pb.RegisterRequest) object {
	stored := proto.CloneOf(d.ledger[registrationKey(m.GetRegistration())].GetRegistration())
	if stored != nil {
		stored.Expires = nil
	}
	cfg, _ := d.configOf(m.GetRegistration().GetQueue())
	return object{m.GetRegistration().GetContact(), cfg.Agency, stored}
}

func agencyObject(d *dispatcher, _ *request, m *pb.AgencyStatus) object {
	names, _ := d.agenciesNamed(m.GetName())
	name := append(names, clip(m.GetName(), 255))[0]
	return object{name, name, d.statusOf(name)}
}

func disasterObject(d *dispatcher, _ *request, m *pb.DisasterRequest) object {
	name := m.GetDisaster().GetName()
	return object{name: name, state: d.ledger[keyOf(disasterEntry, name)].GetDisaster()}
}

func userObject(d *dispatcher, _ *request, m *pb.User) object {
	u := d.users.Named(m.GetName())
	return object{m.GetName(), u.GetAgency(), withoutHashes(u.User)}
}

// subjectOf names what any other request is about.
func subjectOf(m proto.Message) string {
	switch m := m.(type) {
	case interface{ GetCall() *pb.NewCall }:
		return m.GetCall().GetQueue()
	case *pb.AttachRequest:
		return m.GetSeat().GetName()
	case *pb.QueueRequest:
		return m.GetName()
	case *pb.ListCallsRequest:
		return m.GetQueue()
	case aboutCall:
		return m.GetId()
	}
	return ""
}
