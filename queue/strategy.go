package queue

import (
	"cmp"
	"slices"
	"time"
)

// Strategy is how a queue chooses among free positions of equal preference.
type Strategy string

// The strategies. The empty one is [LongestIdle].
const (
	LongestIdle Strategy = "longest_idle" // of the least loaded
	RoundRobin  Strategy = "round_robin"  // the one to which the queue last offered a call longest ago
	FixedOrder  Strategy = "fixed_order"  // the first by name
	RingAll     Strategy = "ring_all"     // up to MaxRings at once; the first to answer has the call
)

// MaxRings is the most positions at which one call rings. Twice as many steps must fit in what a timeline keeps of its end.
const MaxRings = 32

// seniority is what a member's strategy sorts it by, the least first.
func (m *member) seniority() (count int, since time.Time) {
	switch m.strategy {
	case RoundRobin:
		return m.position.turns[m.line.Name], since
	case FixedOrder:
		return 0, since
	}
	return m.position.load(), m.position.IdleSince
}

func compareMembers(a, b *member) int {
	countA, sinceA := a.seniority()
	countB, sinceB := b.seniority()
	return cmp.Or(
		cmp.Compare(b.Preference, a.Preference), cmp.Compare(countA, countB), sinceA.Compare(sinceB),
		cmp.Compare(a.position.key, b.position.key),
	)
}

func memberBefore(a, b *member) bool { return compareMembers(a, b) < 0 }

// candidate is an available position as one call sees it.
type candidate struct {
	*member
	// passed is 0 unless it has let the call go, and otherwise the higher the later it did. It
	// comes first, or a preferred seat with nobody in it could keep the call from the rest for ever.
	passed int
	// lacking is 1 if it will do only because a skill was relaxed.
	lacking int
	// share is when its agency last had a call of this queue.
	share int
}

func (c *call) candidate(m *member) candidate {
	p := m.position
	k := candidate{member: m, passed: 1 + slices.Index(c.passedBy, p.key), share: c.line.shares[p.able.agency]}
	if len(c.need.skills) < len(c.Skills) && !p.able.skills.covers(newSkillSet(c.Skills)) {
		k.lacking = 1
	}
	return k
}

// compareTiers ties the candidates among which shares and strategies choose.
func compareTiers(a, b candidate) int {
	return cmp.Or(cmp.Compare(min(a.passed, 1), min(b.passed, 1)), cmp.Compare(a.lacking, b.lacking), cmp.Compare(b.Preference, a.Preference))
}

func compareCandidates(a, b candidate) int {
	return cmp.Or(cmp.Compare(a.passed, b.passed), compareTiers(a, b), cmp.Compare(a.share, b.share), compareMembers(a.member, b.member))
}

// bestPosition picks among the available positions that can take the call.
func (c *call) bestPosition() *position {
	var best candidate
	for _, pool := range c.line.pools.groups {
		if !pool.covers(c.need) {
			continue
		}
		pool.items.Scan(func(m *member) bool {
			k := c.candidate(m)
			if best.member == nil || compareCandidates(k, best) < 0 {
				best = k
			}
			return k.passed > 0
		})
	}
	return best.position
}

// alsoRung returns the positions that ring together with the chosen one: those that are as
// good, and have no call that should go before this.
func (c *call) alsoRung(chosen *position) []candidate {
	if c.line.Strategy != RingAll || !c.canRingAmongOthers(chosen) {
		return nil
	}
	mark := c.candidate(chosen.memberOf(c.line))
	var others []candidate
	for _, pool := range c.line.pools.groups {
		enough := len(others) + MaxRings - 1
		pool.items.Scan(func(m *member) bool {
			p, k := m.position, c.candidate(m)
			if p != chosen && pool.covers(c.need) && compareTiers(k, mark) <= 0 && c.canRingAmongOthers(p) && p.bestCall() == c {
				others = append(others, k)
			}
			return pool.covers(c.need) && len(others) < enough
		})
	}
	slices.SortFunc(others, compareCandidates)
	return others[:min(len(others), MaxRings-1)]
}

// canRingAmongOthers is false where the offer is itself the delivery: a phone cannot give a text back.
func (c *call) canRingAmongOthers(p *position) bool {
	carried := c.SIP && c.Text || c.Holder == "" && (c.SIP || p.Endpoint)
	return !carried && c.CallBack == nil
}

// takeTurn notes an offer for the shares and the rotation.
func (e *Engine) takeTurn(l *line, p *position) {
	e.turn++
	if l.shares[p.able.agency] = e.turn; l.Strategy == RoundRobin {
		e.alter(p, func() { p.turns[l.Name] = e.turn })
	}
}
