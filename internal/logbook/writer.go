package logbook

import (
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const (
	writeEvery = 200 * time.Millisecond
	// maxWaiting is how much may wait for a broker that is away, before new events are dropped.
	maxWaiting = 64 << 20
	batchBytes = 128 << 10
)

// Writer gathers a front door's events, and stores them in the background. It is safe for concurrent use.
type Writer struct {
	mu      sync.Mutex
	waiting []draft
	bytes   int
	dropped int64
}

type draft struct {
	event *logevent.Event
	owner func() string
	size  int
}

// Add never blocks. The event is the writer's from then on, and is read by users of the agency that owner then returns.
func (w *Writer) Add(e *logevent.Event, owner func() string) {
	const overhead = 1 << 10
	size := overhead + len(e.Body())
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.bytes+size > maxWaiting {
		w.dropped++
		return
	}
	w.waiting, w.bytes = append(w.waiting, draft{e, owner, size}), w.bytes+size
}

// Dropped counts the events that there was no room for.
func (w *Writer) Dropped() int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.dropped
}

// Run stores events until the context ends.
func (w *Writer) Run(ctx context.Context, l *link.Link) {
	for wait.For(ctx, writeEvery) {
		w.Flush(ctx, l)
	}
}

// Flush stores what has gathered, until the context ends. It must not run beside [Writer.Run].
func (w *Writer) Flush(ctx context.Context, l *link.Link) {
	w.mu.Lock()
	todo := w.waiting
	w.mu.Unlock()
	for len(todo) > 0 {
		request, encoded, size := new(pb.WriteLogRequest), 0, 0
		for _, d := range todo {
			e := Own(d.event, d.owner())
			if encoded += proto.Size(e); encoded > batchBytes && size > 0 {
				break
			}
			request.Events, size = append(request.Events, e), size+d.size
		}
		_, err := l.RequestSlow(ctx, wire.LogWrite, request)
		if errors.Is(err, queue.ErrUnavailable) || errors.Is(err, queue.ErrStorageFull) {
			return
		}
		n := len(request.GetEvents())
		w.mu.Lock()
		if clear(w.waiting[:n]); err != nil {
			w.dropped += int64(n)
		}
		w.waiting, w.bytes, todo = w.waiting[n:], w.bytes-size, todo[n:]
		w.mu.Unlock()
	}
}
