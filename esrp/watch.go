package esrp

import (
	"context"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// maxUnread is how many states a watch keeps before it merges changes of condition too.
const maxUnread = 10_000

// Watch is a subscription to QueueState. A reader that falls behind slows nobody:
// it gets the latest length rather than every one.
type Watch struct {
	board *board
	only  map[string]bool // empty for all queues

	// The board's lock guards the rest.
	unread  []*queue.State
	latest  map[string]*queue.State // of those unread, by queue.Key
	closed  bool
	changed wait.Signal
}

// State returns a queue's latest known state, with no round trip. It is
// [queue.Unreachable] if its heartbeats have stopped, or were never heard.
func (r *Router) State(name string) queue.State {
	r.board.mu.Lock()
	defer r.board.mu.Unlock()
	if p, ok := r.board.states[queue.Key(name)]; ok {
		return p.State
	}
	return queue.State{Config: queue.Config{Name: name}, Condition: queue.Unreachable}
}

// Find is [Router.State] for the queue that has a SIP URI, or else has its user part as its name.
func (r *Router) Find(uri string) (state queue.State, found bool) {
	address, _, _ := strings.Cut(uri[strings.IndexByte(uri, ':')+1:], ";")
	user, _, _ := strings.Cut(address, "@")
	name, _ := url.PathUnescape(user)
	same := func(other string) bool {
		other, _, _ = strings.Cut(other[strings.IndexByte(other, ':')+1:], ";")
		return strings.EqualFold(other, address)
	}
	r.board.mu.Lock()
	defer r.board.mu.Unlock()
	named, found := r.board.states[queue.Key(name)]
	if !found || !same(named.URI) {
		for _, p := range r.board.states {
			if same(p.URI) && !p.Gone {
				return p.State, true
			}
		}
	}
	return named.State, found && !named.Gone
}

// States returns the latest known state of every queue, in order of name.
func (r *Router) States() (states []queue.State) {
	r.board.mu.Lock()
	defer r.board.mu.Unlock()
	for _, key := range slices.Sorted(maps.Keys(r.board.states)) {
		if p := r.board.states[key]; !p.Gone {
			states = append(states, p.State)
		}
	}
	return states
}

// Direct reports whether the broker or its store is away, so that the router delivers a queue's calls by itself.
func (r *Router) Direct(name string) bool { return r.board.down(name) }

// Watch follows the named queues, or with no names all that exist or come to. It
// returns [queue.ErrUnknownQueue] or [queue.ErrUnavailable].
func (r *Router) Watch(ctx context.Context, names ...string) (*Watch, error) {
	b := r.board
	w := &Watch{board: b, only: map[string]bool{}, latest: map[string]*queue.State{}}
	for _, name := range names {
		reply, err := r.link.Request(ctx, wire.QueueShow, &pb.QueueRequest{Name: name})
		if err != nil {
			return nil, err
		}
		b.post(wire.State(reply.GetQueue()))
		w.only[queue.Key(name)] = true
	}
	if len(names) == 0 {
		if err := b.list(ctx); err != nil {
			return nil, err
		}
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	for _, key := range slices.Sorted(maps.Keys(b.states)) {
		if p := b.states[key]; !p.Gone {
			w.offer(key, p.State)
		}
	}
	b.watches[w] = true
	return w, nil
}

func (w *Watch) offer(key string, s queue.State) {
	if len(w.only) > 0 && !w.only[key] {
		return
	}
	if last := w.latest[key]; last != nil && (last.Condition == s.Condition && last.Reason == s.Reason || len(w.unread) >= maxUnread) {
		*last = s
		return
	}
	w.unread, w.latest[key] = append(w.unread, &s), &s
	w.changed.Notify()
}

// Next returns each queue's present state, and from then on its changes, never an
// older state after a newer one. Among them is [queue.Unreachable], after three
// missed heartbeats. It returns [queue.ErrClosed] once the watch or router is closed, and
// [queue.ErrDenied] once its user is revoked.
func (w *Watch) Next(ctx context.Context) (queue.State, error) {
	ctx, cancel := w.board.link.UntilRevoked(ctx)
	defer cancel()
	for {
		w.board.mu.Lock()
		if len(w.unread) > 0 {
			defer w.board.mu.Unlock()
			s := w.unread[0]
			if key := queue.Key(s.Name); w.latest[key] == s {
				delete(w.latest, key)
			}
			w.unread = w.unread[1:]
			return *s, nil
		}
		closed, changed := w.closed, w.changed.Wait()
		w.board.mu.Unlock()
		if closed {
			return queue.State{}, queue.ErrClosed
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return queue.State{}, link.Ended(ctx)
		case <-w.board.link.Done():
			return queue.State{}, queue.ErrClosed
		}
	}
}

// Close ends the watch.
func (w *Watch) Close() {
	w.board.mu.Lock()
	defer w.board.mu.Unlock()
	delete(w.board.watches, w)
	w.closed, w.unread = true, nil
	w.changed.Notify()
}
