package broker

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const (
	archiveEvery = time.Second
	archiveBatch = 512
)

// archive moves finished calls from their journals to the history. While the
// history is down they only gather here and in the journals; no call waits for it.
type archive struct {
	d    *dispatcher
	wake wait.Bell

	mu       sync.Mutex
	pending  []filed
	filed    int // how many are no longer pending
	progress wait.Signal

	// writing is held for each use of the history's cursor.
	writing sync.Mutex
	history *journal.History
	// found has what turned out to be stored already: by an attempt that seemed to
	// fail, or by the last dispatcher.
	found map[callVersion]bool
}

func newArchive(d *dispatcher) *archive {
	return &archive{d: d, wake: wait.NewBell(), found: map[callVersion]bool{}}
}

func (a *archive) add(f filed) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.pending = append(a.pending, f); len(a.pending) == archiveBatch {
		a.hurry()
	}
}

func (a *archive) hurry() { a.wake.Ring() }

// catchUp waits until the history has the calls that have finished so far, or the context ends.
func (a *archive) catchUp(ctx context.Context) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for all := a.filed + len(a.pending); a.filed < all && ctx.Err() == nil; a.mu.Lock() {
		progress := a.progress.Wait()
		a.mu.Unlock()
		a.hurry()
		select {
		case <-progress:
		case <-ctx.Done():
		}
	}
}

func (a *archive) run(ctx context.Context, history *journal.History) error {
	a.writing.Lock()
	a.history = history
	a.writing.Unlock()

	configured, failing := false, false
	for delay := time.Duration(0); wait.Or(ctx, delay, a.wake); delay = archiveEvery {
		var err error
		if !configured {
			err = history.Configure(ctx, a.d.cfg.HistoryAge, a.d.cfg.HistoryBytes)
			configured = err == nil
		}
		if err == nil {
			err = a.storePending(ctx)
		}
		switch {
		case ctx.Err() != nil:
		case errors.Is(err, journal.ErrFenced), errors.Is(err, journal.ErrNewerFormat):
			return err
		case err != nil && failing:
			configured = false // The stream may be gone.
			a.d.log.WarnContext(ctx, "finished calls wait in their journals for the history", "cause", err)
			wait.For(ctx, 4*archiveEvery)
		}
		failing = err != nil
	}
	return nil
}

func (a *archive) storePending(ctx context.Context) error {
	a.mu.Lock()
	todo := slices.Clone(a.pending)
	a.mu.Unlock()

	for batch := range slices.Chunk(todo, archiveBatch) {
		if err := a.store(ctx, wire.Each(batch, func(f filed) *queue.Call { return f.call })); err != nil {
			return err
		}
		a.mu.Lock()
		clear(a.pending[:len(batch)])
		a.pending, a.filed = a.pending[len(batch):], a.filed+len(batch)
		a.progress.Notify()
		a.mu.Unlock()
		for _, f := range batch {
			a.d.traceCall(f.call)
		}
		a.d.do(func() {
			for _, f := range batch {
				a.d.drop(f.journal, f.call.ID, f.call.Version)
			}
		})
	}
	return nil
}

// store adds calls to the history, each once however often it is tried.
func (a *archive) store(ctx context.Context, calls []*queue.Call) error {
	a.writing.Lock()
	defer a.writing.Unlock()
	if a.history == nil {
		return errors.New("the history is not open yet")
	}
	const attempts = 3
	for failures := 0; ; {
		todo := slices.DeleteFunc(slices.Clone(calls), func(c *queue.Call) bool { return a.found[versionOf(c)] })
		if len(todo) == 0 {
			break
		}
		n, err := a.history.Append(ctx, a.d.term, wire.Each(todo, callRecord))
		if err == nil {
			for _, c := range todo[:n] {
				a.found[versionOf(c)] = true
			}
			continue
		}
		if failures++; failures == attempts || errors.Is(err, journal.ErrFenced) {
			return err
		}
		stored, err := a.history.CatchUp(ctx, queue.DefaultRemember)
		for _, c := range stored {
			a.found[versionOf(new(wire.Call(c)))] = true
		}
		if err != nil {
			return err
		}
	}
	for _, c := range calls {
		delete(a.found, versionOf(c))
	}
	return nil
}
