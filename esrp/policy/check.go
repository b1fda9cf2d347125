package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Check reasons over every state of the queues and agencies, every kind of call that
// the rules tell apart, and all time from now on. It returns what is wrong, each with
// a case that shows it.
//
// States and times are covered exactly. Live figures, areas and text are tried at
// values around those that the rules name.
func (p *Plan) Check(now time.Time) Findings {
	c := &checker{compiler: &compiler{plan: p}, now: now.Truncate(time.Second), fired: map[*rule]bool{}, excuses: map[*rule]string{}, reported: map[report]bool{}}
	complete := true
	for _, policy := range p.policies {
		complete = c.checkPolicy(policy) && complete
		c.checkTranscription(policy)
	}
	for _, policy := range p.policies {
		if complete {
			c.checkFiring(policy.rules)
		}
	}
	p.checkDefaults(c.add)
	c.checkReviews()
	return c.findings.inOrder()
}

type checker struct {
	*compiler
	now   time.Time
	fired map[*rule]bool
	// excuses say, of a rule that its own policy's calls never reach, what takes them.
	excuses  map[*rule]string
	reported map[report]bool
}

type report struct {
	rule  *rule
	check Check
}

func (c *checker) checkPolicy(p *ruleSet) (complete bool) {
	w := &walk{checker: c, space: newSpace(c.plan, p, c.now)}
	rest := w.run(p, everyCase)
	// A policy that is only invoked may leave a call to the one that invoked it.
	if rest != noCase && !w.exhausted() && (p.queue != nil || p.origination || c.plan.alone && p == c.plan.policies[0]) {
		w.add(Finding{
			p.at, CheckNoOutcome, fmt.Sprintf("policy %q leaves some calls with no outcome", p.name),
			w.example(rest).String(), "end it with a rule that always holds, such as BUSY",
		})
	}
	if w.checkHealthy(); w.exhausted() {
		w.errorf(p.at, CheckTooComplex, "split it, or invoke fewer policies from it", "policy %q has too many cases to be checked", p.name)
	}
	return !w.exhausted()
}

// checkHealthy looks for an ordinary call that leaves its agency though nothing is wrong there.
func (w *walk) checkHealthy() {
	p, home := w.policy, w.policy.agency()
	if p.queue == nil || p.origination {
		return
	}
	// However many positions are in, as long as some are free. And if no hours are stated,
	// the time conditions are taken to be them: then it must happen at all times.
	set := w.diverted
	idle := w.allIdle(w.isHome)
	for number, v := range w.each(func(s subject) bool { return s.kind == queueSubject || s.kind == timeSubject }) {
		if v.kind == timeSubject && (home == nil || home.open == nil) || slices.ContainsFunc(v.atoms, func(a atom) bool {
			t, ok := a.(*idleTest)
			return ok && w.isHome(t.queue)
		}) {
			set = w.whatever(number, w.or(set, w.not(idle)))
		}
	}
	set = w.and(w.and(set, idle), w.ordinary(func(s subject) bool {
		return s.kind == hopSubject || s.kind == callSubject || s.kind == disasterSubject || s.kind == agencySubject && (home == nil || s.name == home.key)
	}))
	if home != nil && home.open != nil {
		set = w.and(set, w.of(home.open))
	}
	if set == noCase || w.exhausted() {
		return
	}
	e := w.example(set)
	by, fate := w.replay(e)
	w.add(Finding{
		by.at, CheckHealthyDiversion, fmt.Sprintf("calls are turned away from %s while it is healthy and open", p.queue.name),
		e.String() + ": " + fate, "put the whole ladder under WHEN and its situation, and route to the queue itself first otherwise",
	})
}

func (w *walk) isHome(q *target) bool {
	return q == w.policy.queue || q.agency != nil && q.agency == w.policy.agency()
}

// allIdle returns the cases in which every queue that passes is idle.
func (s *space) allIdle(passes func(*target) bool) cases {
	set := everyCase
	for q, idle := range s.idle {
		if passes(q) {
			set = s.and(set, s.of(idle))
		}
	}
	return set
}

// replay runs an example through the router's own code, and says what became of it.
func (w *walk) replay(e *example) (by *rule, fate string) {
	s := e.scene(w.plan)
	s.run(w.policy, nil)
	last := slices.IndexFunc(s.trace, func(a attempt) bool { return a.verdict == wins && a.rule != nil })
	if last < 0 {
		return &rule{at: w.policy.at}, "no rule has an outcome"
	}
	by = s.trace[last].rule
	if s.Action == ActionBusy {
		return by, by.id() + " gives busy"
	}
	return by, strings.TrimSpace(fmt.Sprintf("%s sends the call to %s", by.id(), cmp.Or(s.Target, "its recipients")))
}

func (c *checker) checkFiring(rules []*rule) {
	for _, r := range rules {
		if c.fired[r] {
			c.checkFiring(r.block)
			continue
		}
		c.add(Finding{r.at, CheckNeverFires, "this rule can never fire", c.excuses[r], "move it up, mend its condition, or take it out"})
	}
}

// checkTranscription catches a template of STA-003 that was copied as it is printed, in a
// file that does not say whose calls it is for. The printed situation guards only the
// first rung, so the second takes every call.
func (c *checker) checkTranscription(p *ruleSet) {
	if !c.plan.alone || p.queue != nil && !p.origination || len(p.rules) < 2 {
		return
	}
	first, second := p.rules[0], p.rules[1]
	if first.queue == nil || second.queue == nil || !ofOneLadder(first.queue.name, second.queue.name) {
		return
	}
	situation, ownQueue, guarded := false, false, false
	eachAtom(first.when, func(a atom) {
		if t, ok := a.(*agencyTest); ok && strings.HasPrefix(loose(second.queue.name)+" ", loose(t.agency.Name)+" ") {
			ownQueue = true
		}
		switch a.(type) {
		case *agencyTest, *disasterTest, *calendarTest, *periodTest, *locatedTest:
			situation = true
		}
	})
	eachAtom(second.when, func(a atom) { guarded = guarded || !slices.Equal(queuesOf(a), []*target{second.queue}) })
	if situation && !ownQueue && !guarded {
		c.add(Finding{
			second.at, CheckHealthyDiversion, "the situation guards only the rule above, so this one diverts calls when nothing is wrong",
			fmt.Sprintf("%s: %s sends the call to %s", new(example), second.id(), second.queue.name),
			"put the whole ladder under WHEN and its situation, and say whose calls these are with POLICY ... FOR",
		})
	}
}

// ofOneLadder reports whether two queues are named, as STA-003 §3.2 advises, for one kind of diversion.
func ofOneLadder(a, b string) bool {
	return slices.ContainsFunc([]string{" for ", "disaster", "default"}, func(word string) bool {
		_, restA, inA := strings.Cut(loose(a), word)
		_, restB, inB := strings.Cut(loose(b), word)
		return inA && inB && restA == restB
	})
}

// checkReviews holds the plan to the yearly review of STA-003 §5.
func (c *checker) checkReviews() {
	overdue := func(where Place, whose string, reviewed time.Time) {
		const fix = "go over them with every agency that they affect, and set reviewed to that day"
		if due := reviewed.AddDate(1, 0, 1); reviewed.IsZero() {
			c.errorf(where, CheckReviewOverdue, fix, "no review of %s rules is on record (NENA STA-003 §5)", whose)
		} else if !c.now.Before(due) {
			c.add(Finding{
				where, CheckReviewOverdue, fmt.Sprintf("the yearly review of %s rules is overdue (NENA STA-003 §5)", whose),
				fmt.Sprintf("the last was on %s, and it is %s", reviewed.Format(time.DateOnly), c.now.Format(time.DateOnly)), fix,
			})
		}
	}
	shared, seen := false, map[*agency]bool{}
	for _, p := range c.plan.policies {
		if !p.expires.IsZero() && !c.now.Before(p.expires) {
			c.errorf(p.at, CheckReviewOverdue, "renew it; until then it stays in force", "policy %q expired at %s", p.name, p.expires.Format(time.RFC3339))
		}
		if a := p.agency(); a == nil || a.Reviewed.IsZero() {
			shared = true
		} else if !seen[a] {
			seen[a] = true
			overdue(a.At, a.Name+"'s", a.Reviewed)
		}
	}
	if shared && !c.plan.alone {
		overdue(c.plan.spec.At, "the plan's", c.plan.spec.Reviewed)
	}
}
