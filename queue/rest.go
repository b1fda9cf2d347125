package queue

import (
	"maps"
	"slices"
	"strings"
	"time"
)

// rest makes a position idle from the given time, and unavailable for a while after it.
func (e *Engine) rest(p *position, from time.Time, d time.Duration, why Activity) {
	e.alter(p, func() {
		p.IdleSince = from
		left := d - e.now.Sub(from)
		if left <= 0 || p.restEnd.running() && p.restEnd.at.After(e.now.Add(left)) {
			return
		}
		if p.resting, p.benchedAt = why, (time.Time{}); why == ActivityBackedOff && d > e.opts.LastBackoff {
			p.benchedAt = from
		}
		e.timers.start(&p.restEnd, e.now.Add(left), func() { e.endRest(p) })
	})
}

func (e *Engine) endRest(p *position) {
	e.timers.stop(&p.restEnd)
	e.alter(p, func() { p.resting, p.benchedAt = "", time.Time{} })
}

// restAfter is for the position of an answered call that is about to leave it.
func (e *Engine) restAfter(c *call, at time.Time, wrapUp time.Duration) {
	if c.CallBack == nil {
		c.line.handling.add(at.Sub(c.Answered) + wrapUp)
	}
	p := e.attached[c.Session]
	if p == nil {
		return
	}
	// An endpoint of unknown capacity declines when it is full, and now has room again.
	if p.Endpoint && p.resting == ActivityBackedOff {
		e.endRest(p)
	}
	e.rest(p, at, wrapUp, ActivityWrapUp)
}

// backOff is for a position that has let a call go.
func (e *Engine) backOff(c *call, s Session) {
	c.passed(c.At(s).Position)
	if p := e.attached[s]; p != nil {
		e.rest(p, e.now, e.opts.Backoff, ActivityBackedOff)
	}
}

// keepStaffed cuts long back-offs short in each queue that has nobody else left.
func (e *Engine) keepStaffed() {
	var due []*position
	for _, l := range e.touched {
		if len(l.benched) > 0 && len(l.benched) == l.working {
			due = slices.AppendSeq(due, maps.Keys(l.benched))
		}
	}
	slices.SortFunc(due, func(a, b *position) int { return strings.Compare(a.key, b.key) })
	for _, p := range slices.Compact(due) {
		since, idle := p.benchedAt, p.IdleSince
		e.endRest(p)
		e.rest(p, since, e.opts.LastBackoff, ActivityBackedOff)
		e.alter(p, func() { p.IdleSince = idle })
	}
}
