//go:build linux

package faults

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/ng911-callq/callq/queue"
)

// caller is a held call as a register: it waits until one answer, or one hang-up, takes it. A transfer has it wait again.
var caller = porcupine.Model{
	Init: func() any { return started },
	Step: func(state, input, _ any) (bool, any) {
		switch input {
		case answered, abandoned:
			return state == started, input
		case leaving: // It may fail, or take effect at any later time.
			if state == answered {
				return true, started
			}
			return true, state
		default: // It hung up on a call taker.
			return state == answered, state
		}
	},
}

// notLinearizable returns the calls of which routers and positions cannot all be
// right, in any order that the times of their requests allow.
func notLinearizable(seen []sighting) (ids []queue.CallID) {
	histories := map[queue.CallID][]porcupine.Operation{}
	for _, s := range seen {
		op := porcupine.Operation{Input: s.Kind, Call: s.Began.UnixNano(), Return: s.At.UnixNano()}
		if s.Kind == leaving {
			op.Return = math.MaxInt64
		}
		if s.Kind == answered || s.Kind == abandoned || s.Kind == hungUp || s.Kind == leaving {
			histories[s.Call] = append(histories[s.Call], op)
		}
	}
	for id, history := range histories {
		// A position may die between its grant and saying so.
		told := slices.ContainsFunc(history, func(op porcupine.Operation) bool { return op.Input == answered })
		if told && !porcupine.CheckOperations(caller, history) {
			ids = append(ids, id)
		}
	}
	return ids
}

func TestLinearizabilityCheckTellsHistoriesApart(t *testing.T) {
	op := func(k kind, from, to int64) sighting {
		return sighting{Kind: k, Call: "C", Began: time.Unix(from, 0), At: time.Unix(to, 0)}
	}
	for name, c := range map[string]struct {
		seen  []sighting
		sound bool
	}{
		"a hang-up crosses the answer":     {[]sighting{op(hungUp, 1, 3), op(answered, 2, 4)}, true},
		"answered after the caller left":   {[]sighting{op(hungUp, 1, 2), op(answered, 3, 4)}, false},
		"answered again after a transfer":  {[]sighting{op(answered, 1, 2), op(leaving, 3, 3), op(answered, 4, 5)}, true},
		"answered again before a transfer": {[]sighting{op(answered, 1, 2), op(answered, 3, 4), op(leaving, 5, 5)}, false},
		"both abandoned and answered":      {[]sighting{op(abandoned, 1, 3), op(answered, 2, 4)}, false},
	} {
		if sound := len(notLinearizable(c.seen)) == 0; sound != c.sound {
			t.Errorf("%s: sound is %v", name, sound)
		}
	}
}
