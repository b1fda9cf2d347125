package agent

import (
	"context"
	"errors"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// pause is the position's own view, which holds even while the broker is away.
type pause struct {
	on      bool
	reason  string
	changes int // so that a reply to an older request does not undo a newer change
	unsent  int
}

// Pause stops offers, and withdraws any that ring. Answered calls go on. It takes
// effect at once; it waits up to a second to be stored, and is then reported in the
// background. The pause outlives restarts of the broker and of this program.
func (p *Position) Pause(ctx context.Context, reason string) error {
	if err := queue.ValidatePauseReason(reason); err != nil {
		return err
	}
	return p.setPause(ctx, true, reason)
}

// Resume ends a pause, and cuts a wrap-up short. It waits as [Position.Pause] does.
func (p *Position) Resume(ctx context.Context) error { return p.setPause(ctx, false, "") }

// Paused reports whether the position is paused, by itself or by a supervisor, and why.
func (p *Position) Paused() (paused bool, reason string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.pause.on, p.pause.reason
}

func (p *Position) setPause(ctx context.Context, on bool, reason string) error {
	p.mu.Lock()
	if p.err != nil {
		defer p.mu.Unlock()
		return p.err
	}
	p.pause = pause{on, reason, p.pause.changes + 1, p.pause.unsent + 1}
	if on {
		p.stopRinging(queue.ReasonPaused)
	}
	p.mu.Unlock()

	return p.link.Await(ctx, p.link.Owe(func(ctx context.Context) error {
		p.pausing.Lock()
		defer p.pausing.Unlock()
		op := wire.AgentResume
		on, reason := p.Paused()
		if on {
			op = wire.AgentPause
		}
		_, err := p.link.Request(ctx, op, &pb.PositionRequest{Session: p.token, Reason: reason})

		p.mu.Lock()
		defer p.mu.Unlock()
		p.pause.unsent--
		p.pause.changes++
		p.renewNow.Ring()
		if errors.Is(err, queue.ErrUnknownPosition) {
			return nil // It attaches again, with its pause.
		}
		return err
	}))
}

func (p *Position) hearPause(m *pb.Position) {
	if p.pause.unsent == 0 {
		p.pause = pause{on: m.GetPaused(), reason: m.GetPauseReason(), changes: p.pause.changes + 1}
	}
}
