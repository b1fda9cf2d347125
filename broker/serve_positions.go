package broker

import (
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func (d *dispatcher) attach(r *request, m *pb.AttachRequest) (*pb.Reply, error) {
	seat := wire.Seat(m.GetSeat())
	if seat.Endpoint {
		return nil, wire.Errorf(queue.CodeInvalid, "an endpoint is not attached; list it in the plan, or register it")
	}
	if d.secured() && (seat.Agency == "" || !r.user.ActsFor(seat.Agency)) {
		seat.Agency = r.user.GetAgency() // Or one agency could take a share under each of many names.
	}
	if m.GetAgain() {
		p, err := d.engine.Reattach(d.now, queue.Position{Seat: seat, Session: r.session, Paused: m.GetPaused(), PauseReason: m.GetPauseReason()})
		return d.positionReply(r, p, err)
	}
	p, err := d.engine.Attach(d.now, r.session, seat)
	return d.positionReply(r, p, err)
}

func (d *dispatcher) positionReply(r *request, p queue.Position, err error) (*pb.Reply, error) {
	if err != nil {
		return nil, err
	}
	r.afterDirectory = true
	reply := d.renewal()
	reply.Position = wire.FromPosition(p)
	return reply, nil
}

func (d *dispatcher) renewPosition(r *request, m *pb.AgentRenewRequest) (*pb.Reply, error) {
	before, _ := d.engine.PositionOf(r.session)
	p, err := d.engine.Renew(d.now, r.session, m.GetBusy())
	if err != nil {
		return nil, err
	}
	d.flush()
	reply := d.renewal()
	reply.Position = &pb.Position{Session: string(p.Session), Paused: p.Paused, PauseReason: p.PauseReason}

	listed := make(map[queue.CallID]bool, len(m.GetCalls()))
	for _, known := range m.GetCalls() {
		id := queue.CallID(known.GetId())
		listed[id] = true
		if c, ok := d.engine.Call(id); !ok {
			reply.Unknown = append(reply.Unknown, known.GetId())
		} else if c.Version > int(known.GetVersion()) && c.Involves(r.session) {
			d.remind(r.session, c)
		}
	}
	for _, id := range before.Calls {
		if c, ok := d.engine.Call(id); ok && !listed[id] {
			d.remind(r.session, c)
		}
	}
	return reply, nil
}

func (d *dispatcher) answer(r *request, m *pb.AnswerRequest) (*pb.Reply, error) {
	if m.GetDirect() == nil {
		c, err := d.engine.Answer(d.now, r.session, queue.CallID(m.GetId()), int(m.GetRound()), m.GetGranted())
		return d.callReply(r, c, err)
	}
	// The position reports a direct call too, in case its holder does not live to.
	holder, err := wire.ParseSession(m.GetHolder())
	if err != nil {
		return nil, err
	}
	direct := wire.Report(m.GetDirect())
	c, err := d.engine.Report(d.now, holder, queue.Report{
		Call: direct.Call, Round: direct.Round, Position: direct.Position, Session: r.session, Answered: direct.Answered,
	})
	return d.callReply(r, c, err)
}

func (d *dispatcher) decline(r *request, m *pb.DeclineRequest) (*pb.Reply, error) {
	c, err := d.engine.Decline(d.now, r.session, queue.CallID(m.GetId()), int(m.GetOffer()), wire.Reason(m.GetReason()))
	return d.callReply(r, c, err)
}

func (d *dispatcher) end(r *request, m *pb.CallRequest) (*pb.Reply, error) {
	d.noteGrant(r, m)
	c, err := d.engine.End(d.now, r.session, queue.CallID(m.GetId()))
	return d.callReply(r, c, err)
}

func (d *dispatcher) release(r *request, m *pb.CallRequest) (*pb.Reply, error) {
	if c, ok := d.engine.Call(queue.CallID(m.GetId())); ok && c.Session != r.session && (c.Round <= int(m.GetRound()) || !c.Involves(r.session)) {
		return nil, wire.Errorf(queue.CodeWrongState, "call %q is %s, and is not at this position", c.ID, c.Status)
	}
	return d.requeue(r, m)
}

func (d *dispatcher) pause(r *request, m *pb.PositionRequest) (*pb.Reply, error) {
	p, err := d.engine.Pause(d.now, r.session, m.GetReason())
	return d.positionReply(r, p, err)
}

func (d *dispatcher) resume(r *request, _ *pb.PositionRequest) (*pb.Reply, error) {
	p, err := d.engine.Resume(d.now, r.session)
	return d.positionReply(r, p, err)
}

func (d *dispatcher) leave(r *request, _ *pb.PositionRequest) (*pb.Reply, error) {
	d.engine.Leave(d.now, r.session)
	r.afterDirectory = true
	return new(pb.Reply), nil
}

type positionOperation = func(*dispatcher, *request, *pb.PositionRequest) (*pb.Reply, error)

// byName lets a supervisor do to a named position what it can do to itself.
func byName(op positionOperation) positionOperation {
	return func(d *dispatcher, r *request, m *pb.PositionRequest) (*pb.Reply, error) {
		p, err := d.engine.Position(m.GetName())
		if err != nil {
			return nil, err
		}
		r.session = p.Session
		return op(d, r, m)
	}
}

func (d *dispatcher) listPositions(r *request, m *pb.ListRequest) (*pb.Reply, error) {
	visible := func(p queue.Position) bool { return d.oversees(r.user, p, r.user.MayInspect) }
	positions, more := page(only(d.engine.Positions(m.GetAfter()), visible), wire.FromPosition)
	return &pb.Reply{Positions: positions, More: more}, nil
}
