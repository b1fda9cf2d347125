// Package spans ties the parts that handle a call into one OpenTelemetry trace. It uses the
// program's global tracer provider, and so does next to nothing in one that has set none.
package spans

import (
	"context"
	"errors"
	"log/slog"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/ng911-callq/callq/queue"
)

// Scope names callq's instruments.
const Scope = "github.com/ng911-callq/callq"

// The attributes of spans. None is ever a caller's number or location.
const (
	Call     attribute.Key = "callq.call"
	Queue    attribute.Key = "callq.queue"
	Position attribute.Key = "callq.position"
	Reason   attribute.Key = "callq.reason"
	Cause    attribute.Key = "callq.cause"
	Rule     attribute.Key = "callq.rule"
)

const header = "traceparent"

// under returns a context whose spans are children of a traceparent, unless it has a span already.
func under(ctx context.Context, parent string) context.Context {
	if parent == "" || trace.SpanContextFromContext(ctx).IsValid() {
		return ctx
	}
	return propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{header: parent})
}

// Start begins a span of a call, and makes it the parent that the call carries on.
func Start(ctx context.Context, name string, kind trace.SpanKind, id queue.CallID, refs *queue.Refs, opts ...trace.SpanStartOption) (context.Context, trace.Span) {
	ctx, span := otel.Tracer(Scope).Start(under(ctx, refs.Trace), name, append(opts, trace.WithSpanKind(kind))...)
	if span.SpanContext().IsValid() {
		carrier := propagation.MapCarrier{}
		propagation.TraceContext{}.Inject(ctx, carrier)
		refs.Trace = carrier[header]
		span.SetAttributes(Call.String(string(id)))
	}
	return ctx, span
}

// End ends a span with the result of its work. It keeps an error's code, since its text may quote a caller.
func End(span trace.Span, queueName string, err error) {
	if span.IsRecording() {
		span.SetAttributes(Queue.String(queueName))
		if failure, ok := errors.AsType[*queue.Error](err); ok {
			span.SetAttributes(Reason.String(string(failure.Reason)))
			span.SetStatus(codes.Error, string(failure.Code))
		} else if err != nil {
			span.SetStatus(codes.Error, "")
		}
	}
	span.End()
}

// Logger returns one whose lines name a call, and its trace if it has one.
func Logger(log *slog.Logger, id queue.CallID, refs queue.Refs) *slog.Logger {
	if sc := trace.SpanContextFromContext(under(context.Background(), refs.Trace)); sc.IsValid() {
		return log.With("call", id, "trace_id", sc.TraceID().String(), "span_id", sc.SpanID().String())
	}
	return log.With("call", id)
}
