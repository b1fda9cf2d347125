package door

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

// leg is one attempt at one phone. Its goroutine goes on after the call has lost interest, until the phone is hung up.
type leg struct {
	call     *call
	offer    queue.Call
	unwanted chan struct{}
	deaf     <-chan struct{}
	// own says that its INVITE is the door's, and not the caller's.
	own bool
	// verdict says whether the leg's 200 has won the caller.
	verdict  chan bool
	finished chan struct{}

	mu    sync.Mutex
	won   string   // the To of the 200 that did
	lost  []string // those of the ones that were hung up on
	early []*dialog
	over  bool
}

// news is a response on a leg, or with none its failure.
type news struct {
	leg      *leg
	request  *sip.Request
	response *sip.Response
}

func (c *call) ring(offer queue.Call, timeout time.Duration) *leg {
	l := &leg{call: c, offer: offer, deaf: c.deaf, own: c.handingOver, unwanted: make(chan struct{}), verdict: make(chan bool, 1), finished: make(chan struct{})}
	prepared, j := c.prepared, journey{slices.Clone(c.journey.left), c.journey.unlocated}
	if l.own {
		prepared = inOwnName(prepared)
		c.record.follow(stack.Header(prepared, "Call-ID"))
	}
	c.door.spawn(func() {
		defer l.finish()
		for again := true; again; {
			again = l.try(c.door.address(prepared, offer, j), timeout)
		}
	})
	return l
}

// tell reports whether the call was still there to hear.
func (l *leg) tell(r *sip.Request, res *sip.Response) bool {
	select {
	case l.call.news <- news{l, r, res}:
		return true
	case <-l.deaf:
		return false
	}
}

// try sends the request, and reports whether it should be sent again in another form.
func (l *leg) try(r *sip.Request, ringTimeout time.Duration) (again bool) {
	d := l.call.door
	dialling, cancel := context.WithTimeout(d.life, 2*d.cfg.Silence)
	defer cancel()
	flow, err := d.stack.FlowFor(dialling, r)
	select {
	case <-l.unwanted:
		return false
	default:
	}
	var t *stack.Transaction
	if err == nil {
		if l.own {
			recordRoute(r, flow, flow, l.offer.ID)
		} else if r.IsInvite() {
			recordRoute(r, l.call.request.Flow, flow, l.offer.ID)
		}
		t, err = flow.Send(r, func(res *sip.Response) { l.onAnother(r, res) })
	}
	if errors.Is(err, stack.ErrNeedsStream) {
		l.call.log.Warn("a call needs another phone", "position", l.offer.Position, "cause", err)
		l.tell(r, sip.NewResponseFromRequest(r, sip.StatusMessageTooLarge, "Message Too Large", nil))
		return false
	} else if err != nil {
		l.silent(err.Error())
		return false
	}

	switch res := l.await(t, ringTimeout); {
	case res == nil:
	case res.IsSuccess():
		l.onSuccess(r, res)
	case d.probes.learn(l.offer.Contact, r, res):
		return true
	default:
		l.call.log.Debug("a phone has rejected a call", "position", l.offer.Position, "status", res.StatusCode)
		l.tell(r, res)
	}
	return false
}

func (l *leg) silent(cause string) {
	d := l.call.door
	l.call.log.Warn("a phone could not be rung, so the call moves on", "position", l.offer.Position, "cause", cause)
	d.probes.doubt(l.offer.Contact)
	l.tell(nil, nil)
}

// await returns the final response, if one comes. It cancels the request when the leg is not
// wanted, which SIP allows only after a provisional response, and then listens on for a late 200.
func (l *leg) await(t *stack.Transaction, ringTimeout time.Duration) *sip.Response {
	d := l.call.door
	// Whoever made the offer times the ring. This timer is for one that a program has answered, and its phone has not.
	timer, ringsUntil := time.NewTimer(d.cfg.Silence), time.Now().Add(ringTimeout+time.Second)
	defer timer.Stop()
	unwanted, closed := l.unwanted, t.Flow.Closed()
	heard, cancelled := false, false
	for {
		select {
		case res := <-t.Responses():
			d.probes.heard(l.offer.Contact)
			if !res.IsProvisional() {
				return res
			}
			if !t.Flow.Open() && closed == nil && res.Source() == t.Flow.Remote.String() {
				continue // It came on the connection that has since closed, and is no sign of life.
			}
			if !heard && unwanted != nil {
				timer.Reset(time.Until(ringsUntil))
			}
			if heard = true; res.StatusCode > sip.StatusTrying {
				l.tell(t.Request, res)
			}
		case <-closed:
			closed, heard = nil, false
			timer.Reset(stack.LastWords)
		case <-unwanted:
			unwanted = nil
			timer.Reset(sip.Timer_B)
		case <-timer.C:
			if unwanted != nil && heard {
				l.tell(nil, nil)
			} else if unwanted != nil {
				l.silent("it does not answer")
			}
			if timer.Reset(sip.Timer_B); unwanted == nil || !t.Flow.Open() {
				t.Abandon()
				return nil
			}
		case <-t.Done():
			l.tell(nil, nil)
			return nil
		case <-d.life.Done():
			if heard && !cancelled && t.Request.IsInvite() {
				t.Cancel()
			}
			return nil
		}
		if unwanted == nil && heard && !cancelled && t.Request.IsInvite() {
			t.Cancel()
			cancelled = true
		}
	}
}

func (l *leg) onSuccess(r *sip.Request, res *sip.Response) {
	won := l.tell(r, res) && <-l.verdict
	l.mu.Lock()
	defer l.mu.Unlock()
	if !won {
		l.hangUp(r, res)
	} else if l.won = stack.Header(res, "To"); l.own {
		l.call.door.acknowledge(stack.Answerer(r, res), false)
	}
}

// onAnother handles a 200 that is repeated, or that comes from a second phone behind a proxy that forks.
func (l *leg) onAnother(r *sip.Request, res *sip.Response) {
	<-l.finished
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case stack.Header(res, "To") != l.won:
		l.hangUp(r, res)
	case l.own:
		l.call.door.acknowledge(stack.Answerer(r, res), false)
	default:
		_ = l.call.request.Relay(res)
	}
}

// hangUp ends a dialog that the caller has never heard of, along the route set that its 200 gives.
func (l *leg) hangUp(r *sip.Request, res *sip.Response) {
	if !r.IsInvite() {
		return
	}
	phone := stack.Answerer(r, res)
	first := !slices.Contains(l.lost, phone.To)
	if first {
		l.lost = append(l.lost, phone.To)
	}
	l.call.door.acknowledge(phone, first)
}

// acknowledge answers a 200 to an INVITE that had the party's present Sequence.
func (d *Door) acknowledge(p stack.Party, thenBye bool) {
	d.spawn(func() {
		ack := p.Request(sip.ACK)
		if flow, err := d.stack.Reach(d.life, p, ack); err == nil && flow.Acknowledge(ack) == nil && thenBye {
			_, _ = flow.Ask(d.life, p.Next(sip.BYE)) // There is nothing more to try.
		}
	})
}

// openEarly lets PRACK and UPDATE reach a phone that rings.
func (l *leg) openEarly(n news) {
	l.mu.Lock()
	defer l.mu.Unlock()
	const maxForks = 8
	to := stack.Header(n.response, "To")
	if l.over || len(l.early) == maxForks || stack.Tag(n.response, "To") == "" || slices.ContainsFunc(l.early, func(d *dialog) bool { return d.to == to }) {
		return
	}
	l.early = append(l.early, l.call.openDialog(n.request, n.response, l.offer))
}

func (l *leg) finish() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, d := range l.early {
		d.close()
	}
	l.early, l.over = nil, true
	close(l.finished)
}

// unsuitable are the statuses that find fault with one request, and say nothing of the phone's taking the next.
var unsuitable = []int{400, 405, 406, 413, 414, 415, 416, 420, 421, 422, 424, 482, 483, 488, 493, 501, 513, 606}

func reasonOf(res *sip.Response) queue.Reason {
	if res != nil && slices.Contains(unsuitable, res.StatusCode) {
		return queue.ReasonUnsuitable
	}
	return ""
}
