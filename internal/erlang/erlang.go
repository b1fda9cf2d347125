// Package erlang has the formulas for a queue with Poisson arrivals, and exponential talk and patience.
// Erlang B, C and A are cases of the one model.
package erlang

import (
	"math"
	"sort"
)

// Unlimited is the Room of a queue that turns nobody away.
const Unlimited = math.MaxInt32

// Model is a queue. Its times are all in one unit, whichever that is.
type Model struct {
	Rate, Talk float64
	Servers    int
	// Room is how many may wait: 0 for Erlang B, and [Unlimited] for C and A.
	Room int
	// Patience is the callers' mean, which makes it Erlang A. With 0 they wait for ever.
	Patience float64
}

// Load is the offered traffic, in erlangs.
func (m Model) Load() float64 { return m.Rate * m.Talk }

// Steady is how a queue stands in the long run. The shares are of all arrivals, and the times are means over those admitted.
type Steady struct {
	Model
	// Stable is false if the queue grows without end, and nobody is then answered in time.
	Stable                          bool
	Empty, Blocked, Waits, Abandons float64
	Occupancy, Waiting, Present     float64
	MeanWait, MeanTime              float64
	logAllBusy                      float64 // of the share of time with every server busy and nobody waiting
}

// Solve sums the chain of births and deaths, in logarithms so that no size overflows.
func (m Model) Solve() Steady {
	s := Steady{Model: m, Stable: m.Patience > 0 || m.Room < Unlimited || m.Load() < float64(m.Servers)}
	if !s.Stable {
		s.Waits, s.Occupancy, s.MeanWait = 1, 1, math.Inf(1)
		return s
	} else if m.Load() == 0 {
		s.Empty, s.logAllBusy = 1, math.Inf(-1)
		return s
	}
	const negligible, mostStates = 40, 2_000_000
	logs, peak := []float64{0}, 0.0
	for n := 1; n <= m.Servers || n-m.Servers <= m.Room && n < mostStates && logs[n-1] > peak-negligible; n++ {
		leaving := float64(min(n, m.Servers))/m.Talk + float64(max(n-m.Servers, 0))*m.impatience()
		logs = append(logs, logs[n-1]+math.Log(m.Rate/leaving))
		peak = max(peak, logs[n])
	}
	total := 0.0
	for _, l := range logs {
		total += math.Exp(l - peak)
	}
	for n, l := range logs {
		p, waiting := math.Exp(l-peak)/total, n-m.Servers
		s.Present, s.Waiting = s.Present+p*float64(n), s.Waiting+p*float64(max(waiting, 0))
		if waiting == m.Room {
			s.Blocked = p
		} else if waiting >= 0 {
			s.Waits += p
		}
	}
	admitted := m.Rate * (1 - s.Blocked)
	s.Empty, s.logAllBusy = math.Exp(-peak)/total, logs[m.Servers]-peak-math.Log(total)
	s.Abandons, s.Occupancy = s.Waiting*m.impatience()/m.Rate, (s.Present-s.Waiting)/float64(m.Servers)
	s.MeanWait, s.MeanTime = s.Waiting/admitted, s.Present/admitted
	return s
}

func (m Model) impatience() float64 {
	if m.Patience == 0 {
		return 0
	}
	return 1 / m.Patience
}

// Within returns the share of all arrivals that are answered within a time. The Room must be 0 or [Unlimited].
func (s Steady) Within(limit float64) float64 {
	atOnce := 1 - s.Waits - s.Blocked
	if s.Room == 0 || !s.Stable || s.Waits == 0 {
		return atOnce
	}
	serving := float64(s.Servers) / s.Talk
	if s.Patience == 0 {
		return 1 - s.Waits*math.Exp(-(serving-s.Rate)*limit)
	}
	// The density of being offered a server after x (Baccelli and Hebuterne, 1981), times that of still being there.
	answered := func(x float64) float64 {
		return serving * math.Exp(s.logAllBusy-s.Rate*s.Patience*math.Expm1(-x/s.Patience)-serving*x-x/s.Patience)
	}
	const steps = 2000 // of Simpson's rule
	sum, step := answered(0)+answered(limit), limit/steps
	for i := 1; i < steps; i++ {
		sum += float64(2+2*(i%2)) * answered(float64(i)*step)
	}
	return min(atOnce+sum*step/3, 1)
}

// MaxServers is the most that [Model.Fewest] tries.
const MaxServers = 10_000

// Fewest returns the queue with the fewest servers, of at least the model's own, that is good enough.
func (m Model) Fewest(enough func(Steady) bool) (Steady, bool) {
	with := func(more int) Steady { tried := m; tried.Servers += more; return tried.Solve() }
	// Few are nearly always enough, and each that is tried costs.
	room := MaxServers - m.Servers
	upTo := min(int(min(2*m.Load(), MaxServers))+20, room)
	if !enough(with(upTo)) {
		upTo = room
	}
	s := with(sort.Search(upTo, func(more int) bool { return enough(with(more)) }))
	return s, enough(s)
}
