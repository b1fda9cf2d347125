package ladder

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/internal/wire"
)

const always = "true"

// Test is when a rung applies.
type Test struct {
	// Situation is the key of one of the [Situations], or empty for a condition that is none of them.
	Situation string
	// Value is the situation's, or else the condition as it is written.
	Value string
}

// Input is the kind of value that a situation takes.
type Input int

// The kinds.
const (
	NoInput Input = iota
	Hours
	Number
	Word
)

// Situation is a condition that a picker offers.
type Situation struct {
	Key, Title string
	Input      Input
	// Example is a value to begin with, and Unit what it is of.
	Example, Unit string
	// Section is that of its template in NENA STA-003, if it has one.
	Section string
	// condition has a %s for the value.
	condition string
}

// Situations has those of NENA STA-003 first, the gravest at the top.
var Situations = []Situation{
	{"regional disaster", "A disaster is declared, and the queue takes no calls", NoInput, "", "", "3.4.2.4", "Disaster AND QueueState <> Ready"},
	{"evacuation", "The PSAP is evacuated", NoInput, "", "", "3.4.2.3.2", "ServiceState = Evacuation"},
	{"unreachable", "The PSAP is down or unreachable", NoInput, "", "", "3.4.2.3.1", "ElementState IN (Unreachable, Down)"},
	{"make busy", "The PSAP is made busy", NoInput, "", "", "3.4.2.2.1", "ServiceState = Unmanned"},
	{"threshold", "The queue is full", NoInput, "", "", "3.4.2.2", "QueueState = Full"},
	{"after hours", "It is within certain hours", Hours, "Mon-Sun 22:00-06:00", "", "3.4.2.1.1", `During("%s")`},
	{"maintenance", "The PSAP is under maintenance", NoInput, "", "", "3.4.2.1.2", "ServiceState = ScheduledMaintenance"},
	{"disruption", "The PSAP's service is disrupted", NoInput, "", "", "", "ServiceState = ServiceDisruption"},
	{"unstaffed", "The queue has no staff", NoInput, "", "", "", "QueueState = Unstaffed"},
	{"attack", "The security posture is red", NoInput, "", "", "", "SecurityPosture = Red"},
	{"waiting", "Several calls are waiting", Number, "5", "calls or more", "", "Waiting >= %s"},
	{"long wait", "A call has waited long", Number, "30", "seconds or more", "", "LongestWait >= %ss"},
	{"language", "The caller prefers a language", Word, "Spanish", "", "", "PreferredLanguage = %s"},
	{"text", "The call is a text", NoInput, "", "", "", "Media = text"},
	{"suspicious", "The call is suspicious", Number, "50", "out of 100, or more", "", "Suspicion >= %s"},
	{"always", "Always", NoInput, "", "", "", always},
}

const day = `(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)`

var inputs = map[Input]struct{ pattern, advice string }{
	Hours:  {day + `(?:-` + day + `)? (?:[01]\d|2[0-3]):[0-5]\d-(?:[01]\d|2[0-3]):[0-5]\d`, "Give both times, as in 22:00 and 06:00."},
	Number: {`\d{1,6}`, "Give a whole number."},
	Word:   {`[a-zA-Z][a-zA-Z-]{1,30}`, "Give a language in English or as its tag, such as Spanish or es."},
}

var conditions = wire.Each(Situations, func(s Situation) *regexp.Regexp {
	return regexp.MustCompile(`(?i)^` + strings.Replace(regexp.QuoteMeta(s.condition), "%s", "("+inputs[s.Input].pattern+")", 1) + `$`)
})

// SituationOf returns the zero one for a key that none has.
func SituationOf(key string) Situation {
	if i := slices.IndexFunc(Situations, func(s Situation) bool { return s.Key == key }); i >= 0 {
		return Situations[i]
	}
	return Situation{}
}

// Check returns what is wrong with a value, in a sentence, or nothing.
func (s Situation) Check(value string) string {
	if parseTest(Test{s.Key, value}.write()).Situation != s.Key {
		return inputs[s.Input].advice
	}
	return ""
}

func parseTest(condition string) Test {
	for i, pattern := range conditions {
		if m := pattern.FindStringSubmatch(cmp.Or(strings.Join(strings.Fields(condition), " "), always)); m != nil {
			return Test{Situations[i].Key, strings.Join(m[1:], "")}
		}
	}
	return Test{Value: condition}
}

func (t Test) write() string {
	if t.Situation == "" {
		return t.Value
	}
	return strings.Replace(SituationOf(t.Situation).condition, "%s", t.Value, 1)
}

// Words says when it holds, for people.
func (t Test) Words() string {
	s := SituationOf(t.Situation)
	if s.Input == NoInput {
		return cmp.Or(s.Title, t.Value)
	}
	return strings.TrimSpace(s.Title + ": " + t.Value + " " + s.Unit)
}

// NewRung returns one that tries the queues in turn, and then gives busy.
func NewRung(t Test, queues ...string) Rung {
	r := Rung{Label: t.Situation, Test: t, block: true, before: "\n"}
	for _, name := range append(slices.Clip(queues), "") {
		r.Steps = append(r.Steps, Step{Target: name})
	}
	return r
}

// Template returns a policy in the manner of NENA STA-003. In each situation, and whenever the queue
// itself turns a call down, the alternates are tried in turn.
func Template(name, queueName string, situations []Test, alternates []string) Ladder {
	l := Ladder{head: "POLICY " + quote(name) + " FOR " + quote(queueName) + "\n"}
	for _, t := range situations {
		l.Rungs = append(l.Rungs, NewRung(t, alternates...))
	}
	otherwise := NewRung(Test{Situation: "always"}, alternates...)
	otherwise.Label = "unreachable"
	l.Rungs = append(l.Rungs, Rung{Label: "home", Test: otherwise.Test, Steps: []Step{{Target: queueName}}, before: "\n"}, otherwise)
	return l
}
