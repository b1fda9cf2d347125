package queue

import (
	"cmp"
	"slices"
)

func callBefore(a, b *call) bool { return Compare(&a.Call, &b.Call) < 0 }

// match makes offers until no waiting call has an available position. The first
// call in line picks the position, and that position takes its own first call,
// which is another only if it ranks its queues.
func (e *Engine) match() {
	e.keepPromises()
	for {
		var first *call
		e.unmatched = slices.DeleteFunc(e.unmatched, func(l *line) bool {
			c := l.firstMatchable()
			if c != nil && (first == nil || callBefore(c, first)) {
				first = c
			}
			l.unmatched = c != nil
			return c == nil
		})
		if first == nil {
			return
		}
		p := first.bestPosition()
		c := p.bestCall()
		others := c.alsoRung(p)
		e.offer(c, p)
		for _, other := range others {
			e.offer(c, other.position)
		}
	}
}

// keepPromises offers the calls that wait for one position, ahead of all others.
func (e *Engine) keepPromises() {
	if e.promised.Len() == 0 {
		return
	}
	for _, c := range e.promised.Items() {
		if p, ok := e.positions.Get(Key(c.For)); ok && p.available() && p.offers().covers(c.need) && p.serves(c.line) && c.line.offering() {
			e.offer(c, p)
		}
	}
}

func (e *Engine) offer(c *call, p *position) {
	e.step(c, Step{Kind: StepOffered, Position: p.Name, Session: p.Session, Contact: p.Contact})
	e.takeTurn(c.line, p)
}

func (l *line) firstMatchable() *call {
	if l.available == 0 || !l.offering() {
		return nil
	}
	var first *call
	for _, lane := range l.lanes.groups {
		if !l.hasAvailable(lane.profile) {
			continue
		}
		if c, ok := lane.items.Min(); ok && (first == nil || callBefore(c, first)) {
			first = c
		}
	}
	return first
}

// bestCall picks among the waiting calls that the position can take, in all its queues.
func (p *position) bestCall() *call {
	var best *call
	var bestRank int
	able := p.offers()
	for _, m := range p.members {
		if !m.line.offering() {
			continue
		}
		for _, lane := range m.line.lanes.groups {
			if !able.covers(lane.profile) {
				continue
			}
			c, ok := lane.items.Min()
			if ok && (best == nil || cmp.Or(compareUrgency(&c.Call, &best.Call), cmp.Compare(bestRank, m.Rank), Compare(&c.Call, &best.Call)) < 0) {
				best, bestRank = c, m.Rank
			}
		}
	}
	return best
}
