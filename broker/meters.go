package broker

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/ng911-callq/callq/internal/alarm"
	"github.com/ng911-callq/callq/internal/spans"
	"github.com/ng911-callq/callq/queue"
)

// waitBuckets include the times of the answering objectives.
var waitBuckets = []float64{0.1, 1, 5, 10, 15, 20, 30, 60, 120, 300}

// queueMeter counts a queue's steps since its broker took charge. The dispatcher's lock guards it.
type queueMeter struct {
	labels    []attribute.KeyValue
	recording []metric.RecordOption
	steps     map[queue.StepKind]int64
	causes    map[queue.Cause]int64
	byDefault int64
	recent    *recent
}

func (d *dispatcher) meterOf(name string) *queueMeter {
	m := d.meters[name]
	if m == nil {
		cfg, _ := d.configOf(name)
		m = &queueMeter{
			labels: slices.Clip([]attribute.KeyValue{attribute.String("queue", name), attribute.String("agency", cfg.Agency)}),
			steps:  map[queue.StepKind]int64{queue.StepEntered: 0, queue.StepAnswered: 0, queue.StepAbandoned: 0, queue.StepRefused: 0},
			causes: map[queue.Cause]int64{}, recent: new(recent),
		}
		m.recording, d.meters[name] = []metric.RecordOption{metric.WithAttributes(m.labels...)}, m
	}
	return m
}

func (d *dispatcher) count(c *queue.Call, s *queue.Step) {
	if c.CallBack != nil || c.Test {
		return
	}
	m := d.meterOf(c.Queue)
	d.countRecent(m, c, s)
	if m.steps[s.Kind]++; s.Kind == queue.StepAnswered && c.Transfers == 0 {
		d.answerDelay.Record(d.ctx, max(s.At.Sub(c.Arrived), 0).Seconds(), m.recording...)
	}
	if r := s.Routing; r != nil && s.Kind != queue.StepRefused {
		if r.Cause == queue.CauseOverflow || r.Cause == queue.CauseAlternate {
			m.causes[r.Cause]++
		}
		if r.Lack != "" && s.Kind == queue.StepEntered {
			m.byDefault++
		}
	}
}

// gauges are the instruments that are read when somebody asks.
type gauges struct {
	inCharge, ready, alarms, open, calls, positions, threshold, loggerUp metric.Int64ObservableGauge
	steps, diverted, byDefault, forwarded, dropped                       metric.Int64ObservableCounter
	longestWait                                                          metric.Float64ObservableGauge
}

func (b *Broker) instrument() (err error) {
	meter := b.cfg.Meters.Meter(spans.Scope)
	var all []metric.Observable
	gauge := func(name, help string) metric.Int64ObservableGauge {
		g, failure := meter.Int64ObservableGauge("callq."+name, metric.WithDescription(help))
		all, err = append(all, g), cmp.Or(err, failure)
		return g
	}
	counter := func(name, help string) metric.Int64ObservableCounter {
		c, failure := meter.Int64ObservableCounter("callq."+name, metric.WithDescription(help))
		all, err = append(all, c), cmp.Or(err, failure)
		return c
	}
	g := &gauges{
		inCharge:  gauge("dispatcher", "1 at the broker that is in charge"),
		ready:     gauge("ready", "1 while calls can flow through this broker"),
		alarms:    gauge("alarms", "Alarms that stand, by kind"),
		open:      gauge("queue.state", "1 for the queue's present state and reason"),
		calls:     gauge("queue.calls", "Live calls and call-backs, by status"),
		positions: gauge("queue.positions", "Positions that are registered, working or available"),
		threshold: gauge("queue.threshold", "The length at which the queue is full"),
		loggerUp:  gauge("logger.up", "0 while an outside logging service fails to take events"),
		steps:     counter("call.steps", "Steps of calls, such as entered, answered, abandoned and refused"),
		diverted:  counter("calls.diverted", "Calls diverted to the queue, by cause"),
		byDefault: counter("calls.default_routed", "Calls that had no location to be routed on"),
		forwarded: counter("logger.events", "Log events that an outside logging service has taken or refused"),
		dropped:   counter("log.dropped", "Log events of the broker's that there was no room for"),
	}
	var errs [3]error
	g.longestWait, errs[0] = meter.Float64ObservableGauge("callq.queue.longest_wait", metric.WithUnit("s"), metric.WithDescription("How long the oldest waiting call has waited"))
	b.answerDelay, errs[1] = meter.Float64Histogram("callq.answer_delay", metric.WithUnit("s"),
		metric.WithDescription("From a call's first arrival to its first answer"), metric.WithExplicitBucketBoundaries(waitBuckets...))
	_, errs[2] = meter.RegisterCallback(func(_ context.Context, o metric.Observer) error { b.observe(g, o); return nil }, append(all, g.longestWait)...)
	return errors.Join(append(errs[:], err)...)
}

func one(so bool) int64 {
	if so {
		return 1
	}
	return 0
}

func (b *Broker) observe(g *gauges, o metric.Observer) {
	d := b.dispatcher.Load()
	inCharge := d != nil && d.serving.Load()
	o.ObserveInt64(g.inCharge, one(inCharge))
	o.ObserveInt64(g.ready, one(b.Check() == nil))
	if o.ObserveInt64(g.dropped, b.unlogged.Load()); !inCharge {
		return
	}
	for _, l := range b.loggers {
		name := attribute.String("logger", l.Name)
		o.ObserveInt64(g.loggerUp, one(!l.Failing.Load()), metric.WithAttributes(name))
		o.ObserveInt64(g.forwarded, l.Sent.Load(), metric.WithAttributes(name, attribute.String("result", "taken")))
		o.ObserveInt64(g.forwarded, l.Refused.Load(), metric.WithAttributes(name, attribute.String("result", "refused")))
	}

	// Copied under the lock and observed off it, so that a scrape holds up no call.
	var states []queue.State
	var meters []queueMeter
	raised := map[alarm.Kind]int64{}
	d.do(func() {
		for s := range d.engine.States(d.now, "") {
			m := *d.meterOf(s.Name)
			m.steps, m.causes = maps.Clone(m.steps), maps.Clone(m.causes)
			states, meters = append(states, s), append(meters, m)
		}
		for _, a := range d.alarms.Raised() {
			raised[a.Kind]++
		}
	})
	for _, kind := range alarm.Kinds {
		o.ObserveInt64(g.alarms, raised[kind], metric.WithAttributes(attribute.String("kind", string(kind))))
	}
	for i, s := range states {
		g.observeQueue(o, s, meters[i])
	}
}

func (g *gauges) observeQueue(o metric.Observer, s queue.State, m queueMeter) {
	with := func(key, value string) metric.ObserveOption {
		return metric.WithAttributes(append(m.labels, attribute.String(key, value))...)
	}
	f, plain := s.Figures, metric.WithAttributes(m.labels...)
	o.ObserveInt64(g.open, 1, metric.WithAttributes(append(m.labels, attribute.String("state", string(s.Condition)), attribute.String("reason", string(s.Reason)))...))
	o.ObserveInt64(g.threshold, int64(s.Threshold), plain)
	o.ObserveInt64(g.byDefault, m.byDefault, plain)
	o.ObserveFloat64(g.longestWait, f.LongestWait.Seconds(), plain)
	for status, n := range map[string]int{"waiting": s.Length, "ringing": f.Ringing, "answered": f.Active, "parked": f.Parked, "call_back": f.CallBacks} {
		o.ObserveInt64(g.calls, int64(n), with("status", status))
	}
	for state, n := range map[string]int{"registered": f.Registered, "working": f.Working, "available": f.Available} {
		o.ObserveInt64(g.positions, int64(n), with("state", state))
	}
	for step, n := range m.steps {
		o.ObserveInt64(g.steps, n, with("step", string(step)))
	}
	for _, cause := range []queue.Cause{queue.CauseOverflow, queue.CauseAlternate} {
		o.ObserveInt64(g.diverted, m.causes[cause], with("cause", string(cause)))
	}
}
