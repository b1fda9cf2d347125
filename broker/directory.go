package broker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// directoryLedger is the fold of the directory: the latest record of each thing in it.
type directoryLedger map[directoryKey]*pb.Record

type directoryKey struct {
	kind entryKind
	name string // a queue.Key
}

// entryKind orders the directory so that nothing comes before what it refers to.
type entryKind int

const (
	queueEntry entryKind = iota
	positionEntry
	chunkEntry
	planEntry
	agencyEntry
	disasterEntry
	registrationEntry
	policyEntry
	userEntry
	loggerEntry
	auditEntry
)

func keyOf(kind entryKind, name string) directoryKey { return directoryKey{kind, queue.Key(name)} }

func planKey(version int32) directoryKey {
	return directoryKey{planEntry, fmt.Sprintf("%010d", version)}
}

func (l directoryLedger) Reset() { clear(l) }

func (l directoryLedger) Apply(record *pb.Record) {
	switch r := record.GetRecord().(type) {
	case *pb.Record_Queue:
		l[keyOf(queueEntry, r.Queue.GetConfig().GetName())] = record
	case *pb.Record_QueueRemoved:
		delete(l, keyOf(queueEntry, r.QueueRemoved))
	case *pb.Record_Position:
		l[keyOf(positionEntry, r.Position.GetSeat().GetName())] = record
	case *pb.Record_PositionRemoved:
		delete(l, keyOf(positionEntry, r.PositionRemoved))
	case *pb.Record_LogCursor:
		l[keyOf(loggerEntry, r.LogCursor.GetLogger())] = record
	case *pb.Record_Chunk:
		l[keyOf(chunkEntry, r.Chunk.GetId())] = record
	case *pb.Record_ChunkRemoved:
		delete(l, keyOf(chunkEntry, r.ChunkRemoved))
	case *pb.Record_Plan:
		l[planKey(r.Plan.GetVersion())] = record
	case *pb.Record_PlanRemoved:
		delete(l, planKey(r.PlanRemoved))
	case *pb.Record_Agency:
		l[keyOf(agencyEntry, r.Agency.GetName())] = record
	case *pb.Record_AgencyRemoved:
		delete(l, keyOf(agencyEntry, r.AgencyRemoved))
	case *pb.Record_Disaster:
		l[keyOf(disasterEntry, r.Disaster.GetName())] = record
	case *pb.Record_DisasterRemoved:
		delete(l, keyOf(disasterEntry, r.DisasterRemoved))
	case *pb.Record_Registration:
		l[registrationKey(r.Registration)] = record
	case *pb.Record_RegistrationRemoved:
		delete(l, registrationKey(r.RegistrationRemoved))
	case *pb.Record_Policy:
		l[policyKey(r.Policy)] = record
	case *pb.Record_PolicyRemoved:
		delete(l, policyKey(r.PolicyRemoved))
	case *pb.Record_User:
		l[userKey(r.User.GetName())] = record
	case *pb.Record_UserRemoved:
		delete(l, userKey(r.UserRemoved))
	case *pb.Record_Audit:
		l[directoryKey{auditEntry, r.Audit.GetId()}] = record
	case *pb.Record_AuditFiled:
		delete(l, directoryKey{auditEntry, r.AuditFiled})
	case *pb.Record_Batch:
		for _, record := range r.Batch.GetRecords() {
			l.Apply(record)
		}
	}
}

func (l directoryLedger) position(name string) *pb.Position {
	return l[keyOf(positionEntry, name)].GetPosition()
}

func (l directoryLedger) sorted(keys []directoryKey) []*pb.Record {
	slices.SortFunc(keys, func(a, b directoryKey) int { return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.name, b.name)) })
	return wire.Each(keys, func(k directoryKey) *pb.Record { return l[k] })
}

func (l directoryLedger) inOrder() []*pb.Record { return l.sorted(slices.Collect(maps.Keys(l))) }

// entries returns the things of one kind, in order.
func entries[T any](l directoryLedger, kind entryKind, get func(*pb.Record) T) []T {
	var keys []directoryKey
	for key := range l {
		if key.kind == kind {
			keys = append(keys, key)
		}
	}
	return wire.Each(l.sorted(keys), get)
}

func (l directoryLedger) queues() []*pb.StoredQueue {
	return entries(l, queueEntry, (*pb.Record).GetQueue)
}

// plans returns the versions that are kept, the one in force last.
func (l directoryLedger) plans() []*pb.PlanVersion {
	return entries(l, planEntry, (*pb.Record).GetPlan)
}

func queueRecord(q *pb.StoredQueue) *pb.Record { return &pb.Record{Record: &pb.Record_Queue{Queue: q}} }

// record adds a record to the directory.
func (d *dispatcher) record(r *pb.Record) {
	if d.ledger.Apply(r); d.batch != nil {
		d.batch.Records = append(d.batch.Records, r)
	} else {
		d.directory.Append(r)
	}
}

// together stores all that a command records in the directory, or none of it.
func (d *dispatcher) together(command func()) {
	d.batch = new(pb.Batch)
	command()
	d.flush()
	d.directory.Append(&pb.Record{Record: &pb.Record_Batch{Batch: d.batch}})
	d.batch = nil
}
