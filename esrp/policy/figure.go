package policy

import (
	"fmt"
	"math"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// figureName names one of the live figures of NENA 71-502 §3.2. Times are in seconds.
type figureName string

const (
	waitingFigure   figureName = "Waiting"
	thresholdFigure figureName = "Threshold"
	positionsFigure figureName = "Positions"
	workingFigure   figureName = "Working"
	availableFigure figureName = "Available"
	ringingFigure   figureName = "Ringing"
	activeFigure    figureName = "Active"
	longestWait     figureName = "LongestWait"
	averageWait     figureName = "AverageWait"
	longestTalk     figureName = "LongestTalk"
	averageTalk     figureName = "AverageTalk"
)

var figureNames = vocabulary[figureName]{
	what: "figure",
	all: []figureName{
		waitingFigure, thresholdFigure, positionsFigure, workingFigure, availableFigure, ringingFigure, activeFigure,
		longestWait, averageWait, longestTalk, averageTalk,
	},
	also: map[string]figureName{
		"length": waitingFigure, "queuelength": waitingFigure, "callqueue": waitingFigure, "pending": waitingFigure, "callswaiting": waitingFigure,
		"registered": positionsFigure, "totalpositions": positionsFigure, "totalpsappositions": positionsFigure,
		"availablepositions": availableFigure, "workingpositions": workingFigure, "activecalls": activeFigure,
	},
}

// in returns the figure's field, which is either a count or a time.
func (f figureName) in(s *queue.State) (*int, *time.Duration) {
	switch f {
	case waitingFigure:
		return &s.Length, nil
	case thresholdFigure:
		return &s.Threshold, nil
	case positionsFigure:
		return &s.Figures.Registered, nil
	case workingFigure:
		return &s.Figures.Working, nil
	case availableFigure:
		return &s.Figures.Available, nil
	case ringingFigure:
		return &s.Figures.Ringing, nil
	case activeFigure:
		return &s.Figures.Active, nil
	case longestWait:
		return nil, &s.Figures.LongestWait
	case averageWait:
		return nil, &s.Figures.AverageWait
	case longestTalk:
		return nil, &s.Figures.LongestTalk
	}
	return nil, &s.Figures.AverageTalk
}

func (f figureName) get(s *queue.State) float64 {
	count, span := f.in(s)
	if count != nil {
		return float64(*count)
	}
	return span.Seconds()
}

func (f figureName) set(s *queue.State, v float64) {
	if count, span := f.in(s); count != nil {
		*count = int(v)
	} else {
		*span = time.Duration(v * float64(time.Second))
	}
}

// SetFigure sets a figure of a state by the name and in the form that rules use, such as "LongestWait" and "45s".
func SetFigure(s *queue.State, name, value string) error {
	f, err := figureNames.parse(name)
	if err != nil {
		return err
	}
	v, ok := parseAmount(value)
	if !ok {
		return mistakef("write a number, or a time such as 45s", "%.60q is no value for %s", value, f)
	}
	f.set(s, v)
	return nil
}

// amount is a number in a rule.
type amount interface {
	value(*scene) float64
	fmt.Stringer
}

type constant float64

func (c constant) value(*scene) float64 { return float64(c) }
func (c constant) String() string       { return number(float64(c)) }

type figure struct {
	name  figureName
	queue *target
}

func (f figure) value(s *scene) float64 {
	state := s.state(f.queue)
	return f.name.get(&state)
}

func (f figure) String() string { return function(string(f.name), f.queue.name) }

type arithmetic struct {
	left, right amount
	operator    byte // one of + - * /, or % for "left per cent of right"
}

func (a arithmetic) value(s *scene) float64 {
	left, right := a.left.value(s), a.right.value(s)
	switch {
	case a.operator == '+':
		return left + right
	case a.operator == '-':
		return left - right
	case a.operator == '*':
		return left * right
	case a.operator == '%':
		return left * right / 100
	case left == 0:
		return 0 // No calls for no positions is no load.
	}
	return left / right
}

func (a arithmetic) String() string {
	if a.operator == '%' {
		return fmt.Sprintf("(%s%% OF %s)", a.left, a.right)
	}
	return fmt.Sprintf("(%s %c %s)", a.left, a.operator, a.right)
}

func eachLeaf(a amount, visit func(amount)) {
	if sum, ok := a.(arithmetic); ok {
		eachLeaf(sum.left, visit)
		eachLeaf(sum.right, visit)
	} else {
		visit(a)
	}
}

// operator compares two things. Its negative forms are written with [negation].
type operator string

const (
	equals   operator = "="
	less     operator = "<"
	atMost   operator = "<="
	greater  operator = ">"
	atLeast  operator = ">="
	contains operator = "CONTAINS"
	exists   operator = "EXISTS"
)

func (o operator) orders() bool { return o == less || o == atMost || o == greater || o == atLeast }

func (o operator) compare(left, right float64) bool {
	switch o {
	case less:
		return left < right
	case atMost:
		return left <= right
	case greater:
		return left > right
	case atLeast:
		return left >= right
	default:
		return left == right
	}
}

type comparison struct {
	left, right amount
	operator    operator
}

func (c *comparison) holds(s *scene) bool {
	s.seen = observation{atom: c, left: c.left.value(s), right: c.right.value(s)}
	return c.operator.compare(s.seen.left, s.seen.right)
}

func (c *comparison) String() string { return fmt.Sprintf("%s %s %s", c.left, c.operator, c.right) }

func (c *comparison) explain(seen observation) string {
	return fmt.Sprintf("%s is %s against %s", c.left, number(math.Round(seen.left*10)/10), number(math.Round(seen.right*10)/10))
}

// figures returns those that the comparison reads.
func (c *comparison) figures() (read []figure) {
	eachLeaf(arithmetic{left: c.left, right: c.right}, func(a amount) {
		if f, ok := a.(figure); ok {
			read = append(read, f)
		}
	})
	return read
}
