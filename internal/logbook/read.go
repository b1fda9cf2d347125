package logbook

import (
	"context"
	"time"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// Lateness is how long after a period its calls may end and its events may come, and how long before it an agent's state may have begun.
const Lateness = 24 * time.Hour

// Query is for the finished calls and the events that were stored in a period, or for all that is about one call, live or not.
type Query struct {
	Since, Until time.Time
	// About is a call's id, or its call or incident identifier in i3.
	About     string
	SkipCalls bool
}

// Around returns the query for all that may have happened in a period. Either end may be zero.
func Around(from, to time.Time) (q Query) {
	if !from.IsZero() {
		q.Since = from.Add(-Lateness)
	}
	if !to.IsZero() {
		q.Until = to.Add(Lateness)
	}
	return q
}

// Read passes on the items that the link's user may see, in no order, and some perhaps twice. Patience bounds the wait for each page.
func Read(ctx context.Context, l *link.Link, q Query, patience time.Duration, each func(Item)) error {
	return readPages(ctx, l, q, patience, func(page *pb.Reply) bool {
		Items(logevent.Element(page.GetDomain()), page.GetCalls(), page.GetLog(), each)
		return true
	})
}

// Calls is [Read] for the calls alone.
func Calls(ctx context.Context, l *link.Link, q Query, patience time.Duration, each func(*pb.Call)) error {
	return readPages(ctx, l, q, patience, func(page *pb.Reply) bool {
		for _, c := range page.GetCalls() {
			each(c)
		}
		return !page.GetLogCursor().GetSkipCalls()
	})
}

func readPages(ctx context.Context, l *link.Link, q Query, patience time.Duration, each func(*pb.Reply) (more bool)) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	type page struct {
		*pb.Reply
		err error
	}
	// The next page is on its way while this one is worked on.
	pages := make(chan page, 1)
	go func() {
		defer close(pages)
		cursor := &pb.LogCursor{Since: wire.FromTime(q.Since), Until: wire.FromTime(q.Until), About: q.About, SkipCalls: q.SkipCalls}
		for cursor != nil {
			asking, cancel := context.WithTimeout(ctx, patience)
			reply, err := l.RequestSlow(asking, wire.LogRead, cursor)
			cancel()
			select {
			case pages <- page{reply, err}:
				cursor = reply.GetLogCursor()
			case <-ctx.Done():
				return
			}
		}
	}()
	for p := range pages {
		if p.err != nil || !each(p.Reply) {
			return p.err
		}
	}
	return ctx.Err()
}

// Post stores another element's event, which came in the JWS, and returns its id.
func Post(ctx context.Context, l *link.Link, e *logevent.Event, jws []byte) (string, error) {
	stored := &pb.LogEvent{Stored: wire.FromTime(time.Now()), Call: e.Call, Incident: e.Incident, Event: &pb.LogEvent_Posted{Posted: jws}}
	_, err := l.RequestSlow(ctx, wire.LogWrite, &pb.WriteLogRequest{Events: []*pb.LogEvent{stored}})
	return Item{e, stored}.LogEventID(), err
}
