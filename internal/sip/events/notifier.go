package events

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wait"
)

const (
	defaultExpires, maxExpires = time.Hour, 24 * time.Hour
	maxSubscriptions           = 20_000
	// maxPending is how many events wait for one subscriber before its oldest is dropped.
	maxPending = 1_000

	statusBadEvent = 489
)

// Source is what a notifier tells of.
type Source interface {
	// Resource returns the name of what a URI stands for in a package. It is empty for this element as a whole.
	Resource(p Package, uri string) (name string, found bool)
	// State returns the present body for a resource, or nil if that has gone.
	State(p Package, resource string) []byte
	// Permits is asked at each SUBSCRIBE, and again whenever a subscription might be told something.
	Permits(Watcher, Topic) bool
}

// Event is one of a discrete package.
type Event struct {
	Package Package
	Body    []byte
	// Code, if set, is matched with a subscription's eventCode. A newer event replaces one of its code that still waits.
	Code string
	// For reports whether a subscriber, who has a URI in its From, is to be told through a resource.
	For func(w Watcher, uri, resource string) bool
}

// Notifier serves subscriptions. It is safe for concurrent use.
type Notifier struct {
	stack  *stack.Stack
	source Source

	life  context.Context //nolint:containedctx // Ends at Close.
	end   context.CancelFunc
	tasks sync.WaitGroup

	mu      sync.Mutex // also guards every subscription
	closing bool
	dialogs map[string]*subscription
	topics  map[Topic][]*subscription
}

// Topic is what a subscription is to.
type Topic struct {
	Package Package
	// Watchers is set for one to who else subscribes.
	Watchers bool
	Resource string
}

// Watcher says who a subscriber is, in terms of the source's own.
type Watcher string

// NewNotifier returns one with no subscription.
func NewNotifier(s *stack.Stack, source Source) *Notifier {
	n := &Notifier{stack: s, source: source, dialogs: map[string]*subscription{}, topics: map[Topic][]*subscription{}}
	n.life, n.end = context.WithCancel(context.Background())
	return n
}

func dialogKey(callID, watcherTag, ownTag string) string {
	return callID + " " + watcherTag + " " + ownTag
}

// Subscribe handles a SUBSCRIBE, and reports whether its sender lacked the right. It does not block.
func (n *Notifier) Subscribe(r *stack.Request, from Watcher) (denied bool) {
	event := stack.Header(r, "Event")
	pkg, winfo, known := parseEvent(stack.Bare(event))
	if !known {
		res := r.Response(statusBadEvent, "Bad Event")
		stack.Add(res, "Allow-Events", Allowed())
		_ = r.Respond(res)
		return false
	}
	filters, err := readRates(event)
	lifetime, expiresErr := readExpires(stack.Header(r, "Expires"))
	if err = errors.Join(err, expiresErr); err != nil {
		r.Reply(sip.StatusBadRequest, "Bad Request ("+err.Error()+")")
		return false
	}
	res := r.Response(sip.StatusOK, "OK")
	stack.Add(res, "Contact", "<"+r.Flow.URI()+">")
	stack.Add(res, "Expires", strconv.Itoa(int(lifetime.Seconds())))
	key, fresh := dialogKey(stack.Header(r, "Call-ID"), stack.Tag(r, "From"), stack.Tag(res, "To")), stack.Tag(r, "To") == ""
	resource, found := "", true
	if fresh {
		resource, found = n.source.Resource(pkg, r.Recipient.String())
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	s := n.dialogs[key]
	switch {
	case !fresh && (s == nil || s.ending != "" || s.Package != pkg):
		r.Reply(sip.StatusCallTransactionDoesNotExists, "Subscription Does Not Exist")
		return false
	case !found:
		r.Reply(sip.StatusNotAcceptableHere, "No Such Queue")
		return false
	case fresh && !n.source.Permits(from, Topic{pkg, winfo, resource}), !fresh && s.who != from:
		r.Reply(sip.StatusGlobalDecline, "Decline")
		return true
	case fresh && (n.closing || len(n.dialogs) >= maxSubscriptions):
		r.Reply(sip.StatusServiceUnavailable, "Service Unavailable")
		return false
	case fresh:
		s = n.add(key, Topic{pkg, winfo, resource}, r, stack.Header(res, "To"))
		s.who = from
	}
	if contact := stack.Header(r, "Contact"); contact != "" {
		s.party.Target = stack.URIOf(contact)
	}
	s.party.Flow, s.rates, s.expires, s.owed = r.Flow, filters, time.Now().Add(lifetime), true
	_ = r.Respond(res) // Under the lock, so that it goes before the NOTIFY.
	s.wake.Ring()
	return false
}

func readExpires(text string) (time.Duration, error) {
	if text == "" {
		return defaultExpires, nil
	}
	seconds, err := strconv.ParseUint(text, 10, 32)
	if errors.Is(err, strconv.ErrSyntax) {
		return 0, errors.New("the Expires is no number")
	}
	return min(time.Duration(seconds)*time.Second, maxExpires), nil
}

func (n *Notifier) add(key string, t Topic, r *stack.Request, to string) *subscription {
	event := stack.Header(r, "Event")
	s := &subscription{
		Topic: t, notifier: n, key: key, id: stack.NewTag(), uri: r.Recipient.String(), event: stack.Bare(event),
		party: stack.Sender(r, to), wake: wait.NewBell(),
	}
	if id, given := stack.Param(event, "id"); given {
		s.event += ";id=" + id
	}
	s.code, _ = stack.Param(event, "eventCode")
	n.dialogs[key], n.topics[t] = s, append(n.topics[t], s)
	n.watchersChanged(s)
	n.tasks.Go(func() { s.run(n.life) })
	return s
}

func (n *Notifier) remove(s *subscription) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.dialogs, s.key)
	if n.topics[s.Topic] = slices.DeleteFunc(n.topics[s.Topic], func(other *subscription) bool { return other == s }); len(n.topics[s.Topic]) == 0 {
		delete(n.topics, s.Topic)
	}
	n.watchersChanged(s)
}

// Changed says that a resource's state may have changed.
func (n *Notifier) Changed(p Package, resource string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range n.topics[Topic{Package: p, Resource: resource}] {
		s.wake.Ring()
	}
}

// AllChanged says that any state may have.
func (n *Notifier) AllChanged() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range n.dialogs {
		s.wake.Ring()
	}
}

// Publish tells those whom an event is for. It does not wait for them.
func (n *Notifier) Publish(e Event) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for t, subscriptions := range n.topics {
		for _, s := range subscriptions {
			if t.Package == e.Package && !t.Watchers && s.wants(e) {
				s.pending = slices.DeleteFunc(s.pending, func(old Event) bool { return e.Code != "" && old.Code == e.Code })
				s.pending = append(s.pending[max(0, len(s.pending)-maxPending+1):], e)
				s.wake.Ring()
			}
		}
	}
}

// Len counts the subscriptions.
func (n *Notifier) Len() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return len(n.dialogs)
}

// Close tells every subscriber its last state and to subscribe again, and waits a moment for them to hear it.
func (n *Notifier) Close() {
	n.mu.Lock()
	n.closing = true
	n.mu.Unlock()
	n.AllChanged()
	defer time.AfterFunc(time.Second/2, n.end).Stop()
	n.tasks.Wait()
	n.end()
}
