// Package alarm decides, from what an engine does, when somebody must be told that calls are
// at risk. It does no I/O and reads no clock.
package alarm

import (
	"cmp"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// Kind names an alarm.
type Kind string

// The kinds.
const (
	NotDelivered   Kind = "not_delivered"
	Unstaffed      Kind = "unstaffed"
	Full           Kind = "full"
	MassSignOut    Kind = "mass_sign_out"
	DirectDelivery Kind = "direct_delivery"
	DefaultRouting Kind = "default_routing"
	StorageLow     Kind = "storage_low"
)

// Kinds lists them all.
var Kinds = []Kind{NotDelivered, Unstaffed, Full, MassSignOut, DirectDelivery, DefaultRouting, StorageLow}

const (
	// An alarm clears once its cause has been gone for so long, so that one that comes and goes is told once.
	calmFor = 10 * time.Second

	undeliveredCalls, undeliveredFor, idleFor = 3, time.Minute, 10 * time.Minute
	signOuts, signOutWithin                   = 5, time.Minute
	directFor                                 = time.Minute
	// About 2 calls in 1,000 are routed by default on an ordinary day.
	defaultCalls, defaultShare, defaultMinutes = 5, 0.02, 15
)

// Alarm is a trouble of a queue, of an agency, or with neither of the region.
type Alarm struct {
	Kind          Kind
	Queue, Agency string
	Text          string
	Since         time.Time
}

// Change is an alarm that was raised, or has cleared.
type Change struct {
	Alarm
	Cleared bool
}

type subject struct {
	kind Kind
	name string
}

type raised struct {
	Alarm
	seen time.Time
}

type watchedQueue struct {
	queue.State
	staffed bool // at some time
	// Since its last answer, so many calls have come, the first and the last at these times.
	calls       int
	first, last time.Time
	// phoneless is when a caller last came by SIP and found no phone, unless one has been answered since.
	phoneless time.Time
}

type floor struct {
	present int
	left    []time.Time
}

type minute struct {
	number            int64
	routed, byDefault int
}

// Monitor is not safe for concurrent use.
type Monitor struct {
	queues  map[string]*watchedQueue
	floors  map[string]*floor // by agency
	present map[string]*floor // by position
	minutes [defaultMinutes]minute
	direct  time.Time
	raised  map[subject]*raised
}

// NewMonitor returns one with no alarm.
func NewMonitor() *Monitor {
	return &Monitor{queues: map[string]*watchedQueue{}, floors: map[string]*floor{}, present: map[string]*floor{}, raised: map[subject]*raised{}}
}

// Observe takes each of the engine's events.
func (m *Monitor) Observe(now time.Time, event queue.Event) {
	switch ev := event.(type) {
	case queue.StateChanged:
		q := cmp.Or(m.queues[ev.State.Name], new(watchedQueue))
		q.State, q.staffed, m.queues[ev.State.Name] = ev.State, q.staffed || ev.State.Figures.Working > 0, q
		if ev.State.Gone {
			delete(m.queues, ev.State.Name)
		}
	case queue.CallChanged:
		m.observeStep(now, ev.Call, &ev.Step)
	case queue.AgentChanged:
		m.observeAgent(now, ev)
	}
}

func (m *Monitor) observeAgent(now time.Time, a queue.AgentChanged) {
	if f := m.present[a.Position]; f != nil {
		f.present--
		// Nobody is needed at a position whose queues have gone.
		if delete(m.present, a.Position); a.State == queue.AgentLoggedOut && a.Queues > 0 {
			f.left = append(f.left, now)
		}
	}
	if a.State != queue.AgentLoggedOut {
		if m.floors[a.Agency] == nil {
			m.floors[a.Agency] = new(floor)
		}
		f := m.floors[a.Agency]
		f.present, m.present[a.Position] = f.present+1, f
	}
}

func (m *Monitor) observeStep(now time.Time, c *queue.Call, s *queue.Step) {
	q := m.queues[c.Queue]
	if q == nil || c.CallBack != nil || c.Test {
		return
	}
	if s.Reason == queue.ReasonDirect {
		m.direct = now
	}
	switch s.Kind {
	case queue.StepAnswered:
		if q.calls = 0; c.SIP {
			q.phoneless = time.Time{}
		}
	case queue.StepEntered:
		if q.calls++; q.calls == 1 {
			q.first = now
		}
		if q.last = now; s.Routing != nil {
			m.countRouted(now, s.Routing.Lack != "")
		}
	}
}

// NoPhone tells of a caller who has come by SIP to a queue whose positions have no phone.
func (m *Monitor) NoPhone(now time.Time, name string) {
	if q := m.queues[name]; q != nil {
		q.phoneless = now
	}
}

func (m *Monitor) countRouted(now time.Time, byDefault bool) {
	number := now.Unix() / 60
	slot := &m.minutes[number%defaultMinutes]
	if slot.number != number {
		*slot = minute{number: number}
	}
	if slot.routed++; byDefault {
		slot.byDefault++
	}
}
