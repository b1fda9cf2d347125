package broker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wait"
)

// stuckAfter is how long a dispatcher that is heard from may store nothing before
// another tries. It outlasts the longest election of a stream's leader.
const stuckAfter = 12 * time.Second

var (
	errNoJetStream = errors.New("JetStream is not enabled for this NATS account")
	errStuck       = errors.New("it cannot store, and another broker may do better")
	errReload      = errors.New("the stored data has been replaced")
)

// seizure is a replica whose directory this broker has claimed.
type seizure struct {
	*replica
	term      journal.Term
	directory *journal.Writer
	// streams are those that existed before the claim. Any that the directory does
	// not list belongs to no queue, and never will.
	streams []journal.Stream
}

// standBy follows the store until this broker has seized the directory. The
// dispatcher writes there twice a second, so a standby that merely cannot hear it
// still sees that it works. Ended is why this broker's last term ended, if it had one.
func (b *Broker) standBy(ctx context.Context, ended error) (*seizure, error) {
	if err := b.createDirectory(ctx); err != nil {
		return nil, err
	}
	r := newReplica(b.store, b.cfg.Salvage)
	following, stopFollowing := context.WithCancel(ctx)
	followed := make(chan struct{})
	go func() { r.follow(following); close(followed) }()
	defer func() { stopFollowing(); <-followed }()

	written := time.Now()
	if errors.Is(ended, errStuck) {
		written = written.Add(stuckAfter / 2) // Let the others go first.
	}
	vacant := b.cfg.Alone || errors.Is(ended, errReload)
	var tried journal.Term
	for ctx.Err() == nil {
		before, _ := r.directoryReader.Last()
		if err := r.readDirectory(ctx); errors.Is(err, journal.ErrNewerFormat) {
			return nil, err
		}
		now := time.Now()
		last, term := r.directoryReader.Last()
		if last != before && now.After(written) {
			written = now
		}

		patience := silentAfter
		if b.peers.dispatcher(now) != nil {
			patience, vacant = stuckAfter, false
		}
		// An attempt that seemed to fail may have landed.
		if vacant || last > 0 && term == tried || now.Sub(written) > patience {
			if tried.Epoch == 0 || term.Epoch >= tried.Epoch && term != tried {
				// Starting from the time keeps epochs rising even across a restore.
				tried = journal.Term{Epoch: max(term.Epoch+1, uint64(now.Unix())), Run: b.run}
			}
			if s, err := b.seize(ctx, r, tried); s != nil || err != nil {
				return s, err
			}
			// Only a dispatcher's own word, or a long silence, justifies a second try.
			_ = r.readDirectory(ctx)
			if _, latest := r.directoryReader.Last(); latest.Run != term.Run && latest != tried && !b.cfg.Alone {
				vacant, written = false, time.Now()
			}
		}

		delay := heartbeatEvery
		if vacant {
			delay /= 10
		}
		select {
		case <-b.peers.vacancy:
			vacant = true
		case <-time.After(delay):
		case <-ctx.Done():
		}
	}
	return nil, ctx.Err()
}

func (b *Broker) seize(ctx context.Context, r *replica, term journal.Term) (*seizure, error) {
	var streams []journal.Stream
	last, _ := r.directoryReader.Last()
	// Listing waits on JetStream's own leader, so a take-over does without it.
	if last == 0 || b.cfg.Alone {
		var err error
		if streams, err = b.store.QueueStreams(ctx); err != nil {
			return nil, nil //nolint:nilerr,nilnil // Not this time.
		}
	}
	if last == 0 && len(streams) > 0 && !b.cfg.Salvage {
		if empty, err := b.store.Directory().Empty(ctx); err != nil || !empty {
			return nil, nil //nolint:nilerr,nilnil // A replica that lags, or no leader to ask.
		}
		return nil, fmt.Errorf("stream %s is %w: it is empty, though %d queues have journals",
			b.store.Directory().Name, journal.ErrDamaged, len(streams))
	}
	w, err := r.directoryReader.Seize(ctx, term)
	if errors.Is(err, journal.ErrDamaged) && b.cfg.Salvage {
		b.log.WarnContext(ctx, "salvaging the directory", "damage", err)
		w, err = b.rewriteDirectory(ctx, r.ledger, term)
	}
	if w == nil || err != nil {
		return nil, err
	}
	return &seizure{replica: r, term: term, directory: w, streams: streams}, nil
}

// rewriteDirectory starts the stream afresh, since the server would lose whatever
// was written behind a bad block.
func (b *Broker) rewriteDirectory(ctx context.Context, ledger directoryLedger, term journal.Term) (*journal.Writer, error) {
	if err := b.store.Directory().Delete(ctx); err != nil {
		return nil, err
	}
	w, err := journal.Found(ctx, b.store.Directory(), directoryDescription, term)
	if err != nil {
		return nil, err
	}
	return w, w.Write(ctx, ledger.inOrder())
}

// createDirectory waits for JetStream, which in a cluster needs most of the nodes.
func (b *Broker) createDirectory(ctx context.Context) error {
	directory := b.store.Directory()
	for attempt := 1; ; attempt++ {
		if directory.Readable(ctx) {
			return nil
		}
		err := directory.Create(ctx, directoryDescription)
		switch {
		case err == nil:
			return nil
		case journal.JetStreamIsOff(err) && b.cfg.Replicas == 1 && !b.cfg.Alone && attempt > 10:
			return fmt.Errorf("%w: %w", errNoJetStream, err)
		case attempt%50 == 10:
			b.log.WarnContext(ctx, "waiting for JetStream", "cause", err)
		}
		if !wait.For(ctx, heartbeatEvery) {
			return ctx.Err()
		}
	}
}
