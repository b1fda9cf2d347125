package queue

import (
	"cmp"
	"slices"

	"github.com/tidwall/btree"
)

// bySkills keeps calls, or positions, in one ordered group per set of skills. A
// match looks only at the heads of the groups, so a call that nobody can take
// neither blocks nor slows the next.
type bySkills[T any] struct {
	less   func(a, b T) bool
	groups []group[T]
}

type group[T any] struct {
	skills skillSet
	items  *btree.BTreeG[T]
}

func (b *bySkills[T]) index(skills skillSet) int {
	return slices.IndexFunc(b.groups, func(g group[T]) bool { return slices.Equal(g.skills, skills) })
}

func (b *bySkills[T]) add(skills skillSet, item T) {
	i := b.index(skills)
	if i < 0 {
		i = len(b.groups)
		b.groups = append(b.groups, group[T]{skills, newTree(b.less)})
	}
	b.groups[i].items.Set(item)
}

func (b *bySkills[T]) remove(skills skillSet, item T) {
	i := b.index(skills)
	b.groups[i].items.Delete(item)
	// The plain groups empty and fill with every call, so they stay.
	if !skills.plain() && b.groups[i].items.Len() == 0 {
		b.groups = slices.Delete(b.groups, i, i+1)
	}
}

func callBefore(a, b *call) bool { return Compare(&a.Call, &b.Call) < 0 }

// memberBefore orders a queue's available positions: most preferred, then least
// loaded, then longest idle.
func memberBefore(a, b *member) bool {
	return cmp.Or(
		cmp.Compare(b.Preference, a.Preference),
		cmp.Compare(a.position.load, b.position.load),
		a.position.IdleSince.Compare(b.position.IdleSince),
		cmp.Compare(a.position.key, b.position.key),
	) < 0
}

// match makes offers until no waiting call has an available position. The first
// call in line picks the position, and that position takes its own first call,
// which is another only if it ranks its queues.
func (e *Engine) match() {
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
		e.step(p.bestCall(), Step{Kind: StepOffered, Position: p.Name, Session: p.Session, Contact: p.Contact})
	}
}

func (l *line) firstMatchable() *call {
	if l.available == 0 || !l.offering() {
		return nil
	}
	var first *call
	for _, lane := range l.lanes.groups {
		if c, ok := lane.items.Min(); ok && (first == nil || callBefore(c, first)) && l.hasAvailable(lane.skills) {
			first = c
		}
	}
	return first
}

// bestPosition picks among the available positions that can take the call. One
// that has let this call go comes after all that have not, or a preferred seat
// with nobody in it could keep the call from the rest for ever.
func (c *call) bestPosition() *position {
	var best *member
	var bestTurn int
	for _, pool := range c.line.pools.groups {
		if !pool.skills.covers(c.skills) {
			continue
		}
		pool.items.Scan(func(m *member) bool {
			turn := slices.Index(c.passedBy, m.position.key)
			if best == nil || turn < bestTurn || turn == bestTurn && memberBefore(m, best) {
				best, bestTurn = m, turn
			}
			return turn >= 0
		})
	}
	return best.position
}

// bestCall picks among the waiting calls that the position can take, in all its queues.
func (p *position) bestCall() *call {
	var best *call
	var bestRank int
	for _, m := range p.members {
		if !m.line.offering() {
			continue
		}
		for _, lane := range m.line.lanes.groups {
			c, ok := lane.items.Min()
			if !ok || !p.skills.covers(lane.skills) {
				continue
			}
			if best == nil || cmp.Or(
				cmp.Compare(best.Priority, c.Priority),
				cmp.Compare(bestRank, m.Rank),
				Compare(&c.Call, &best.Call),
			) < 0 {
				best, bestRank = c, m.Rank
			}
		}
	}
	return best
}
