package events

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wait"
)

const (
	askedExpires = 10 * time.Minute
	// answerTimeout is how long a notifier may take before it counts as unreachable.
	answerTimeout = 4 * time.Second
	firstPause    = 500 * time.Millisecond
)

// The ways in which a subscription fails.
var (
	ErrUnreachable = errors.New("the notifier does not answer")
	ErrRefused     = errors.New("the notifier refuses the subscription")

	errEnded = errors.New("the notifier has ended the subscription")
)

// Subscriber subscribes to other elements. It is safe for concurrent use.
type Subscriber struct {
	stack *stack.Stack
	from  string

	mu      sync.Mutex        // also guards every watch
	watches map[string]*watch // by Call-ID
}

// watch is one dialog with a notifier.
type watch struct {
	pkg   Package
	party stack.Party
	// heard is called under the lock, so that states arrive in order.
	heard    func(body []byte)
	sequence int64 // of the latest NOTIFY, or -1
	expires  time.Duration
	ended    wait.Bell
}

// NewSubscriber returns one that subscribes under the given URI.
func NewSubscriber(s *stack.Stack, from string) *Subscriber {
	return &Subscriber{stack: s, from: from, watches: map[string]*watch{}}
}

// Watch follows a state until the context ends. It reports each body, or else [ErrUnreachable] or [ErrRefused],
// and then subscribes again. It refreshes at least as often as given, which is how it finds a notifier to be dead.
func (s *Subscriber) Watch(ctx context.Context, p Package, uri string, refresh time.Duration, report func([]byte, error)) {
	for pause := firstPause; ; pause = min(2*pause, refresh) {
		w := s.open(p, uri, func(body []byte) { report(body, nil) })
		began, err := time.Now(), s.follow(ctx, w, refresh)
		s.close(w)
		if ctx.Err() != nil {
			parting, cancel := context.WithTimeout(context.WithoutCancel(ctx), stack.LastWords)
			defer cancel()
			if w.established() {
				_ = s.subscribe(parting, w, 0) // Else it runs out.
			}
			return
		}
		if !errors.Is(err, errEnded) {
			report(nil, err)
		}
		if time.Since(began) > refresh && !errors.Is(err, ErrUnreachable) {
			pause = firstPause
		}
		wait.For(ctx, link.Jitter(pause))
	}
}

func (s *Subscriber) follow(ctx context.Context, w *watch, refresh time.Duration) error {
	for ctx.Err() == nil {
		if err := s.subscribe(ctx, w, askedExpires); err != nil {
			return err
		}
		s.mu.Lock()
		pause := max(min(refresh, w.expires/2), firstPause/5)
		s.mu.Unlock()
		select {
		case <-time.After(link.Jitter(pause)):
		case <-w.ended:
			return errEnded
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// Fetch returns the present state, once.
func (s *Subscriber) Fetch(ctx context.Context, p Package, uri string) ([]byte, error) {
	bodies := make(chan []byte, 1)
	w := s.open(p, uri, func(body []byte) {
		select {
		case bodies <- body:
		default:
		}
	})
	defer s.close(w)
	if err := s.subscribe(ctx, w, 0); err != nil {
		return nil, err
	}
	select {
	case body := <-bodies:
		return body, nil
	case <-ctx.Done():
		return nil, ErrUnreachable
	}
}

func (s *Subscriber) open(p Package, uri string, heard func([]byte)) *watch {
	w := &watch{pkg: p, party: stack.Stranger(s.from, uri), heard: heard, sequence: -1, ended: wait.NewBell()}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watches[w.party.CallID] = w
	return w
}

func (s *Subscriber) close(w *watch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.watches, w.party.CallID)
}

func (w *watch) established() bool {
	_, tagged := stack.Param(w.party.To, "tag")
	return tagged
}

func (s *Subscriber) subscribe(ctx context.Context, w *watch, lifetime time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	s.mu.Lock()
	r, refreshing := w.party.Next(sip.SUBSCRIBE), w.established()
	s.mu.Unlock()
	flow, err := s.stack.FlowFor(ctx, r)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	stack.Add(r, "Contact", "<"+flow.URI()+">")
	stack.Add(r, "Event", string(w.pkg))
	stack.Add(r, "Accept", w.pkg.mediaType())
	stack.Add(r, "Expires", strconv.Itoa(int(lifetime.Seconds())))

	res, err := flow.Ask(ctx, r)
	switch {
	case err != nil, res.StatusCode == sip.StatusServiceUnavailable, res.StatusCode == sip.StatusRequestTimeout:
		return ErrUnreachable
	case !res.IsSuccess() && refreshing:
		return errEnded
	case !res.IsSuccess():
		return fmt.Errorf("%w with %d", ErrRefused, res.StatusCode)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !w.established() {
		w.party = stack.Answerer(r, res)
	}
	if w.expires, err = readExpires(stack.Header(res, "Expires")); err != nil {
		w.expires = lifetime
	}
	return nil
}

// Notify handles a NOTIFY, and reports whether it is of one of these subscriptions. It does not block.
func (s *Subscriber) Notify(r *stack.Request) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	w := s.watches[stack.Header(r, "Call-ID")]
	if w == nil {
		return false
	}
	if !w.established() { // It has overtaken the 200.
		sent := w.party.Sequence
		w.party = stack.Sender(r, w.party.From)
		w.party.Sequence = sent
	}
	notifier, _ := stack.Param(w.party.To, "tag")
	switch sequence := int64(r.CSeq().SeqNo); {
	case notifier != stack.Tag(r, "From"): // The subscription has forked, and only one may stand.
		return false
	case sequence <= w.sequence:
		r.Reply(sip.StatusInternalServerError, "Out Of Order")
		return true
	default:
		w.sequence = sequence
	}
	if len(r.Body()) > 0 {
		w.heard(r.Body())
	}
	r.Reply(sip.StatusOK, "OK")
	if strings.EqualFold(stack.Bare(stack.Header(r, "Subscription-State")), "terminated") {
		w.ended.Ring()
	}
	return true
}
