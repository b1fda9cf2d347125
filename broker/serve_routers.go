package broker

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ng911-callq/callq/internal/spans"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// maxBacklog is how many records may wait for one journal before new calls must wait at their routers.
const maxBacklog = 20_000

func (d *dispatcher) enqueue(r *request, m *pb.EnqueueRequest) (*pb.Reply, error) {
	n := wire.NewCall(m.GetCall())
	if d.writerOf(n.Queue).Health().Backlog > maxBacklog {
		return nil, wire.Errorf(queue.CodeUnavailable, "calls are arriving faster than the store takes them")
	}
	// Large calls can fill a disk between two regular looks at it.
	if d.admitted += len(n.Payload); d.admitted >= queue.MaxPayload && len(n.Payload) >= queue.MaxPayload/16 {
		d.reviewStorage()
	}

	_, span := spans.Start(context.Background(), "admit", trace.SpanKindServer, n.ID, &n.Refs)
	c, err := d.engine.Enqueue(d.now, n, r.session)
	spans.End(span, n.Queue, err)
	switch {
	case errors.Is(err, queue.ErrUnavailable) && d.noRoom.Load():
		return nil, &queue.Error{
			Code: queue.CodeStorageFull, Condition: queue.Blocked, Reason: queue.ReasonStorageFull,
			Message: "the call is refused: the broker's disk is full",
		}
	case errors.Is(err, queue.ErrRefused):
		r.afterQueue = n.Queue // The refusal is on record before the caller is turned away.
	case err == nil && m.GetTakeOver() && r.session != "" && !c.Status.Final():
		return d.takeOver(r, c)
	}
	return d.callReply(r, c, err)
}

func (d *dispatcher) takeOver(r *request, was queue.Call) (*pb.Reply, error) {
	c, err := d.engine.TakeOver(d.now, r.session, was.ID)
	// A notice finds out at once if the holder has gone, and otherwise tells it what it lost.
	if errors.Is(err, queue.ErrHolderAlive) {
		d.notify(was.Holder, &was)
	}
	reply, err := d.callReply(r, c, err)
	if d.flush(); err == nil && was.Holder != c.Holder {
		d.notify(was.Holder, &c)
	}
	return reply, err
}

// callReply returns the result of a command on a call.
func (d *dispatcher) callReply(r *request, c queue.Call, err error) (*pb.Reply, error) {
	if err != nil {
		return nil, err
	}
	r.afterQueue, d.asker = c.Queue, interest{r.session, c.ID}
	return &pb.Reply{Call: wire.BriefCall(viewOf(r.session, c))}, nil
}

// viewOf hides from a position the others at which a call rings.
func viewOf(s queue.Session, c queue.Call) queue.Call {
	if len(c.Also) > 0 && s != c.Holder && c.Involves(s) {
		return c.At(s)
	}
	return c
}

func (d *dispatcher) renewal() *pb.Reply {
	return &pb.Reply{RenewEvery: durationpb.New(d.cfg.Lease / 4)}
}

func (d *dispatcher) renewRouter(r *request, m *pb.RouterRenewRequest) (*pb.Reply, error) {
	d.engine.RenewHolder(d.now, r.session)
	d.flush()
	reply := d.renewal()
	for _, known := range m.GetCalls() {
		c, ok := d.engine.Call(queue.CallID(known.GetId()))
		if !ok || c.Holder != r.session && d.maySee(r, known.GetId()) != nil {
			reply.Unknown = append(reply.Unknown, known.GetId())
			continue
		}
		if !c.Status.Final() && c.Holder != r.session {
			d.follow(r.session, c.ID)
		}
		if c.Version > int(known.GetVersion()) {
			d.remind(r.session, c)
		}
	}
	return reply, nil
}

// remind repeats a notice, unless it would only pile up behind a stalled write.
func (d *dispatcher) remind(to queue.Session, c queue.Call) {
	if !d.writerOf(c.Queue).Health().Stuck(d.now, stalledAfter) {
		d.notify(to, &c)
	}
}

func (d *dispatcher) report(r *request, m *pb.ReportRequest) (*pb.Reply, error) {
	report := wire.Report(m.GetReport())
	if report.Session != "" {
		if _, err := wire.ParseSession(string(report.Session)); err != nil {
			return nil, err
		}
	}
	c, err := d.engine.Report(d.now, r.session, report)
	reply, err := d.callReply(r, c, err)
	d.flush()
	d.engine.RenewHolder(d.now, r.session)
	return reply, err
}

func (d *dispatcher) cancel(r *request, m *pb.CallRequest) (*pb.Reply, error) {
	if c, ok := d.engine.Call(queue.CallID(m.GetId())); ok && m.GetOnlyIfHeld() && (c.Holder == "" || c.Holder != r.session) {
		return nil, wire.Errorf(queue.CodeWrongState, "call %q is not held by this router", c.ID)
	}
	c, err := d.engine.Cancel(d.now, queue.CallID(m.GetId()), r.session)
	return d.callReply(r, c, err)
}

func (d *dispatcher) turnAway(r *request, m *pb.EnqueueRequest) (*pb.Reply, error) {
	c, err := d.engine.TurnAway(d.now, wire.NewCall(m.GetCall()))
	if d.maySee(r, string(c.ID)) != nil {
		c = queue.Call{ID: c.ID, Queue: c.Queue, Status: c.Status} // The id may have been another router's.
	}
	return d.callReply(r, c, err)
}

func (d *dispatcher) reroute(r *request, m *pb.RerouteRequest) (*pb.Reply, error) {
	c, err := d.engine.Reroute(d.now, m.GetFrom(), wire.NewCall(m.GetCall()))
	return d.callReply(r, c, err)
}
