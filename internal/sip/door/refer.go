package door

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

// parkUser is whom a phone refers a call to, at the door, in order to park it.
const parkUser = "park"

// referral is a phone's REFER to a place in this region.
type referral struct {
	request *stack.Request
	to      queue.Destination
}

// takeReferral reports whether a request of the phone's is one. Any other REFER is the caller's to act on.
func (g *dialog) takeReferral(r *stack.Request) bool {
	if r.Method != sip.REFER || !g.confirmed {
		return false
	}
	to, ours := g.door.destinationAt(stack.URIOf(cmp.Or(stack.Header(r, "Refer-To"), stack.Header(r, "r"))))
	if ours {
		select {
		case g.referrals <- referral{r, to}:
		default:
			r.Reply(sip.StatusRequestPending, "Request Pending")
		}
	}
	return ours
}

func (d *Door) destinationAt(uri string) (to queue.Destination, ours bool) {
	if strings.Contains(strings.ToLower(uri), "replaces=") {
		return to, false
	}
	target, user := stack.ParseURI(uri), userOf(uri)
	here := d.stack.Owns(target) || strings.EqualFold(target.Host, d.cfg.Domain)
	if q, found := d.router.Find(uri); found && (here || strings.EqualFold(q.URI, uri)) {
		return queue.Destination{Queue: q.Name}, true
	}
	phones, _ := d.switchboard.Phones()
	for _, p := range phones {
		if strings.EqualFold(p.Contact, uri) || here && queue.Key(p.Name) == queue.Key(user) {
			return queue.Destination{Position: p.Name}, true
		}
	}
	if here && strings.EqualFold(user, parkUser) {
		return queue.Destination{Park: true}, true
	}
	return queue.Destination{Queue: user}, here // The broker will say that there is no such queue.
}

// refer acts on a referral, and reports whether the call has left the phone.
func (g *dialog) refer(ticket *esrp.Ticket, r referral) (left bool) {
	ctx, cancel := context.WithTimeout(g.door.life, 2*link.Patience)
	defer cancel()
	if err := ticket.Transfer(ctx, r.to); err != nil {
		res := r.request.Response(statusOfRefusal(err))
		stack.Add(res, "Warning", "399 "+g.door.cfg.Domain+" "+stack.Quote(err.Error()))
		_ = r.request.Respond(res)
		return false
	}
	p := g.release()
	r.request.Reply(sip.StatusAccepted, "Accepted")
	done := p.Next(sip.NOTIFY)
	stack.Add(done, "Event", fmt.Sprint("refer;id=", r.request.CSeq().SeqNo))
	stack.Add(done, "Subscription-State", "terminated;reason=noresource")
	stack.Add(done, "Contact", "<"+g.party(caller).Target+">")
	stack.Add(done, "Content-Type", "message/sipfrag")
	done.SetBody([]byte("SIP/2.0 200 OK\r\n"))
	g.dismiss(p, done)
	return true
}

func statusOfRefusal(err error) (status int, reason string) {
	switch {
	case errors.Is(err, queue.ErrUnknownQueue), errors.Is(err, queue.ErrUnknownPosition), errors.Is(err, queue.ErrInvalid):
		return sip.StatusNotFound, "Not Found"
	case errors.Is(err, queue.ErrRefused), errors.Is(err, queue.ErrWrongState):
		return sip.StatusBusyHere, "Busy Here"
	case errors.Is(err, queue.ErrDenied):
		return sip.StatusForbidden, "Forbidden"
	}
	return sip.StatusServiceUnavailable, "Service Unavailable"
}
