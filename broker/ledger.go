package broker

import (
	"cmp"
	"maps"
	"slices"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// callLedger is the fold of a queue's journal: its live calls, and those that have
// finished or moved but are not yet known to be stored elsewhere.
type callLedger map[queue.CallID]*queue.Call

func (l callLedger) Reset() { clear(l) }

func (l callLedger) Apply(r *pb.Record) {
	switch r := r.GetRecord().(type) {
	case *pb.Record_Call:
		c := wire.Call(r.Call)
		l[c.ID] = &c
	case *pb.Record_Step:
		// A call that is missing here is restated later in the same checkpoint.
		if c := l[queue.CallID(r.Step.GetId())]; c != nil && int(r.Step.GetVersion()) == c.Version+1 {
			*c = c.After(wire.Step(r.Step.GetStep()))
		}
	case *pb.Record_Dropped:
		l.drop(queue.CallID(r.Dropped.GetId()), int(r.Dropped.GetVersion()))
	}
}

// drop forgets a call, unless it has come back since that version.
func (l callLedger) drop(id queue.CallID, version int) bool {
	c := l[id]
	if c == nil || c.Version > version {
		return false
	}
	delete(l, id)
	return true
}

func (l callLedger) inOrder() []*queue.Call { return slices.SortedFunc(maps.Values(l), queue.Compare) }

func callRecord(c *queue.Call) *pb.Record {
	return &pb.Record{Record: &pb.Record_Call{Call: wire.FromCall(*c)}}
}

// changeRecord returns the least that a journal needs to follow a change.
func changeRecord(ev queue.CallChanged) *pb.Record {
	if ev.Step.Queue != "" { // The call is new to this queue.
		return callRecord(&ev.Call)
	}
	return &pb.Record{Record: &pb.Record_Step{Step: &pb.CallStep{
		Id: string(ev.Call.ID), Version: wire.Int32(ev.Call.Version), Step: wire.FromStep(ev.Step),
	}}}
}

// directoryLedger is the fold of the directory: the latest record of each queue and position.
type directoryLedger map[directoryKey]*pb.Record

// directoryKey has one of its fields set, to a [queue.Key].
type directoryKey struct{ queue, position string }

func (l directoryLedger) Reset() { clear(l) }

func (l directoryLedger) Apply(record *pb.Record) {
	switch r := record.GetRecord().(type) {
	case *pb.Record_Queue:
		l[directoryKey{queue: queue.Key(r.Queue.GetConfig().GetName())}] = record
	case *pb.Record_QueueRemoved:
		delete(l, directoryKey{queue: queue.Key(r.QueueRemoved)})
	case *pb.Record_Position:
		l[directoryKey{position: queue.Key(r.Position.GetSeat().GetName())}] = record
	case *pb.Record_PositionRemoved:
		delete(l, directoryKey{position: queue.Key(r.PositionRemoved)})
	}
}

func (l directoryLedger) position(name string) *pb.Position {
	return l[directoryKey{position: queue.Key(name)}].GetPosition()
}

func (l directoryLedger) inOrder() []*pb.Record {
	keys := slices.SortedFunc(maps.Keys(l), func(a, b directoryKey) int {
		return cmp.Or(cmp.Compare(a.position, b.position), cmp.Compare(a.queue, b.queue))
	})
	return wire.Each(keys, func(k directoryKey) *pb.Record { return l[k] })
}

func (l directoryLedger) queues() []*pb.StoredQueue {
	var queues []*pb.StoredQueue
	for _, r := range l {
		if q := r.GetQueue(); q != nil {
			queues = append(queues, q)
		}
	}
	return queues
}

func queueRecord(q *pb.StoredQueue) *pb.Record { return &pb.Record{Record: &pb.Record_Queue{Queue: q}} }
