package broker

import (
	"context"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func (d *dispatcher) createQueue(r *request, m *pb.QueueRequest) (*pb.Reply, error) {
	settings := wire.Settings(m.GetSettings())
	if err := d.engine.CanCreate(d.now, m.GetName(), settings); err != nil {
		return nil, err
	}
	return d.errand(r, func(ctx context.Context) (*pb.Reply, error) {
		return d.withJournals(ctx, r, []string{m.GetName()}, func(fresh *newJournals) (*pb.Reply, error) {
			state, err := fresh.create(m.GetName(), settings)
			return queueReply(r, state, err)
		})
	})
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

func (d *dispatcher) listQueues(r *request, m *pb.ListRequest) (*pb.Reply, error) {
	visible := func(s queue.State) bool { return r.user.May(access.Watch, s.Config) }
	queues, more := page(only(d.engine.States(d.now, m.GetAfter()), visible), wire.FromState)
	return &pb.Reply{Queues: queues, More: more}, nil
}
