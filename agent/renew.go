package agent

import (
	"context"
	"errors"
	"time"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// renew keeps the lease, and has the broker repeat any notice that was lost.
func (p *Position) renew(ctx context.Context) time.Duration {
	request := &pb.AgentRenewRequest{Session: p.token}
	confirmed := map[string]*leg{}
	p.mu.Lock()
	for _, l := range p.legs {
		request.Calls = append(request.Calls, wire.Known(l.latest))
		if l.latest.Version > 0 {
			confirmed[string(l.call.ID)] = l
		}
	}
	// Of a seat with one medium full, the broker could not tell which is.
	request.Busy = len(confirmed) < len(p.legs) && min(p.seatRoom(false), p.seatRoom(true)) <= 0
	p.saidBusy = request.GetBusy()
	pause := p.pause
	p.mu.Unlock()

	reply, err := p.link.RequestBriefly(ctx, wire.AgentRenew, request)
	if errors.Is(err, queue.ErrUnknownPosition) {
		reply, err = p.link.RequestBriefly(ctx, wire.AgentAttach, &pb.AttachRequest{
			Session: p.token, Seat: wire.FromSeat(p.seat), Again: true, Paused: pause.on, PauseReason: pause.reason,
		})
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if errors.Is(err, queue.ErrReplaced) || errors.Is(err, queue.ErrSignedOut) || errors.Is(err, queue.ErrDenied) {
		p.halt(err)
	}
	if err != nil {
		return 0
	}
	if p.pause.changes == pause.changes {
		p.hearPause(reply.GetPosition())
	}
	for _, id := range reply.GetUnknown() {
		if l := confirmed[id]; l != nil && l.phase == ringing {
			l.close(queue.ReasonCancelled)
		}
	}
	return reply.GetRenewEvery().AsDuration()
}

// renewIfFree follows a busy decline, after which the broker waits to hear that there is room.
func (p *Position) renewIfFree(context.Context) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.saidBusy = true; p.hasRoom() {
		p.renewNow.Ring()
	}
	return nil
}
