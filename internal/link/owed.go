package link

import (
	"context"
	"fmt"
	"time"

	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// Owe runs, in the background, a task that tells the broker of something that has
// already happened. It goes on however long the broker is away. The channel gets its result.
func (l *Link) Owe(task func(context.Context) error) <-chan error {
	result := make(chan error, 1)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.life.Err() != nil {
		result <- queue.ErrClosed
		return result
	}
	l.owed++
	l.tasks.Go(func() {
		result <- task(l.life)
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.owed--; l.owed == 0 {
			l.paid.Notify()
		}
	})
	return result
}

// Await waits for the result of [Link.Owe], but not for a broker that is away:
// after [Patience] it returns nil, and the task goes on.
func (l *Link) Await(ctx context.Context, result <-chan error) error {
	if l.Failing() {
		return nil
	}
	t := time.NewTimer(Patience)
	defer t.Stop()
	select {
	case err := <-result:
		return err
	case <-t.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Flush waits until nothing is owed.
func (l *Link) Flush(ctx context.Context) error {
	for {
		l.mu.Lock()
		owed, paid := l.owed, l.paid.Wait()
		l.mu.Unlock()
		if owed == 0 {
			return nil
		}
		select {
		case <-paid:
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", wire.Errorf(queue.CodeUnavailable, "not all reports have reached the broker (%d left)", owed), ctx.Err())
		}
	}
}

// KeepRenewing calls renew as often as it asks to be, and at once when it is woken
// or an era ends, until the context ends.
func (l *Link) KeepRenewing(ctx context.Context, wake <-chan struct{}, renew func(context.Context) (every time.Duration)) {
	for ctx.Err() == nil {
		era := l.Era()
		t := time.NewTimer(Jitter(max(renew(ctx), firstPause)))
		select {
		case <-t.C:
		case <-wake:
		case <-era.Done():
		case <-ctx.Done():
		}
		t.Stop()
	}
}
