package metrics

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"time"
)

// outcome is a call's class by §2.2.
type outcome int

const (
	outcomeUnknown   outcome = iota // it is still live, or its end was not logged
	outcomeAnswered                 // §2.2.2: by an agent
	outcomeAutomated                // by a machine only
	outcomeAbandoned                // §2.2.6
	outcomeRefused
)

// sample is one value of a metric, or NaN for one that began and cannot be determined.
type sample struct {
	metric Metric
	value  float64
}

// call is one call's facts, and what follows from them.
type call struct {
	facts
	// element is the one at which the call is measured (§2.3): where it was answered, or else first seen.
	element            name
	start, answer, end *Fact
	outcome            outcome
	samples            []sample
}

func between(from, to *Fact) float64 {
	if from == nil || to == nil || to.At < from.At {
		return math.NaN()
	}
	return time.Duration(to.At - from.At).Seconds()
}

func (c *call) measure(m Metric, from, to *Fact) {
	c.samples = append(c.samples, sample{m, between(from, to)})
}

func (c *call) here(f *Fact) bool { return f.Element == c.element }

func notOutgoing(f *Fact) bool { return !f.has(outgoing) }

// read classifies a call, and takes all its samples.
func (c *call) read(fs facts) {
	*c = call{facts: fs, samples: c.samples[:0]}
	c.answer = fs.first(answered, func(f *Fact) bool { return f.has(byAgent) })
	c.start = fs.first(callStart, notOutgoing)
	c.element = cmp.Or(c.answer, c.start, &fs[0]).Element
	c.start = cmp.Or(fs.first(callStart, func(f *Fact) bool { return c.here(f) && notOutgoing(f) }), c.start)
	c.end = cmp.Or(fs.last(callEnd, c.here), fs.last(callEnd, nil))
	c.classify()

	c.measureTransit()
	c.measureStates()
	c.measureSessions()
	c.measureQueries(LocationDelay, locationQuery, locationResponse)
	c.measureQueries(LoSTDelay, lostQuery, lostResponse)
	c.measureAnnouncements()
	c.measureTexts()
	for _, f := range fs {
		if f.Kind == quality {
			c.samples = append(c.samples, sample{Metric(f.Label), float64(math.Float32frombits(f.Key))})
		}
	}
}

func (c *call) classify() {
	// An error that an element got from one phone is not yet the call's.
	failed := cmp.Or(c.last(failure, func(f *Fact) bool { return !f.has(incoming) }), c.last(ended, func(f *Fact) bool { return f.has(refusal) }))
	cancel := cmp.Or(c.last(cancelled, nil), c.first(cancelRequest, notOutgoing))
	switch {
	case c.answer != nil:
		c.outcome = outcomeAnswered
		c.measure(CallAnsweredDelay, c.start, c.answer)
		if third := c.first(callStart, func(f *Fact) bool { return f.has(outgoing) && f.At >= c.answer.At }); third != nil {
			c.measure(ThirdPartyDelay, c.answer, third)
		}
	case c.first(answered, nil) != nil:
		c.outcome = outcomeAutomated
	case cancel != nil:
		c.outcome = outcomeAbandoned
		c.measure(CallFailedDelay, c.start, cmp.Or(c.last(failure, func(f *Fact) bool { return !f.has(incoming) }), cancel))
	case failed != nil:
		c.outcome = outcomeRefused
		c.measure(CallFailedDelay, c.start, failed)
	}
	if c.start != nil || c.end != nil {
		c.measure(CallDuration, c.start, c.end)
	}
	for f := range c.firstOfEach(route) {
		same := func(other *Fact) bool { return other.Element == f.Element && notOutgoing(other) }
		c.measure(RouteTime, cmp.Or(c.first(callStart, same), c.first(callProcess, same)), f)
	}
}

// firstOfEach yields each element's first fact of a kind.
func (fs facts) firstOfEach(k kind) iter.Seq[*Fact] {
	return func(yield func(*Fact) bool) {
		seen := make([]name, 0, 8)
		for i := 0; i < len(fs) && len(seen) < maxOpen; i++ {
			if f := &fs[i]; f.Kind == k && !slices.Contains(seen, f.Element) {
				if seen = append(seen, f.Element); !yield(f) {
					return
				}
			}
		}
	}
}

// talk is the time from the answer to the end.
func (c *call) talk() float64 {
	return between(c.answer, cmp.Or(c.last(ended, c.here), c.end))
}

// diversion returns why the call was first diverted, and whether anything that was logged could tell.
func (c *call) diversion() (why cause, known bool) {
	for _, f := range c.facts {
		if f.Kind == route || f.Kind == invite {
			why, known = cmp.Or(why, f.cause()), true
		}
	}
	return why, known
}

// queue is the one in which the call was answered, or else its last.
func (c *call) queue() (label name) {
	for i := range c.facts {
		f := &c.facts[i]
		if f == c.answer {
			break
		} else if f.Kind == queued || f.has(refusal) && f.Kind == ended {
			label = f.Label
		}
	}
	return label
}
