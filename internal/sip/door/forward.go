package door

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

const (
	// callParam names the call in the door's Record-Route, so that any node can end it.
	callParam = "call"
	// timerC is how long a forwarded re-INVITE may go without a final response (RFC 3261 §16.6).
	timerC = 3*time.Minute + 10*time.Second
)

// handleInDialog reports whether a request belongs to a call. It does not block.
func (d *Door) handleInDialog(r *stack.Request) bool {
	id, routes := ownRoutes(r)
	g, from := d.findDialog(r, id)
	switch {
	case r.Method == sip.BYE && (g == nil || !g.confirmed) && d.hangUpEarly(r):
		r.Reply(sip.StatusOK, "OK")
	case g != nil && g.parted(r, from):
		return answerAlone(r, g, from)
	case g != nil && from == phone && g.takeReferral(r):
	case g != nil:
		g.order.Do(func() { g.forward(r, from, id != "", routes) })
	case id != "":
		if !d.spawn(func() { d.forwardOrphan(r, id, routes) }) && !r.IsAck() {
			unavailable(r)
		}
	default:
		return false
	}
	return true
}

// ownRoutes returns the call that a request's first Routes name, if they are a door's, and the Routes after them.
func ownRoutes(r *stack.Request) (id queue.CallID, rest []string) {
	rest = stack.Values(r, "Route")
	for len(rest) > 0 {
		named := queue.CallID(uriParam(rest[0], callParam))
		if named == "" || id != "" && named != id {
			break
		}
		id, rest = named, rest[1:]
	}
	return id, rest
}

func (d *Door) findDialog(r *stack.Request, id queue.CallID) (*dialog, side) {
	callID, from, to := stack.Header(r, "Call-ID"), stack.Tag(r, "From"), stack.Tag(r, "To")
	d.mu.Lock()
	defer d.mu.Unlock()
	for sender, key := range [2]dialogKey{caller: {callID, from, to}, phone: {callID, to, from}} {
		// A call that was sent on and has come back passes here twice.
		if i := slices.IndexFunc(d.dialogs[key], func(g *dialog) bool { return id == "" || g.id == id }); i >= 0 {
			return d.dialogs[key][i], side(sender)
		}
	}
	return nil, caller
}

// hangUpEarly takes a BYE from a caller who still waits as a CANCEL.
func (d *Door) hangUpEarly(r *stack.Request) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	waiting := d.calls[originOf(r)]
	for _, c := range waiting {
		c.left.Ring()
	}
	return len(waiting) > 0
}

// passage is how a request goes on. Its functions see the request that is sent and each response, and may replace that.
type passage struct {
	to     stack.Party
	target sip.Uri
	routes []string
	out    func(*sip.Request)
	back   func(*sip.Response) *sip.Response
}

// forward sends a request on to the other side. One that ignores the route set is put back on it.
func (g *dialog) forward(r *stack.Request, from side, routed bool, routes []string) {
	g.refresh(from, r)
	to, bridged := g.addressee(from.other(), r)
	p := passage{to: to, target: r.Recipient, routes: routes}
	if bridged || !routed || p.target.Host == "" || g.door.stack.Owns(p.target) {
		p.target, p.routes = to.Request(r.Method).Recipient, to.Routes
	}
	p.out = func(onward *sip.Request) {
		if g.noteSession(from, onward); bridged {
			relabel(onward, to.Request(r.Method))
		}
	}
	p.back = func(res *sip.Response) *sip.Response {
		if bridged {
			res = res.Clone()
			relabel(res, r.Request)
		}
		if res.IsSuccess() && (r.IsInvite() || r.Method == sip.UPDATE) {
			g.refresh(from.other(), res)
			g.noteSession(from.other(), res)
			if offer := body.SDP(r); from == phone && offer != nil {
				g.noteHold(offer)
			}
		}
		return res
	}
	if r.Method == sip.BYE {
		g.hangUp(from)
	}
	g.door.send(r, p)
}

func (g *dialog) hangUp(by side) {
	if g.confirmed {
		g.record.end()
	}
	select {
	case g.hungUp <- by:
	default:
	}
}

// forwardOrphan serves a dialog that this door has forgotten, or that was another's. The broker's
// knowing the call is what keeps the door from relaying for anyone to anywhere.
func (d *Door) forwardOrphan(r *stack.Request, id queue.CallID, routes []string) {
	ctx, cancel := context.WithTimeout(d.life, link.Patience)
	defer cancel()
	ticket, err := d.router.Follow(ctx, id)
	if errors.Is(err, queue.ErrUnknownCall) || errors.Is(err, queue.ErrInvalid) || len(routes) == 0 && (r.Recipient.Host == "" || d.stack.Owns(r.Recipient)) {
		if !r.IsAck() {
			noSuchDialog(r)
		}
		return
	}
	// A phone need not be a user. But with no word of the call from the broker, a stranger can only end it.
	if p := d.peerOf(r); err != nil && !p.Known() && r.Method != sip.BYE && !r.IsAck() {
		unavailable(r)
		return
	}
	d.send(r, passage{target: r.Recipient, routes: routes, out: func(*sip.Request) {}, back: func(res *sip.Response) *sip.Response { return res }})
	if r.Method == sip.BYE && err == nil && ticket.Call().Status == queue.Answered && !ticket.Held() {
		_ = ticket.Cancel(ctx) // Else a lease or a supervisor frees the seat.
	}
}

// send returns once a request is on its way, and relays the responses in the background.
func (d *Door) send(r *stack.Request, p passage) {
	onward, err := stack.Onward(r.Request)
	var flow *stack.Flow
	if err == nil {
		onward.Recipient = p.target
		stack.Set(onward, "Route", p.routes...)
		p.out(onward)
		flow, err = d.stack.Reach(d.life, p.to, onward)
	}
	if r.IsAck() {
		if err == nil {
			_ = flow.Acknowledge(onward) // If it is lost, the 200 is repeated, and so is the ACK.
		}
		return
	}
	var t *stack.Transaction
	if err == nil {
		t, err = flow.Send(onward, func(res *sip.Response) { _ = r.Relay(p.back(res)) })
	}
	switch {
	case errors.Is(err, stack.ErrLooped):
		r.Reply(sip.StatusTooManyHops, "Too Many Hops")
	case err != nil:
		r.Reply(sip.StatusRequestTimeout, "Request Timeout")
	case !d.spawn(func() { d.relay(r, t, p) }):
		unavailable(r)
	}
}

func (d *Door) relay(r *stack.Request, t *stack.Transaction, p passage) {
	timer := time.NewTimer(timerC)
	defer timer.Stop()
	cancelled, closed := r.Cancelled(), t.Flow.Closed()
	for mayCancel := (<-chan struct{})(nil); ; {
		select {
		case res := <-t.Responses():
			if res.StatusCode != sip.StatusTrying {
				_ = r.Relay(p.back(res))
			}
			if mayCancel = cancelled; res.IsProvisional() {
				continue
			}
			return
		case <-mayCancel:
			t.Cancel()
			mayCancel, cancelled = nil, nil
			continue
		case <-closed:
			closed = nil
			timer.Reset(stack.LastWords)
			continue
		case <-timer.C:
		case <-t.Done():
		case <-d.life.Done():
		}
		t.Abandon()
		r.Reply(sip.StatusRequestTimeout, "Request Timeout")
		return
	}
}
