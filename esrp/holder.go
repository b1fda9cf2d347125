package esrp

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func (r *Router) onPeer(e wire.Envelope, m *pb.Peer) {
	from := e.From
	r.mu.Lock()
	defer r.mu.Unlock()
	switch m := m.GetMessage().(type) {
	case *pb.Peer_Claim:
		r.onClaim(claim{e, m.Claim})
	case *pb.Peer_Release:
		if t := r.holding(m.Release); t != nil {
			t.onRelease(from, wire.Reason(m.Release.GetReason()))
		}
	case *pb.Peer_End:
		if t := r.holding(m.End); t != nil && t.granted.session == from && t.finished.IsZero() {
			t.finished = time.Now().Round(0)
			t.refresh()
			t.report()
		}
	case *pb.Peer_Presence:
		r.onPresence(e, m.Presence)
	}
}

// claim is a position's request for a call.
type claim struct {
	wire.Envelope
	leg *pb.Leg
}

// onClaim answers only a position that the call was offered to. The claim may have overtaken the
// broker's word of that, so any other is kept for when that comes.
func (r *Router) onClaim(c claim) {
	if t := r.tickets[queue.CallID(c.leg.GetId())]; t != nil && t.holding && t.finished.IsZero() && t.granted.session == "" && !slices.Contains(t.offered, c.From) {
		if t.early != nil { // It has asked before, so the word may be lost.
			r.renewNow.Ring()
		}
		t.early = &c
		return
	}
	reply := new(pb.Reply)
	if err := r.grant(c.From, c.leg); err != nil {
		reply = wire.ErrorReply(err)
		r.renewNow.Ring() // The broker holds the call back until it hears from us.
	}
	if data, err := wire.EncodingOf(c.From).Marshal(reply); err == nil && strings.HasPrefix(c.Inbox, nats.InboxPrefix) {
		_ = r.link.Conn.Publish(c.Inbox, data) // The position asks again.
	}
}

// noteOffer lets a position claim the call.
func (t *Ticket) noteOffer(s queue.Session) {
	const remembered = 2 * queue.MaxRings
	if s != "" && !slices.Contains(t.offered, s) {
		t.offered = append(t.offered[max(0, len(t.offered)-remembered+1):], s)
	}
	if c := t.early; c != nil && c.From == s {
		t.early = nil
		t.router.onClaim(*c)
	}
}

// holding returns the ticket that a message is about, if it is of the present round.
func (r *Router) holding(m *pb.Leg) *Ticket {
	if t := r.tickets[queue.CallID(m.GetId())]; t != nil && t.holding && t.round == int(m.GetRound()) {
		return t
	}
	return nil
}

// grant gives the caller to the first position that asks. This is the one place
// that decides who is connected to a held call.
func (r *Router) grant(to queue.Session, claim *pb.Leg) error {
	id := queue.CallID(claim.GetId())
	t := r.tickets[id]
	switch {
	case t == nil:
		r.disown(id, 0)
		fallthrough
	case !t.holding || !t.finished.IsZero():
		return wire.Errorf(queue.CodeWithdrawn, "the caller of call %q has gone", id)
	case int(claim.GetRound()) > t.round || t.taking && !t.stored:
		return wire.Errorf(queue.CodeUnavailable, "the holder has yet to hear of this offer")
	case int(claim.GetRound()) < t.round || t.granted.session != "" && t.granted.session != to:
		return wire.Errorf(queue.CodeWithdrawn, "call %q went to another position", id)
	case t.granted.session == to:
		return nil
	}

	direct := t.direct.session != ""
	t.granted, t.answered = leg{position: claim.GetPosition(), session: to}, time.Now().Round(0)
	if ring := t.view.At(to); ring.Session == to {
		t.granted.contact = ring.Contact
	}
	if direct || len(t.view.Also) > 0 {
		t.dropOthers(queue.ReasonTaken, to)
		t.report()
	}
	t.refresh()
	return nil
}

func (t *Ticket) onRelease(from queue.Session, reason queue.Reason) {
	switch {
	case t.granted.session == from && t.finished.IsZero():
		t.nextRound()
		t.report()
	case t.direct.session == from:
		if reason != queue.ReasonBusy {
			t.direct.pass(from)
		}
		t.direct.leg = leg{}
	}
	t.refresh()
	t.router.deliverNow.Ring()
}

// dropOthers tells each position that may have the call, but one, that it has not.
// The broker would too, if it is there.
func (t *Ticket) dropOthers(reason queue.Reason, except queue.Session) {
	sessions := []queue.Session{t.granted.session, t.direct.session, t.remote.Session}
	for _, r := range t.remote.Also {
		sessions = append(sessions, r.Session)
	}
	for i, s := range sessions {
		if s != "" && s != except && !slices.Contains(sessions[:i], s) {
			t.drop(s, reason)
		}
	}
	t.direct.leg = leg{}
}

func (t *Ticket) drop(s queue.Session, reason queue.Reason) {
	t.tell(s, &pb.Peer{Message: &pb.Peer_Drop{Drop: &pb.Leg{
		Id: string(t.call.ID), Round: wire.Int32(t.round), Reason: wire.FromReason(reason),
	}}})
}

// report has the broker told all that the holder knows, however long that takes.
func (t *Ticket) report() {
	if t.reportAgain = true; t.reporting {
		return
	}
	t.reporting = true
	r := t.router
	r.link.Owe(func(ctx context.Context) error {
		for again := true; again && r.reporting.Enter(ctx); r.reporting.Leave() {
			again = t.reportOnce(ctx)
		}
		return nil
	})
}

// reportOnce makes a short attempt, so that what is sent when the broker returns is up to date.
func (t *Ticket) reportOnce(ctx context.Context) (again bool) {
	r := t.router
	r.mu.Lock()
	defer r.mu.Unlock()
	if t.reportAgain = false; t.holding {
		request := &pb.ReportRequest{Session: r.token, Report: wire.FromReport(t.knowledge())}
		r.mu.Unlock()
		c, err := callOf(r.link.RequestBriefly(ctx, wire.RouterReport, request))
		r.mu.Lock()
		t.onReported(c, err)
	}
	if t.reporting = t.reportAgain && t.holding && ctx.Err() == nil; !t.reporting {
		t.changed.Notify()
	}
	return t.reporting
}

func (t *Ticket) onReported(c queue.Call, err error) {
	switch {
	case errors.Is(err, queue.ErrUnavailable):
		t.reportAgain = true
	case err != nil:
		t.dropOthers(queue.ReasonCancelled, t.granted.session)
		t.fail(err)
	default:
		t.onRemote(c)
	}
}

func (t *Ticket) knowledge() queue.Report {
	report := queue.Report{
		Call: t.local().Brief(), Round: t.round, Position: t.granted.position, Session: t.granted.session, Answered: t.answered,
		Finished: t.finished, HungUp: t.hungUp,
	}
	if !t.stored {
		report.Call.Payload, report.Call.Routing = t.call.Payload, t.call.Routing
	}
	return report
}
