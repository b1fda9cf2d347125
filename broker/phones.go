package broker

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const maxSwitchboards = 1_000

// phones is what the dispatcher knows of the routers that ring SIP phones. None of it is stored.
type phones struct {
	switchboards map[queue.Session]switchboard
	// unreachable are the positions that every switchboard calls silent.
	unreachable map[queue.Session]bool
	// changes counts those to the list of positions that have a phone.
	changes uint64

	// endpoints are those of the plan and of the registrations.
	endpoints map[queue.Session]queue.Seat
	// lapse is when the next registration runs out.
	lapse time.Time
}

type switchboard struct {
	heard  time.Time
	silent map[queue.Session]bool
}

func (d *dispatcher) listPhones(r *request, m *pb.PhonesRequest) (*pb.Reply, error) {
	if _, known := d.phones.switchboards[r.session]; !known && len(d.phones.switchboards) >= maxSwitchboards {
		return nil, wire.Errorf(queue.CodeInvalid, "the region has %d routers that ring phones, which is the limit", maxSwitchboards)
	}
	board := switchboard{heard: d.now, silent: map[queue.Session]bool{}}
	for _, s := range m.GetSilent() {
		board.silent[queue.Session(s)] = true
	}
	d.phones.switchboards[r.session] = board
	if m.GetAfter() == "" {
		d.seatEndpoints()
		d.reviewReach()
		d.flush()
	}

	reply := &pb.Reply{Edition: fmt.Sprint(d.term.Epoch, "/", d.phones.changes), RenewEvery: durationpb.New(min(d.cfg.Lease/4, time.Second))}
	if reply.GetEdition() != m.GetEdition() {
		reply.Positions, reply.More = page(d.withPhones(m.GetAfter()), wire.FromPosition)
	}
	return reply, nil
}

func (d *dispatcher) withPhones(after string) iter.Seq[queue.Position] {
	return func(yield func(queue.Position) bool) {
		for p := range d.engine.Positions(after) {
			if p.Calls = nil; p.Contact != "" && p.Activity != queue.ActivityOffline && !yield(p) {
				return
			}
		}
	}
}

// reviewReach counts a phone as unreachable only if no router gets through to it.
func (d *dispatcher) reviewReach() {
	p := &d.phones
	maps.DeleteFunc(p.switchboards, func(_ queue.Session, b switchboard) bool { return d.now.Sub(b.heard) > d.cfg.Lease })
	boards := slices.Collect(maps.Values(p.switchboards))
	silent := map[queue.Session]bool{}
	for _, first := range boards[:min(len(boards), 1)] {
		for s := range first.silent {
			if !slices.ContainsFunc(boards, func(b switchboard) bool { return !b.silent[s] }) {
				silent[s] = true
				d.engine.SetReachable(d.now, s, false)
			}
		}
	}
	for s := range p.unreachable {
		if !silent[s] {
			d.engine.SetReachable(d.now, s, true)
		}
	}
	p.unreachable = silent
}

func (d *dispatcher) reviewPhones() {
	if len(d.phones.unreachable) > 0 {
		d.reviewReach()
	}
	if !d.phones.lapse.IsZero() && d.now.After(d.phones.lapse) {
		d.redefineEndpoints()
	}
}

func (d *dispatcher) rang(r *request, m *pb.RangRequest) (*pb.Reply, error) {
	id, position := queue.CallID(m.GetId()), queue.Session(m.GetPosition())
	c, known := d.engine.Call(id)
	switch {
	case known && c.Holder != "" && (c.Holder != r.session || m.GetTaken()):
		return nil, wire.Errorf(queue.CodeWrongState, "call %q is held, so only its holder can decline it for a phone, and nobody can take it", id)
	case known && c.At(position).Contact == "", known && c.Status != queue.Ringing:
		return d.callReply(r, c, nil) // It has moved on.
	case m.GetReason() != pb.Reason_REASON_UNSPECIFIED && m.GetReason() != pb.Reason_REASON_UNSUITABLE:
		return nil, wire.Errorf(queue.CodeInvalid, "a phone declines with no reason, or as unsuitable")
	case !m.GetTaken():
		c, err := d.engine.Decline(d.now, position, id, int(m.GetOffer()), wire.Reason(m.GetReason()))
		return d.callReply(r, c, err)
	}
	if _, err := d.engine.Answer(d.now, position, id, c.Round, false); err != nil {
		return nil, err
	}
	c, err := d.engine.End(d.now, position, id)
	return d.callReply(r, c, err)
}

// sendCourier has one router carry a detached call to the phone at which it rings.
func (d *dispatcher) sendCourier(c *queue.Call) {
	if c.Holder != "" || c.Contact == "" || len(c.Also) > 0 || !c.SIP && !wire.IsEndpoint(c.Session) {
		return
	}
	state, _ := d.engine.State(d.now, c.Queue)
	d.writerOf(c.Queue).Then(func() {
		notice := &pb.Notice{Call: wire.BriefCall(*c), RingTimeout: durationpb.New(state.RingTimeout)}
		notice.Call.Payload = c.Payload
		if data, err := wire.Protobuf.Marshal(notice); err == nil {
			d.publish(d.region.Courier(), "", data) // If it is lost the ring runs out, and the call is offered again.
		}
	})
}
