package policy

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// walk does to every case at once what [scene] does to one. Each of its methods takes
// the cases that reach something, and returns those that are still without an outcome.
type walk struct {
	*checker
	*space

	running []*ruleSet
	// owner is the agency whose policy is running, and labels those of its rules that have led here.
	owner  *agency
	labels []string
	// diverted are the cases that end anywhere but with the first policy's agency.
	diverted cases
}

func (w *walk) run(p *ruleSet, reach cases) cases {
	owner, labels := w.owner, w.labels
	if p.queue != nil || p.origination {
		w.owner, w.labels = p.agency(), nil
	}
	w.running = append(w.running, p)
	rest := w.try(p.rules, reach)
	w.running, w.owner, w.labels = w.running[:len(w.running)-1], owner, labels
	return rest
}

func (w *walk) try(rules []*rule, reach cases) cases {
	own := len(w.running) == 1
	guard := reach
	for _, r := range rules {
		if w.work++; w.exhausted() || reach == noCase && !own {
			break
		}
		holding := w.and(reach, w.of(r.when))
		rest := noCase
		if holding != noCase {
			w.labels = append(w.labels, r.label)
			rest = w.act(r, holding)
			w.labels = w.labels[:len(w.labels)-1]
		}
		if holding != noCase && (r.outcome != routes || rest != holding) {
			w.fired[r] = true
		} else if own && !w.exhausted() {
			w.excuses[r] = w.excuse(r, guard, holding)
		}
		reach = w.or(w.without(reach, holding), rest)
	}
	return reach
}

func (w *walk) excuse(r *rule, guard, holding cases) string {
	wanted := w.of(r.when)
	if r.queue != nil && w.and(wanted, w.of(r.queue.isReady)) != noCase {
		wanted, holding = w.and(wanted, w.of(r.queue.isReady)), noCase
	}
	switch inBlock := w.and(wanted, guard); {
	case holding != noCase:
		return "whenever its condition holds, its queue takes no calls"
	case wanted == noCase:
		return "its condition contradicts itself, or its time has passed"
	case inBlock == noCase:
		return "its condition holds in no case that reaches its block"
	default:
		e := w.example(inBlock)
		_, fate := w.replay(e)
		return e.String() + ": " + fate + " first"
	}
}

func (w *walk) act(r *rule, holding cases) cases {
	switch {
	case r.toNextHop():
		return w.toNextHop(r, holding)
	case r.outcome == routes:
		return w.deliver(r, r.queue, holding)
	case r.outcome == invokes && r.policy != nil:
		return w.invoke(r, r.policy, holding)
	case r.outcome == invokes:
		return noCase // Its policy is not here to be checked.
	case r.outcome == givesBusy:
		w.diverted = w.or(w.diverted, holding)
		w.checkBusy(r, holding)
		return noCase
	}
	return w.try(r.block, w.without(holding, w.of(r.sends())))
}

func (w *walk) toNextHop(r *rule, holding cases) (rest cases) {
	if r.service != "" {
		return noCase // The rule has found it, and its policy is checked by itself.
	}
	for value, h := range w.hops {
		these := w.and(holding, w.where(0, len(w.hops), func(v int) bool { return v == value }))
		switch {
		case these == noCase, h.queue == nil:
		case r.outcome == routes || h.queue.policy == nil:
			these = w.deliver(r, h.queue, these)
		case slices.Contains(w.running, h.queue.policy):
			these = w.invoke(r, h.queue.policy, these)
		default:
			these = noCase // Its policy is checked by itself.
		}
		rest = w.or(rest, these)
	}
	return rest
}

func (w *walk) deliver(r *rule, q *target, holding cases) cases {
	taken := w.and(holding, w.of(q.isReady))
	if w.checkAgreement(r, q, taken); !w.isHome(q) {
		w.diverted = w.or(w.diverted, taken)
	}
	return w.without(holding, taken)
}

func (w *walk) invoke(r *rule, p *ruleSet, holding cases) cases {
	again := slices.Index(w.running, p)
	if again < 0 && len(w.running) < maxHops {
		if p.agency() != nil {
			w.checkAgreement(r, p.queue, holding)
		}
		return w.run(p, holding)
	}
	var names []string
	for _, p := range append(slices.Clone(w.running[max(again, 0):]), p) {
		names = append(names, p.name)
	}
	message := "policies invoke one another in a loop: "
	if again < 0 {
		message = fmt.Sprintf("policies invoke one another past the limit of %d hops: ", maxHops)
	}
	w.once(r, holding, Finding{Check: CheckLoop, Message: message + strings.Join(names, " -> "), Fix: "use ROUTE, which stays under the diverting agency's rules"})
	return holding
}

// once reports a finding at a rule, the first time that there are cases of it.
func (w *walk) once(r *rule, set cases, f Finding) {
	if key := (report{r, f.Check}); set != noCase && !w.exhausted() && !w.reported[key] {
		w.reported[key], f.At, f.Example = true, r.at, w.example(set).String()
		w.add(f)
	}
}

func (w *walk) checkAgreement(r *rule, q *target, taken cases) {
	if from, to := w.owner, q.agency; from != nil && to != nil && !from.agrees(to, w.labels) {
		fix := fmt.Sprintf("add an agreement from %s to %s", from.Name, to.Name)
		if only := from.partners[to]; only != nil {
			fix = fmt.Sprintf("their agreement is only for rules labelled [%s]; label this one, or widen it", strings.Join(only, "], ["))
		}
		w.once(r, taken, Finding{Check: CheckNoAgreement, Message: fmt.Sprintf("calls of %s go to %s, and %s has not agreed to take them", from.Name, q.name, to.Name), Fix: fix})
	}
}

// checkBusy looks for an ordinary call that gets busy though a partner could take it on any of its queues.
func (w *walk) checkBusy(r *rule, holding cases) {
	if w.owner == nil || w.owner != w.policy.agency() {
		return
	}
	holding = w.and(holding, w.ordinary(func(s subject) bool { return s.kind == callSubject }))
	for _, partner := range slices.SortedFunc(maps.Keys(w.owner.partners), func(a, b *agency) int { return cmp.Compare(a.key, b.key) }) {
		if partner == w.owner || partner.main() == nil || !w.owner.agrees(partner, w.labels) {
			continue
		}
		able := w.and(w.allIdle(func(q *target) bool { return q.agency == partner }), w.ordinary(func(s subject) bool { return s == subject{agencySubject, partner.key} }))
		w.once(r, w.and(holding, able), Finding{
			Check: CheckNeedlessBusy, Message: fmt.Sprintf("callers get busy while %s, which has agreed to take them, is Ready", partner.Name),
			Fix: fmt.Sprintf("add ROUTE %s before it", partner.main().name),
		})
	}
}
