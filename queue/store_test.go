package queue_test

import (
	"maps"
	"slices"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// midnight is when every test's clock starts.
var midnight = time.Date(2026, time.March, 1, 0, 0, 0, 0, time.UTC)

// store keeps what a host would of an engine's events, for a restart.
type store struct {
	queues    map[string]queue.Config
	positions map[string]queue.Position
	calls     map[queue.CallID]queue.Call
	changed   map[queue.CallID]int // Restore wants finished calls in the order they finished
	steps     int
}

func newStore() *store {
	return &store{
		queues:    map[string]queue.Config{},
		positions: map[string]queue.Position{},
		calls:     map[queue.CallID]queue.Call{},
		changed:   map[queue.CallID]int{},
	}
}

func (s *store) add(event queue.Event) {
	switch ev := event.(type) {
	case queue.CallChanged:
		s.steps++
		s.calls[ev.Call.ID], s.changed[ev.Call.ID] = *ev.Call, s.steps
	case queue.QueueChanged:
		s.queues[queue.Key(ev.Config.Name)] = ev.Config
	case queue.StateChanged:
		if ev.State.Gone {
			delete(s.queues, queue.Key(ev.State.Name))
		}
	case queue.PositionChanged:
		s.positions[queue.Key(ev.Position.Name)] = ev.Position
	case queue.PositionRemoved:
		delete(s.positions, queue.Key(ev.Name))
	}
}

func (s *store) stored() queue.Stored {
	return queue.Stored{
		Queues:    inKeyOrder(s.queues),
		Positions: inKeyOrder(s.positions),
		Calls:     slices.SortedFunc(maps.Values(s.calls), func(a, b queue.Call) int { return s.changed[a.ID] - s.changed[b.ID] }),
	}
}

func inKeyOrder[K ~string, V any](m map[K]V) []V {
	var values []V
	for _, key := range slices.Sorted(maps.Keys(m)) {
		values = append(values, m[key])
	}
	return values
}
