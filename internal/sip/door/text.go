package door

import (
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

const (
	// deliverFor is how long a stored text's sender waits for a 200, before it gets a 202.
	deliverFor = 2 * time.Second
	// holdTextFor leaves time for an answer before the sender's transaction ends, at 32 s.
	holdTextFor = 25 * time.Second
)

// runText stores a MESSAGE as a detached call, which then outlives this door. If it cannot be
// stored, its sender is held like a caller, and hears 200 only once a phone has the text.
func (c *call) runText() {
	d := c.door
	d.counts.texts.Add(1)
	routed, ok := c.read()
	if !ok {
		return
	}
	if !d.router.Direct(routed.Queue) {
		storing, cancel := context.WithTimeout(d.life, 2*(link.Patience+d.cfg.Fetch))
		defer cancel()
		routed.Detached = true
		result, err := d.route(storing, routed)
		if !errors.Is(err, queue.ErrUnavailable) {
			c.noteRouted(result)
			c.acknowledge(result.Ticket, err)
			return
		}
		routed.Detached, c.tries = false, 1 // It may yet be stored under its first id.
	}
	holding, cancel := context.WithTimeout(d.life, holdTextFor)
	defer cancel()
	c.serve(holding, routed)
}

func (c *call) acknowledge(ticket *esrp.Ticket, err error) {
	if err != nil {
		c.refuse(err)
		return
	}
	ctx, cancel := context.WithTimeout(c.door.life, deliverFor)
	defer cancel()
	if ticket != nil {
		if now, err := ticket.Wait(ctx); err != nil || now.Answered.IsZero() {
			c.request.Reply(sip.StatusAccepted, "Accepted")
			return
		}
	}
	c.request.Reply(sip.StatusOK, "OK")
}

// carry delivers a stored call to the phone at which it rings, whichever door stored it.
func (d *Door) carry(ctx context.Context, offer queue.Call) (taken bool, why queue.Reason) {
	select {
	case <-d.ready:
	case <-ctx.Done():
		return false, ""
	}
	text := d.textOf(offer)
	var j journey
	j.note("", offer)
	j.unlocated = stack.Header(text, "Geolocation") == "" && offer.SIP || offer.Routing != nil && offer.Routing.Lack == queue.LackGarbled
	for {
		// No 100 is owed to a MESSAGE, so a slow phone looks like a silent one. It gets longer than it would for a call.
		asking, cancel := context.WithTimeout(ctx, 2*d.cfg.Silence)
		r := d.address(text, offer, j)
		res, err := d.stack.Ask(asking, r)
		if cancel(); err != nil {
			d.probes.doubt(offer.Contact)
			return false, ""
		}
		if d.probes.heard(offer.Contact); !d.probes.learn(offer.Contact, r, res) {
			return res.IsSuccess(), reasonOf(res)
		}
	}
}

// textOf returns a stored call as a MESSAGE. It may be the copy of an INVITE that a rule has sent as an event, or no SIP at all.
func (d *Door) textOf(c queue.Call) *sip.Request {
	party := stack.Stranger(d.uri(), serviceURN)
	stored, _ := stack.Parse(c.Payload)
	r, isRequest := stored.(*sip.Request)
	switch {
	case !c.SIP || !isRequest || r.CSeq() == nil:
		r = party.Next(sip.MESSAGE)
		stack.Add(r, "Content-Type", "text/plain;charset=UTF-8")
		r.SetBody(c.Payload)
	case r.Method != sip.MESSAGE:
		r.Method, r.CSeq().MethodName = sip.MESSAGE, sip.MESSAGE
		stack.Set(r, "Call-ID", party.CallID)
		stack.Set(r, "Record-Route")
		stack.Set(r, "Contact")
	}
	return r
}
