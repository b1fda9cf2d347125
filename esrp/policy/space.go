package policy

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// The checker sees the world as independent variables: a queue, the time, the call's
// languages. It tries concrete samples of each on the rules' own atoms, and keeps one
// for each way in which they come out. So every case that it finds is a real one.

// subject is what a variable is about.
type subject struct {
	kind subjectKind
	name string
}

type subjectKind int

// Variables are ordered by kind, then as the rules first mention them.
const (
	hopSubject subjectKind = iota
	timeSubject
	callSubject
	disasterSubject
	agencySubject
	queueSubject
)

type variable struct {
	subject
	atoms  []atom
	values []sample
}

// space is all the cases that one policy, with those that it invokes, can tell apart.
type space struct {
	*diagram
	plan   *Plan
	policy *ruleSet
	now    time.Time

	variables []*variable
	sets      map[atom]cases
	// joined points from a queue to another that it is compared with, and so shares a variable with.
	joined map[string]string
	hops   []hop // by the value of the first variable
	idle   map[*target]*idleTest
}

// idleTest is the checker's own: a queue is Ready, with a position free and nobody waiting.
type idleTest struct{ queueTest }

func (t *idleTest) holds(s *scene) bool {
	state := s.state(t.queue)
	return state.Condition == queue.Ready && state.Length == 0 && state.Figures.Available > 0 && state.Figures.LongestWait+state.Figures.AverageWait == 0
}

func newSpace(p *Plan, policy *ruleSet, now time.Time) *space {
	s := &space{diagram: newDiagram(), plan: p, policy: policy, now: now, sets: map[atom]cases{}, joined: map[string]string{}, idle: map[*target]*idleTest{}}
	atoms := s.atoms()
	s.hops = s.tellHopsApart(atoms)
	for _, h := range s.hops {
		if h.queue != nil {
			atoms = append(atoms, h.queue.isReady)
		}
	}
	for _, a := range atoms {
		read := queuesOf(a)
		for _, q := range read {
			if s.idle[q] == nil {
				s.idle[q] = &idleTest{queueTest{queue: q}}
				atoms = append(atoms, s.idle[q])
			}
			if from, to := s.root(q.key), s.root(read[0].key); from != to {
				s.joined[from] = to
			}
		}
	}

	s.variables = []*variable{{subject: subject{kind: hopSubject}}}
	bySubject := map[subject]*variable{{kind: hopSubject}: s.variables[0]}
	for _, a := range atoms {
		if _, seen := s.sets[a]; seen {
			continue
		}
		about := s.subjectOf(a)
		if bySubject[about] == nil {
			bySubject[about] = &variable{subject: about}
			s.variables = append(s.variables, bySubject[about])
		}
		s.sets[a], bySubject[about].atoms = noCase, append(bySubject[about].atoms, a)
	}
	// What a rule tests is kept beside where it routes, or the diagram would grow out of bounds.
	slices.SortStableFunc(s.variables, func(a, b *variable) int { return cmp.Compare(min(a.kind, callSubject), min(b.kind, callSubject)) })
	for i, v := range s.variables {
		s.tabulate(i, v)
	}
	return s
}

// atoms returns those of the policy and of all that it can invoke, in the order in which they are met.
func (s *space) atoms() (atoms []atom) {
	add := func(a atom) { atoms = append(atoms, a) }
	if a := s.policy.agency(); a != nil && a.open != nil {
		eachAtom(a.open, add)
	}
	depths := map[*ruleSet]int{}
	var visit func(*ruleSet, int)
	visit = func(p *ruleSet, depth int) {
		if was, seen := depths[p]; p == nil || depth == maxHops || seen && was <= depth {
			return
		}
		depths[p] = depth
		eachRule(p.rules, func(r *rule) {
			eachAtom(allOf{r.when, r.sends()}, add)
			if visit(r.policy, depth+1); r.queue != nil {
				add(r.queue.isReady)
			}
		})
	}
	visit(s.policy, 0)
	return atoms
}

func queuesOf(a atom) (read []*target) {
	switch a := a.(type) {
	case *queueTest:
		return []*target{a.queue}
	case *idleTest:
		return []*target{a.queue}
	case *comparison:
		for _, f := range a.figures() {
			read = append(read, f.queue)
		}
	}
	return read
}

func (s *space) root(key string) string {
	for s.joined[key] != "" {
		key = s.joined[key]
	}
	return key
}

func (s *space) subjectOf(a atom) subject {
	if read := queuesOf(a); len(read) > 0 {
		return subject{queueSubject, s.root(read[0].key)}
	}
	switch a := a.(type) {
	case *agencyTest:
		return subject{agencySubject, a.agency.key}
	case *disasterTest:
		return subject{kind: disasterSubject}
	case *calendarTest, *periodTest:
		return subject{kind: timeSubject}
	case *locatedTest:
		if a.service == "" {
			return subject{kind: hopSubject}
		}
		return subject{callSubject, a.String()}
	case *fieldTest:
		switch a.field.name {
		case nextHopField:
			return subject{kind: hopSubject}
		case languageField, preferredField:
			return subject{callSubject, "languages"}
		default:
			return subject{callSubject, strings.ToLower(a.field.String())}
		}
	case *mediumTest:
		return subject{callSubject, "media"}
	case *suspicionTest:
		return subject{callSubject, "suspicion"}
	case *areaTest:
		return subject{callSubject, "point"}
	}
	return subject{callSubject, "constants"}
}

// outcomes returns how each atom comes out with a sample, a byte each.
func (s *space) outcomes(atoms []atom, value sample) string {
	e := &example{now: s.now}
	value(e)
	scene, truths := e.scene(s.plan), make([]byte, len(atoms))
	for i, a := range atoms {
		if a.holds(scene) {
			truths[i] = 1
		}
	}
	return string(truths)
}

// tabulate gives a variable its values, and its atoms their sets.
func (s *space) tabulate(number int, v *variable) {
	var table []string
	seen := map[string]bool{}
	for value := range s.samples(v) {
		s.work += len(v.atoms) / 16
		if truths := s.outcomes(v.atoms, value); !seen[truths] || v.kind == hopSubject {
			seen[truths], table, v.values = true, append(table, truths), append(v.values, value)
		}
		if s.exhausted() {
			break
		}
	}
	for i, a := range v.atoms {
		s.sets[a] = s.where(number, len(table), func(value int) bool { return table[value][i] == 1 })
	}
}

// of returns the cases in which a condition holds.
func (s *space) of(c condition) cases {
	switch c := c.(type) {
	case negation:
		return s.not(s.of(c.condition))
	case allOf:
		set := everyCase
		for _, part := range slices.Backward(c) {
			set = s.and(set, s.of(part))
		}
		return set
	case anyOf:
		set := noCase
		for _, part := range slices.Backward(c) {
			set = s.or(set, s.of(part))
		}
		return set
	}
	return s.sets[c.(atom)]
}

// each yields the variables that pass, with their numbers.
func (s *space) each(passes func(subject) bool) iter.Seq2[int, *variable] {
	return func(yield func(int, *variable) bool) {
		for number, v := range slices.Backward(s.variables) {
			if passes(v.subject) && !yield(number, v) {
				return
			}
		}
	}
}

// ordinary returns the cases in which the variables that pass have their ordinary values.
func (s *space) ordinary(passes func(subject) bool) cases {
	set := everyCase
	for number, v := range s.each(passes) {
		set = s.and(set, s.where(number, len(v.values), func(value int) bool { return value == 0 }))
	}
	return set
}

// example makes one case of a set concrete.
func (s *space) example(set cases) *example {
	e := &example{now: s.now, shown: true}
	values := s.pick(set)
	for number, v := range s.variables {
		value, matters := values[number]
		e.shown = matters || v.kind == hopSubject
		v.values[value](e)
	}
	return e
}
