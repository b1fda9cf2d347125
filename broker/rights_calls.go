package broker

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// configOf returns a queue's settings. One that does not exist, or no longer does, belongs to no agency.
func (d *dispatcher) configOf(name string) (cfg queue.Config, exists bool) {
	if stored := d.ledger[keyOf(queueEntry, name)].GetQueue().GetConfig(); stored != nil {
		return queue.Config{Name: stored.GetName(), Agency: stored.GetAgency(), Kind: wire.Kind(stored.GetKind())}, true
	}
	return queue.Config{Name: name}, false
}

// may checks a right on a queue. Only a user who sees every queue is told that one does not exist.
func (d *dispatcher) may(r *request, right access.Right, name string) error {
	if cfg, exists := d.configOf(name); r.user.May(right, cfg) || !exists && r.user.May(access.Watch, cfg) {
		return nil
	}
	return denied("%s lacks the right %q on queue %.80q, or there is no such queue", r.actor, right, name)
}

// mayHandle checks a router's right to a call that the broker has. Its holder has that wherever it has been moved.
func (d *dispatcher) mayHandle(r *request, id string) error {
	c, known := d.engine.Call(queue.CallID(id))
	// A refused id is free to be tried on another queue.
	if !known || c.Status == queue.Refused || wire.IdentityOf(c.Holder) == r.Identity || d.may(r, access.Enqueue, c.Queue) == nil {
		return nil
	}
	return denied("call %.80q is in a queue on which %s has no right to enqueue", id, r.actor)
}

func mayEnqueue(d *dispatcher, r *request, m *pb.EnqueueRequest) error {
	return cmp.Or(d.may(r, access.Enqueue, m.GetCall().GetQueue()), d.mayHandle(r, m.GetCall().GetId()))
}

// mayTurnAway takes no right on the queue: a router that could not reach it must still leave the caller's number there.
func mayTurnAway(d *dispatcher, r *request, m *pb.EnqueueRequest) error {
	return d.mayHandle(r, m.GetCall().GetId())
}

func mayReroute(d *dispatcher, r *request, m *pb.RerouteRequest) error {
	return cmp.Or(d.may(r, access.Enqueue, m.GetCall().GetQueue()), d.maySee(r, m.GetCall().GetId()))
}

func mayReport(d *dispatcher, r *request, m *pb.ReportRequest) error {
	call := m.GetReport().GetCall()
	if c, known := d.engine.Call(queue.CallID(call.GetId())); known && c.Holder == r.session {
		return nil
	}
	return mayEnqueue(d, r, &pb.EnqueueRequest{Call: call})
}

func mayWithdraw(d *dispatcher, r *request, m *pb.CallRequest) error { return d.maySee(r, m.GetId()) }

// maySee is mayHandle for a request that would return even a refused call.
func (d *dispatcher) maySee(r *request, id string) error {
	if c, _ := d.engine.Call(queue.CallID(id)); c.Status == queue.Refused {
		return d.may(r, access.Enqueue, c.Queue)
	}
	return d.mayHandle(r, id)
}

func mayAttach(d *dispatcher, r *request, m *pb.AttachRequest) error {
	for _, a := range m.GetSeat().GetQueues() {
		// One that comes again may name a queue that has gone, and that another agency could open.
		if _, exists := d.configOf(a.GetQueue()); exists || !m.GetAgain() {
			if err := d.may(r, access.Dequeue, a.GetQueue()); err != nil {
				return err
			}
		} else if !r.user.May(access.Dequeue, queue.Config{Name: a.GetQueue()}) {
			m.Seat.Queues = slices.DeleteFunc(slices.Clone(m.Seat.Queues), func(other *pb.Attachment) bool { return other == a })
		}
	}
	// Desks are shared between shifts, but not between agencies, and nobody is put out of one.
	was, err := d.engine.Position(m.GetSeat().GetName())
	owner := d.users.Named(wire.IdentityOf(was.Session))
	if err == nil && owner.GetName() != r.Identity && (was.Activity != queue.ActivityOffline || was.Endpoint || owner.Known() && !r.user.ActsFor(owner.GetAgency())) {
		return denied("position %q is another user's", was.Name)
	}
	return nil
}

type aboutCall interface {
	proto.Message
	GetId() string
}

func wasOffered(d *dispatcher, r *request, m aboutCall) error {
	if c, known := d.engine.Call(queue.CallID(m.GetId())); known && !c.Involves(r.session) && c.Session != r.session {
		// Not a denial for the trail: in direct delivery a position may speak before its holder has.
		return wire.Errorf(queue.CodeWithdrawn, "call %q was not offered to this position", c.ID)
	}
	return nil
}

func mayAnswer(d *dispatcher, r *request, m *pb.AnswerRequest) error {
	if m.GetDirect() == nil {
		return wasOffered(d, r, m)
	}
	call := m.GetDirect().GetCall()
	c, known := d.engine.Call(queue.CallID(call.GetId()))
	name := cmp.Or(c.Queue, call.GetQueue())
	if known && c.Status == queue.Refused {
		known, name = false, call.GetQueue()
	}
	switch {
	case known && c.Involves(r.session):
		return nil
	case !d.engine.Serves(r.session, name) && d.may(r, access.Dequeue, name) != nil:
		return d.may(r, access.Dequeue, name)
	case !known && !d.users.Named(wire.IdentityOf(queue.Session(m.GetHolder()))).Is(access.Router):
		return denied("the holder of call %.80q is no router", call.GetId())
	case known && (string(c.Holder) != m.GetHolder() || c.Status == queue.Answered || c.Status.Final() && c.Reason != queue.ReasonHolderLost):
		return wasOffered(d, r, call)
	case known && d.engine.HolderResponds(d.now, c.Holder):
		// A position's word that it was given a call counts only once the holder cannot give its own.
		return wire.Errorf(queue.CodeUnavailable, "the holder of call %q has yet to confirm the answer", c.ID)
	}
	return nil
}

// dismissUnentitled signs out the positions, and drops the registrations, that have lost their user or their right.
func (d *dispatcher) dismissUnentitled() {
	for _, p := range slices.Collect(d.engine.Positions("")) {
		user := d.users.Named(wire.IdentityOf(p.Session))
		if !p.Endpoint && (!user.Known() || slices.ContainsFunc(p.Queues, func(a queue.Attachment) bool {
			cfg, exists := d.configOf(a.Queue)
			return exists && !user.May(access.Dequeue, cfg)
		})) {
			d.engine.Leave(d.now, p.Session)
		}
	}
	for _, registration := range d.registrations() {
		user := d.users.Named(registration.GetUser())
		if cfg, exists := d.configOf(registration.GetQueue()); !user.Known() || exists && !user.May(access.Dequeue, cfg) && !user.May(access.Manage, cfg) {
			d.record(&pb.Record{Record: &pb.Record_RegistrationRemoved{RegistrationRemoved: registration}})
		}
	}
	d.redefineEndpoints()
}

// reviewRights follows a queue's changing hands. It also runs when a term begins, which may be the first with access control.
func (d *dispatcher) reviewRights() {
	if d.secured() && !d.rightsReviewed {
		d.dismissUnentitled()
	}
	d.rightsReviewed = true
}
