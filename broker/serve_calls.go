package broker

import (
	"cmp"
	"context"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func (d *dispatcher) showCall(r *request, m *pb.ShowCallRequest) (*pb.Reply, error) {
	show := func(c *pb.Call) (*pb.Reply, error) {
		cfg, _ := d.configOf(c.GetQueue())
		if err := mayInspect(r, cfg); err != nil && !d.hadPartIn(r.user, c) {
			return nil, err
		}
		if !m.GetWithPayload() {
			c.Payload = nil
		} else if len(c.GetPayload()) > 0 {
			e := r.entry(object{name: c.GetId(), owner: cfg.Agency})
			e.Action = "call.payload" // It has where the caller is, and what they wrote.
			d.audit(e)
		}
		reply := &pb.Reply{Call: c}
		if s, err := d.engine.Standing(queue.CallID(c.GetId())); err == nil {
			reply.Standing = wire.FromStanding(s)
		}
		return reply, nil
	}
	id := queue.CallID(m.GetId())
	if err := id.Validate(); err != nil {
		return nil, err
	}

	c, known := d.engine.Call(id)
	if known {
		r.afterQueue = c.Queue
		// The engine keeps no payload of a finished call; its journal or the history does.
		if j := d.journals[queue.Key(c.Queue)]; j != nil && j.calls[id] != nil {
			return show(wire.FromCall(*j.calls[id]))
		}
		if !m.GetWithPayload() {
			return show(wire.FromCall(c))
		}
	}
	return d.errand(r, func(ctx context.Context) (reply *pb.Reply, err error) {
		found, err := d.store.History().Find(ctx, string(id))
		if found == nil && known {
			found = wire.FromCall(c)
		} else if found == nil {
			return nil, cmp.Or(err, wire.Errorf(queue.CodeUnknownCall, "no call has the id %q", id))
		}
		err = errLater // Unless the term still lasts.
		d.do(func() { reply, err = show(found) })
		return reply, err
	})
}

func (d *dispatcher) listCalls(r *request, m *pb.ListCallsRequest) (*pb.Reply, error) {
	var after *queue.Call
	if m.GetAfter() != nil {
		after = new(wire.Call(m.GetAfter()))
	}
	list := d.engine.Calls
	if m.GetCallBacks() {
		list = d.engine.CallBacks
	}
	live, err := list(m.GetQueue(), after)
	if err != nil {
		return nil, err
	}
	r.afterQueue = m.GetQueue()
	calls, more := page(live, wire.BriefCall)
	return &pb.Reply{Calls: calls, More: more}, nil
}

func (d *dispatcher) move(r *request, m *pb.MoveRequest) (*pb.Reply, error) {
	c, err := d.engine.Move(d.now, queue.CallID(m.GetId()), m.GetQueue(), m.GetLastResort())
	return d.callReply(r, c, err)
}

func (d *dispatcher) requeue(r *request, m *pb.CallRequest) (*pb.Reply, error) {
	c, err := d.engine.Requeue(d.now, queue.CallID(m.GetId()), int(m.GetRound()))
	return d.callReply(r, c, err)
}
