package broker

import (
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
	if ev.Step.Queue != "" { // The call is new to this queue, or has changed beyond its step.
		return callRecord(ev.Call)
	}
	return &pb.Record{Record: &pb.Record_Step{Step: &pb.CallStep{
		Id: string(ev.Call.ID), Version: wire.Int32(ev.Call.Version), Step: wire.FromStep(ev.Step),
	}}}
}
