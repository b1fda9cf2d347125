package policy

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// condition is true or false of a scene. Its String is rule text.
type condition interface {
	holds(*scene) bool
	fmt.Stringer
}

// atom is a condition with no conditions inside it.
type atom interface {
	condition
	// explain words what it saw when it was last evaluated.
	explain(seen observation) string
}

// observation is what an atom saw, kept unformatted because most are never read.
type observation struct {
	atom        atom
	word, why   string
	left, right float64
}

type (
	allOf    []condition
	anyOf    []condition
	negation struct{ condition }
)

var always, never = allOf(nil), anyOf(nil)

func (cs allOf) holds(s *scene) bool {
	for _, c := range cs {
		if !c.holds(s) {
			return false
		}
	}
	return true
}

func (cs anyOf) holds(s *scene) bool {
	for _, c := range cs {
		if c.holds(s) {
			return true
		}
	}
	return false
}

func (n negation) holds(s *scene) bool { return !n.condition.holds(s) }

func (cs allOf) String() string { return join(cs, " AND ", "true") }
func (cs anyOf) String() string { return join(cs, " OR ", "false") }

func (n negation) String() string { return "NOT (" + n.condition.String() + ")" }

func join(cs []condition, operator, empty string) string {
	texts := make([]string, len(cs))
	for i, c := range cs {
		if texts[i] = c.String(); len(parts(c)) > 1 {
			texts[i] = "(" + texts[i] + ")"
		}
	}
	if len(texts) == 0 {
		return empty
	}
	return strings.Join(texts, operator)
}

func both(cs ...condition) condition {
	if len(cs) == 1 {
		return cs[0]
	}
	return allOf(cs)
}

func either(cs ...condition) condition {
	if len(cs) == 1 {
		return cs[0]
	}
	return anyOf(cs)
}

func not(c condition) condition {
	if n, ok := c.(negation); ok {
		return n.condition
	}
	return negation{c}
}

func parts(c condition) []condition {
	switch c := c.(type) {
	case allOf:
		return c
	case anyOf:
		return c
	case negation:
		return []condition{c.condition}
	}
	return nil
}

func eachAtom(c condition, visit func(atom)) {
	if a, ok := c.(atom); ok {
		visit(a)
	}
	for _, part := range parts(c) {
		eachAtom(part, visit)
	}
}

const (
	serviceAspect aspect = "ServiceState"
	elementAspect aspect = "ElementState"
	postureAspect aspect = "SecurityPosture"
)

func number(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

// sortedSet returns the distinct values in order.
func sortedSet[T int | float64 | string](values []T) []T {
	return slices.Compact(slices.Sorted(slices.Values(values)))
}
