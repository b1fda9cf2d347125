package esrp

import (
	"context"
	"maps"
	"time"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Held reports whether this router is the call's holder.
func (t *Ticket) Held() bool {
	t.router.mu.Lock()
	defer t.router.mu.Unlock()
	return t.holding
}

// PickUp says that a phone has answered. The offer is the call as it was, [queue.Call.At] that
// position, when its holder began to ring the Contact. Connect the caller only if PickUp succeeds; it does so for the first
// position to answer, even if its ring has run out, and returns [queue.ErrWithdrawn] to the rest.
func (t *Ticket) PickUp(offer queue.Call) error {
	r := t.router
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.tickets[t.call.ID] != t {
		return wire.Errorf(queue.CodeWithdrawn, "call %q is over", t.call.ID)
	}
	claim := &pb.Leg{Id: string(t.call.ID), Round: wire.Int32(offer.Round), Position: offer.Position}
	if err := r.grant(offer.Session, claim); err != nil {
		return err
	}
	t.granted.contact = offer.Contact
	t.tell(offer.Session, &pb.Peer{Message: &pb.Peer_PickedUp{PickedUp: claim}})
	t.refresh()
	t.report()
	return nil
}

// Pass says that the phone of an offer has rejected the call, or is silent. The call keeps its
// place and goes to another position, even if this one's program had answered it. The reason is
// [queue.ReasonUnsuitable] if the fault is with this call alone, and otherwise empty.
func (t *Ticket) Pass(offer queue.Call, why queue.Reason) {
	r := t.router
	r.mu.Lock()
	defer r.mu.Unlock()
	now := t.view.At(offer.Session)
	if !t.holding || now.Session != offer.Session || now.Round != offer.Round || now.Status.Final() {
		return
	}
	if now.Status == queue.Answered {
		t.dropOthers(queue.ReasonNotConnected, "")
		t.nextRound()
		t.report()
	} else {
		t.passRing(now.Session, why)
	}
	t.refresh()
	r.deliverNow.Ring()
}

// passRing ends a ring, whether the broker or the holder made the offer.
func (t *Ticket) passRing(s queue.Session, why queue.Reason) {
	if offer := t.remote.At(s); offer.SIP && offer.Status == queue.Ringing && offer.Session == s && t.passed[s] < offer.Offers {
		if maps.DeleteFunc(t.passed, func(_ queue.Session, earlier int) bool { return earlier < offer.Offers }); t.passed == nil {
			t.passed = map[queue.Session]int{}
		}
		t.passed[s] = offer.Offers
		t.router.link.Go(func(ctx context.Context) { _ = t.router.rang(ctx, offer, false, why) }) // Else the ring runs out.
	}
	t.drop(s, "")
	t.direct.pass(s)
	t.direct.leg = leg{}
}

// End says that the position's phone has hung up on an answered call. It waits as [Ticket.Cancel] does.
func (t *Ticket) End(ctx context.Context) error {
	t.router.mu.Lock()
	if !t.holding || t.view.Status != queue.Answered {
		t.router.mu.Unlock()
		return t.Cancel(ctx)
	}
	t.finished = time.Now().Round(0)
	t.tell(t.granted.session, &pb.Peer{Message: &pb.Peer_End{End: &pb.Leg{Id: string(t.call.ID), Round: wire.Int32(t.round)}}})
	return t.commit(ctx)
}

func (t *Ticket) tell(s queue.Session, m *pb.Peer) {
	if !wire.IsEndpoint(s) {
		t.router.link.Tell(s, t.router.session, m)
	}
}
