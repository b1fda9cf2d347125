package journal

import (
	"context"
	"fmt"
	"time"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// Audit is the stream of the audit trail. Its entries need no fence: each was in the directory
// first, and one that is stored twice has the same id. It is safe for concurrent use.
type Audit struct{ Stream }

// Audit returns the region's.
func (s *Store) Audit() Audit { return Audit{s.own("AUDIT")} }

// Configure creates the stream, or gives it new limits.
func (a Audit) Configure(ctx context.Context, maxAge time.Duration, maxBytes int64) error {
	return a.configure(ctx, "audit trail", maxAge, maxBytes)
}

// Append stores records, in as many entries as they take.
func (a Audit) Append(ctx context.Context, records []*pb.Record) error {
	return a.appendLoose(ctx, records, auditBatch)
}

// An entry has at most auditBatch records, and a page about auditPage bytes, so that a page fits a reply in JSON too.
const auditBatch, auditPage = 64, 64 << 10

// Page returns the records after a sequence, or with 0 those stored since a time, and the sequence
// to go on from. At the end, that is the one given.
func (a Audit) Page(ctx context.Context, after uint64, since time.Time) (records []*pb.Record, reached uint64, err error) {
	get := directGet{Seq: after + 1, Batch: batchEntries, MaxBytes: auditPage}
	if after == 0 && !since.IsZero() {
		get.Seq, get.Since = 0, since
	}
	reached = after
	_, err = a.batch(ctx, get, func(sequence uint64, data []byte) error {
		e, err := Decode(data, 0)
		if err != nil {
			return fmt.Errorf("stream %s is %w at entry %d: %w", a.Name, ErrDamaged, sequence, err)
		}
		records, reached = append(records, e.GetRecords()...), sequence
		return nil
	})
	return records, reached, err
}
