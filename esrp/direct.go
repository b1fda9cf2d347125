package esrp

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Direct delivery keeps calls flowing with no broker. The holder calls the roll of
// a queue's positions over core NATS, and offers its own calls, in order, to those
// with room. It needs no coordination to be safe: the holder grants each call once,
// and each position guards its own seat.

const (
	rollCallEvery = 150 * time.Millisecond
	// gatherFor lets most positions answer before one is chosen.
	gatherFor = 25 * time.Millisecond
)

// directRing is the holder's own offer of a call.
type directRing struct {
	leg
	since time.Time
	// passed has when each position last let the call go.
	passed map[queue.Session]time.Time
}

func (d *directRing) pass(s queue.Session) {
	if d.passed == nil {
		d.passed = map[queue.Session]time.Time{}
	}
	d.passed[s] = time.Now()
}

// admitDirectly decides on a new call in the broker's place, by the queue's last
// known settings. It decides nothing while the positions may still be reconnecting.
func (r *Router) admitDirectly(ctx context.Context, call queue.NewCall) (decided bool, err error) {
	cfg := r.board.last(call.Queue)
	refuse := func(condition queue.Condition, reason queue.Reason) (bool, error) {
		return true, &queue.Error{
			Code: queue.CodeRefused, Condition: condition, Reason: reason,
			Message: fmt.Sprintf("the broker is away, and queue %q was last %s", call.Queue, condition),
		}
	}
	if condition, reason := cfg.closed(); condition != queue.Ready {
		return refuse(condition, reason)
	}

	for range 2 * rollCallEvery / gatherFor {
		r.callRoll(call.Queue)
		if !wait.For(ctx, gatherFor) {
			return false, nil
		}
		r.mu.Lock()
		staff := r.staff(call.Queue, call.SIP)
		free := slices.ContainsFunc(staff, func(p *presence) bool { return p.hasRoom(call.Text) && p.hasSkills(call.Skills) })
		room := len(staff) > 0 && (free || call.LastResort || len(r.tickets) < cfg.Threshold || r.countWaiting(call.Queue) < cfg.Threshold)
		r.mu.Unlock()
		switch {
		case len(staff) == 0:
		case room:
			return true, nil
		default:
			return refuse(queue.Blocked, queue.ReasonFull)
		}
	}
	if call.LastResort || !call.SIP && !r.link.Steady(2*link.Patience) {
		return false, nil
	}
	return true, wire.Errorf(queue.CodeUnavailable, "neither the broker nor any position of queue %q responds", call.Queue)
}

func (r *Router) countWaiting(name string) (n int) {
	bySpelling := map[string]int{}
	for _, t := range r.tickets {
		if t.holding && t.accepted && t.view.Status == queue.Waiting {
			bySpelling[t.view.Queue]++
		}
	}
	for spelling, count := range bySpelling {
		if queue.Key(spelling) == queue.Key(name) {
			n += count
		}
	}
	return n
}

func (r *Router) deliverDirectly(ctx context.Context) {
	// In a surge a pass over the calls takes long, and must leave the lock free for the positions' claims.
	for spent := time.Duration(0); wait.For(ctx, min(4*spent, link.Patience/2)) && wait.Or(ctx, rollCallEvery, r.deliverNow); {
		r.mu.Lock()
		began, queues := time.Now(), map[string]bool{}
		for t := range r.undelivered {
			queues[t.view.Queue] = true
		}
		spent = time.Since(began)
		r.mu.Unlock()
		if len(queues) == 0 {
			continue
		}
		for name := range queues {
			r.callRoll(name)
		}
		wait.For(ctx, gatherFor)

		r.mu.Lock()
		began = time.Now()
		maps.DeleteFunc(r.present, func(_ attendance, p *presence) bool { return time.Since(p.at) > link.Patience })
		type pool struct {
			queue string
			sip   bool
		}
		staff, configs := map[pool][]*presence{}, map[string]queue.Config{}
		for _, t := range slices.SortedFunc(r.undelivered, func(a, b *Ticket) int { return queue.Compare(&a.view, &b.view) }) {
			p := pool{t.view.Queue, t.call.SIP}
			if _, ok := staff[p]; !ok {
				staff[p], configs[p.queue] = r.staff(p.queue, p.sip), r.board.last(p.queue).Config
			}
			t.offerDirectly(staff[p], configs[p.queue])
		}
		spent += time.Since(began)
		r.mu.Unlock()
	}
}

// undelivered yields the unanswered calls that no broker is seeing to.
func (r *Router) undelivered(yield func(*Ticket) bool) {
	down := map[string]bool{}
	for _, t := range r.tickets {
		if !t.holding || !t.accepted || t.granted.session != "" || !t.finished.IsZero() {
			continue
		}
		if _, known := down[t.view.Queue]; !known {
			down[t.view.Queue] = r.board.down(t.view.Queue)
		}
		if (!t.stored || t.direct.session != "" || down[t.view.Queue]) && !yield(t) {
			return
		}
	}
}

func (t *Ticket) offerDirectly(staff []*presence, cfg queue.Config) {
	now, ringTimeout := time.Now(), cfg.RingTimeout
	ringing := func() bool {
		return slices.ContainsFunc(staff, func(p *presence) bool { return slices.Contains(p.GetRinging(), string(t.call.ID)) })
	}
	if v := &t.view; v.SIP && v.Status == queue.Ringing && t.direct.session == "" {
		t.direct.leg, t.direct.since = leg{v.Position, v.Session, v.Contact}, now // The broker's offer, which it can no longer time.
	}
	if t.direct.session != "" {
		if age := now.Sub(t.direct.since); age < ringTimeout && (ringing() || t.call.SIP || age < link.Patience) {
			return
		}
		t.passRing(t.direct.session, "")
		t.refresh()
		return
	}

	var best *presence
	skills := cfg.Relax.Left(t.view.Skills, now.Sub(t.view.Arrived))
	for _, p := range staff {
		if p.hasRoom(t.call.Text) && p.hasSkills(skills) && now.Sub(t.direct.passed[p.session]) > link.Patience && (best == nil || cmp.Or(
			t.direct.passed[p.session].Compare(t.direct.passed[best.session]),
			cmp.Compare(best.GetPreference(), p.GetPreference()),
			wire.Time(p.GetIdleSince()).Compare(wire.Time(best.GetIdleSince())),
		) < 0) {
			best = p
		}
	}
	// A position that claims a call of which the broker has told only it must get an offer from the holder, too.
	if best == nil || ringing() && t.early == nil {
		return
	}
	best.offered, best.offeredText = best.offered+1, t.call.Text
	t.direct.leg, t.direct.since = leg{best.GetPosition(), best.session, best.GetContact()}, now
	offer := &pb.DirectOffer{Call: wire.BriefCall(t.local()), RingTimeout: durationpb.New(ringTimeout)}
	offer.Call.Payload = t.call.Payload
	t.router.link.TellUnder(access.Enqueue, t.view.Queue, best.session, t.router.session, &pb.Peer{Message: &pb.Peer_Offer{Offer: offer}})
	t.refresh()
	t.noteOffer(best.session)
}
