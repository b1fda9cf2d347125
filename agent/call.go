package agent

import (
	"context"

	"github.com/ng911-callq/callq/queue"
)

// Call is a call that the position has answered.
type Call struct {
	queue.Call
	leg *leg
}

// Done is closed when the call is over, whoever ended it.
func (c *Call) Done() <-chan struct{} { return c.leg.done }

// Cause says why the call is over, such as [queue.ReasonHungUp]. It is empty while
// the call goes on, and if this position ended it.
func (c *Call) Cause() queue.Reason {
	c.leg.p.mu.Lock()
	defer c.leg.p.mu.Unlock()
	return c.leg.reason
}

// End finishes the call, which frees the seat at once and starts the wrap-up. It
// waits up to a second for that to be stored; if the broker is away, it is then
// reported in the background. Ending a call that is over does nothing.
func (c *Call) End(ctx context.Context) error { return c.leg.finish(ctx, active, c.leg.end) }

// Release hands back a call that was answered but could not be connected. It is
// offered again at once, in its old place. It waits as [Call.End] does.
func (c *Call) Release(ctx context.Context) error {
	l := c.leg
	return l.finish(ctx, active, func() <-chan error {
		l.close(queue.ReasonNotConnected)
		l.tellHolder(queue.ReasonNotConnected)
		return l.tell(l.releaseAtBroker)
	})
}
