package broker

import (
	"cmp"
	"slices"

	"github.com/ng911-callq/callq/queue"
)

// filed is one copy of a call, and the journal that holds it.
type filed struct {
	call    *queue.Call
	journal *callJournal
}

// callVersion names one state of a call.
type callVersion struct {
	id      queue.CallID
	version int
	began   int64 // tells apart two calls that had the same id long apart
}

func versionOf(c *queue.Call) callVersion {
	v := callVersion{id: c.ID, version: c.Version}
	if len(c.Timeline) > 0 {
		v.began = c.Timeline[0].At.UnixNano()
	}
	return v
}

func (v callVersion) after(w callVersion) bool {
	return cmp.Or(cmp.Compare(v.began, w.began), cmp.Compare(v.version, w.version)) > 0
}

// merged is what the journals and the history say together.
type merged struct {
	calls   []queue.Call // for the engine
	stale   []filed      // to drop from their journals
	archive []filed      // finished, but not in the history
}

// merge finishes what a crash cut short. A call is always written to its new place
// before it is dropped from the old, so of several copies the latest is the call.
func merge(copies []filed, recent []queue.Call) merged {
	latest := make(map[queue.CallID]*queue.Call, len(copies)+len(recent))
	consider := func(c *queue.Call) {
		if rival := latest[c.ID]; rival == nil || versionOf(c).after(versionOf(rival)) {
			latest[c.ID] = c
		}
	}
	archived := make(map[callVersion]bool, len(recent))
	for i := range recent {
		archived[versionOf(&recent[i])] = true
		consider(&recent[i])
	}
	for _, f := range copies {
		consider(f.call)
	}

	var m merged
	for i := range recent {
		if latest[recent[i].ID] == &recent[i] {
			m.calls = append(m.calls, recent[i])
		}
	}
	// Live calls have no finishing time, so they keep their order.
	copies = slices.Clone(copies)
	slices.SortStableFunc(copies, func(a, b filed) int { return a.call.Finished.Compare(b.call.Finished) })
	for _, f := range copies {
		current := latest[f.call.ID] == f.call
		if current {
			m.calls = append(m.calls, *f.call)
		}
		if f.call.Status.Final() && !archived[versionOf(f.call)] {
			m.archive = append(m.archive, f)
		} else if !current {
			m.stale = append(m.stale, f)
		}
	}
	return m
}
