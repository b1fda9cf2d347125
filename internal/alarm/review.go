package alarm

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// Review returns what has changed since it was last called.
func (m *Monitor) Review(now time.Time, storageLow bool) (changes []Change) {
	holds := func(a Alarm) {
		key := subject{a.Kind, cmp.Or(a.Queue, a.Agency)}
		if m.raised[key] == nil {
			a.Since = now
			m.raised[key], changes = &raised{Alarm: a}, append(changes, Change{Alarm: a})
		}
		m.raised[key].seen = now
	}
	direct := m.reviewQueues(now, holds) || now.Sub(m.direct) < directFor
	if direct {
		holds(Alarm{Kind: DirectDelivery, Text: "routers are delivering calls without the store"})
	}
	if storageLow {
		holds(Alarm{Kind: StorageLow, Text: "the broker's disk is running out"})
	}
	m.reviewFloors(now, holds)
	m.reviewDefaults(now, holds)
	for key, r := range m.raised {
		if now.Sub(r.seen) >= calmFor {
			delete(m.raised, key)
			changes = append(changes, Change{r.Alarm, true})
		}
	}
	slices.SortFunc(changes, func(a, b Change) int { return compare(a.Alarm, b.Alarm) })
	return changes
}

func (m *Monitor) reviewQueues(now time.Time, holds func(Alarm)) (storeDown bool) {
	for _, q := range m.queues {
		about := func(kind Kind, text string) {
			holds(Alarm{Kind: kind, Queue: q.Name, Agency: q.Agency, Text: "queue " + q.Name + text})
		}
		if now.Sub(q.last) >= idleFor && q.Length == 0 {
			q.calls = 0
		}
		if q.calls >= undeliveredCalls && now.Sub(q.first) >= undeliveredFor {
			about(NotDelivered, " takes calls, and none is being answered")
		}
		if now.Sub(q.phoneless) < undeliveredFor && q.Reason != queue.ReasonUnstaffed {
			about(Unstaffed, " has had a call by SIP, and none of its positions has a phone")
		}
		// A queue that has just been opened is no news until it has had staff or a call.
		switch q.Reason {
		case queue.ReasonUnstaffed:
			if q.staffed || q.calls > 0 {
				about(Unstaffed, " has no staff")
			}
		case queue.ReasonFull:
			about(Full, " is full")
		case queue.ReasonStorageDown:
			storeDown = true
		}
	}
	return storeDown
}

func (m *Monitor) reviewFloors(now time.Time, holds func(Alarm)) {
	for agency, f := range m.floors {
		f.left = slices.DeleteFunc(f.left, func(at time.Time) bool { return now.Sub(at) >= signOutWithin })
		if len(f.left) >= max(signOuts, f.present) {
			holds(Alarm{Kind: MassSignOut, Agency: agency, Text: fmt.Sprintf("%d positions of %s have gone within a minute", len(f.left), cmp.Or(agency, "no agency"))})
		} else if len(f.left)+f.present == 0 {
			delete(m.floors, agency)
		}
	}
}

func (m *Monitor) reviewDefaults(now time.Time, holds func(Alarm)) {
	routed, byDefault := 0, 0
	for _, slot := range m.minutes {
		if now.Unix()/60-slot.number < defaultMinutes {
			routed, byDefault = routed+slot.routed, byDefault+slot.byDefault
		}
	}
	if byDefault >= defaultCalls && float64(byDefault) >= defaultShare*float64(routed) {
		holds(Alarm{Kind: DefaultRouting, Text: fmt.Sprintf("%d of the last %d calls were routed by default, for lack of a location", byDefault, routed)})
	}
}

// Raised returns the alarms that stand.
func (m *Monitor) Raised() (alarms []Alarm) {
	for r := range maps.Values(m.raised) {
		alarms = append(alarms, r.Alarm)
	}
	slices.SortFunc(alarms, compare)
	return alarms
}

func compare(a, b Alarm) int {
	return cmp.Or(slices.Index(Kinds, a.Kind)-slices.Index(Kinds, b.Kind), cmp.Compare(a.Agency, b.Agency), cmp.Compare(a.Queue, b.Queue))
}
