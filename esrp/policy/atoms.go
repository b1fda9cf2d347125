package policy

import (
	"fmt"

	"github.com/ng911-callq/callq/queue"
)

// queueTest asks whether a queue is in one of a set of states.
type queueTest struct {
	queue *target
	word  queueWord
	set   readiness
}

func (t *queueTest) holds(s *scene) bool {
	state := s.state(t.queue)
	s.seen = observation{atom: t, word: string(state.Condition), why: string(state.Reason)}
	return readinessOf(&state)&t.set != 0
}

func (t *queueTest) String() string {
	return function("QueueState", t.queue.name) + " = " + string(t.word)
}

func (t *queueTest) explain(seen observation) string {
	return t.queue.name + " is " + describeState(queue.Condition(seen.word), queue.Reason(seen.why))
}

// aspect is one of the three things that an agency says of itself.
type aspect string

func (a aspect) of(s Status) string {
	switch a {
	case serviceAspect:
		return string(s.service())
	case elementAspect:
		return string(s.element())
	}
	return string(s.posture())
}

type agencyTest struct {
	agency *agency
	aspect aspect
	value  string
}

func (t *agencyTest) holds(s *scene) bool {
	s.seen = observation{atom: t, word: t.aspect.of(s.world.Agencies[t.agency.key])}
	return s.seen.word == t.value
}

func (t *agencyTest) String() string {
	return function(string(t.aspect), t.agency.Name) + " = " + t.value
}

func (t *agencyTest) explain(seen observation) string {
	return fmt.Sprintf("%s(%s) is %s", t.aspect, t.agency.Name, seen.word)
}

// disasterTest asks for a declaration by its name, or else for any that strikes an agency, or else for any.
type disasterTest struct {
	name   string
	agency *agency
}

func (t *disasterTest) holds(s *scene) bool {
	s.seen = observation{atom: t}
	for _, d := range s.world.Disasters {
		if t.name != "" && loose(d.Name) == loose(t.name) || t.name == "" && (t.agency == nil || len(d.Stricken) == 0 || d.strikes(t.agency.Name)) {
			s.seen.word = d.Name
			return true
		}
	}
	return false
}

func (t *disasterTest) String() string { return function("Disaster", t.name) }

func (t *disasterTest) explain(seen observation) string {
	if seen.word == "" {
		return "no such disaster is declared"
	}
	return "disaster " + seen.word + " is declared"
}

// locatedTest asks whether the call's location gives a next hop for a service.
type locatedTest struct{ service string }

func (t *locatedTest) holds(s *scene) bool {
	h := s.hopFor(t.service)
	s.seen = observation{atom: t, word: string(h.lack)}
	return h.lack == ""
}

func (t *locatedTest) String() string { return function("Located", t.service) }

func (t *locatedTest) explain(seen observation) string {
	if seen.word == "" {
		return "the location gives a next hop"
	}
	return describeLack(queue.Lack(seen.word))
}

// suspicionTest asks whether the call's score lies in a range, both ends included.
type suspicionTest struct{ from, to int }

func (t *suspicionTest) holds(s *scene) bool {
	score := min(max(s.call.Suspicion, 0), 100)
	s.seen = observation{atom: t, left: float64(score)}
	return t.from <= score && score <= t.to
}

func (t *suspicionTest) String() string {
	return fmt.Sprintf("Suspicion BETWEEN %d AND %d", t.from, t.to)
}

func (t *suspicionTest) explain(seen observation) string {
	return "the suspicion is " + number(seen.left)
}

// mediumTest asks whether the call offers a medium. For data it asks whether that is all it has.
type mediumTest struct{ medium Medium }

func (t *mediumTest) holds(s *scene) bool {
	s.seen = observation{atom: t, word: "is not"}
	has := t.medium == Data && s.call.dataOnly() || t.medium != Data && s.call.has(t.medium)
	if has {
		s.seen.word = "is"
	}
	return has
}

func (t *mediumTest) String() string { return "Media = " + string(t.medium) }

func (t *mediumTest) explain(seen observation) string {
	return "the call " + seen.word + " " + string(t.medium)
}
