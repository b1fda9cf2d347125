package policy

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var amountPattern = regexp.MustCompile(`^(\d{1,15}(?:\.\d*)?|\.\d+) ?(|s|sec|seconds?|m|min|minutes?|h|hours?)$`)

// parseAmount reads a number, or a time as its seconds.
func parseAmount(text string) (float64, bool) {
	m := amountPattern.FindStringSubmatch(strings.ToLower(text))
	if m == nil {
		d, err := time.ParseDuration(text)
		return d.Seconds(), err == nil && d >= 0
	}
	v, _ := strconv.ParseFloat(m[1], 64)
	return v * map[byte]float64{'s': 1, 'm': 60, 'h': 3600}[(m[2] + "s")[0]], true
}

func isFigure(words phrase) bool {
	name, _ := words.call()
	_, named := figureNames.find(name.text())
	_, literal := parseAmount(words.text())
	return named || literal
}

// figures reads a test that compares amounts.
func (r *reader) figures(n *testNode) (condition, error) {
	left, err := r.sum(n.Left)
	compare := func(o operator, with *sumNode) (condition, error) {
		right, rightErr := r.sum(with)
		return &comparison{left, right, o}, cmp.Or(err, rightErr)
	}
	switch o := operator(n.Operator); {
	case n.Low != nil:
		low, lowErr := compare(atLeast, n.Low)
		high, highErr := compare(atMost, n.High)
		return allOf{low, high}, cmp.Or(lowErr, highErr)
	case o == "<>":
		c, err := compare(equals, n.Right)
		return not(c), err
	case o == equals || o.orders():
		return compare(o, n.Right)
	}
	return nil, cmp.Or(err, mistakef("write, say, Waiting > 50% OF Positions", "a figure needs something to be compared with"))
}

func (r *reader) sum(n *sumNode) (amount, error) {
	const maxSteps = maxNesting / 2 // Its text has a bracket for each.
	if len(n.Rest) > maxSteps {
		return nil, at(n.Pos, mistakef("split the rule", "the sum has more than %d steps", maxSteps))
	}
	term, err := r.factor(n.First)
	var total arithmetic // of the terms before this one
	for _, step := range n.Rest {
		next, nextErr := r.factor(step.Factor)
		err = cmp.Or(err, nextErr)
		if sign := step.Operator[0]; sign == '+' || sign == '-' {
			total, term = arithmetic{left: total.plus(term), operator: sign}, next
		} else {
			term = arithmetic{term, next, sign}
		}
	}
	return total.plus(term), at(n.Pos, err)
}

// plus completes a sum that lacks its right side.
func (a arithmetic) plus(right amount) amount {
	if a.right = right; a.left == nil {
		return right
	}
	return a
}

func (r *reader) factor(n *factorNode) (a amount, err error) {
	if n.Group == nil {
		a, err = r.leaf(n.Phrase.Tokens)
	} else if inner := n.Group.Terms[0].Terms[0]; len(n.Group.Terms)+len(n.Group.Terms[0].Terms) == 2 && inner.isSum() {
		a, err = r.sum(inner.Left)
	} else {
		err = mistakef("join conditions with AND or OR", "a condition stands where a number should")
	}
	if n.Sign == "-" {
		return arithmetic{constant(0), a, '-'}, err
	}
	return a, err
}

func (n *testNode) isSum() bool {
	return len(n.Nots) == 0 && n.Right == nil && n.Low == nil && n.In == nil && n.Presence == ""
}

func (r *reader) leaf(words phrase) (amount, error) {
	if v, ok := parseAmount(words.text()); ok {
		return constant(v), nil
	}
	name, args := words.call()
	f, err := figureNames.parse(name.text())
	if err != nil && strings.ContainsAny(name.text(), "+-*/") {
		err = mistakef("put spaces around + - * and /", "%.60q is no figure", name.text())
	}
	if err != nil {
		return nil, at(words[0].Pos, err)
	}
	q, err := r.queueOrOwn(strings.Join(args, ", "))
	return figure{f, q}, at(words[0].Pos, err)
}
