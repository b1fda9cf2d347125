package broker

import (
	"context"
	"log/slog"

	"go.opentelemetry.io/otel/trace"

	"github.com/ng911-callq/callq/internal/spans"
	"github.com/ng911-callq/callq/queue"
)

// traceCall adds to a finished call's trace a span for each of its stays. They are made from its
// timeline, so they are whole whichever brokers it has outlived.
func (d *dispatcher) traceCall(c *queue.Call) {
	if d.log.Enabled(d.ctx, slog.LevelDebug) {
		spans.Logger(d.log, c.ID, c.Refs).Debug("a call is over", "queue", c.Queue, "status", c.Status, "reason", c.Reason)
	}
	if c.Refs.Trace == "" || c.Status == queue.Refused {
		return
	}
	var stay trace.Span
	var now queue.Call
	for _, s := range c.Timeline {
		was := now
		if now = now.After(s); now.Status == was.Status && now.Queue == was.Queue && stay != nil {
			stay.AddEvent(string(s.Kind), trace.WithTimestamp(s.At))
			continue
		}
		if stay != nil {
			stay.AddEvent(string(s.Kind), trace.WithTimestamp(s.At), trace.WithAttributes(spans.Reason.String(string(s.Reason))))
			stay.End(trace.WithTimestamp(s.At))
		}
		if stay = nil; now.Status.Final() {
			continue
		}
		refs := c.Refs
		_, stay = spans.Start(context.Background(), "queue "+string(now.Status), trace.SpanKindInternal, c.ID, &refs, trace.WithTimestamp(s.At))
		if stay.SetAttributes(spans.Queue.String(now.Queue), spans.Position.String(now.Position)); s.Routing != nil {
			stay.SetAttributes(spans.Cause.String(string(s.Routing.Cause)), spans.Rule.String(s.Routing.Rule))
		}
	}
}
