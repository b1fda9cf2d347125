package steer

import (
	"strconv"
	"testing"
	"time"
)

func TestRepeatsAreCountedByNumberForFiveToTenMinutes(t *testing.T) {
	r, start := new(Repeats), time.Now()
	for _, step := range []struct {
		minute int
		number string
		want   int
	}{
		{0, "+1 202 555 0143", 0}, {1, "2025550143", 1}, {1, "2025550199", 0}, {6, "(202) 555-0143", 2}, {12, "2025550143", 1}, {30, "2025550143", 0},
		// Many callers share these, so they say nothing of any one.
		{30, "", 0}, {30, "", 0}, {30, "9115550143", 0}, {30, "9115550143", 0}, {30, "anonymous@1234567.test", 0}, {30, "anonymous@1234567.test", 0},
	} {
		if got := r.Note(start.Add(time.Duration(step.minute)*time.Minute), step.number); got != step.want {
			t.Errorf("at minute %d, %q had called %d times; want %d", step.minute, step.number, got, step.want)
		}
	}
}

func TestNumbersPastTheLimitGoUncounted(t *testing.T) {
	r, now := new(Repeats), time.Now()
	const limit = 200_000
	number := func(i int) string { return strconv.Itoa(2_020_000_000 + i) }
	for i := range limit + 1 {
		r.Note(now, number(i))
	}
	if at, past := r.Note(now, number(limit-1)), r.Note(now, number(limit)); at != 1 || past != 0 {
		t.Errorf("counted %d at the limit and %d past it", at, past)
	}
}
