package door_test

import (
	"flag"
	"strconv"
	"testing"
	"time"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/sip/door"
	"github.com/ng911-callq/callq/queue"
)

var load = flag.Bool("load", false, "run the load tests, which take three minutes")

// spare goroutines are for positions and queues, and for connections that are kept.
const spare = 30

// crowd has so many callers wait at once, and then serves them all.
func (s *site) crowd(callers, perSecond int) {
	s.t.Helper()
	s.Attach("no phone", "Main")
	s.sync()
	n := strconv.Itoa(callers)
	crowd := s.caller("caller", nil, "-m", n, "-l", n, "-r", strconv.Itoa(perSecond), "-t", "t1")
	s.Until("Main", func(q queue.State) bool { return q.Length == callers })
	if waiting := s.status().Waiting; waiting != callers {
		s.t.Errorf("%d callers wait at the door, want %d", waiting, callers)
	}
	phone := s.phone("phone", nil, "-m", n, "-t", "t1")
	s.register("Main", phone.contact()+";transport=tcp", 1, 0)
	succeed(crowd, phone)
}

// settled waits until the door has nothing in hand, and no more goroutines than before.
func (s *site) settled(goroutines int) {
	s.t.Helper()
	s.idle()
	s.until("the goroutines to end", func() bool { return s.status().Goroutines <= goroutines })
}

// It is not parallel, since it counts the goroutines of the whole process.
func TestACrowdLeavesNothingBehind(t *testing.T) {
	s := startSite(t, app.Config{}, "Main")
	before := s.status().Goroutines
	s.crowd(500, 1000)
	s.settled(before + spare)
}

func TestLoad(t *testing.T) {
	if !*load {
		t.Skip("skipped: this runs with -load")
	}
	for name, test := range map[string]struct {
		calls int64
		run   func(*site)
	}{
		"5000 callers wait": {5000, func(s *site) { s.crowd(5000, 500) }},
		"300 calls a second": {18000, func(s *site) {
			phone := s.phone("phone", nil, "-m", "18000")
			s.register("Main", phone.contact(), 1, 0)
			succeed(s.caller("caller", vars{"talk": "1000"}, "-m", "18000", "-l", "18000", "-r", "300"), phone)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			s := startSite(t, app.Config{SIP: app.SIPConfig{Probe: door.DefaultProbe, Silence: door.DefaultSilence}}, "Main")
			before, began := s.status().Goroutines, time.Now()
			test.run(s)
			took := time.Since(began)
			s.settled(before + spare)
			s.until("the transactions to run out", func() bool { return s.status().Transactions == 0 })
			status := s.status()
			if status.Calls != test.calls || status.Answered != test.calls {
				t.Errorf("want %d calls, all answered", test.calls)
			}
			t.Logf("%v; goroutines before: %d; afterwards: %+v", took.Round(time.Second/10), before, status)
		})
	}
}
