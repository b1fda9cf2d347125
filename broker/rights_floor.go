package broker

import (
	"cmp"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// mayTransfer is maySend, except that a call may stay in its queue, and that one which was
// routed by default may go to any: nobody could have agreed beforehand where that belongs.
func (d *dispatcher) mayTransfer(r *request, right access.Right, m *pb.TransferRequest) error {
	c, known := d.engine.Call(queue.CallID(m.GetId()))
	target := d.engine.QueueFor(c.ID, wire.Destination(m.GetTo()))
	if !known || c.Status.Final() || queue.Key(target) == queue.Key(c.Queue) || c.Routing != nil && c.Routing.Lack != "" {
		return nil
	}
	return d.maySend(r, right, c.Queue, target)
}

func mayTransferOwn(d *dispatcher, r *request, m *pb.TransferRequest) error {
	return cmp.Or(wasOffered(d, r, m), d.mayTransfer(r, access.Dequeue, m))
}

func mayTransferHeld(d *dispatcher, r *request, m *pb.TransferRequest) error {
	return cmp.Or(holds(d, r, m), d.mayTransfer(r, access.Enqueue, m))
}

func mayTransferAny(d *dispatcher, r *request, m *pb.TransferRequest) error {
	return cmp.Or(mayManageCall(d, r, m), d.mayTransfer(r, access.Manage, m))
}

func holds(d *dispatcher, r *request, m aboutCall) error {
	if c, known := d.engine.Call(queue.CallID(m.GetId())); known && c.Holder != r.session {
		return denied("call %q is not held by this router", c.ID)
	}
	return nil
}

func mayRetrieveHere(d *dispatcher, r *request, m *pb.RetrieveRequest) error {
	if c, known := d.engine.Call(queue.CallID(m.GetId())); known && !d.engine.Serves(r.session, c.Queue) {
		return denied("call %q is in a queue that this position does not serve", c.ID)
	}
	return nil
}
