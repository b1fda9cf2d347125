package broker

import (
	"cmp"
	"context"
	"fmt"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// restoration writes a backup into an empty region. Finished calls go to the
// history as they come. Queues and live calls wait for the last page, and the
// dispatcher then loads them as it would after any restart.
type restoration struct {
	transfer
	directory directoryLedger
	live      callLedger
	queues    map[string]*callJournal // by queue.Key, as their streams are made
}

func (d *dispatcher) writeBackup(r *request, m *pb.BackupPage) (*pb.Reply, error) {
	var current *transfer
	if d.backups.writing != nil {
		current = &d.backups.writing.transfer
	}
	fresh, err := current.admit(d.now, m, "restore")
	if err != nil {
		return nil, err
	}
	if len(d.journals) > 0 {
		return nil, wire.Errorf(queue.CodeWrongState, "region %q has %d queues; a backup is restored only into an empty one", d.cfg.Region, len(d.journals))
	}
	if fresh {
		d.backups.writing = &restoration{
			transfer: transfer{id: m.GetId(), used: d.now}, directory: directoryLedger{}, live: callLedger{},
			queues: map[string]*callJournal{},
		}
	}
	w := d.backups.writing
	return d.errand(r, func(ctx context.Context) (*pb.Reply, error) {
		w.mu.Lock()
		defer w.mu.Unlock()
		if err := w.take(ctx, d, m); err != nil || !m.GetLast() {
			return new(pb.Reply), err
		}
		if err := w.writeJournals(ctx, d); err != nil {
			return nil, err
		}
		d.do(func() { w.commit(d, r) })
		return nil, errLater
	})
}

func (w *restoration) take(ctx context.Context, d *dispatcher, m *pb.BackupPage) error {
	if m.GetNumber() == w.pages {
		return nil
	}
	entry, err := journal.Decode(m.GetEntry(), w.pages+1)
	if err != nil {
		return wire.Errorf(queue.CodeMalformed, "the backup cannot be read: %v", err)
	}
	if w.pages == 0 {
		end, err := d.store.History().End(ctx)
		if err != nil {
			return err
		}
		if end > 0 {
			return wire.Errorf(queue.CodeWrongState, "region %q has finished calls; a backup is restored only into an empty one", d.cfg.Region)
		}
		if err := d.store.Audit().Configure(ctx, d.cfg.AuditAge, d.cfg.auditBytes()); err != nil {
			return err
		}
	}

	var finished []*queue.Call
	var audit []*pb.Record
	for _, record := range entry.GetRecords() {
		switch {
		case record.GetAudit() != nil:
			audit = append(audit, record)
			continue
		case record.GetLogCursor() != nil:
			continue // It is a place in the streams of another time.
		case record.GetCall() == nil:
			w.directory.Apply(record)
			continue
		}
		c := wire.Call(record.GetCall())
		if c.Status.Final() {
			finished = append(finished, &c)
		} else {
			w.live[c.ID] = &c
		}
	}
	if err := cmp.Or(d.store.Audit().Append(ctx, audit), d.archive.store(ctx, finished)); err != nil {
		return err
	}
	w.pages++
	return nil
}

func (w *restoration) writeJournals(ctx context.Context, d *dispatcher) error {
	records := map[string][]*pb.Record{}
	for _, c := range w.live.inOrder() {
		records[queue.Key(c.Queue)] = append(records[queue.Key(c.Queue)], callRecord(c))
	}
	for _, q := range w.directory.queues() {
		name := q.GetConfig().GetName()
		key := queue.Key(name)
		if w.queues[key] != nil {
			continue
		}
		j, err := d.found(ctx, name)
		if err == nil {
			err = j.writer.Write(ctx, records[key])
		}
		if err != nil {
			return fmt.Errorf("queue %q: %w", name, err)
		}
		w.queues[key], q.Stream = j, j.stream.Name
	}
	return nil
}

func (w *restoration) commit(d *dispatcher, r *request) {
	if !d.serving.Load() {
		return // A repeat of the last page.
	}
	if len(d.journals) > 0 {
		d.reply(r, nil, wire.Errorf(queue.CodeWrongState, "a queue was created while the backup was being restored"))
		return
	}
	d.serving.Store(false)
	for _, record := range w.directory.inOrder() {
		d.record(record)
	}
	d.audit(r.entry(object{name: "restore"}))
	d.directory.Then(func() {
		d.reply(r, new(pb.Reply), nil)
		d.stop(errReload)
	})
}
