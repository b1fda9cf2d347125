package journal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// History is the stream of finished calls, many to an entry. Unlike a journal it
// loses its oldest entries by design. Find and Page are safe for concurrent use;
// the other methods share a cursor, and are not.
type History struct {
	Stream
	last  uint64
	epoch uint64 // the highest read
}

// History returns the region's history, with its cursor at the start.
func (s *Store) History() *History { return &History{Stream: s.own("HISTORY")} }

// Configure creates the stream, or gives it new limits.
func (h *History) Configure(ctx context.Context, maxAge time.Duration, maxBytes int64) error {
	return h.configure(ctx, "finished calls", maxAge, maxBytes)
}

// CatchUp returns, oldest first, the calls stored since the cursor, and moves it
// past them. The first time, it goes back only far enough to find n calls.
func (h *History) CatchUp(ctx context.Context, n int) ([]*pb.Call, error) {
	var calls []*pb.Call
	collect := func(sequence uint64, data []byte) error {
		e, err := h.decode(ctx, sequence, data)
		h.last, h.epoch = max(h.last, sequence), max(h.epoch, e.GetEpoch())
		for _, r := range e.GetRecords() {
			r.GetCall().Payload = nil
			calls = append(calls, r.GetCall())
		}
		return err
	}
	if h.last != 0 {
		err := h.read(ctx, h.last+1, 0, collect)
		return calls, err
	}

	var newer []*pb.Call
	err := h.backwards(ctx, collect, func() bool {
		newer, calls = slices.Concat(calls, newer), nil
		return len(newer) < n
	})
	if err != nil {
		h.last = 0
		return nil, err
	}
	return newer, nil
}

// decode reports an unreadable entry and returns none: the rest of the history is still good.
func (h *History) decode(ctx context.Context, sequence uint64, data []byte) (*pb.Entry, error) {
	e, err := Decode(data, sequence)
	if errors.Is(err, ErrNewerFormat) {
		return nil, fmt.Errorf("stream %s: %w", h.Name, err)
	}
	if err != nil {
		h.store.log.ErrorContext(ctx, "the history is damaged", "stream", h.Name, "damage", err)
		return new(pb.Entry), nil
	}
	e.Records = slices.DeleteFunc(e.Records, func(r *pb.Record) bool { return r.GetCall() == nil })
	return e, nil
}

// backwards reads the stream in windows, from the newest window to the oldest and
// each from its start, for as long as more says so after each.
func (h *History) backwards(ctx context.Context, each func(uint64, []byte) error, more func() bool) error {
	var to uint64
	_, err := h.batch(ctx, directGet{LastFor: h.subject}, func(sequence uint64, _ []byte) error {
		to = sequence
		return nil
	})
	for window := uint64(4); err == nil && to > 0; {
		from, size := to-min(window, to)+1, 0
		err = h.read(ctx, from, to, func(sequence uint64, data []byte) error {
			size += len(data)
			return each(sequence, data)
		})
		if !more() || size == 0 {
			break
		}
		if to = from - 1; size < batchBytes {
			window *= 2
		}
	}
	return err
}

// Find returns the latest record of a call that has one of the names for its id or for an i3 identifier, or nil.
func (h *History) Find(ctx context.Context, names ...string) (*pb.Call, error) {
	var found *pb.Call
	err := h.backwards(ctx, func(sequence uint64, data []byte) error {
		if !slices.ContainsFunc(names, func(name string) bool { return bytes.Contains(data, []byte(name)) }) {
			return nil
		}
		e, err := h.decode(ctx, sequence, data)
		for _, r := range e.GetRecords() {
			if c := r.GetCall(); slices.Contains(names, c.GetId()) || slices.Contains(names, c.GetRefs().GetCall()) || slices.Contains(names, c.GetRefs().GetIncident()) {
				found = r.GetCall()
			}
		}
		return err
	}, func() bool { return found == nil })
	return found, err
}

// Page returns the calls of the entries after a sequence, as many as fit in one
// entry, and the sequence to go on from. If the rest has expired, that is the end.
func (h *History) Page(ctx context.Context, after uint64) ([]*pb.Record, uint64, error) {
	var records []*pb.Record
	size := 0
	_, err := h.batch(ctx, directGet{Seq: after + 1, Batch: batchEntries, MaxBytes: maxEntry}, func(sequence uint64, data []byte) error {
		first := size == 0
		if size += len(data); size > maxEntry && !first {
			return nil
		}
		e, err := h.decode(ctx, sequence, data)
		records, after = append(records, e.GetRecords()...), sequence
		return err
	})
	if err != nil || size > 0 {
		return records, after, err
	}
	end, err := h.End(ctx)
	if err != nil {
		return nil, after, err
	}
	if more, err := h.hasAfter(ctx, after); more || err != nil {
		return nil, after, errors.Join(fmt.Errorf("a replica of %s lags", h.Name), err)
	}
	return nil, end, nil
}

// End returns the sequence of the last entry, by the leader's account.
func (h *History) End(ctx context.Context) (uint64, error) {
	has, err := h.extent(ctx)
	return has.Last, err
}

// Append makes one attempt to store as many of the records as fit in one entry, and returns how many
// that is. After any error they may be stored or not, and [History.CatchUp] tells which.
func (h *History) Append(ctx context.Context, term Term, records []*pb.Record) (int, error) {
	if h.epoch > term.Epoch {
		return 0, fmt.Errorf("%s: %w", h.Name, ErrFenced)
	}
	d := newDraft()
	defer d.release()
	n := d.fill(records)
	data, err := d.seal(&pb.Entry{Epoch: term.Epoch, Writer: term.Run, Sequence: h.last + 1})
	if err != nil {
		return 0, err
	}
	err = h.publish(ctx, h.last+1, data, longestWait)
	if err == nil {
		h.last++
	} else if isConflict(err) {
		h.skipUnreadable(ctx)
	}
	return n, err
}

// skipUnreadable moves the cursor to the end if what lies between has expired or is lost.
func (h *History) skipUnreadable(ctx context.Context) {
	has, err := h.extent(ctx)
	if err != nil {
		return
	}
	if more, err := h.hasAfter(ctx, h.last); err == nil && !more {
		h.last = has.Last
	}
}
