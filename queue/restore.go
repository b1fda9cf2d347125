package queue

import (
	"slices"
	"time"
)

// Stored is what a host kept of an engine's events: the latest of each queue,
// position and call.
type Stored struct {
	Queues    []Config
	Positions []Position
	// Calls has the live calls, and the latest finished ones in the order they finished.
	Calls []Call
	// Damaged names the queues whose calls could not be read.
	Damaged []string
	// OutOfService and Helpers, by queue, are as the host last set them.
	OutOfService []string
	Helpers      map[string][]string
}

// Restore loads a new engine. Leases and rings start afresh. A position counts as
// staff at once, so that routers are not turned away, but is offered nothing until
// it has renewed. Every live call must name one of the queues.
func (e *Engine) Restore(now time.Time, stored Stored) {
	e.now = now
	for _, agency := range stored.OutOfService {
		e.outOfService[Key(agency)] = true
	}
	for _, cfg := range stored.Queues {
		e.setHelpers(e.addLine(cfg), stored.Helpers[cfg.Name])
	}
	for _, name := range stored.Damaged {
		if l, ok := e.lines.Get(Key(name)); ok {
			l.fault = ReasonDamaged
		}
	}
	for _, was := range stored.Positions {
		p := &position{Position: was, key: Key(was.Name), turns: map[string]int{}, silent: true}
		e.positions.Set(p.key, p)
		e.alter(p, func() {
			e.link(p)
			p.live = was.Activity != ActivityOffline
		})
		e.startLease(p)
	}

	var live []*call
	for _, was := range stored.Calls {
		if was.Arrived.After(e.lastArrival) {
			e.lastArrival = was.Arrived
		}
		l, _ := e.lines.Get(Key(was.Queue))
		if was.Status.Final() {
			e.finished.add(new(was))
			e.restoreWrapUp(was, l)
			continue
		}
		c := &call{Call: was, line: l, since: now}
		c.need, _ = l.needs(&was, now)
		e.calls[c.ID] = c
		e.index(c)
		for r := range c.Rings() {
			e.seat(r.Session, append(e.seated[r.Session], c))
		}
		e.hold(c)
		live = append(live, c)
	}
	for _, c := range live {
		for _, r := range slices.Collect(c.Rings()) {
			if p := e.attached[r.Session]; p == nil || !p.live {
				e.vacate(r.Session, ReasonPositionLost)
			} else if p.Paused {
				e.withdrawFrom(c, r.Session, ReasonPaused)
			}
		}
	}
	e.settle()
}

// restoreWrapUp derives a position's idle time and wrap-up from a call that it
// ended, so that neither has to be stored with every call.
func (e *Engine) restoreWrapUp(c Call, l *line) {
	p := e.attached[c.Session]
	if p == nil || c.Status != Ended || c.Finished.Before(p.IdleSince) {
		return
	}
	var wrapUp time.Duration
	if l != nil {
		wrapUp = l.WrapUp
	}
	e.rest(p, c.Finished, wrapUp, ActivityWrapUp)
}
