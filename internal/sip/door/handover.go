package door

import (
	"context"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// accompany follows an answered call to its end, through every transfer and every time that it is parked.
func (c *call) accompany(g *dialog) {
	defer g.close()
	for connected := true; connected; {
		connected = g.talk(c.ticket, c.changes) && c.reconnect(g)
	}
}

// inOwnName makes the caller's INVITE one that starts a dialog between the door and a phone.
func inOwnName(prepared *sip.Request) *sip.Request {
	r := stack.Copy(prepared)
	// The door would have to play the caller's part in reliable responses and session timers.
	for _, name := range []string{"Via", "Record-Route", "Require", "Supported", "Session-Expires", "Min-SE"} {
		stack.Set(r, name)
	}
	stack.Set(r, "Call-ID", stack.NewTag())
	return r
}

// reconnect rings phones for a caller who has been answered before, and reports whether one has the caller.
func (c *call) reconnect(g *dialog) (connected bool) {
	c.handingOver, c.deaf, c.prepared = true, make(chan struct{}), stack.Copy(c.prepared)
	if latest := g.session(caller); body.SDP(c.prepared) == nil && latest != nil {
		body.SetSDP(c.prepared, body.Resumed(latest))
	}
	answer, ok := c.awaitPhone(g)
	c.stopRinging()
	c.timer.Stop()
	if close(c.deaf); ok {
		if connected = g.reinvite(answer); !connected {
			c.log.Warn("a caller did not accept the new phone's media, and goes on the call-back list")
			g.dismiss(g.release())
		}
	}
	if !connected {
		c.letGo(g)
	}
	return connected
}

// awaitPhone returns the SDP of the first phone to answer, unless the call is over before that.
func (c *call) awaitPhone(g *dialog) (answer []byte, ok bool) {
	for live := true; ; {
		now := c.ticket.Call()
		if !live || now.Status.Final() || !c.ticket.Held() {
			return nil, false
		}
		c.steer(now)

		select {
		case _, live = <-c.changes:
		case n := <-c.news:
			if c.hearAgain(g, n) {
				return body.SDP(n.response), true
			}
		case by := <-g.hungUp:
			g.hangUp(by)
			return nil, false
		case <-c.door.life.Done():
			return nil, false
		}
	}
}

// hearAgain is hear for a caller who is told nothing of the ringing, and reports whether a phone has won.
func (c *call) hearAgain(g *dialog, n news) (won bool) {
	l, res := n.leg, n.response
	switch {
	case res != nil && res.IsSuccess():
		if won = l.own && c.ticket.PickUp(l.offer) == nil; won {
			g.round = l.offer.Round
			g.adopt(n.request, res)
		} else if c.rings(l) {
			c.dropLeg(l)
		}
		l.verdict <- won
	case c.rings(l) && (res == nil || !res.IsProvisional()):
		c.dropLeg(l)
		c.ticket.Pass(l.offer, reasonOf(res))
	}
	return won
}

// letGo ends a call that has no phone, as an abandoned one. A caller who is left in silence would not call again.
func (c *call) letGo(g *dialog) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.door.life), link.Patience)
	defer cancel()
	now := c.ticket.Call()
	if now.Status == queue.Answered {
		c.ticket.Pass(now, "")
	}
	select {
	case <-g.hungUp:
		c.door.announceAbandoned(now, c.prepared, c.arrived)
	default:
		p := g.next(caller)
		_, _ = c.door.stack.Tell(ctx, p, p.Request(sip.BYE)) // There is nothing more to try.
	}
	_ = c.ticket.Cancel(ctx) // It has taken effect, and is reported in the background if need be.
}

// dismiss hangs up a phone that has been released.
func (g *dialog) dismiss(p stack.Party, before ...*sip.Request) {
	d := g.door
	d.spawn(func() {
		for _, r := range before {
			ctx, cancel := context.WithTimeout(d.life, d.cfg.Silence)
			_, _ = d.stack.Tell(ctx, p, r)
			cancel()
		}
		_, _ = d.stack.Tell(d.life, p, p.Next(sip.BYE)) // There is nothing more to try.
	})
}

// reinvite has the caller send its media to the new phone, and tells that if the caller's own address has changed.
func (g *dialog) reinvite(phoneSDP []byte) (accepted bool) {
	callerSDP, accepted := g.offer(caller, phoneSDP)
	if accepted && callerSDP != nil && !body.SameAddresses(callerSDP, g.session(caller)) {
		g.offer(phone, callerSDP) // If it declines, it can still be heard.
	}
	return accepted
}

// offer sends one side a re-INVITE on behalf of the other, and returns its answer.
func (g *dialog) offer(to side, sdp []byte) (answer []byte, accepted bool) {
	d := g.door
	ctx, cancel := context.WithTimeout(d.life, sip.Timer_B)
	defer cancel()
	for {
		p := g.next(to)
		r := p.Request(sip.INVITE)
		if stack.Add(r, "Contact", "<"+g.party(to.other()).Target+">"); sdp != nil {
			body.SetSDP(r, sdp)
			g.noteSession(to.other(), r)
		}
		flow, err := d.stack.Reach(ctx, p, r)
		if err != nil {
			return nil, false
		}
		t, err := flow.Send(r, func(*sip.Response) { d.acknowledge(p, false) })
		if err != nil {
			return nil, false
		}
		switch res, err := t.Final(ctx); {
		case err != nil:
			return nil, false
		case res.IsSuccess():
			g.refresh(to, res)
			d.acknowledge(p, false)
			return body.SDP(res), true
		case res.StatusCode != sip.StatusRequestPending || !wait.For(ctx, link.Jitter(time.Second)):
			return nil, false
		}
	}
}

// next returns a side with the Sequence of a new request of the door's own.
func (g *dialog) next(s side) stack.Party {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.parties[s].Sequence++
	return g.parties[s]
}

func (g *dialog) session(s side) []byte {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.sessions[s]
}
