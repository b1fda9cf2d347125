package broker

import (
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func (d *dispatcher) standing(_ *request, m *pb.CallRequest) (*pb.Reply, error) {
	s, err := d.engine.Standing(queue.CallID(m.GetId()))
	return &pb.Reply{Standing: wire.FromStanding(s)}, err
}

// granted is a request about an answer of which the broker may not have heard yet.
type granted interface {
	GetId() string
	GetRound() int32
	GetGranted() bool
}

// noteGrant records that answer. If it does not stand, the request's own command says so.
func (d *dispatcher) noteGrant(r *request, m granted) {
	if m.GetGranted() {
		_, _ = d.engine.Answer(d.now, r.session, queue.CallID(m.GetId()), int(m.GetRound()), true)
	}
}

func (d *dispatcher) setHold(r *request, m *pb.HoldRequest) (*pb.Reply, error) {
	d.noteGrant(r, m)
	c, err := d.engine.SetHold(d.now, r.session, queue.CallID(m.GetId()), int(m.GetRound()), m.GetOn())
	return d.callReply(r, c, err)
}

func (d *dispatcher) transfer(r *request, m *pb.TransferRequest) (*pb.Reply, error) {
	d.noteGrant(r, m)
	c, err := d.engine.Transfer(d.now, r.session, queue.CallID(m.GetId()), int(m.GetRound()), wire.Destination(m.GetTo()))
	return d.callReply(r, c, err)
}

// transferAny is a supervisor's, who has no session.
func (d *dispatcher) transferAny(r *request, m *pb.TransferRequest) (*pb.Reply, error) {
	r.session, m.Granted = "", false
	return d.transfer(r, m)
}

func (d *dispatcher) retrieve(r *request, m *pb.RetrieveRequest) (*pb.Reply, error) {
	c, err := d.engine.Retrieve(d.now, m.GetPosition(), queue.CallID(m.GetId()))
	return d.callReply(r, c, err)
}

func (d *dispatcher) retrieveHere(r *request, m *pb.RetrieveRequest) (*pb.Reply, error) {
	p, attached := d.engine.PositionOf(r.session)
	if !attached {
		return nil, wire.Errorf(queue.CodeUnknownPosition, "this session is not attached as a position")
	}
	if m.Position = p.Name; m.GetId() == "" {
		id, err := d.engine.FirstParked(r.session)
		if err != nil {
			return nil, err
		}
		m.Id = string(id)
	}
	return d.retrieve(r, m)
}

func (d *dispatcher) prioritize(r *request, m *pb.PriorityRequest) (*pb.Reply, error) {
	c, err := d.engine.SetPriority(d.now, queue.CallID(m.GetId()), int(m.GetPriority()))
	return d.callReply(r, c, err)
}

func (d *dispatcher) moveAll(r *request, m *pb.MoveAllRequest) (*pb.Reply, error) {
	moved, more, err := d.engine.MoveAll(d.now, m.GetFrom(), m.GetQueue(), m.GetLastResort())
	if err != nil {
		return nil, err
	}
	r.afterQueue = m.GetQueue()
	return &pb.Reply{Moved: wire.Int32(moved), More: more}, nil
}

func (d *dispatcher) free(r *request, m *pb.PositionRequest) (*pb.Reply, error) {
	was, _ := d.engine.Position(m.GetName())
	p, err := d.engine.Free(d.now, m.GetName())
	if err == nil && len(was.Calls) > 0 {
		c, _ := d.engine.Call(was.Calls[0])
		r.afterQueue = c.Queue
	}
	return d.positionReply(r, p, err)
}

func (d *dispatcher) signOut(r *request, m *pb.PositionRequest) (*pb.Reply, error) {
	p, err := d.engine.SignOut(d.now, m.GetName())
	return d.positionReply(r, p, err)
}
