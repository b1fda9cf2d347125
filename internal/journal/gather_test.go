package journal

import (
	"testing"
	"time"
)

func TestAWriteWaitsOnlyForLikelyCompany(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		took, since            time.Duration
		before, here, replicas int
		want                   time.Duration
	}{
		"a lone client":                  {took: ms, before: 1, here: 1},
		"a timer's record":               {took: ms, before: 1},
		"one of two is back":             {took: ms, since: ms, before: 2, here: 1, want: 2 * ms},
		"both are":                       {took: ms, since: ms, before: 2, here: 2},
		"half are":                       {took: ms, before: 100, here: 50, want: 3 * ms},
		"more than half are":             {took: ms, before: 100, here: 51},
		"with replicas, nine in ten are": {took: ms, before: 100, here: 90, replicas: 3},
		"with replicas, fewer are":       {took: ms, before: 100, here: 89, replicas: 3, want: 3 * ms},
		"the rush is over":               {took: ms, since: time.Second, before: 100, here: 1},
		"the last write had stalled":     {took: time.Minute, before: 100, here: 1, want: 10 * ms},
	} {
		ended := time.Unix(2e9, 0)
		if got := after(ended.Add(-c.took), ended, c.before, c.replicas).left(ended.Add(c.since), c.here); got != c.want {
			t.Errorf("%s: waits %v, want %v", name, got, c.want)
		}
	}
}
