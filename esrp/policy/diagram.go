package policy

import (
	"encoding/binary"
	"math"
	"slices"
)

// cases is a set of the cases that a policy can meet, each a choice of one value for
// every variable. It is a node of a reduced, ordered decision diagram, so equal sets
// are equal numbers, and a set of astronomical size is a few nodes.
type cases int32

const (
	noCase cases = iota
	everyCase
)

// maxWork bounds the memory and time spent on one policy.
const maxWork = 4 << 20

type diagram struct {
	nodes    []branch
	unique   map[string]cases
	commons  map[[2]cases]cases
	opposite map[cases]cases
	work     int
}

// branch splits cases by the value of one variable. Those below it have higher numbers.
type branch struct {
	variable int
	byValue  []cases
}

func newDiagram() *diagram {
	return &diagram{
		nodes:  []branch{{variable: math.MaxInt}, {variable: math.MaxInt}},
		unique: map[string]cases{}, commons: map[[2]cases]cases{}, opposite: map[cases]cases{noCase: everyCase, everyCase: noCase},
	}
}

// exhausted reports that the diagram has given up, and that its latest answers mean nothing.
func (d *diagram) exhausted() bool { return d.work > maxWork }

func (d *diagram) branch(variable, values int, of func(value int) cases) cases {
	if d.work += values; d.exhausted() {
		return noCase
	}
	b := branch{variable, make([]cases, values)}
	key := binary.AppendUvarint(nil, uint64(variable))
	for value := range b.byValue {
		b.byValue[value] = of(value)
		key = binary.AppendUvarint(key, uint64(b.byValue[value]))
	}
	if !slices.ContainsFunc(b.byValue, func(c cases) bool { return c != b.byValue[0] }) {
		return b.byValue[0]
	}
	c, known := d.unique[string(key)]
	if !known {
		c, d.nodes = cases(len(d.nodes)), append(d.nodes, b)
		d.unique[string(key)] = c
	}
	return c
}

// where returns the cases in which a variable has a value that passes.
func (d *diagram) where(variable, values int, passes func(value int) bool) cases {
	return d.branch(variable, values, func(value int) cases {
		if passes(value) {
			return everyCase
		}
		return noCase
	})
}

func (d *diagram) given(c cases, variable, value int) cases {
	if b := d.nodes[c]; b.variable == variable {
		return b.byValue[value]
	}
	return c
}

func (d *diagram) and(a, b cases) cases {
	switch a, b = min(a, b), max(a, b); a {
	case noCase, b:
		return a
	case everyCase:
		return b
	}
	c, known := d.commons[[2]cases{a, b}]
	if !known {
		top := d.nodes[a]
		if d.nodes[b].variable < top.variable {
			top = d.nodes[b]
		}
		c = d.branch(top.variable, len(top.byValue), func(value int) cases {
			return d.and(d.given(a, top.variable, value), d.given(b, top.variable, value))
		})
		d.commons[[2]cases{a, b}] = c
	}
	return c
}

func (d *diagram) not(a cases) cases {
	c, known := d.opposite[a]
	if !known {
		b := d.nodes[a]
		c = d.branch(b.variable, len(b.byValue), func(value int) cases { return d.not(b.byValue[value]) })
		d.opposite[a] = c
	}
	return c
}

func (d *diagram) or(a, b cases) cases      { return d.not(d.and(d.not(a), d.not(b))) }
func (d *diagram) without(a, b cases) cases { return d.and(a, d.not(b)) }

// whatever returns the cases that stay in a set whatever value a variable takes.
func (d *diagram) whatever(variable int, a cases) cases {
	done := map[cases]cases{}
	var of func(cases) cases
	of = func(a cases) cases {
		b := d.nodes[a]
		c, known := done[a]
		switch {
		case known:
		case b.variable > variable:
			c = a
		case b.variable < variable:
			c = d.branch(b.variable, len(b.byValue), func(value int) cases { return of(b.byValue[value]) })
		default:
			c = everyCase
			for _, rest := range b.byValue {
				c = d.and(c, rest)
			}
		}
		done[a] = c
		return c
	}
	return of(a)
}

// pick returns one case of a set that is not empty: the variables that matter to it, with the lowest values that do.
func (d *diagram) pick(a cases) map[int]int {
	values := map[int]int{}
	for a > everyCase {
		b := d.nodes[a]
		values[b.variable] = slices.IndexFunc(b.byValue, func(c cases) bool { return c != noCase })
		a = b.byValue[values[b.variable]]
	}
	return values
}
