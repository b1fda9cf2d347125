package broker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// claimsAtOnce lets the elections of many streams be waited out together.
const claimsAtOnce = 64

// load claims every queue's journal, and restores the engine from them.
func (d *dispatcher) load(ctx context.Context, s *seizure) error {
	d.mu.Lock()
	queues := d.ledger.queues()
	d.mu.Unlock()

	journals := make([]*callJournal, len(queues))
	claims, claiming := errgroup.WithContext(ctx)
	claims.SetLimit(claimsAtOnce)
	for i, q := range queues {
		from := s.copyOf(q.GetStream())
		claims.Go(func() (err error) {
			journals[i], err = d.claim(claiming, q, from)
			return err
		})
	}
	if err := claims.Wait(); err != nil {
		return err
	}
	// No call may be acknowledged in a salvaged journal before the directory lists it.
	listed := make(chan struct{})
	// Read last, so that it has every call that the journals have dropped. Calls
	// do not wait for a history that does not answer.
	reading, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	err := s.readHistory(reading)
	for errors.Is(err, context.DeadlineExceeded) && reading.Err() == nil {
		err = s.readHistory(reading)
	}
	if errors.Is(err, journal.ErrNewerFormat) {
		return err
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	d.restore(journals, s.recent, listed)
	s.recent, s.copies = nil, nil // The engine has its own, and the seizure lasts the whole term.
	d.directory.Then(func() { close(listed) })
	d.spawn(func(ctx context.Context) error { return d.archive.run(ctx, s.history) })
	d.spawn(func(ctx context.Context) error { d.sweep(ctx, s.streams, queues); return nil })
	return nil
}

// claim returns a journal with no writer if it is damaged.
func (d *dispatcher) claim(ctx context.Context, q *pb.StoredQueue, from *journalCopy) (*callJournal, error) {
	j := &callJournal{name: q.GetConfig().GetName(), stream: d.store.Stream(q.GetStream()), calls: callLedger{}, damage: q.GetDamage()}
	if j.damage == "" {
		w, err := from.reader.Claim(ctx, d.term)
		if err == nil {
			j.writer, j.calls = w, from.calls
			return j, nil
		}
		if !errors.Is(err, journal.ErrDamaged) {
			return nil, fmt.Errorf("queue %q: %w", j.name, err)
		}
		j.damage = err.Error()
	}
	if !d.cfg.Salvage {
		d.log.ErrorContext(ctx, "a queue is out of service until its journal is salvaged", "queue", j.name, "damage", j.damage)
		return j, nil
	}

	// To a new stream: the server would lose whatever was written behind the bad block.
	_ = from.reader.CatchUp(ctx) // It may be gone altogether.
	salvaged, err := d.found(ctx, j.name)
	if err != nil {
		return nil, err
	}
	d.log.WarnContext(ctx, "salvaged a journal", "queue", j.name, "damage", j.damage, "calls", len(from.calls))
	salvaged.calls = from.calls
	return salvaged, salvaged.writer.Write(ctx, wire.Each(from.calls.inOrder(), callRecord))
}

func (d *dispatcher) restore(journals []*callJournal, recent []queue.Call, listed <-chan struct{}) {
	var stored queue.Stored
	var copies []filed
	for _, j := range journals {
		d.open(j, listed)
		for _, c := range j.calls.inOrder() {
			copies = append(copies, filed{c, j})
		}
	}
	stored.Positions = wire.Each(entries(d.ledger, positionEntry, (*pb.Record).GetPosition), wire.Position)
	d.restoreSituation(&stored)
	for _, q := range d.ledger.queues() {
		cfg := wire.Config(q.GetConfig())
		stored.Queues = append(stored.Queues, cfg)
		j := d.journals[queue.Key(cfg.Name)]
		if j.damage != "" {
			stored.Damaged = append(stored.Damaged, cfg.Name)
		}
		// The server forgets what it lost when it restarts, so the directory remembers.
		if j.damage != q.GetDamage() || j.stream.Name != q.GetStream() {
			d.storeQueue(cfg)
		}
		if salvaged := q.GetStream(); j.stream.Name != salvaged {
			d.then(d.directory, func() { d.discard(d.store.Stream(salvaged)) })
		}
	}

	m := merge(copies, recent)
	stored.Calls = m.calls
	d.now = time.Now()
	d.engine.Restore(d.now, stored)
	d.indexUsers()
	d.redefineEndpoints()
	d.reviewRights()
	d.trail.unfiled = entries(d.ledger, auditEntry, (*pb.Record).GetAudit)
	for _, f := range m.stale {
		d.drop(f.journal, f.call.ID, f.call.Version)
	}
	for _, f := range m.archive {
		d.archive.add(f)
	}
	d.flush()
}

// sweep deletes the streams that a crash left behind, between creating a queue's
// stream and listing it, or between removing a queue and deleting its stream.
func (d *dispatcher) sweep(ctx context.Context, streams []journal.Stream, queues []*pb.StoredQueue) {
	listed := map[string]bool{}
	for _, q := range queues {
		listed[q.GetStream()] = true
	}
	for _, s := range streams {
		calls := callLedger{}
		if listed[s.Name] || journal.NewReader(s, calls, true).CatchUp(ctx) != nil {
			continue
		}
		if len(calls) > 0 {
			d.log.ErrorContext(ctx, "a stream holds calls but belongs to no queue; it is left alone", "stream", s.Name, "calls", len(calls))
			continue
		}
		d.discard(s)
	}
}
