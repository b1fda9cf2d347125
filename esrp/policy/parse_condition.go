package policy

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/internal/suggest"
)

func (r *reader) or(n *orNode) (condition, error) {
	var alternatives []condition
	for _, and := range n.Terms {
		var terms []condition
		for _, test := range and.Terms {
			c, err := r.test(test)
			if err != nil {
				return nil, at(test.Left.Pos, err)
			}
			if len(test.Nots)%2 == 1 {
				c = not(c)
			}
			terms = append(terms, c)
		}
		alternatives = append(alternatives, both(terms...))
	}
	return either(alternatives...), nil
}

// question is a test whose subject is known, with its negative forms and lists taken apart.
type question struct {
	args []string
	// operator is empty if the subject stands alone.
	operator operator
	value    string
	// upTo is set for BETWEEN, whose operator is "=".
	upTo string
}

func (q question) arg(i int) string {
	if i < len(q.args) {
		return q.args[i]
	}
	return ""
}

// plain returns an error unless the question is a simple equality.
func (q question) plain(subject string) error {
	if q.operator != equals || q.upTo != "" {
		return mistakef("compare it with =, <> or IN (...)", "%s needs a value to be equal to", subject)
	}
	return nil
}

func (r *reader) test(n *testNode) (condition, error) {
	q := question{operator: operator(n.Operator)}
	negated := n.Operator == "<>" || n.Presence == "MISSING"
	var values []string
	valueAt := n.Left.Pos
	switch {
	case n.Right != nil:
		values, valueAt = []string{n.Right.text()}, n.Right.Pos
	case n.Low != nil:
		q.operator, q.upTo, values, valueAt = equals, n.High.text(), []string{n.Low.text()}, n.Low.Pos
	case n.In != nil:
		q.operator, values, valueAt = equals, splitArgs(n.In.Value), n.In.Pos
	case n.Presence != "":
		q.operator, values = exists, []string{""}
	case n.Left.First.Group != nil && len(n.Left.Rest) == 0 && n.Left.First.Sign == "":
		return r.or(n.Left.First.Group)
	default:
		values = []string{""}
	}
	if n.Operator == "<>" {
		q.operator = equals
	}

	words := n.Left.phrase()
	if words.is(len(words)-1, "NOT") && (n.In != nil || n.Low != nil) {
		words, negated = words[:len(words)-1], true
	}
	ask, err := r.subject(words, &q)
	if ask == nil {
		if c, figuresErr := r.figures(n); words == nil || figuresErr == nil || isFigure(words) {
			return c, figuresErr
		}
		return nil, err
	}

	var alternatives []condition
	for _, q.value = range values {
		c, err := ask(r, q)
		if m, ok := err.(*mistake); ok && m.check == CheckSyntax { //nolint:errorlint // Nothing has wrapped it yet.
			return nil, at(valueAt, err)
		} else if err != nil {
			return nil, err
		}
		alternatives = append(alternatives, c)
	}
	if negated {
		return not(either(alternatives...)), nil
	}
	return either(alternatives...), nil
}

// subject finds what a phrase asks about. NENA's documents put the name of the queue or
// agency after it, in brackets or not, or before it.
func (r *reader) subject(words phrase, q *question) (asker, error) {
	name, args := words.call()
	if len(name) == 1 && name[0].Type == stringToken { // "Sensor Type" equals Traffic Flow
		q.args = []string{name.text()}
		return subjects["data"], nil
	}
	if q.args = args; subjects[squash(name.text())] != nil {
		return subjects[squash(name.text())], nil
	}
	for _, n := range []int{1, 2} {
		if len(name) <= n || args != nil {
			break
		}
		for _, split := range [][2]phrase{{name[:n], name[n:]}, {name[len(name)-n:], name[:len(name)-n]}} {
			if key := squash(split[0].text()); slices.Contains(namedSubjects, key) {
				q.args = []string{split[1].text()}
				return subjects[key], nil
			}
		}
	}
	if last := len(words) - 1; last > 0 && words.is(last, "busy") && q.operator == "" { // Primary PSAP NOT busy
		if q.args = []string{words[:last].text()}; last > 1 && words.is(last-1, "not") {
			q.args = []string{words[:last-1].text()}
			return func(r *reader, q question) (condition, error) { return r.queueIs(q.arg(0), "Ready") }, nil
		}
		return func(r *reader, q question) (condition, error) {
			c, err := r.queueIs(q.arg(0), "Ready")
			return not(c), err
		}, nil
	}

	known := slices.Collect(maps.Keys(subjectNames))
	for _, f := range figureNames.all {
		known = append(known, string(f))
	}
	return nil, mistakef(cmp.Or(suggest.Name(strings.ReplaceAll(name.text(), " ", ""), slices.Values(known)),
		"a condition starts with a word such as QueueState, ServiceState, Waiting, TimeOfDay, Media or Header"),
		"%.60q is nothing that a rule can test", name.text())
}
