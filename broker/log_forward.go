package broker

import (
	"context"
	"time"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/logbook"
	"github.com/ng911-callq/callq/internal/logship"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// startForwarding needs the lock. A logging service that is new gets the events from now on.
func (d *dispatcher) startForwarding() {
	for _, l := range d.loggers {
		if d.ledger[keyOf(loggerEntry, l.Name)] == nil {
			// The streams' clock is their server's, which may be behind this one.
			d.record(cursorRecord(&pb.LogCursor{Logger: l.Name, Since: wire.FromTime(d.now.Add(-10 * time.Second))}))
		}
		cursor := d.ledger[keyOf(loggerEntry, l.Name)].GetLogCursor()
		d.spawn(func(ctx context.Context) error { d.forward(ctx, l, cursor); return nil })
	}
}

func cursorRecord(c *pb.LogCursor) *pb.Record {
	return &pb.Record{Record: &pb.Record_LogCursor{LogCursor: c}}
}

// forward stores its place only once the service has had all before it, so a crash repeats a page and loses none.
func (d *dispatcher) forward(ctx context.Context, l *logship.Logger, stored *pb.LogCursor) {
	since := wire.Time(stored.GetSince())
	calls, others := journal.Scan{After: stored.GetHistory(), Since: since}, journal.Scan{After: stored.GetEvents(), Since: since}
	for idle := false; ctx.Err() == nil && (!idle || wait.For(ctx, archiveEvery/2)); {
		// A stream that cannot be read stays where it is, and does not hold the other up.
		finished, moreCalls, _ := d.store.History().Next(ctx, &calls)
		logged, moreOthers, _ := d.store.Events().Next(ctx, &others)
		if idle = !moreCalls && !moreOthers; idle {
			continue
		}
		var page [][]byte
		logbook.Items(d.element(), wire.Each(finished, (*pb.Record).GetCall), wire.Each(logged, (*pb.Record).GetLogEvent), func(i logbook.Item) {
			if i.Posted() == nil { // Two regions that log to each other would otherwise never stop.
				page = append(page, i.JSON())
			}
		})
		if l.Ship(ctx, page) == nil {
			d.do(func() {
				d.record(cursorRecord(&pb.LogCursor{Logger: l.Name, Since: stored.GetSince(), History: calls.After, Events: others.After}))
			})
		}
	}
}
