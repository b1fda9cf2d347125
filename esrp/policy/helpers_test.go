package policy_test

import (
	"flag"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// TestMain fixes the seed of the property tests; -rapid.seed=0 searches afresh.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "911", "rapid.checks": "60", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// monday is noon in New York.
var monday = time.Date(2031, 1, 6, 17, 0, 0, 0, time.UTC)

type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func read(t fataler, text string) *policy.Plan {
	t.Helper()
	p, findings := policy.Read(policy.Source{File: "test.rules", Text: text})
	if p == nil {
		t.Fatalf("%v\nin:\n%s", findings, text)
	}
	return p
}

func compile(t fataler, spec policy.Spec) *policy.Plan {
	t.Helper()
	p, findings := policy.NewPlan(spec)
	if p == nil {
		t.Fatalf("%v", findings)
	}
	return p
}

// world makes one from words such as "Main=Full", "Main.waiting=5", "service PSAP A=Down" and
// "disaster Storm". The rest is as on a quiet day.
func world(t testing.TB, p *policy.Plan, now time.Time, facts ...string) policy.World {
	t.Helper()
	states := map[string]queue.State{}
	w := policy.World{Now: now, Agencies: map[string]policy.Status{}}
	w.Queue = func(key string) (queue.State, bool) {
		if s, ok := states[key]; ok {
			return s, true
		}
		name, err := p.QueueName(key)
		return p.Idle(name), err == nil
	}
	for _, fact := range facts {
		subject, value, _ := strings.Cut(fact, "=")
		aspect, name, _ := strings.Cut(subject, " ")
		agency, _ := p.Agency(name)
		status := w.Agencies[queue.Key(agency.Name)]
		var err error
		switch aspect {
		case "disaster":
			w.Disasters = append(w.Disasters, policy.Disaster{Name: name})
		case "service":
			status.Service, err = policy.ParseState(value)
		case "element":
			status.Element, err = policy.ParseState(value)
		case "posture":
			status.Posture, err = policy.ParsePosture(value)
		default:
			name, figure, isFigure := strings.Cut(subject, ".")
			if proper, unknown := p.QueueName(subject); unknown == nil {
				name, isFigure = proper, false
			} else if name, err = p.QueueName(name); err != nil {
				t.Fatal(err)
			}
			s, _ := w.Queue(queue.Key(name))
			if isFigure {
				err = policy.SetFigure(&s, figure, value)
			} else {
				s.Condition, s.Reason, err = policy.ParseQueueState(value)
			}
			states[queue.Key(name)] = s
		}
		if w.Agencies[queue.Key(agency.Name)] = status; err != nil {
			t.Fatal(err)
		}
	}
	return w
}

// outcome is the target, or the action if there is none.
func outcome(d policy.Decision) string {
	if d.Target == "" {
		return string(d.Action)
	}
	return d.Target
}

func at(lat, lon float64) policy.Location {
	return policy.Location{Point: &policy.Point{Lat: lat, Lon: lon}}
}

func square(west, south float64) [][][][2]float64 {
	return [][][][2]float64{{{{west, south}, {west + 1, south}, {west + 1, south + 1}, {west, south + 1}, {west, south}}}}
}

// region has PSAPs A to C with a queue each, of which A has an agreement with B.
func region(rules string) policy.Spec {
	return policy.Spec{
		Zone: "America/New_York", LastResort: policy.Ref{Name: "QC"}, Reviewed: monday,
		Agencies:   []policy.Agency{{Name: "A"}, {Name: "B"}, {Name: "C", AdminNumbers: []string{"(202) 555-0100"}}},
		Queues:     []policy.Queue{{Name: "QA", Agency: "A"}, {Name: "QB", Agency: "B"}, {Name: "QC", Agency: "C"}},
		Agreements: []policy.Agreement{{From: policy.Ref{Name: "A"}, To: policy.Ref{Name: "B"}, Mutual: true}},
		Boundaries: []policy.Boundary{{Queue: policy.Ref{Name: "A"}, Polygons: square(-60, 35)}, {Queue: policy.Ref{Name: "QB"}, Polygons: square(-59, 35)}},
		Rules:      []policy.Source{{File: "test.rules", Text: rules}},
	}
}

func newCall(d policy.Decision) queue.NewCall {
	return queue.NewCall{ID: "C", Queue: "Q", Routing: d.Routing()}
}
