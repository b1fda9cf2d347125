package journal

import (
	"context"
	"sync"
	"time"

	"github.com/ng911-callq/callq/internal/wait"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// A checkpoint is due once the stream has grown past these, and past twice the last checkpoint.
const checkpointBytes, checkpointEntries = 4 << 20, 2048

// Snapshot begins a checkpoint. Each call of the function that it returns appends
// the present form of some of what was live at the beginning, and reports whether
// all of that has now been restated.
type Snapshot func() (restate func() Progress)

// Progress is how far a checkpoint has got.
type Progress int

// A checkpoint that is given up does no harm, since reading a record twice does none.
const (
	UnderWay Progress = iota
	Complete
	GivenUp
)

// Writer appends to a claimed stream. Whatever gathers during one write goes into
// the next. Its methods are safe for concurrent use, and none blocks but Run.
type Writer struct {
	stream Stream
	term   Term
	// wake rings for anything to do, and gathered once that need wait for no more.
	wake, gathered wait.Bell

	mu        sync.Mutex
	pending   commit
	since     time.Time // when the write in flight began
	failure   error     // of its latest attempt
	compact   bool
	backlog   int // records that are not yet stored
	finished  time.Time
	gathering gathering

	// These belong to Run.
	last, base   uint64
	bytes        int    // since the last checkpoint began
	restated     int    // by the end of it
	checkpointAt uint64 // where it began
}

type commit struct {
	entries []*draft
	then    []func()
	clients int  // how many of those are replies
	force   bool // write an entry even with no records
}

func newWriter(s Stream, term Term, at cursor) *Writer {
	return &Writer{
		stream: s, term: term, wake: wait.NewBell(), gathered: wait.NewBell(), finished: time.Now(),
		last: at.last, base: at.base, bytes: at.bytes, checkpointAt: at.base,
	}
}

func (w *Writer) update(change func()) {
	w.mu.Lock()
	change()
	w.mu.Unlock()
	w.wake.Ring()
}

// Append adds a record. It is encoded at once, so that the next write need not wait for that.
func (w *Writer) Append(r *pb.Record) {
	w.update(func() {
		c := &w.pending
		if w.backlog++; len(c.entries) == 0 || !c.entries[len(c.entries)-1].add(r) {
			c.entries = append(c.entries, newDraft())
			c.entries[len(c.entries)-1].add(r)
		}
	})
}

// Then calls fn, in order and on Run's goroutine, once all that was appended
// before is stored. If the writer stops first, fn is never called.
func (w *Writer) Then(fn func()) {
	w.update(func() { w.pending.then = append(w.pending.then, fn) })
}

// ThenReply is [Writer.Then] for a function that answers a client.
func (w *Writer) ThenReply(fn func()) {
	w.update(func() {
		w.pending.then, w.pending.clients = append(w.pending.then, fn), w.pending.clients+1
		if w.gathering.isComplete(w.pending.clients) {
			w.gathered.Ring()
		}
	})
}

// Probe writes an empty entry unless one was stored since the given time. That
// proves both that the store works and that the writer is not fenced.
func (w *Writer) Probe(unlessSince time.Time) {
	w.update(func() {
		w.pending.force = w.pending.force || w.since.IsZero() && w.finished.Before(unlessSince)
	})
}

// Compact starts a checkpoint now.
func (w *Writer) Compact() { w.update(func() { w.compact = true }) }

// Run writes until the context ends or the writer is fenced.
func (w *Writer) Run(ctx context.Context, snapshot Snapshot) error {
	var purges sync.WaitGroup
	defer purges.Wait()

	var restate func() Progress // while a checkpoint is under way
	for {
		if restate == nil && w.checkpointDue() {
			w.checkpointAt, w.bytes = w.last+1, 0
			restate = snapshot()
		}
		if restate == nil {
			select {
			case <-w.wake:
			case <-ctx.Done():
				return context.Cause(ctx)
			}
			w.gather(ctx)
		}
		progress := UnderWay
		if restate != nil {
			progress = restate()
		}
		if err := w.commit(ctx, progress == Complete); err != nil {
			return err
		}
		if progress == GivenUp {
			restate, w.bytes = nil, 0
		}
		if progress == Complete {
			restate, w.restated = nil, w.bytes
			base := w.base
			purges.Go(func() {
				// The next checkpoint's purge makes up for one that fails.
				if err := w.stream.purge(ctx, base); err != nil && ctx.Err() == nil {
					w.stream.store.log.WarnContext(ctx, "could not trim a journal", "error", err)
				}
			})
		}
	}
}

func (w *Writer) gather(ctx context.Context) {
	for {
		w.mu.Lock()
		left := w.gathering.left(time.Now(), w.pending.clients)
		w.mu.Unlock()
		if left == 0 || !wait.Or(ctx, left, w.gathered) {
			return
		}
	}
}

func (w *Writer) checkpointDue() bool {
	w.mu.Lock()
	asked := w.compact
	w.compact = false
	w.mu.Unlock()

	const smallEntry = 256
	entries := int(w.last + 1 - w.checkpointAt)
	return asked || w.bytes > max(checkpointBytes, 2*w.restated) || entries > max(checkpointEntries, w.restated/smallEntry)
}

// commit stores all that is pending, in as few entries as it fits in.
func (w *Writer) commit(ctx context.Context, checkpointed bool) error {
	w.mu.Lock()
	c := w.pending
	w.pending = commit{}
	w.mu.Unlock()

	if len(c.entries) == 0 && (c.force || checkpointed) {
		c.entries = append(c.entries, newDraft())
	}
	began := time.Now()
	for i, d := range c.entries {
		if checkpointed && i == len(c.entries)-1 {
			w.base = w.checkpointAt
		}
		if err := w.write(ctx, d); err != nil {
			return err
		}
	}
	if len(c.entries) > 0 {
		w.mu.Lock()
		w.gathering = after(began, w.finished, c.clients+w.pending.clients, w.stream.store.replicas)
		w.mu.Unlock()
	}
	for _, fn := range c.then {
		fn()
	}
	return nil
}

// Write stores records and waits for it. It is for a writer that is not running.
func (w *Writer) Write(ctx context.Context, records []*pb.Record) error {
	for _, r := range records {
		w.Append(r)
	}
	return w.commit(ctx, false)
}

func (w *Writer) write(ctx context.Context, d *draft) error {
	defer d.release()
	data, err := d.seal(&pb.Entry{Epoch: w.term.Epoch, Writer: w.term.Run, Sequence: w.last + 1, Base: w.base})
	if err != nil {
		return err
	}
	w.mu.Lock()
	w.since = time.Now()
	w.mu.Unlock()

	err = w.stream.put(ctx, w.last+1, data, func(err error) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.failure = err
	})
	if err != nil {
		return err
	}
	w.last++
	w.bytes += len(data)

	w.mu.Lock()
	defer w.mu.Unlock()
	w.since, w.failure, w.finished = time.Time{}, nil, time.Now()
	w.backlog -= d.records
	return nil
}
