package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/trace"
)

// echoWithin is how long after a logged call a surge's copies of it come.
const echoWithin = 5 * time.Minute

type surge struct {
	from   time.Time
	factor float64
}

// surgeAt returns the factor at a time, and when it next changes, which is at the end at the latest.
func (w *world) surgeAt(t time.Time) (factor float64, until time.Time) {
	factor, until = 1, w.end
	for _, s := range w.surges {
		if s.from.After(t) {
			return factor, earlier(until, s.from)
		}
		factor = s.factor
	}
	return factor, until
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

// planArrivals gives each source a generator of its own, which also seeds each caller's. Two plans
// that are run with one seed therefore meet the very same callers.
func (w *world) planArrivals() error {
	most, total := 1.0, 0.0
	for _, s := range w.surges {
		most = max(most, s.factor)
	}
	if w.Log != nil {
		if total = float64(len(w.Log.Calls)); w.ArriveOn != "" {
			if _, err := w.queueNamed(w.ArriveOn, policy.Place{}); err != nil {
				return err
			}
		}
		w.expectLogged(0, rand.New(rand.NewPCG(w.Seed, 0)))
	}
	for i := 0; i < len(w.Arrivals) && w.Log == nil; i++ {
		s := &w.Arrivals[i]
		if _, err := w.queueNamed(s.Origin.Queue, s.At); err != nil && s.Origin.Queue != "" {
			return err
		}
		total += slices.Max(s.PerHour) * w.For.Hours()
		w.expectGenerated(s, rand.New(rand.NewPCG(w.Seed, uint64(i+1))))
	}
	if total*most > maxCalls {
		return fmt.Errorf("at its highest rate that would be %.0f calls, and the limit is %d", total*most, maxCalls)
	}
	return nil
}

func (w *world) expect(at time.Time, arrive func()) {
	w.expected++
	w.at(at, arriving, func() { w.expected--; arrive() })
}

func (w *world) expectGenerated(s *Stream, random *rand.Rand) {
	for t := w.now; t.Before(w.end); {
		factor, until := w.surgeAt(t)
		if len(s.PerHour) > 1 {
			until = earlier(until, t.Truncate(time.Minute).Add(time.Duration(60-t.Minute())*time.Minute))
		}
		// Arrivals have no memory, so a draw that passes a change of rate starts again there.
		if hours := random.ExpFloat64() / (factor * s.PerHour[t.Hour()%len(s.PerHour)]); hours < until.Sub(t).Hours() {
			w.expect(t.Add(time.Duration(hours*float64(time.Hour))), func() {
				c := newCaller(random, s.Origin)
				c.skills, c.talk = s.Skills, w.Talk.draw(c.random)
				w.dial(c)
				w.expectGenerated(s, random)
			})
			return
		}
		t = until
	}
}

func (w *world) expectLogged(i int, random *rand.Rand) {
	if i == len(w.Log.Calls) {
		return
	}
	logged := &w.Log.Calls[i]
	w.expect(logged.Arrival, func() {
		factor, _ := w.surgeAt(w.now)
		if factor != math.Floor(factor) {
			factor += random.Float64()
		}
		for n := range int(factor) {
			c := newCaller(random, logged.Facts())
			c.facts.Queue, c.priority, c.talk = w.ArriveOn, logged.Priority, w.talkOf(logged, n > 0, c.random)
			if n == 0 {
				w.dial(c)
			} else {
				c.facts.Number = "" // It is somebody else, nearby.
				w.expect(w.now.Add(time.Duration(random.Int64N(int64(echoWithin)))), func() { w.dial(c) })
			}
		}
		w.expectLogged(i+1, random)
	})
}

// talkOf borrows an answered call's length for a surge's copy, and for a caller who hung up in the log but has another chance here.
func (w *world) talkOf(logged *trace.Call, echo bool, random *rand.Rand) time.Duration {
	if !w.Log.HasTalk {
		return w.Talk.draw(random)
	}
	const tries = 50
	for i := 0; i < tries && (echo && i == 0 || logged.Abandoned && w.Patience.Mean > 0); i++ {
		logged = &w.Log.Calls[random.IntN(len(w.Log.Calls))]
	}
	return logged.Talk
}
