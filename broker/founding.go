package broker

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const foundedAtOnce = 8

// found makes a journal for a queue that is not yet listed.
func (d *dispatcher) found(ctx context.Context, name string) (*callJournal, error) {
	j := &callJournal{name: name, stream: d.store.NewQueueStream(), calls: callLedger{}}
	founding, cancel := context.WithTimeout(ctx, 8*time.Second)
	defer cancel()
	var err error
	if j.writer, err = journal.Found(founding, j.stream, streamDescription+name, d.term); err != nil {
		d.do(func() { d.discard(j.stream) })
		return nil, err
	}
	return j, nil
}

// newJournals are those of the queues that a command may create.
type newJournals struct {
	d      *dispatcher
	unused map[string]*callJournal // by queue.Key
	// Until a queue is listed, a call stored in its journal could not be found again.
	listed chan struct{}
}

// withJournals is the end of an errand. It makes the streams before the command makes the
// queues, so that a failure changes nothing and a listed queue always has its journal.
func (d *dispatcher) withJournals(ctx context.Context, r *request, names []string, command func(*newJournals) (*pb.Reply, error)) (*pb.Reply, error) {
	if len(names) > 0 && d.noRoom.Load() {
		return nil, wire.Errorf(queue.CodeStorageFull, "no queue was created: the broker's disk is full")
	}
	made := make([]*callJournal, len(names))
	group, founding := errgroup.WithContext(ctx)
	group.SetLimit(foundedAtOnce)
	for i, name := range names {
		group.Go(func() (err error) {
			if err = founding.Err(); err == nil {
				made[i], err = d.found(founding, name)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		command = func(*newJournals) (*pb.Reply, error) { return nil, err }
	}

	fresh := &newJournals{d: d, unused: map[string]*callJournal{}, listed: make(chan struct{})}
	for _, j := range made {
		if j != nil {
			fresh.unused[queue.Key(j.name)] = j
		}
	}
	d.do(func() { fresh.run(r, command) })
	return nil, errLater
}

func (f *newJournals) run(r *request, command func(*newJournals) (*pb.Reply, error)) {
	d := f.d
	for key := range f.unused {
		if old := d.journals[key]; old != nil && old.retiring {
			old.retired = append(old.retired, func() { f.run(r, command) })
			return
		}
	}
	reply, err := command(f)
	d.respond(r, reply, err)
	d.directory.Then(func() { close(f.listed) })
	for _, j := range f.unused {
		d.discard(j.stream)
	}
}

func (f *newJournals) has(name string) bool { return f.unused[queue.Key(name)] != nil }

func (f *newJournals) create(name string, settings queue.Settings) (queue.State, error) {
	state, err := f.d.engine.CreateQueue(f.d.now, name, settings)
	if err == nil {
		j := f.unused[queue.Key(name)]
		delete(f.unused, queue.Key(name))
		j.name = state.Name
		f.d.open(j, f.listed)
	}
	return state, err
}
