package policy

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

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

// timeSamples yields, from now on, an instant of every stretch in which no atom changes, or one just like it.
func (s *space) timeSamples(atoms []atom) iter.Seq[sample] {
	const week, year, calendarCycle = 8, 372, 28
	zones, seconds, days := map[string]*time.Location{}, []int{0}, week
	instants, around := []time.Time{s.now}, []time.Time(nil)
	for _, a := range atoms {
		switch t := a.(type) {
		case *periodTest:
			zones[t.start.Format("-07:00")], seconds = t.zone(), append(seconds, t.window.from, t.window.to)
			instants, around = append(instants, t.start, t.end), append(around, t.start, t.end)
		case *calendarTest:
			zones[t.zone.String()], seconds = t.zone, append(seconds, t.seconds...)
			for _, date := range t.dates {
				for y := range calendarCycle {
					if yearly(date) || y == 0 {
						around = append(around, time.Date(cmp.Or(date/10000, s.now.Year()+y), time.Month(date/100%100), date%100, 0, 0, 0, 0, t.zone))
					}
				}
			}
		}
	}
	if len(zones) > 1 {
		days = year // They change to daylight saving on different days.
	}

	noons := map[int64]bool{}
	addDays := func(from time.Time, first, last int) {
		for d := first; d < last; d++ {
			noons[(from.Unix()/day+int64(d))*day+day/2] = true
		}
	}
	for _, t := range around {
		addDays(t, -week, week)
	}
	addDays(s.now, -1, days+1)
	names := slices.Sorted(maps.Keys(zones))
	seconds = sortedSet(seconds)

	return func(yield func(sample) bool) {
		try := func(t time.Time) bool {
			return t.Before(s.now) || yield(func(e *example) {
				if e.now = t; e.shown {
					e.note(describeTime(t.In(zones[names[0]])))
				}
			})
		}
		for _, t := range instants {
			if !try(t) {
				return
			}
		}
		for _, noon := range slices.Sorted(maps.Keys(noons)) {
			y, m, d := time.Unix(noon, 0).UTC().Date()
			for i := range len(names) * len(seconds) {
				if !try(time.Date(y, m, d, 0, 0, seconds[i%len(seconds)], 0, zones[names[i/len(seconds)]])) {
					return
				}
			}
		}
	}
}

func agencySamples(atoms []atom) iter.Seq[sample] {
	a, used := atoms[0].(*agencyTest).agency, map[aspect]bool{}
	for _, t := range atoms {
		used[t.(*agencyTest).aspect] = true
	}
	var all []Status
	for choice := range combinations(len(postures.all), len(states.all), len(states.all)) {
		status := Status{states.all[choice[2]], states.all[choice[1]], postures.all[choice[0]]}
		if (used[postureAspect] || choice[0] == 0) && (used[elementAspect] || choice[1] == 0) && (used[serviceAspect] || choice[2] == 0) {
			all = append(all, status)
		}
	}
	return samplesOf(all, func(e *example, status Status) {
		if e.agencies == nil {
			e.agencies = map[string]Status{}
		}
		e.agencies[a.key] = status
		for _, which := range []aspect{serviceAspect, elementAspect, postureAspect} {
			if value := which.of(status); e.shown && value != which.of(Status{}) {
				e.note((&agencyTest{agency: a, aspect: which}).explain(observation{word: value}))
			}
		}
	})
}

func disasterSamples(atoms []atom) iter.Seq[sample] {
	var names, stricken []string
	for _, a := range atoms {
		if t := a.(*disasterTest); t.name != "" {
			names = append(names, t.name)
		} else if t.agency != nil {
			stricken = append(stricken, t.agency.Name)
		}
	}
	var each []Disaster
	for _, name := range sortedSet(stricken) {
		each = append(each, Disaster{Name: "at " + name, Stricken: []string{name}})
	}
	for _, name := range append(sortedSet(names), "elsewhere") {
		each = append(each, Disaster{Name: name, Stricken: []string{"another agency"}})
	}
	return samplesOf(subsets(each), func(e *example, disasters []Disaster) {
		e.disasters = disasters
		for _, d := range disasters {
			e.note("a disaster is declared (" + d.Name + ")")
		}
	})
}

// queueSamples yields the states of queues that share a variable, with figures on both sides of the rules' numbers.
func queueSamples(atoms []atom) iter.Seq[sample] {
	var queues []*target
	var figures []figure
	levels := []float64{0, 1, 2, 3, idlePositions, 100, 1000, 100_000}
	for _, a := range atoms {
		for _, q := range queuesOf(a) {
			if !slices.Contains(queues, q) {
				queues = append(queues, q)
			}
		}
		if c, ok := a.(*comparison); ok {
			eachLeaf(arithmetic{left: c.left, right: c.right}, func(leaf amount) {
				if f, ok := leaf.(figure); ok && !slices.Contains(figures, f) {
					figures = append(figures, f)
				} else if n, ok := leaf.(constant); ok && n < 1e9 {
					levels = append(levels, max(0, math.Ceil(float64(n))-1), float64(n), math.Floor(float64(n))+1, 2*math.Ceil(float64(n)))
				}
			})
		}
	}
	levels = sortedSet(levels)
	const readinesses = 7
	sizes := slices.Concat(slices.Repeat([]int{readinesses}, len(queues)), slices.Repeat([]int{len(levels) + 1}, len(figures)))

	return func(yield func(sample) bool) {
		for choice := range combinations(sizes...) {
			states, possible := make([]queue.State, len(queues)), true
			for i, q := range queues {
				states[i] = idleState(q.key, q.threshold)
				states[i].Condition, states[i].Reason = (ready << choice[i]).state()
				var read []figureName
				for j, f := range figures {
					if level := choice[len(queues)+j]; f.queue == q && level > 0 {
						f.name.set(&states[i], levels[level-1])
					}
					if f.queue == q {
						read = append(read, f.name)
					}
				}
				possible = possible && consistent(&states[i], read)
			}
			if possible && !yield(func(e *example) { e.setQueues(queues, states, figures) }) {
				return
			}
		}
	}
}

// consistent reports whether a broker could publish the figures that are read together with the state.
func consistent(s *queue.State, read []figureName) bool {
	for _, chain := range [][]figureName{{availableFigure, workingFigure, positionsFigure}, {averageWait, longestWait}, {averageTalk, longestTalk}} {
		least := 0.0
		for _, name := range chain {
			if name == workingFigure && readinessOf(s)&(ready|full) != 0 {
				least = max(least, 1)
			}
			if !slices.Contains(read, name) {
				continue
			}
			none := name == availableFigure && readinessOf(s)&(full|unstaffed) != 0 || name == workingFigure && readinessOf(s) == unstaffed
			if name.get(s) < least || none && name.get(s) > 0 {
				return false
			}
			least = name.get(s)
		}
	}
	return true
}

func (e *example) setQueues(queues []*target, states []queue.State, figures []figure) {
	if e.queues = append(e.queues, states...); !e.shown {
		return
	}
	for i, q := range queues {
		var values []string
		for _, f := range figures {
			if f.queue == q {
				values = append(values, string(f.name)+" "+number(f.name.get(&states[i])))
			}
		}
		if text := q.name + " is " + describeState(states[i].Condition, states[i].Reason); values != nil {
			e.note(text + " with " + strings.Join(values, ", "))
		} else if states[i].Condition != queue.Ready {
			e.note(text)
		}
	}
}

func callSamples(atoms []atom) iter.Seq[sample] {
	switch first := atoms[0].(type) {
	case *fieldTest:
		return fieldSamples(first.field, atoms)
	case *areaTest:
		return pointSamples(atoms)
	case *mediumTest:
		return samplesOf(subsets(media.all), func(e *example, offered []Medium) {
			if e.call.Media = offered; offered != nil && e.shown {
				e.note(fmt.Sprint("the call's media are ", offered))
			}
		})
	case *suspicionTest:
		scores := []int{0}
		for _, a := range atoms {
			scores = append(scores, a.(*suspicionTest).from, min(a.(*suspicionTest).to+1, 100))
		}
		return samplesOf(sortedSet(scores), func(e *example, score int) {
			if e.call.Suspicion = score; score > 0 {
				e.note(first.explain(observation{left: float64(score)}))
			}
		})
	case *locatedTest:
		return samplesOf([]string{"", someHop}, func(e *example, answer string) {
			if e.call.NextHops == nil {
				e.call.NextHops = map[string]string{}
			}
			if e.call.NextHops[first.service] = answer; answer != "" {
				e.note("the call's location gives a next hop for " + first.service)
			}
		})
	}
	return samplesOf([]int{0}, func(*example, int) {})
}

// pointSamples yields no point, and a grid over each area and a little beyond.
func pointSamples(atoms []atom) iter.Seq[sample] {
	const steps, metresPerDegree = 12, 111_320
	points := []*Point{nil}
	for _, a := range atoms {
		t := a.(*areaTest)
		north, east := t.radius/metresPerDegree, t.radius/metresPerDegree/math.Cos(t.centre.Lat*math.Pi/180)
		low, high := Point{t.centre.Lat - north, t.centre.Lon - east}, Point{t.centre.Lat + north, t.centre.Lon + east}
		for i, p := range t.outline {
			if i == 0 {
				low, high = p, p
			}
			low, high = Point{min(low.Lat, p.Lat), min(low.Lon, p.Lon)}, Point{max(high.Lat, p.Lat), max(high.Lon, p.Lon)}
			// However thin a polygon is, some corner has the inside between it and its neighbours.
			b, c := t.outline[(i+1)%len(t.outline)], t.outline[(i+2)%len(t.outline)]
			points = append(points, &Point{(p.Lat + b.Lat + c.Lat) / 3, (p.Lon + b.Lon + c.Lon) / 3})
		}
		for n := range (steps + 1) * (steps + 1) {
			up, across := float64(n/(steps+1))/steps, float64(n%(steps+1))/steps
			points = append(points, &Point{low.Lat + up*(high.Lat-low.Lat), low.Lon + across*(high.Lon-low.Lon)})
		}
	}
	return samplesOf(points, func(e *example, p *Point) {
		if e.call.Location.Point = p; p != nil && e.shown {
			e.note(fmt.Sprintf("the caller is at %.5f,%.5f", p.Lat, p.Lon))
		}
	})
}

// fieldSamples yields the field missing, and with each text that the rules name, alone and together.
func fieldSamples(f field, atoms []atom) iter.Seq[sample] {
	var texts []string
	var languages []Language
	for _, a := range atoms {
		t := a.(*fieldTest)
		if v, err := strconv.ParseFloat(t.value, 64); err == nil && t.operator.orders() {
			texts = append(texts, number(v-1), number(v+1), number(math.Nextafter(v, v+1)))
		}
		if t.operator != exists {
			texts = append(texts, t.value)
		}
		medium := Medium(strings.Replace(t.field.first, "text", string(IM), 1))
		for tag := range strings.SplitSeq(strings.Trim(t.value+",other,"+t.field.second, ","), ",") {
			if l := (Language{tag, medium}); !slices.Contains(languages, l) {
				languages = append(languages, l)
			}
		}
	}
	if f.name == languageField || f.name == preferredField {
		return samplesOf(subsets(languages), func(e *example, asked []Language) {
			e.call.Languages = asked
			for _, l := range asked {
				e.note(strings.TrimSpace("the caller asks for " + l.Tag + " " + string(l.Medium)))
			}
		})
	}

	sets := subsets(append(sortedSet(texts), "other"))
	for _, set := range sets[1:] {
		sets = append(sets, []string{"x " + strings.Join(set, " ")}) // It contains them all, and equals none.
	}
	return samplesOf(sets, func(e *example, values []string) {
		if values = f.set(&e.call, values); values != nil && e.shown {
			e.note(fmt.Sprintf("%s is %q", f, strings.Join(values, `", "`)))
		}
	})
}

// set gives a call the field, and returns those of the values that it can hold at once.
func (f field) set(c *Call, values []string) []string {
	if values == nil {
		return nil
	}
	switch f.name {
	case headerField:
		if c.Headers == nil {
			c.Headers = map[string][]string{}
		}
		c.Headers[f.first] = values
	case bodyTypeField:
		for _, v := range values {
			c.Parts = append(c.Parts, Part{Type: v})
		}
	case bodyField, dataField, capField:
		part := Part{Type: map[fieldName]string{bodyField: f.first, dataField: "application/" + dataPrefix + f.first + "+xml", capField: capType}[f.name]}
		for _, v := range values {
			part.Fields = append(part.Fields, Field{cmp.Or(f.second, capElements[f.first]), v})
		}
		c.Parts = append(c.Parts, part)
	case civicField:
		if c.Location.Civic == nil {
			c.Location.Civic = map[string]string{}
		}
		c.Location.Civic[f.first], values = values[0], values[:1]
	default:
		*f.in(c), values = values[0], values[:1]
	}
	return values
}
