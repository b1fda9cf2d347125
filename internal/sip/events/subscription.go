package events

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wait"
)

// subscription has one NOTIFY in flight at a time, so none overtakes another, and a slow subscriber gets fewer.
type subscription struct {
	Topic
	notifier            *Notifier
	key, id, uri, event string
	code                string // the eventCode that it is limited to
	wake                wait.Bell

	// The notifier's lock guards the rest.
	who     Watcher
	party   stack.Party
	rates   rates
	expires time.Time
	// owed is set by a SUBSCRIBE, which gets a NOTIFY whatever the rates.
	owed bool
	// ending is the reason, once its last NOTIFY is on its way.
	ending string

	sent    time.Time
	last    []byte
	pending []Event
	watchers
}

func (s *subscription) watcher() string { return stack.URIOf(s.party.To) }

func (s *subscription) wants(e Event) bool {
	return (s.code == "" || strings.EqualFold(s.code, e.Code)) && e.For(s.who, s.watcher(), s.Resource)
}

func (s *subscription) run(ctx context.Context) {
	n := s.notifier
	defer n.remove(s)
	for {
		var state []byte
		if !s.Watchers && !s.Package.discrete() {
			state = n.source.State(s.Package, s.Resource)
		}
		n.mu.Lock()
		notify, pause := s.next(time.Now(), state)
		party, last := s.party, s.ending != ""
		n.mu.Unlock()
		if notify == nil && !wait.Or(ctx, pause, s.wake) || notify != nil && (!s.send(ctx, party, notify) || last) {
			return
		}
	}
}

// next returns the NOTIFY that is due, or else how long it is until one may be.
func (s *subscription) next(now time.Time, state []byte) (*sip.Request, time.Duration) {
	stateful := !s.Watchers && !s.Package.discrete()
	switch {
	case !s.notifier.source.Permits(s.who, s.Topic):
		s.ending = "rejected"
		return s.notify(now, nil, ""), 0
	case !now.Before(s.expires):
		s.ending = "timeout"
	case s.notifier.closing:
		s.ending = "deactivated"
	case stateful && state == nil:
		s.ending = "noresource"
	}
	due := s.sent.Add(s.rates.heartbeat(s.Package))
	if len(s.pending) > 0 || s.stale || stateful && !bytes.Equal(state, s.last) {
		due = s.sent.Add(s.rates.gap(s.Package))
	}
	if !s.owed && s.ending == "" && now.Before(due) {
		return nil, min(due.Sub(now), s.expires.Sub(now))
	}

	body, mediaType := state, s.Package.mediaType()
	if s.Watchers {
		body, mediaType = s.watcherInfo(), "application/watcherinfo+xml"
	} else if len(s.pending) > 0 {
		body, s.pending = s.pending[0].Body, s.pending[1:]
	}
	s.sent, s.last, s.owed = now, state, false
	return s.notify(now, body, mediaType), 0
}

func (s *subscription) notify(now time.Time, body []byte, mediaType string) *sip.Request {
	state := fmt.Sprintf("active;expires=%.0f%s", math.Ceil(s.expires.Sub(now).Seconds()), s.rates)
	if s.ending != "" {
		state = "terminated;reason=" + s.ending
	}
	r := s.party.Next(sip.NOTIFY)
	stack.Add(r, "Contact", "<"+s.party.Flow.URI()+">")
	stack.Add(r, "Event", s.event)
	stack.Add(r, "Subscription-State", state)
	if body != nil {
		stack.Add(r, "Content-Type", mediaType)
		r.SetBody(body)
	}
	return r
}

// send reports whether the subscription goes on.
func (s *subscription) send(ctx context.Context, to stack.Party, notify *sip.Request) bool {
	res, err := s.notifier.stack.Tell(ctx, to, notify)
	if err != nil || !res.IsSuccess() {
		return false
	}
	if asked, err := readRates(stack.Header(res, "Event")); err == nil && asked != (rates{}) {
		s.notifier.mu.Lock()
		defer s.notifier.mu.Unlock()
		s.rates = asked
	}
	return true
}
