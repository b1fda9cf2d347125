package broker

import (
	"context"
	"sync"
	"time"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// transferIdle is how long an unfinished backup or restore keeps others out.
const transferIdle = 30 * time.Second

// backups holds the one backup and the one restore that may be under way.
type backups struct {
	reading *backup
	writing *restoration
}

// transfer is a run of numbered pages, of which the latest may be repeated.
type transfer struct {
	id   string
	used time.Time // guarded by the dispatcher's lock

	mu    sync.Mutex
	pages uint64
}

// admit checks that a page belongs to this transfer or may start a new one.
func (t *transfer) admit(now time.Time, m *pb.BackupPage, what string) (fresh bool, err error) {
	switch {
	case t != nil && t.id == m.GetId():
		t.used = now
		return false, nil
	case m.GetNumber() != 1:
		return false, wire.Errorf(queue.CodeWrongState, "the %s was cut short by a change of dispatcher, or by a long pause; run it again", what)
	case t != nil && now.Sub(t.used) < transferIdle:
		return false, wire.Errorf(queue.CodeWrongState, "another %s is under way", what)
	}
	return true, wire.CheckToken("id", m.GetId())
}

// backup is the ledgers at one instant, followed by the history. A call leaves its
// ledger only after it is in the history, so between them they miss none.
type backup struct {
	transfer
	directory []*pb.Record
	calls     callLedger
	rest      []*queue.Call // what is left of calls, once the history has been read
	// The history is read from after one entry up to another.
	after, end uint64
	measured   bool
	audited    uint64 // the last entry read of the audit trail
	auditRead  bool
	unfiled    []*pb.Record // the trail's newest entries, which the directory still has
	latest     *pb.BackupPage
}

func (d *dispatcher) readBackup(r *request, m *pb.BackupPage) (*pb.Reply, error) {
	var current *transfer
	if d.backups.reading != nil {
		current = &d.backups.reading.transfer
	}
	fresh, err := current.admit(d.now, m, "backup")
	if err != nil {
		return nil, err
	}
	if fresh {
		d.audit(r.entry(object{name: "backup"}))
		b := &backup{transfer: transfer{id: m.GetId(), used: d.now}, directory: d.ledger.inOrder(), calls: callLedger{}}
		newest := len(b.directory) - len(entries(d.ledger, auditEntry, (*pb.Record).GetAudit))
		b.directory, b.unfiled = b.directory[:newest], b.directory[newest:]
		for _, j := range d.journals {
			if j.damage != "" {
				return nil, wire.Errorf(queue.CodeWrongState, "the backup would lack the calls of queue %q: %s", j.name, j.damage)
			}
			for id, c := range j.calls {
				if rival := b.calls[id]; rival == nil || rival.Version < c.Version { // It may be moving.
					b.calls[id] = c
				}
			}
		}
		d.backups.reading = b
	}
	b := d.backups.reading
	return d.errand(r, func(ctx context.Context) (*pb.Reply, error) {
		page, err := b.page(ctx, d.store, m.GetNumber())
		if page.GetLast() {
			d.do(func() { b.used = time.Time{} }) // Make way for the next.
		}
		return &pb.Reply{Backup: page}, err
	})
}

func (b *backup) page(ctx context.Context, store *journal.Store, number uint64) (*pb.BackupPage, error) {
	history := store.History()
	b.mu.Lock()
	defer b.mu.Unlock()
	if number == b.pages {
		return b.latest, nil
	}
	if number != b.pages+1 {
		return nil, wire.Errorf(queue.CodeInvalid, "page %d was asked for, but %d is next", number, b.pages+1)
	}
	if !b.measured {
		end, err := history.End(ctx)
		if err != nil {
			return nil, err
		}
		b.end, b.measured = end, true
	}

	records, err := b.next(ctx, store.Audit(), history)
	if err != nil {
		return nil, err
	}
	data, err := journal.Encode(&pb.Entry{Sequence: number, Records: records})
	b.pages, b.latest = number, &pb.BackupPage{Id: b.id, Number: number, Entry: data, Last: len(records) == 0}
	return b.latest, err
}

// next returns the directory, the audit trail, the history, the ledgers' calls, then nothing.
func (b *backup) next(ctx context.Context, audit journal.Audit, history *journal.History) ([]*pb.Record, error) {
	if len(b.directory) > 0 {
		return takePage(&b.directory), nil
	}
	if !b.auditRead {
		records, reached, err := audit.Page(ctx, b.audited, time.Time{})
		if err != nil {
			return nil, err
		}
		if b.audited, b.auditRead = reached, len(records) == 0; !b.auditRead {
			return records, nil
		}
	}
	if len(b.unfiled) > 0 {
		return takePage(&b.unfiled), nil
	}
	for b.after < b.end {
		records, reached, err := history.Page(ctx, b.after)
		if err != nil {
			return nil, err
		}
		for _, r := range records {
			b.calls.drop(queue.CallID(r.GetCall().GetId()), int(r.GetCall().GetVersion()))
		}
		if b.after = reached; len(records) > 0 {
			return records, nil
		}
	}
	if b.calls != nil {
		b.rest, b.calls = b.calls.inOrder(), nil
	}
	records := wire.Each(b.rest[:min(len(b.rest), archiveBatch)], callRecord)
	records = records[:journal.Fit(records)]
	b.rest = b.rest[len(records):]
	return records, nil
}

func takePage(records *[]*pb.Record) (page []*pb.Record) {
	n := journal.Fit(*records)
	page, *records = (*records)[:n], (*records)[n:]
	return page
}
