package agent

import (
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func (p *Position) listen() (err error) {
	if p.subs, err = p.link.Listen(p.session, p.onNotice, p.onPeer); err != nil {
		return err
	}
	for _, a := range p.seat.Queues {
		sub, err := p.link.Conn.Subscribe(p.link.Region.RollCall(a.Queue, wire.AnySession), func(msg *nats.Msg) {
			if holder, err := wire.TrailingSession(msg.Subject); err == nil {
				p.onRollCall(holder, a)
			}
		})
		if err != nil {
			return queue.ErrClosed
		}
		p.subs = append(p.subs, sub)
	}
	return nil
}

func (p *Position) onNotice(n *pb.Notice) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case n.GetCall() != nil:
		p.onCall(wire.Call(n.GetCall()), n.GetRingTimeout().AsDuration())
	case n.GetPosition().GetSession() == string(p.session):
		if p.hearPause(n.GetPosition()); n.GetPosition().GetSignedOut() {
			p.renewNow.Ring()
		}
	default:
		p.renewNow.Ring() // It seems to be replaced; the renewal will say.
	}
}

// onCall takes in the broker's word on a call.
func (p *Position) onCall(c queue.Call, ringTimeout time.Duration) {
	if l := p.legs[c.ID]; l != nil {
		if l.hear(c, ringTimeout); l.phase != over {
			return
		}
	}
	if c.Session != p.session {
		return
	}
	was := p.recalled[c.ID]
	handled := was != nil && was.answered && was.call.Round == c.Round
	l := p.newLeg(c)
	switch {
	case c.Status == queue.Answered && handled && was.ended:
		l.tell(l.endAtBroker)
	case c.Status == queue.Answered && c.SIP && c.Holder != "" && !handled:
		p.ring(l, 0) // Its phone has it, though the offer was missed or had run out.
		l.pickUp()
	case c.Status == queue.Answered:
		// The broker has it connected here, and it is not: a reply was lost on the way.
		l.tell(l.releaseAtBroker)
	case c.Status != queue.Ringing, was != nil && was.call.Arrived.Equal(c.Arrived) && was.offer >= c.Offers:
		// Old news, or a repeat of an offer that is dealt with.
	case handled && c.Holder != "" && c.Holder == was.call.Holder:
		l.decline(queue.ReasonNotGranted)
	case p.room(c.Text) <= 0:
		l.decline(queue.ReasonBusy)
		l.tell(p.renewIfFree)
	default:
		p.ring(l, ringTimeout)
	}
}

func (p *Position) onPeer(e wire.Envelope, m *pb.Peer) {
	from := e.From
	p.mu.Lock()
	defer p.mu.Unlock()
	switch m := m.GetMessage().(type) {
	case *pb.Peer_Offer:
		c := wire.Call(m.Offer.GetCall())
		c.Holder, c.Status, c.Position, c.Session, c.Version = from, queue.Ringing, p.seat.Name, p.session, 0
		if p.legs[c.ID] != nil || p.link.Secured() && (e.Right != string(access.Enqueue) || !p.link.Credentials.Accepts(e.Scope, c.Queue)) {
			return
		}
		l := p.newLeg(c)
		if l.direct = true; p.room(c.Text) > 0 {
			p.ring(l, m.Offer.GetRingTimeout().AsDuration())
		} else {
			l.tellHolder(queue.ReasonBusy)
		}
	case *pb.Peer_Drop:
		if l := p.heldBy(from, m.Drop); l != nil {
			l.drop(wire.Reason(m.Drop.GetReason()))
		}
	case *pb.Peer_PickedUp:
		if l := p.heldBy(from, m.PickedUp); l != nil && l.phase == ringing {
			l.pickUp()
		}
	case *pb.Peer_End:
		if l := p.heldBy(from, m.End); l != nil && l.phase == active {
			l.ended = true
			l.close("")
		}
	}
}

// heldBy returns the leg that a holder's message is about, if it is of the present round.
func (p *Position) heldBy(holder queue.Session, m *pb.Leg) *leg {
	if l := p.legs[queue.CallID(m.GetId())]; l != nil && l.call.Holder == holder && l.call.Round == int(m.GetRound()) {
		return l
	}
	return nil
}

func (p *Position) onRollCall(holder queue.Session, a queue.Attachment) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.pause.on || p.err != nil {
		return
	}
	presence := &pb.Presence{
		Queue: a.Queue, Position: p.seat.Name, Skills: p.seat.Skills, Preference: wire.Int32(a.Preference),
		Room: wire.Int32(p.room(false)), TextRoom: new(wire.Int32(p.room(true))), IdleSince: wire.FromTime(p.idle), Contact: p.seat.Contact,
	}
	for id, l := range p.legs {
		if l.call.Holder == holder && l.phase != active {
			presence.Ringing = append(presence.Ringing, string(id))
		}
	}
	p.link.TellUnder(access.Dequeue, a.Queue, holder, p.session, &pb.Peer{Message: &pb.Peer_Presence{Presence: presence}})
}
