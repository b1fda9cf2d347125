package broker

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/alarm"
	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wait"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// dispatcher is a broker during one term in charge.
type dispatcher struct {
	*Broker
	term journal.Term

	ctx     context.Context //nolint:containedctx // The term's lifetime, for work that requests start.
	stop    context.CancelCauseFunc
	tasks   sync.WaitGroup
	errands chan struct{} // bounds the requests that are served off the lock

	serving atomic.Bool
	noRoom  atomic.Bool // the disk is full, or the server says so

	directory *journal.Writer
	archive   *archive
	states    *statePublisher

	// mu guards all below. Nothing waits for the store while it is held.
	mu        sync.Mutex
	now       time.Time // of the command in hand
	engine    *queue.Engine
	ledger    directoryLedger
	journals  map[string]*callJournal // by queue.Key
	followers map[queue.CallID][]queue.Session
	// asker gets the call in its reply, and so needs no notice of it.
	asker    interest
	admitted int // bytes since the disk was last looked at
	backups  backups
	batch    *pb.Batch // while a command's records are gathered

	// roster is the agencies, queues, endpoints and agreements of the plan in force.
	roster    *policy.Plan
	situation *pb.Situation // never changed, only replaced
	repeats   map[topic]*repeat
	phones    phones

	users          *access.Users
	userChanges    uint64
	rightsReviewed bool
	trail          trail

	events eventLog
	alarms *alarm.Monitor
	meters map[string]*queueMeter
}

type interest struct {
	session queue.Session
	call    queue.CallID
}

// lead runs one term, and returns why it ended.
func (b *Broker) lead(ctx context.Context, s *seizure) error {
	d := &dispatcher{
		Broker: b, term: s.term, directory: s.directory, ledger: s.ledger,
		errands:  make(chan struct{}, maxErrands),
		journals: map[string]*callJournal{}, followers: map[queue.CallID][]queue.Session{},
		trail:  trail{wake: wait.NewBell(), denials: map[denial]*denialRun{}},
		roster: new(policy.Plan), repeats: map[topic]*repeat{}, phones: phones{switchboards: map[queue.Session]switchboard{}},
		events: eventLog{writing: make(wait.Gate, 1)}, alarms: alarm.NewMonitor(), meters: map[string]*queueMeter{},
		engine: queue.NewEngine(queue.Options{
			Lease: b.cfg.Lease, Backoff: b.cfg.Backoff, LastBackoff: b.cfg.LastBackoff, Domain: b.cfg.Domain, Epoch: s.term.Epoch,
			ParkFor: b.cfg.ParkFor, RedialWithin: b.cfg.RedialWithin, CallBackFor: b.cfg.CallBackFor,
		}),
	}
	// The term outlives ctx by the time it takes to store what was accepted.
	d.ctx, d.stop = context.WithCancelCause(context.WithoutCancel(ctx))
	d.archive, d.states = newArchive(d), newStatePublisher(d)
	b.dispatcher.Store(d)
	b.beat(false)
	defer func() {
		d.do(func() { d.stop(context.Canceled) }) // No command runs, and so no task starts, after this.
		d.tasks.Wait()
		b.dispatcher.Store(nil)
		b.beat(false)
	}()

	d.spawn(func(ctx context.Context) error { return d.directory.Run(ctx, d.snapshotDirectory) })
	d.spawn(d.probe)
	loading, cancel := context.WithCancel(d.ctx)
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	if err := d.load(loading, s); err != nil {
		d.stop(err)
		return context.Cause(d.ctx)
	}
	b.cfg.Salvage = false
	return d.serve(ctx)
}

func (d *dispatcher) serve(ctx context.Context) error {
	unsubscribe, err := d.subscribe()
	if err != nil {
		return err
	}
	d.spawn(d.keepTime)
	d.spawn(d.states.run)
	d.spawn(d.repeatSituation)
	d.spawn(d.fileAudit)
	d.spawn(d.keepLogging)
	d.do(d.startForwarding)
	d.serving.Store(true)
	d.publish(d.region.Hello(), "", nil)
	d.publish(d.region.Pulse(), "", nil)
	d.beat(false)
	d.log.InfoContext(ctx, "in charge", "epoch", d.term.Epoch, "region", d.cfg.Region)

	select {
	case <-d.ctx.Done():
	case <-ctx.Done():
	}
	unsubscribe()
	d.finishWrites()
	return context.Cause(d.ctx)
}

// finishWrites gives the replies that are owed a moment to go out.
func (d *dispatcher) finishWrites() {
	writers := []*journal.Writer{d.directory}
	d.do(func() {
		d.serving.Store(false)
		for _, j := range d.journals {
			if j.writer != nil {
				writers = append(writers, j.writer)
			}
		}
	})
	done := make(chan struct{}, len(writers))
	for _, w := range writers {
		w.Then(func() { done <- struct{}{} })
	}
	ctx, cancel := context.WithTimeout(d.ctx, stalledAfter/2)
	defer cancel()
	for range writers {
		select {
		case <-done:
		case <-ctx.Done():
		}
	}
	_ = d.storeEvents(ctx, nil) // If not, the last of the agents' and queues' states go unlogged.
}

// spawn runs a task for the rest of the term. Its error ends the term.
func (d *dispatcher) spawn(task func(context.Context) error) {
	d.tasks.Go(func() {
		if err := task(d.ctx); err != nil && !errors.Is(err, errRetired) {
			d.stop(err)
		}
	})
}

// do runs a command under the lock, and acts on what the engine decided.
func (d *dispatcher) do(command func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ctx.Err() != nil {
		return
	}
	d.now = time.Now()
	command()
	d.flush()
}

// publish sends what may be lost: every notice and reply has a way of being asked for again.
func (d *dispatcher) publish(subject, reply string, data []byte) {
	if err := d.cfg.API.PublishMsg(&nats.Msg{Subject: subject, Reply: reply, Data: data}); err != nil && d.cfg.API.IsConnected() {
		d.log.Warn("could not publish", "error", err)
	}
}

// proven reports whether a recent write shows that this broker is still in charge
// and can store. Without that proof, what it believes may be out of date.
func (d *dispatcher) proven(now time.Time) bool { return now.Sub(d.store.Confirmed()) < silentAfter }

func (d *dispatcher) check(now time.Time) error {
	switch {
	case !d.serving.Load():
		return errors.New("claiming the journals")
	case d.noRoom.Load():
		return errors.New("the disk is full")
	case !d.proven(now):
		if live, _ := d.peers.count(now); live == 0 && d.cfg.Replicas > 1 {
			return errors.New("the store takes no writes: no other node answers, and it needs a majority")
		} else if err := d.directory.Health().Failure; err != nil {
			return fmt.Errorf("the store takes no writes: %w", err)
		}
		return errors.New("the store takes no writes")
	}
	return nil
}
