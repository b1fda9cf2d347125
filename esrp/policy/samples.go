package policy

import (
	"cmp"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"

	"github.com/ng911-callq/callq/queue"
)

// maxSamples is how many combinations of one variable's parts are all tried. Past it, that many are drawn at random.
const maxSamples = 30_000

// combinations yields choices of one from each of several lists, of the given sizes. The first is all zeros.
func combinations(sizes ...int) iter.Seq[[]int] {
	total := 1
	for _, size := range sizes {
		total = min(total*size, maxSamples+1)
	}
	return func(yield func([]int) bool) {
		random := rand.New(rand.NewPCG(1, 1))
		for n := range min(total, maxSamples) {
			choice := make([]int, len(sizes))
			for i, rest := len(sizes)-1, n; i >= 0; i-- {
				if choice[i], rest = rest%sizes[i], rest/sizes[i]; total > maxSamples && n > 0 {
					choice[i] = random.IntN(sizes[i])
				}
			}
			if !yield(choice) {
				return
			}
		}
	}
}

// subsets returns the empty set, each item, each pair in both orders, and then the larger sets.
func subsets[T any](items []T) [][]T {
	sets := [][]T{nil}
	for _, item := range items {
		sets = append(sets, []T{item})
	}
	for i := 0; i < len(items)*len(items) && len(sets) < maxSamples; i++ {
		if a, b := i/len(items), i%len(items); a != b {
			sets = append(sets, []T{items[a], items[b]})
		}
	}
	const most = 10
	for mask := range 1 << min(len(items), most) {
		var set []T
		for i, item := range items {
			if mask&(1<<(i%most)) != 0 {
				set = append(set, item)
			}
		}
		if len(set) > 2 {
			sets = append(sets, set)
		}
	}
	return sets
}

// samplesOf makes a sample of each value.
func samplesOf[T any](values []T, set func(*example, T)) iter.Seq[sample] {
	return func(yield func(sample) bool) {
		for _, v := range values {
			if !yield(func(e *example) { set(e, v) }) {
				return
			}
		}
	}
}

func (s *space) samples(v *variable) iter.Seq[sample] {
	switch v.kind {
	case hopSubject:
		return samplesOf(s.hops, s.setHop)
	case timeSubject:
		return s.timeSamples(v.atoms)
	case queueSubject:
		return queueSamples(v.atoms)
	case agencySubject:
		return agencySamples(v.atoms)
	case disasterSubject:
		return disasterSamples(v.atoms)
	case callSubject:
	}
	return callSamples(v.atoms)
}

// someHop stands for the next hops of rules that are read with no boundaries.
const someHop = "the next hop"

// tellHopsApart returns a next hop of each kind that the policy treats differently.
func (s *space) tellHopsApart(atoms []atom) (hops []hop) {
	if p := s.policy; p.queue != nil && !p.origination {
		return []hop{{queue: p.queue}, {p.queue, queue.LackMissing, RungTrunk}}
	}
	var tests []atom
	var candidates []hop
	mentioned := map[*target]bool{}
	for _, a := range atoms {
		for _, q := range queuesOf(a) {
			mentioned[q] = true
		}
		if t, ok := a.(*fieldTest); ok && t.field.name == nextHopField {
			tests, candidates = append(tests, t), append(candidates, hop{queue: cmp.Or(s.plan.findQueue(t.value), withPolicy(t.value))})
		}
	}
	if l := s.plan.layers[""]; l != nil {
		candidates = nil
		for _, q := range l.queues {
			candidates = append(candidates, hop{queue: q})
		}
	} else {
		candidates = slices.Insert(candidates, 0, hop{queue: withPolicy(someHop)})
	}
	candidates = append(candidates, hop{lack: queue.LackMissing})
	for _, row := range s.plan.spec.Defaults {
		if q := s.plan.defaults.rows[rungKey{row.Rung, queue.Key(row.Key)}].queue; q != nil {
			candidates = append(candidates, hop{q, queue.LackMissing, row.Rung})
		}
	}

	met, kinds := map[hop]bool{}, map[string]bool{}
	for _, h := range candidates {
		if met[h] {
			continue
		}
		kind := fmt.Sprint(h.lack, h.queue != nil, h.queue != nil && h.queue.policy != nil, s.outcomes(tests, func(e *example) { e.hop = h }))
		if met[h] = true; mentioned[h.queue] {
			kind += h.queue.key
		}
		if !kinds[kind] {
			kinds[kind], hops = true, append(hops, h)
		}
	}
	return hops
}

// withPolicy returns a queue that is hosted elsewhere, and whose policy is taken to have an outcome.
func withPolicy(name string) *target {
	q := newTarget(name)
	q.policy = &ruleSet{name: name}
	return q
}

func (s *space) setHop(e *example, h hop) {
	switch e.hop = h; {
	case h.queue == nil:
		e.note("the call has no location and no default")
	case h.lack != "":
		e.note("the call has no location, and its default is " + h.queue.name)
	case h.queue != s.policy.queue && h.queue.name != someHop:
		e.note("the call's location gives " + h.queue.name)
	}
}
