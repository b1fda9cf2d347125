package agent

import (
	"context"
	"errors"
	"time"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// claimFor is how long a position asks a holder that does not reply.
const claimFor = 2 * link.Patience

// Offer is a call that rings at a position.
type Offer struct {
	queue.Call
	leg *leg
}

// Done is closed when the offer is withdrawn or declined, or the call that came of it is over.
func (o *Offer) Done() <-chan struct{} { return o.leg.done }

// PickedUp is closed if the call came by SIP and the position's phone, its [queue.Seat.Contact],
// has answered it. The position then has the call, which [Offer.Answer] returns.
func (o *Offer) PickedUp() <-chan struct{} { return o.leg.pickedUp }

// Answer takes the call. Connect the caller only if it succeeds: no other position
// then has the call. It returns [queue.ErrWithdrawn] if the caller has gone or
// another position was first, which is no cause to stop. After any error the seat is free.
func (o *Offer) Answer(ctx context.Context) (*Call, error) {
	l, p := o.leg, o.leg.p
	p.mu.Lock()
	select {
	case <-l.pickedUp:
		defer p.mu.Unlock()
		return o.answered(), nil
	default:
	}
	if l.phase != ringing {
		p.mu.Unlock()
		return nil, wire.Errorf(queue.CodeWithdrawn, "call %q no longer rings here", o.ID)
	}
	l.phase = answering
	p.mu.Unlock()

	request := &pb.AnswerRequest{Session: p.token, Id: string(l.call.ID), Round: wire.Int32(l.call.Round), Granted: l.call.Holder != ""}
	var reply *pb.Reply
	var err error
	if request.GetGranted() {
		err = l.claim(ctx)
	} else {
		reply, err = p.link.Request(ctx, wire.AgentAnswer, request)
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if err != nil {
		return nil, l.giveUp(err)
	}
	call := o.answered()
	l.phase, l.answered, p.idle = active, true, call.Answered
	if l.span.AddEvent("answered"); reply != nil {
		l.hear(wire.Call(reply.GetCall()), 0)
	} else {
		l.recordGrant(request, call.Answered)
	}
	switch {
	case l.dropped:
		l.drop(l.reason)
	case l.superseded():
		l.close(l.cause())
	case errors.Is(p.err, queue.ErrClosed):
		l.end()
	}
	return call, nil
}

func (o *Offer) answered() *Call {
	call := &Call{Call: o.Call, leg: o.leg}
	call.Status, call.Answered = queue.Answered, time.Now().Round(0)
	return call
}

// claim asks the holder for the caller. It does not involve the broker.
func (l *leg) claim(ctx context.Context) error {
	p := l.p
	encoding := wire.EncodingOf(l.call.Holder)
	data, err := encoding.Marshal(&pb.Peer{Message: &pb.Peer_Claim{Claim: l.wireLeg("")}})
	if err != nil {
		return err
	}
	// A claim is lost when a node between the two stops, so the first wait is short.
	for began, limit := time.Now(), claimFor/16; ; limit = min(2*limit, claimFor/4) {
		_, err := p.link.Ask(ctx, encoding, p.link.Region.Peer(l.call.Holder, p.session), data, limit)
		switch {
		case !errors.Is(err, queue.ErrUnavailable):
			return err
		case !wait.For(ctx, claimFor/80):
			return ctx.Err()
		// Time in which this side was cut off is not held against the holder.
		case time.Since(began) > claimFor && p.link.Steady(claimFor), p.link.Conn.IsClosed():
			return err
		}
	}
}

// giveUp frees the seat after an answer that failed, or whose fate is unknown.
func (l *leg) giveUp(err error) error {
	held := l.call.Holder != ""
	refused := errors.Is(err, queue.ErrWithdrawn) || errors.Is(err, queue.ErrUnknownCall)
	silent := held && errors.Is(err, queue.ErrUnavailable)
	l.close("")

	reason := queue.Reason("")
	switch {
	case refused:
		reason = queue.ReasonNotGranted
	case held:
		l.tellHolder(queue.ReasonNotConnected) // It may yet have granted the claim.
		if silent {
			reason = queue.ReasonHolderSilent
		}
	default:
		l.tell(l.releaseAtBroker) // It may yet have stored the answer.
	}
	l.decline(reason)

	if refused || silent {
		return wire.Errorf(queue.CodeWithdrawn, "call %q could not be answered: %s", l.call.ID, describeFailure(err, silent))
	}
	return err
}

func describeFailure(err error, silent bool) string {
	if silent {
		return "its router does not respond"
	}
	return err.Error()
}

// recordGrant tells the broker, in the background, of an answer that the holder granted.
func (l *leg) recordGrant(request *pb.AnswerRequest, at time.Time) {
	p, c := l.p, l.call
	if l.call.Version == 0 {
		request.Holder = string(c.Holder)
		report := queue.Report{Call: c.Brief(), Round: c.Round, Position: p.seat.Name, Answered: at}
		report.Call.Routing = c.Routing
		request.Direct = wire.FromReport(report)
	}
	l.tell(func(ctx context.Context) error {
		reply, err := p.link.Request(ctx, wire.AgentAnswer, request)
		if err != nil {
			// The grant stands until the record itself says otherwise, which a renewal fetches.
			p.renewNow.Ring()
			return err
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		if l.phase != over {
			l.hear(wire.Call(reply.GetCall()), 0)
		}
		return nil
	})
}

// Decline turns the offer down. The call keeps its place and goes to another
// position, and this one rests briefly. It waits as [Call.End] does.
func (o *Offer) Decline(ctx context.Context) error {
	return o.leg.finish(ctx, ringing, func() <-chan error {
		o.leg.close("")
		return o.leg.decline("")
	})
}

// finish does what takes a leg out of a phase, unless it has left that already.
func (l *leg) finish(ctx context.Context, from phase, act func() <-chan error) error {
	l.p.mu.Lock()
	if l.phase != from {
		l.p.mu.Unlock()
		return nil
	}
	result := act()
	l.p.mu.Unlock()
	return l.p.link.Await(ctx, result)
}
