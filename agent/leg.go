package agent

import (
	"context"
	"slices"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/spans"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// maxPast is how many past legs a position keeps, to tell a repeated notice from a new one.
const maxPast = 64

type phase int

const (
	ringing phase = iota
	answering
	active
	over
)

// leg is one call's time at this position. The position's lock guards it.
type leg struct {
	p       *Position
	call    queue.Call // as it was offered; it does not change
	latest  queue.Call // the broker's latest word, of version 0 if it has said none
	payload []byte     // apart, so that a past leg does not keep it
	offer   int        // the number of the broker's offer that it rings for
	direct  bool       // offered by its holder, not by the broker

	phase           phase
	answered, ended bool
	dropped         bool // by its holder, during the answer
	reason          queue.Reason
	done            chan struct{}
	pickedUp        chan struct{} // closed when its phone answers
	expiry          *time.Timer
	span            trace.Span // from its ring to its end
	// told is closed once the broker has been told all that there is so far.
	told chan struct{}
}

func (p *Position) newLeg(c queue.Call) *leg {
	payload := c.Payload
	c.Payload = nil
	return &leg{p: p, call: c, latest: c, payload: payload, offer: c.Offers, done: make(chan struct{}), pickedUp: make(chan struct{})}
}

func (p *Position) ring(l *leg, timeout time.Duration) {
	_, l.span = spans.Start(context.Background(), "position", trace.SpanKindConsumer, l.call.ID, &l.call.Refs)
	p.legs[l.call.ID] = l
	p.offers = append(p.offers, l)
	p.changed.Notify()
	// Whoever made the offer withdraws it in time, unless they have gone.
	l.expiry = time.AfterFunc(timeout+link.Patience, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if l.phase == ringing {
			l.close("")
		}
	})
}

// close frees the seat.
func (l *leg) close(reason queue.Reason) {
	if l.phase == over {
		return
	}
	p := l.p
	l.phase, l.reason = over, reason
	if l.expiry.Stop(); l.span.IsRecording() {
		l.span.SetAttributes(spans.Position.String(p.seat.Name), spans.Reason.String(string(reason)))
	}
	spans.End(l.span, l.call.Queue, nil)
	close(l.done)
	delete(p.legs, l.call.ID)
	if l.answered {
		p.idle = time.Now()
	} else {
		p.offers = slices.DeleteFunc(p.offers, func(o *leg) bool { return o == l })
	}
	if p.saidBusy {
		p.renewNow.Ring()
	}
	l.payload = nil
	p.remember(l)
}

func (p *Position) remember(l *leg) {
	for len(p.past) >= maxPast && p.past[0].settled() {
		if oldest := p.past[0]; p.recalled[oldest.call.ID] == oldest {
			delete(p.recalled, oldest.call.ID)
		}
		p.past = p.past[1:]
	}
	p.past, p.recalled[l.call.ID] = append(p.past, l), l
}

func (l *leg) settled() bool {
	select {
	case <-l.told:
		return true
	default:
		return l.told == nil
	}
}

// hear takes in the broker's word, and ends the leg if that is what it means.
func (l *leg) hear(c queue.Call, ringTimeout time.Duration) {
	if c.Version <= l.latest.Version {
		return
	}
	l.latest = c
	here := c.Session == l.p.session && c.Status == queue.Ringing
	switch {
	case l.phase == answering: // Judged when the answer is in.
	case l.superseded():
		l.close(l.cause())
	case l.phase != ringing:
	case c.SIP && c.Status == queue.Answered && c.Session == l.p.session:
		l.pickUp()
	case here:
		l.direct, l.offer = false, c.Offers
		l.expiry.Reset(ringTimeout + link.Patience)
	case !l.direct:
		l.close("")
	}
}

// pickUp takes in the word that the position's phone has answered the call that rings here.
func (l *leg) pickUp() {
	l.phase, l.answered, l.p.idle = active, true, time.Now()
	l.span.AddEvent("answered")
	close(l.pickedUp)
}

// superseded reports whether the record shows the call to be over, or another's. A
// holder that was given up for lost may yet correct it.
func (l *leg) superseded() bool {
	c := l.latest
	return c.Round > l.call.Round || c.Status.Final() && c.Reason != queue.ReasonHolderLost ||
		c.Status == queue.Answered && c.Session != l.p.session && c.Round == l.call.Round
}

func (l *leg) cause() queue.Reason {
	switch {
	case l.latest.Status.Final() && l.latest.Transfers == l.call.Transfers:
		return l.latest.Reason
	case l.latest.Round > l.call.Round:
		return wire.WhyRoundEnded(&l.call, &l.latest)
	}
	return queue.ReasonTaken
}

// drop takes in the holder's word that the leg is over.
func (l *leg) drop(reason queue.Reason) {
	if l.phase == answering {
		// With no reason, only the ring ran out, and the holder may still grant the claim.
		l.dropped, l.reason = reason != "", reason
		return
	}
	if l.phase == ringing || reason != "" {
		l.ended = l.answered && reason == queue.ReasonHungUp
		l.close(reason)
	}
}
