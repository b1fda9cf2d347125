package journal

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/ng911-callq/callq/internal/wait"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// publish makes one attempt to store data as the entry with the given sequence.
func (s Stream) publish(ctx context.Context, sequence uint64, data []byte, limit time.Duration) error {
	sent := time.Now()
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	_, err := s.store.js.Publish(ctx, s.subject, data, jetstream.WithExpectLastSequence(sequence-1), jetstream.WithRetryAttempts(0))
	if err != nil {
		return fmt.Errorf("append to %s: %w", s.Name, err)
	}
	s.store.confirmed.Store(&sent)
	return nil
}

// put stores data as the entry with the given sequence, however long that takes,
// and tells failed of each attempt that does not. It returns [ErrFenced] if the
// place went to another entry.
func (s Stream) put(ctx context.Context, sequence uint64, data []byte, failed func(error)) error {
	for limit := firstWait; ; limit = min(2*limit, longestWait) {
		err := s.publish(ctx, sequence, data, limit)
		if err == nil {
			return nil
		}
		// A conflict may be with an earlier attempt of our own, or with one not yet committed.
		if isConflict(err) {
			if stored, at, _ := s.next(ctx, sequence); at == sequence && bytes.Equal(stored, data) {
				return nil
			} else if at != 0 {
				return fmt.Errorf("%s: %w", s.Name, ErrFenced)
			}
		}
		failed(err)
		if !wait.For(ctx, retryPause) {
			return context.Cause(ctx)
		}
	}
}

func isConflict(err error) bool {
	const wrongLastSequenceInFlight = 10164
	return hasCode(err, jetstream.JSErrCodeStreamWrongLastSequence, wrongLastSequenceInFlight)
}

func isOutOfSpace(err error) bool {
	const accountLimit, serverLimit, storageLimit = 10002, 10023, 10047
	return hasCode(err, accountLimit, serverLimit, storageLimit)
}

// appendLoose stores records wherever the stream ends, at most so many to an entry.
func (s Stream) appendLoose(ctx context.Context, records []*pb.Record, most int) error {
	for len(records) > 0 {
		d := newDraft()
		n := d.fill(records[:min(len(records), most)])
		data, err := d.seal(new(pb.Entry))
		if err != nil {
			return err
		}
		sending, cancel := context.WithTimeout(ctx, requestWait)
		_, err = s.store.js.Publish(sending, s.subject, data)
		if cancel(); err != nil {
			return fmt.Errorf("append to %s: %w", s.Name, err)
		}
		d.release()
		records = records[n:]
	}
	return nil
}
