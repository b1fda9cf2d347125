package queue

import (
	"slices"
	"time"
)

// forgetAfter is how long an offline position, and so its pause, is kept.
const forgetAfter = 24 * time.Hour

// position is a position inside the engine. Its queues count and sort it by the
// fields below, so those change only inside Engine.alter.
type position struct {
	Position // its Activity and Calls are filled in by Engine.describe

	key       string
	skills    skillSet
	queueKeys []string  // of all its attachments
	members   []*member // of those whose queue exists

	live        bool
	silent      bool
	unreachable bool
	load        int
	resting     Activity // wrap-up or back-off, while restEnd runs

	lease, restEnd timer
}

// member is a position as one of its queues sees it.
type member struct {
	Attachment
	position *position
	line     *line
}

func (p *position) working() bool { return !p.Paused && !p.unreachable }

func (p *position) available() bool {
	return p.live && p.working() && !p.silent && p.resting == "" && p.load < p.Capacity
}

// alter changes a position, and keeps its queues' counts and pools in step.
func (e *Engine) alter(p *position, change func()) {
	e.count(p, -1, (*bySkills[*member]).remove)
	change()
	e.count(p, +1, (*bySkills[*member]).add)
}

func (e *Engine) count(p *position, delta int, pool func(*bySkills[*member], skillSet, *member)) {
	if !p.live {
		return
	}
	for _, m := range p.members {
		e.touch(m.line)
		m.line.registered += delta
		if p.working() {
			m.line.working += delta
		}
		if p.working() && p.Contact != "" {
			m.line.phones += delta
		}
		if p.available() {
			m.line.available += delta
			pool(&m.line.pools, p.skills, m)
		}
	}
}

// link derives from a position's seat and session all that the engine indexes it by.
func (e *Engine) link(p *position) {
	p.skills, p.queueKeys, p.members = p.abilities(), nil, nil
	for _, a := range p.Queues {
		key := Key(a.Queue)
		p.queueKeys = append(p.queueKeys, key)
		if l, ok := e.lines.Get(key); ok {
			p.members = append(p.members, &member{Attachment: a, position: p, line: l})
		}
	}
	e.lend(p)
	e.attached[p.Session] = p
	p.load = len(e.seated[p.Session])
}

// rest makes a position idle from the given time, and unavailable for a while after it.
func (e *Engine) rest(p *position, from time.Time, d time.Duration, why Activity) {
	e.alter(p, func() {
		p.IdleSince = from
		left := d - e.now.Sub(from)
		if left <= 0 || p.restEnd.running() && p.restEnd.at.After(e.now.Add(left)) {
			return
		}
		p.resting = why
		e.timers.start(&p.restEnd, e.now.Add(left), func() { e.endRest(p) })
	})
}

func (e *Engine) endRest(p *position) {
	e.timers.stop(&p.restEnd)
	e.alter(p, func() { p.resting = "" })
}

func (e *Engine) startLease(p *position) {
	if !p.live {
		e.timers.start(&p.lease, e.now.Add(forgetAfter), func() { e.removePosition(p) })
		return
	}
	e.timers.start(&p.lease, e.now.Add(e.opts.Lease), func() {
		e.alter(p, func() { p.live = false })
		e.vacate(p.Session, ReasonPositionLost)
		e.startLease(p)
		e.emit(PositionChanged{e.describe(p)})
	})
}

// vacate deals with the calls of a session that is no longer heard from. Offers
// go to others; answered calls may still be up, so they are only marked.
func (e *Engine) vacate(s Session, reason Reason) {
	for _, c := range e.callsAt(s) {
		e.withdraw(c, reason)
		if c.Status == Answered && !c.Stranded {
			e.stepAtPosition(c, StepStranded, reason)
		}
	}
}

func (e *Engine) removePosition(p *position) {
	e.alter(p, func() { p.live = false })
	e.vacate(p.Session, ReasonSignedOut)
	e.timers.stop(&p.lease)
	e.timers.stop(&p.restEnd)
	e.positions.Delete(p.key)
	delete(e.attached, p.Session)
	e.emit(PositionRemoved{p.Name})
}

func (e *Engine) describe(p *position) Position {
	d := p.Position
	d.Calls = nil
	calls := e.seated[p.Session]
	for _, c := range calls {
		d.Calls = append(d.Calls, c.ID)
	}
	switch {
	case !p.live:
		d.Activity = ActivityOffline
	case slices.ContainsFunc(calls, func(c *call) bool { return c.Status == Answered }):
		d.Activity = ActivityOnCall
	case len(calls) > 0:
		d.Activity = ActivityRinging
	case p.Paused:
		d.Activity = ActivityPaused
	case p.unreachable:
		d.Activity = ActivityUnreachable
	case p.resting != "":
		d.Activity = p.resting
	case p.silent:
		d.Activity = ActivitySilent
	default:
		d.Activity = ActivityFree
	}
	return d
}
