package broker

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// restateBytes is how much of a checkpoint rides along with one commit.
const restateBytes = 128 << 10

const maxRestatedWhenFull = 512 << 10

var errRetired = errors.New("the queue is gone")

// callJournal is one queue's journal. The dispatcher's lock guards it.
type callJournal struct {
	name   string
	stream journal.Stream
	calls  callLedger
	writer *journal.Writer // nil if damaged
	damage string
	stop   context.CancelCauseFunc

	fault     queue.Reason // as last told to the engine
	compacted bool         // and has had no call since

	// A queue that has left the engine keeps its journal, and its name, until its
	// last calls are in the history.
	retiring, removing bool
	retired            []func()
}

// open puts a journal in service. It writes nothing until the directory lists it.
func (d *dispatcher) open(j *callJournal, listed <-chan struct{}) {
	d.journals[queue.Key(j.name)] = j
	if j.writer == nil {
		return
	}
	var ctx context.Context
	ctx, j.stop = context.WithCancelCause(d.ctx)
	d.spawn(func(context.Context) error {
		select {
		case <-listed:
		case <-ctx.Done():
		}
		return j.writer.Run(ctx, func() func() journal.Progress { return snapshot(d, j.writer, j.calls, callRecord) })
	})
}

func (d *dispatcher) snapshotDirectory() func() journal.Progress {
	return snapshot(d, d.directory, d.ledger, func(r *pb.Record) *pb.Record { return r })
}

// snapshot restates a ledger piece by piece. Each value is taken as it is when its
// turn comes, so it lands in order with the changes around it.
func snapshot[K comparable, V any](d *dispatcher, w *journal.Writer, ledger map[K]*V, record func(*V) *pb.Record) func() journal.Progress {
	d.mu.Lock()
	defer d.mu.Unlock()
	keys := slices.Collect(maps.Keys(ledger))
	return func() journal.Progress {
		d.mu.Lock()
		defer d.mu.Unlock()
		// A second copy of a long backlog would take the room that is kept for delivering it.
		if d.diskFull(time.Now()) {
			size := 0
			for i := 0; i < len(keys) && size <= maxRestatedWhenFull; i++ {
				if v := ledger[keys[i]]; v != nil {
					size += proto.Size(record(v))
				}
			}
			if size > maxRestatedWhenFull {
				return journal.GivenUp
			}
		}
		for size := 0; len(keys) > 0 && size < restateBytes; keys = keys[1:] {
			if v := ledger[keys[0]]; v != nil {
				r := record(v)
				size += proto.Size(r)
				w.Append(r)
			}
		}
		if len(keys) > 0 {
			return journal.UnderWay
		}
		return journal.Complete
	}
}

// compactIfEmptied gives back disk that no new call will come along to free.
func (j *callJournal) compactIfEmptied() {
	if len(j.calls) == 0 && !j.compacted {
		j.compacted = true
		j.writer.Compact()
	}
}

func (d *dispatcher) storeQueue(cfg queue.Config) {
	j := d.journals[queue.Key(cfg.Name)]
	d.record(queueRecord(&pb.StoredQueue{Stream: j.stream.Name, Config: wire.FromConfig(cfg), Damage: j.damage}))
}

// drop takes a call out of a journal, now that it is stored elsewhere.
func (d *dispatcher) drop(j *callJournal, id queue.CallID, version int) {
	if j.calls.drop(id, version) {
		j.writer.Append(&pb.Record{Record: &pb.Record_Dropped{Dropped: &pb.KnownCall{Id: string(id), Version: wire.Int32(version)}}})
		d.removeIfDone(j)
	}
}

func (d *dispatcher) retire(j *callJournal) {
	j.retiring = true
	j.writer.Then(d.archive.hurry)
	d.removeIfDone(j)
}

// removeIfDone unlists a retiring queue and then deletes its stream, each once the
// step before is stored.
func (d *dispatcher) removeIfDone(j *callJournal) {
	if !j.retiring || j.removing || len(j.calls) > 0 {
		return
	}
	j.removing = true
	removed := func() {
		delete(d.journals, queue.Key(j.name))
		j.stop(errRetired)
		d.discard(j.stream)
		for _, fn := range j.retired {
			fn()
		}
	}
	d.then(j.writer, func() {
		d.record(&pb.Record{Record: &pb.Record_QueueRemoved{QueueRemoved: j.name}})
		d.then(d.directory, removed)
	})
}

// then runs a command once all that the writer has been given is stored.
func (d *dispatcher) then(w *journal.Writer, command func()) { w.Then(func() { d.do(command) }) }

// discard deletes, in the background, a stream that belongs to no queue.
func (d *dispatcher) discard(s journal.Stream) {
	d.spawn(func(ctx context.Context) error {
		for delay := heartbeatEvery; s.Delete(ctx) != nil && wait.For(ctx, delay); {
			delay = min(2*delay, stuckAfter)
		}
		return nil
	})
}
