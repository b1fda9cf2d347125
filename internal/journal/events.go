package journal

import (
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
