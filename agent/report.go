package agent

import (
	"context"
	"errors"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// tell has something sent to the broker, after all that it is already owed about this leg.
func (l *leg) tell(task func(context.Context) error) <-chan error {
	before, told := l.told, make(chan struct{})
	l.told = told
	return l.p.link.Owe(func(ctx context.Context) error {
		defer close(told)
		if before != nil {
			<-before
		}
		return task(ctx)
	})
}

func (l *leg) wireLeg(reason queue.Reason) *pb.Leg {
	return &pb.Leg{Id: string(l.call.ID), Round: wire.Int32(l.call.Round), Position: l.p.seat.Name, Reason: wire.FromReason(reason)}
}

// tellHolder says that this position does not have the call.
func (l *leg) tellHolder(reason queue.Reason) {
	if l.call.Holder != "" {
		l.p.link.Tell(l.call.Holder, l.p.session, &pb.Peer{Message: &pb.Peer_Release{Release: l.wireLeg(reason)}})
	}
}

func (l *leg) decline(reason queue.Reason) <-chan error {
	if l.direct {
		l.tellHolder(reason)
		return l.tell(func(context.Context) error { return nil })
	}
	request := &pb.DeclineRequest{Session: l.p.token, Id: string(l.call.ID), Offer: wire.Int32(l.offer), Reason: wire.FromReason(reason)}
	return l.tell(func(ctx context.Context) error {
		_, err := l.p.link.Request(ctx, wire.AgentDecline, request)
		return unlessOvertaken(err)
	})
}

func (l *leg) end() <-chan error {
	l.ended = true
	l.close("")
	// The broker tells the holder, when there is a broker to.
	if l.call.Holder != "" && (l.direct || l.p.link.Failing()) {
		l.p.link.Tell(l.call.Holder, l.p.session, &pb.Peer{Message: &pb.Peer_End{End: l.wireLeg("")}})
	}
	// The end of a call that the broker offered implies its answer, so it need not wait for that.
	if l.call.Version > 0 {
		l.told = nil
	}
	return l.tell(l.endAtBroker)
}

func (l *leg) endAtBroker(ctx context.Context) error { return l.request(ctx, wire.AgentEnd) }

func (l *leg) releaseAtBroker(ctx context.Context) error { return l.request(ctx, wire.AgentRelease) }

func (l *leg) request(ctx context.Context, op wire.Op) error {
	_, err := l.p.link.Request(ctx, op, &pb.CallRequest{
		Session: l.p.token, Id: string(l.call.ID), Round: wire.Int32(l.call.Round), Granted: l.call.Holder != "",
	})
	return unlessOvertaken(err)
}

// unlessOvertaken drops the errors that only say that the call has moved on.
func unlessOvertaken(err error) error {
	if errors.Is(err, queue.ErrWrongState) || errors.Is(err, queue.ErrWithdrawn) || errors.Is(err, queue.ErrUnknownCall) {
		return nil
	}
	return err
}
