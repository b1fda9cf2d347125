package broker

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// replica is a standby's copy of the store. Keeping it warm leaves little to read
// at a take-over; it is never trusted until the journals are claimed.
type replica struct {
	store   *journal.Store
	salvage bool

	mu              sync.Mutex // guards ledger while follow runs
	ledger          directoryLedger
	directoryReader *journal.Reader

	copies  map[string]*journalCopy // by stream
	history *journal.History
	recent  []queue.Call // the end of the history
}

type journalCopy struct {
	calls  callLedger
	reader *journal.Reader
}

func newReplica(store *journal.Store, salvage bool) *replica {
	r := &replica{store: store, salvage: salvage, ledger: directoryLedger{}, copies: map[string]*journalCopy{}, history: store.History()}
	r.directoryReader = journal.NewReader(store.Directory(), r.ledger, salvage)
	return r
}

func (r *replica) readDirectory(ctx context.Context) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.directoryReader.CatchUp(ctx)
}

func (r *replica) readHistory(ctx context.Context) error {
	calls, err := r.history.CatchUp(ctx, queue.DefaultRemember)
	r.recent = append(r.recent, wire.Each(calls, wire.Call)...)
	if len(r.recent) > 2*queue.DefaultRemember {
		r.recent = slices.Clone(r.recent[len(r.recent)-queue.DefaultRemember:])
	}
	return err
}

func (r *replica) copyOf(stream string) *journalCopy {
	c := r.copies[stream]
	if c == nil {
		c = &journalCopy{calls: callLedger{}}
		c.reader = journal.NewReader(r.store.Stream(stream), c.calls, r.salvage)
		r.copies[stream] = c
	}
	return c
}

// follow reads the queues' journals and the history in turn, at a gentle pace.
// Whatever it fails to read is read again at the claim.
func (r *replica) follow(ctx context.Context) {
	// A salvaging reader keeps what a purge should have made it forget.
	for !r.salvage && wait.For(ctx, time.Second) {
		listed := map[string]bool{}
		r.mu.Lock()
		for _, q := range r.ledger.queues() {
			listed[q.GetStream()] = true
		}
		r.mu.Unlock()

		maps.DeleteFunc(r.copies, func(stream string, _ *journalCopy) bool { return !listed[stream] })
		_ = r.readHistory(ctx)
		for stream := range listed {
			if _ = r.copyOf(stream).reader.CatchUp(ctx); !wait.For(ctx, 10*time.Millisecond) {
				return
			}
		}
	}
}
