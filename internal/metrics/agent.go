package metrics

import (
	"cmp"
	"time"
)

// Shift is what a calculator needs to keep of one agent's states, while it is given them in order.
type Shift struct {
	// since has the facts at which the present primary and secondary states began.
	since [2]Fact
	label name
}

func stateOf(f *Fact, half int) (m Metric, known bool) {
	number := Metric(f.Key >> (16 * (1 - half)) & 0xffff)
	return [...]Metric{AvailableTime, firstSecondary}[half] + number - 1, number > 0
}

func (c *Calculator) wantsAgent(label name) bool {
	who := c.names.list[label]
	return c.opts.Queue == "" && matches(c.opts.Agency, who.agency) && matches(c.opts.Position, who.name)
}

// Follow measures §2.4 from an agent's next fact. A stay that the period cuts through counts for its part within.
func (c *Calculator) Follow(s *Shift, f Fact) {
	if s.label = cmp.Or(s.label, f.Label); !c.wantsAgent(s.label) {
		return
	}
	for half := range s.since {
		was, known := stateOf(&s.since[half], half)
		if now, _ := stateOf(&f, half); now != was {
			if known {
				c.addStay(s.label, was, s.since[half].At, f.At)
			}
			s.since[half] = f
		}
	}
}

// EndShift counts the stays that have yet to end as unknown.
func (c *Calculator) EndShift(s *Shift) {
	for half, f := range s.since {
		if m, known := stateOf(&f, half); known && (c.opts.To.IsZero() || f.At < c.opts.To.UnixNano()) {
			c.metrics[m].unknown++
		}
	}
}

func (c *Calculator) addAgent(fs facts) {
	shift := Shift{label: fs[len(fs)-1].Label}
	for _, f := range fs {
		c.Follow(&shift, f)
	}
	c.EndShift(&shift)
}

func (c *Calculator) addStay(agent name, m Metric, from, to int64) {
	if !c.opts.From.IsZero() {
		from = max(from, c.opts.From.UnixNano())
	}
	if !c.opts.To.IsZero() {
		to = min(to, c.opts.To.UnixNano())
	}
	if from > to || !c.opts.covers(from) {
		return
	}
	if c.agents[agent] == nil {
		c.agents[agent] = new([metricCount - AvailableTime]time.Duration)
	}
	c.agents[agent][m-AvailableTime] += time.Duration(to - from)
	c.metrics[m].add(time.Duration(to - from).Seconds())
}
