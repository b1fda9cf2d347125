package door

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/ng911-callq/callq/internal/spans"
)

// Instrument has the door's figures read whenever the provider's are.
func (d *Door) Instrument(provider metric.MeterProvider) (err error) {
	meter := provider.Meter(spans.Scope)
	observing := func(label string, values func() map[string]int64) metric.Int64Callback {
		return func(_ context.Context, o metric.Int64Observer) error {
			for value, n := range values() {
				o.Observe(n, metric.WithAttributes(attribute.String(label, value)))
			}
			return nil
		}
	}
	c := &d.counts
	_, callsErr := meter.Int64ObservableCounter("callq.sip.calls", metric.WithDescription("SIP calls and texts at this front door, by what they were or what became of them"),
		metric.WithInt64Callback(observing("kind", func() map[string]int64 {
			return map[string]int64{
				"received": c.calls.Load(), "answered": c.answered.Load(), "abandoned": c.abandoned.Load(), "busy": c.busy.Load(),
				"test": c.tests.Load(), "text": c.texts.Load(), "direct": c.direct.Load(),
			}
		})))
	_, openErr := meter.Int64ObservableGauge("callq.sip.open", metric.WithDescription("What this front door has in hand"),
		metric.WithInt64Callback(observing("kind", func() map[string]int64 {
			s := d.Status()
			return map[string]int64{"waiting": int64(s.Waiting), "dialogs": int64(s.Dialogs), "subscriptions": int64(s.Subscriptions), "silent_phones": int64(len(s.Silent))}
		})))
	_, droppedErr := meter.Int64ObservableCounter("callq.sip.log_dropped", metric.WithDescription("Log events of this front door's that there was no room for"),
		metric.WithInt64Callback(func(_ context.Context, o metric.Int64Observer) error { o.Observe(d.logbook.Dropped()); return nil }))
	return errors.Join(callsErr, openErr, droppedErr)
}
