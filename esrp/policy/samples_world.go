package policy

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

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
