package broker

import (
	"testing"
	"time"

	"github.com/ng911-callq/callq/queue"
)

func TestMergeFinishesWhatACrashCutShort(t *testing.T) {
	at := time.Unix(1, 0)
	entered := queue.Call{ID: "A"}.After(queue.Step{Kind: queue.StepEntered, At: at, Queue: "Police"})
	moved := entered.After(queue.Step{Kind: queue.StepMoved, At: at, Queue: "Fire"})
	finished := moved.After(queue.Step{Kind: queue.StepAbandoned, At: at})
	reused := queue.Call{ID: "A"}.After(queue.Step{Kind: queue.StepEntered, At: at.Add(time.Hour), Queue: "Police"})

	for name, tc := range map[string]struct {
		journals, history []queue.Call
		want              queue.Call
		stale, archive    int
	}{
		"a move written only to its target": {[]queue.Call{entered, moved}, nil, moved, 1, 0},
		"an outcome not yet in the history": {[]queue.Call{finished}, nil, finished, 0, 1},
		"an outcome in both":                {[]queue.Call{finished}, []queue.Call{finished}, finished, 1, 0},
		"a source that outlived its call":   {[]queue.Call{entered}, []queue.Call{finished}, finished, 1, 0},
		"an id used again":                  {[]queue.Call{reused}, []queue.Call{finished}, reused, 0, 0},
	} {
		var copies []filed
		for _, c := range tc.journals {
			copies = append(copies, filed{call: &c})
		}
		m := merge(copies, tc.history)
		if len(m.calls) != 1 || versionOf(&m.calls[0]) != versionOf(&tc.want) || len(m.stale) != tc.stale || len(m.archive) != tc.archive {
			t.Errorf("%s: got %+v", name, m)
		}
	}
}
