package queue_test

import (
	"cmp"
	"slices"
	"time"

	"github.com/ng911-callq/callq/queue"
)

type pair struct {
	call *twinCall
	desk *twinDesk
}

// fits reports whether a desk has room for a call, beside those of its calls that have one of the statuses.
func (w *twin) fits(d *twinDesk, text bool, statuses ...queue.Status) bool {
	same, other := 0, 0
	for _, c := range w.at(d.session, statuses...) {
		if c.Text == text {
			same++
		} else {
			other++
		}
	}
	switch {
	case d.TextCapacity == 0:
		return same+other < d.Capacity
	case text:
		return other == 0 && same < d.TextCapacity
	}
	return other == 0 && same < d.Capacity
}

func (w *twin) freeFor(d *twinDesk, text bool) bool {
	return d.live && !d.paused && !d.silent && !d.restUntil.After(w.now) && w.fits(d, text, queue.Ringing, queue.Answered)
}

func (w *twin) free(d *twinDesk) bool { return w.freeFor(d, false) || w.freeFor(d, true) }

// takes reports whether a call could be offered to a desk now.
func (w *twin) takes(d *twinDesk, c *twinCall) bool {
	if _, attached := d.attachment(c.Queue); !attached || !w.freeFor(d, c.Text) {
		return false
	} else if c.promise != "" {
		return c.promise == d.Name
	}
	waits := w.queues[c.Queue].Relax.Waits()
	for _, skill := range c.Skills {
		wait, relaxes := waits[skill]
		if !relaxes {
			wait, relaxes = waits[queue.AnySkill]
		}
		if !slices.Contains(d.Skills, skill) && (!relaxes || max(w.now.Sub(c.Arrived), 0) < wait) {
			return false
		}
	}
	return !c.callBack || d.CallBacks
}

func order(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}

func byUrgency(a, b *twinCall) int {
	return cmp.Or(order(a.callBack, b.callBack), b.Priority-a.Priority)
}

func byAge(a, b *twinCall) int { return cmp.Or(a.Arrived.Compare(b.Arrived), cmp.Compare(a.ID, b.ID)) }

func (p pair) terms() queue.Attachment {
	a, _ := p.desk.attachment(p.call.Queue)
	return a
}

func (p pair) lacksSkill() bool {
	return slices.ContainsFunc(p.call.Skills, func(s string) bool { return !slices.Contains(p.desk.Skills, s) })
}

func (p pair) passed() int { return slices.Index(p.call.passedBy, p.desk.Name) }

// byTier and byDesk compare two pairs of one call.
func byTier(a, b pair) int {
	return cmp.Or(order(a.passed() >= 0, b.passed() >= 0), order(a.lacksSkill(), b.lacksSkill()), b.terms().Preference-a.terms().Preference)
}

func (w *twin) byDesk(a, b pair) int {
	q := w.queues[a.call.Queue]
	var byStrategy int
	switch q.Strategy {
	case queue.RoundRobin:
		byStrategy = a.desk.turns[q.Name] - b.desk.turns[q.Name]
	case queue.FixedOrder:
	default:
		byStrategy = cmp.Or(w.load(a.desk)-w.load(b.desk), a.desk.idleSince.Compare(b.desk.idleSince))
	}
	return cmp.Or(a.passed()-b.passed(), byTier(a, b), q.shares[a.desk.Agency]-q.shares[b.desk.Agency], byStrategy, cmp.Compare(a.desk.Name, b.desk.Name))
}

// nextOffers returns the offers of one call that are due, if any: the first call that
// can be taken picks its position, and that position picks its first call.
func (w *twin) nextOffers() []pair {
	var pairs []pair
	for _, c := range w.calls {
		if c.status != queue.Waiting || c.shelved || w.queues[c.Queue].fault == queue.ReasonStorageDown {
			continue
		}
		for _, d := range w.desks {
			if w.takes(d, c) {
				pairs = append(pairs, pair{c, d})
			}
		}
	}
	if len(pairs) == 0 {
		return nil
	}
	slices.SortFunc(pairs, func(a, b pair) int {
		if a.call == b.call {
			return w.byDesk(a, b)
		}
		return cmp.Or(order(a.call.promise == "", b.call.promise == ""), byUrgency(a.call, b.call), byAge(a.call, b.call))
	})
	if pairs[0].call.promise != "" {
		return pairs[:1]
	}
	choiceOf := func(d *twinDesk) pair {
		return slices.MinFunc(slices.DeleteFunc(slices.Clone(pairs), func(p pair) bool { return p.desk != d }), func(a, b pair) int {
			return cmp.Or(byUrgency(a.call, b.call), b.terms().Rank-a.terms().Rank, byAge(a.call, b.call))
		})
	}
	due := []pair{choiceOf(pairs[0].desk)}
	for _, p := range pairs {
		together := w.queues[p.call.Queue].Strategy == queue.RingAll && !p.call.callBack
		if together && p.call == due[0].call && p != due[0] && choiceOf(p.desk) == p && byTier(p, due[0]) <= 0 {
			due = append(due, p)
		}
	}
	return due
}

// keepStaffed shortens the back-offs of each queue that has no other staff.
func (w *twin) keepStaffed() {
	var cut []*twinDesk
	for _, q := range w.queues {
		staff := slices.DeleteFunc(inKeyOrder(w.desks), func(d *twinDesk) bool {
			_, attached := d.attachment(q.Name)
			return !attached || !d.live || d.paused
		})
		if !slices.ContainsFunc(staff, func(d *twinDesk) bool { return d.backedOff.IsZero() || !d.restUntil.After(w.now) }) {
			cut = append(cut, staff...)
		}
	}
	for _, d := range cut {
		if !d.backedOff.IsZero() {
			d.restUntil, d.backedOff = d.backedOff.Add(queue.DefaultBackoff), time.Time{}
		}
	}
}

// standing counts the calls ahead, and shares the latest handling times among the busy seats.
func (w *twin) standing(c *twinCall) queue.Standing {
	s, q := queue.Standing{Place: 1}, w.queues[c.Queue]
	if c.promise != "" {
		return s
	}
	for _, other := range w.calls {
		if other.Queue == c.Queue && other.status == queue.Waiting && !other.shelved && other.promise == "" && cmp.Or(byUrgency(other, c), byAge(other, c)) < 0 {
			s.Place++
		}
	}
	figures, latest := w.recount(q).Figures, q.handled[max(0, len(q.handled)-20):]
	if s.Estimated = len(latest) > 0 && figures.Working > 0 && !c.callBack; s.Estimated {
		var sum time.Duration
		for _, d := range latest {
			sum += d
		}
		s.Wait = sum / time.Duration(len(latest)) / time.Duration(max(figures.Working, figures.Active)) * time.Duration(s.Place)
	}
	return s
}

// agentState is that of NENA STA-019 §2.4.
func (w *twin) agentState(d *twinDesk) queue.AgentState {
	answered := w.at(d.session, queue.Answered)
	switch {
	case !d.live:
		return queue.AgentLoggedOut
	case slices.ContainsFunc(answered, func(c *twinCall) bool { return !c.onHold }):
		return queue.AgentActive
	case len(answered) > 0:
		return queue.AgentHold
	case w.load(d) > 0:
		return queue.AgentReserved
	case d.paused || d.restUntil.After(w.now):
		return queue.AgentBreak
	}
	return queue.AgentWaiting
}
