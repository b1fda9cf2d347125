package broker

import (
	"context"
	"time"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// createQueue makes the stream before the queue, so that a failure changes nothing
// and a listed queue always has its journal.
func (d *dispatcher) createQueue(r *request, m *pb.QueueRequest) (*pb.Reply, error) {
	settings := wire.Settings(m.GetSettings())
	if err := d.engine.CanCreate(d.now, m.GetName(), settings); err != nil {
		return nil, err
	}
	if d.noRoom.Load() {
		return nil, wire.Errorf(queue.CodeStorageFull, "the queue was not created: the broker's disk is full")
	}
	return d.errand(r, func(ctx context.Context) (*pb.Reply, error) {
		j, err := d.found(ctx, m.GetName())
		if err != nil {
			return nil, err
		}
		d.do(func() { d.finishCreating(r, j, settings) })
		return nil, errLater
	})
}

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

func (d *dispatcher) finishCreating(r *request, j *callJournal, settings queue.Settings) {
	if old := d.journals[queue.Key(j.name)]; old != nil && old.retiring {
		old.retired = append(old.retired, func() { d.finishCreating(r, j, settings) })
		return
	}
	state, err := d.engine.CreateQueue(d.now, j.name, settings)
	if err != nil {
		d.discard(j.stream)
		d.respond(r, nil, err)
		return
	}
	// Until the queue is listed, a call stored in its journal could not be found again.
	listed := make(chan struct{})
	j.name = state.Name
	d.open(j, listed)
	reply, err := queueReply(r, state, nil)
	d.respond(r, reply, err)
	d.directory.Then(func() { close(listed) })
}

func queueReply(r *request, s queue.State, err error) (*pb.Reply, error) {
	r.afterDirectory = err == nil
	return &pb.Reply{Queue: wire.FromState(s)}, err
}

func (d *dispatcher) updateQueue(r *request, m *pb.QueueRequest) (*pb.Reply, error) {
	s, err := d.engine.UpdateQueue(d.now, m.GetName(), wire.Settings(m.GetSettings()))
	return queueReply(r, s, err)
}

func (d *dispatcher) deleteQueue(r *request, m *pb.QueueRequest) (*pb.Reply, error) {
	s, err := d.engine.DeleteQueue(d.now, m.GetName())
	return queueReply(r, s, err)
}

func (d *dispatcher) showQueue(_ *request, m *pb.QueueRequest) (*pb.Reply, error) {
	s, err := d.engine.State(d.now, m.GetName())
	return &pb.Reply{Queue: wire.FromState(s)}, err
}

func (d *dispatcher) listQueues(_ *request, m *pb.ListRequest) (*pb.Reply, error) {
	queues, more := page(d.engine.States(d.now, m.GetAfter()), wire.FromState)
	return &pb.Reply{Queues: queues, More: more}, nil
}
