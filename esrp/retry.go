package esrp

import (
	"context"
	"time"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// takeOverFor is enough to find that a holder's process has gone. A caller must not wait out its lease.
const takeOverFor = time.Second

// takeOver makes this router the holder of a call that turns out to wait at another, if that one has gone.
func (p *PolicyRouter) takeOver(ctx context.Context, t *Ticket, n queue.NewCall) *Ticket {
	if c := t.Call(); t.Held() || c.Holder == "" || c.Status != queue.Waiting && c.Status != queue.Ringing {
		return t
	}
	ctx, cancel := context.WithTimeout(ctx, takeOverFor)
	defer cancel()
	if taken, err := p.router.TakeOver(ctx, n); err == nil {
		return taken
	}
	return p.router.adopt(t.Call())
}

// waitsAlready returns a ticket if a call that a rule would turn away has a place already.
func (p *PolicyRouter) waitsAlready(ctx context.Context, n queue.NewCall) *Ticket {
	if n.Queue = n.Routing.Home; n.Queue == "" || p.router.board.down(n.Queue) {
		return nil
	}
	asking, cancel := context.WithTimeout(ctx, link.Patience/4)
	defer cancel()
	bare := n
	bare.Payload = nil
	c, err := callOf(p.router.link.Request(asking, wire.RouterBusy, &pb.EnqueueRequest{Call: wire.FromNewCall(bare)}))
	if err != nil || c.Status.Final() {
		return nil
	}
	return p.takeOver(ctx, p.router.adopt(c), n)
}
