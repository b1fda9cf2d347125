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
	Position // its Available, Activity and Calls are filled in by Engine.describe

	key       string
	able      profile
	queueKeys []string  // of all its attachments
	members   []*member // of those whose queue exists

	live          bool
	silent        bool
	unreachable   bool
	voices, texts int            // that ring or are active here
	turns         map[string]int // when each round-robin queue last offered it a call
	benchedAt     time.Time      // when a long back-off began, while it lasts
	resting       Activity       // wrap-up or back-off, while restEnd runs

	lease, restEnd timer

	altered bool
	told    AgentChanged
}

// member is a position as one of its queues sees it.
type member struct {
	Attachment
	position *position
	line     *line
	strategy Strategy // the line's, as of when its pools were sorted
}

func (p *position) working() bool { return !p.Paused && !p.unreachable }

func (p *position) available() bool {
	return p.live && p.working() && !p.silent && p.resting == "" && p.offers().traits&(roomForVoice|roomForText) != 0
}

func (p *position) load() int { return p.voices + p.texts }

// offers is the position's profile with the room that it has now.
func (p *position) offers() profile {
	now := p.able
	if p.Room(false, p.voices, p.texts) <= 0 {
		now.traits &^= roomForVoice
	}
	if p.Room(true, p.voices, p.texts) <= 0 {
		now.traits &^= roomForText
	}
	return now
}

func (p *position) overfull() bool {
	return p.voices > 0 && p.Room(false, p.voices-1, p.texts) <= 0 || p.texts > 0 && p.Room(true, p.voices, p.texts-1) <= 0
}

// absence says why a position is no staff.
func (p *position) absence() Activity {
	switch {
	case !p.live:
		return ActivityOffline
	case p.Paused:
		return ActivityPaused
	case p.unreachable:
		return ActivityUnreachable
	}
	return ""
}

// alter changes a position, and keeps its queues' counts and pools in step.
func (e *Engine) alter(p *position, change func()) {
	e.count(p, -1, (*byProfile[*member]).remove)
	change()
	e.noteAltered(p)
	e.count(p, +1, (*byProfile[*member]).add)
}

func (e *Engine) count(p *position, delta int, pool func(*byProfile[*member], profile, *member)) {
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
		if benched := p.working() && !p.benchedAt.IsZero(); benched && delta > 0 {
			m.line.benched[p] = true
		} else if benched {
			delete(m.line.benched, p)
		}
		if p.available() {
			m.line.available += delta
			pool(&m.line.pools, p.offers(), m)
		}
	}
}

// link derives from a position's seat and session all that the engine indexes it by.
func (e *Engine) link(p *position) {
	p.able, p.queueKeys, p.members = p.abilities(), nil, nil
	for _, a := range p.Queues {
		key := Key(a.Queue)
		p.queueKeys = append(p.queueKeys, key)
		if l, ok := e.lines.Get(key); ok {
			p.members = append(p.members, &member{a, p, l, l.Strategy})
		}
	}
	e.lend(p)
	e.attached[p.Session] = p
	p.voices, p.texts = byMedium(e.seated[p.Session])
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
		e.withdrawFrom(c, s, reason)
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
	d.Calls, d.Available, d.Activity = nil, p.available(), e.activity(p)
	for _, c := range e.seated[p.Session] {
		d.Calls = append(d.Calls, c.ID)
	}
	return d
}

func (e *Engine) activity(p *position) Activity {
	switch calls := e.seated[p.Session]; {
	case !p.live:
		return ActivityOffline
	case slices.ContainsFunc(calls, func(c *call) bool { return c.Status == Answered && !c.OnHold }):
		return ActivityOnCall
	case slices.ContainsFunc(calls, func(c *call) bool { return c.OnHold }):
		return ActivityOnHold
	case len(calls) > 0:
		return ActivityRinging
	case !p.working():
		return p.absence()
	case p.resting != "":
		return p.resting
	case p.silent:
		return ActivitySilent
	}
	return ActivityFree
}
