package journal

import (
	"bytes"
	"context"
	"time"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// Events is the stream of the log events that do not follow from a call's record. Like those of
// the [Audit], its entries need no fence. It is safe for concurrent use.
type Events struct{ Stream }

// Events returns the region's.
func (s *Store) Events() Events { return Events{s.own("EVENTS")} }

// Configure creates the stream, or gives it new limits.
func (e Events) Configure(ctx context.Context, maxAge time.Duration, maxBytes int64) error {
	return e.configure(ctx, "log events", maxAge, maxBytes)
}

// Append stores records, in as many entries as they take.
func (e Events) Append(ctx context.Context, records []*pb.Record) error {
	return e.appendLoose(ctx, records, len(records))
}

// Scan is a pass over the history or the events, which skips what cannot be read.
type Scan struct {
	// After is the last entry read. While it is 0, the pass starts at Since.
	After uint64
	Since time.Time
	// Having, if set, skips the entries that have none of these texts.
	Having []string
}

// Next returns the records of the next entries, at most as many as fit in one, and reports whether it has read any entry.
func (s Stream) Next(ctx context.Context, scan *Scan) (records []*pb.Record, advanced bool, err error) {
	get := directGet{Seq: scan.After + 1, Batch: batchEntries, MaxBytes: maxEntry}
	if scan.After == 0 && !scan.Since.IsZero() {
		get.Seq, get.Since = 0, scan.Since
	}
	if scan.Having != nil {
		get.MaxBytes = batchBytes
	}
	after, size := scan.After, 0
	_, err = s.batch(ctx, get, func(sequence uint64, data []byte) error {
		wanted := scan.Having == nil
		for _, text := range scan.Having {
			wanted = wanted || bytes.Contains(data, []byte(text))
		}
		first := size == 0
		if wanted {
			size += len(data)
		}
		if size > maxEntry && !first {
			return nil
		}
		if after = sequence; wanted {
			e, err := decode(data)
			if err != nil {
				s.store.log.ErrorContext(ctx, "an entry cannot be read", "stream", s.Name, "entry", sequence, "cause", err)
			}
			records = append(records, e.GetRecords()...)
		}
		return nil
	})
	if err != nil {
		return nil, false, err
	}
	advanced, scan.After = after > scan.After, after
	return records, advanced, nil
}
