package esrp

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// unreachableAfter is three missed heartbeats of a queue's state.
const unreachableAfter = 3500 * time.Millisecond

// board keeps the latest state of every queue in the region.
type board struct {
	link *link.Link
	// phonesChanged rings when the list of phones may have.
	phonesChanged wait.Bell

	mu      sync.Mutex
	states  map[string]posted // by queue.Key
	pulse   time.Time         // when the dispatcher last showed that it can store
	listed  bool              // the broker has said which queues there are
	watches map[*Watch]bool
}

type posted struct {
	queue.State
	heard time.Time
	// outOfService outlasts the reasons that hide it, such as a store that is down.
	outOfService bool
}

func newBoard(l *link.Link) (*board, error) {
	b := &board{link: l, phonesChanged: wait.NewBell(), states: map[string]posted{}, pulse: time.Now(), watches: map[*Watch]bool{}}
	var statesErr error
	for _, subject := range l.States() {
		_, statesErr = l.Conn.Subscribe(subject, func(msg *nats.Msg) {
			if m := new(pb.QueueState); wire.Protobuf.Unmarshal(msg.Data, m) == nil {
				b.post(wire.State(m))
			}
		})
	}
	_, pulseErr := l.Conn.Subscribe(l.Region.Pulse(), func(*nats.Msg) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.pulse = time.Now()
	})
	l.Go(b.keepCurrent)
	return b, errors.Join(statesErr, pulseErr)
}

func (b *board) post(s queue.State) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if was, known := b.states[queue.Key(s.Name)]; !known || !s.Before(was.State) && (!was.Gone || was.Before(s)) {
		b.set(posted{s, time.Now(), s.Reason == queue.ReasonOutOfService || was.outOfService && cannotStore(s.Reason)})
	}
}

func (b *board) set(p posted) {
	key := queue.Key(p.Name)
	was := b.states[key]
	b.states[key] = p
	if was.Figures.Phones != p.Figures.Phones {
		b.phonesChanged.Ring()
	}
	if was.Before(p.State) || was.Condition != p.Condition || was.Gone != p.Gone {
		for w := range b.watches {
			w.offer(key, p.State)
		}
	}
}

// keepCurrent concludes which queues are unreachable, and lists them afresh
// whenever a change, such as a deletion, may have been missed.
func (b *board) keepCurrent(ctx context.Context) {
	for stale, era := true, b.link.Era(); ; {
		if stale {
			era = b.link.Era()
			attempt, cancel := context.WithTimeout(ctx, link.Patience/2)
			stale = b.list(attempt) != nil
			cancel()
		}
		if !wait.For(ctx, link.Patience/4) {
			return
		}
		stale = b.expire() || stale || era.Err() != nil
	}
}

func (b *board) expire() (changed bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for key, p := range b.states {
		switch silence := time.Since(p.heard); {
		case p.Gone && silence > time.Minute:
			delete(b.states, key)
		case !p.Gone && p.Condition != queue.Unreachable && silence > unreachableAfter:
			p.Condition, p.Reason, changed = queue.Unreachable, "", true
			b.set(p)
		}
	}
	return changed
}

func (b *board) list(ctx context.Context) error {
	began := time.Now()
	states, err := b.link.ListQueues(ctx)
	if err != nil {
		return err
	}
	listed := make(map[string]bool, len(states))
	for _, s := range states {
		listed[queue.Key(s.Name)] = true
		b.post(s)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.listed = true
	for key, p := range b.states {
		if !listed[key] && !p.Gone && p.heard.Before(began) {
			p.Condition, p.Reason, p.Length, p.Figures, p.Gone = queue.Disabled, queue.ReasonDeleted, 0, queue.Figures{}, true
			b.set(p)
		}
	}
	return nil
}

// down reports whether the broker cannot be counted on to deliver a queue's calls.
func (b *board) down(name string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.away() || cannotStore(b.states[queue.Key(name)].Reason)
}

func (b *board) away() bool { return time.Since(b.pulse) > link.Patience }

func cannotStore(r queue.Reason) bool {
	return r == queue.ReasonStorageDown || r == queue.ReasonDamaged
}

// closed returns what management has last said against a queue's taking calls, or Ready.
func (p posted) closed() (queue.Condition, queue.Reason) {
	switch {
	case p.Disabled || p.Closing != "":
		return queue.Disabled, p.Closing
	case p.Block != queue.BlockNone:
		return queue.Blocked, queue.ReasonManual
	case p.outOfService:
		return queue.Blocked, queue.ReasonOutOfService
	}
	return queue.Ready, ""
}

// forRouting returns a queue's state as rules should see it. While the broker cannot say, a queue
// that was not closed counts as Ready: a held call then finds out by calling the roll, and a
// detached one can only wait. To a call that needs a phone, a queue that has none is unstaffed.
func (b *board) forRouting(key string, detached, needsPhone bool) (queue.State, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	p, known := b.states[key]
	unsure := b.away() || !b.listed
	if unsure || known && (p.Condition == queue.Unreachable || cannotStore(p.Reason) && !detached) {
		p.Condition, p.Reason = p.closed()
	} else if needsPhone && p.Condition == queue.Ready && p.Figures.Phones == 0 {
		p.Condition, p.Reason = queue.Blocked, queue.ReasonUnstaffed
	}
	return p.State, !p.Gone && (known || unsure)
}

func (b *board) normalQueuesOf(agencies []string) (names []string) {
	keys := wire.Each(agencies, queue.Key)
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, p := range b.states {
		if p.Kind == queue.KindNormal && !p.Gone && slices.Contains(keys, queue.Key(p.Agency)) {
			names = append(names, p.Name)
		}
	}
	return names
}

// patience is how long a new call should wait for the broker.
func (b *board) patience(name string) time.Duration {
	if b.down(name) {
		return link.Patience / 10
	}
	return link.Patience
}

// last returns what was last known of a queue, or the default settings.
func (b *board) last(name string) posted {
	b.mu.Lock()
	defer b.mu.Unlock()
	if p, ok := b.states[queue.Key(name)]; ok {
		return p
	}
	return posted{State: queue.State{Config: queue.Config{Threshold: queue.DefaultThreshold, RingTimeout: queue.DefaultRingTimeout}}}
}
