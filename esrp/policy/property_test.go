package policy_test

import (
	"fmt"
	"iter"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// A small plan has policies for A and B, made of these. Every world that they can tell apart can be listed.
var (
	portableAtoms = []string{
		"QueueState(QA) = Full", "QueueState(QA) = Ready", "QueueState(QB) <> Ready", "QueueState(QC) = Ready",
		"ServiceState(A) = Unmanned", "ServiceState(B) = Normal", "TimeOfDay < 0900", "TimeOfDay BETWEEN 2200 AND 0900", "Media = video", "true",
	}
	smallAtoms = append([]string{"Waiting(QA) > 2", "Waiting(QA) > 5"}, portableAtoms...)
)

func drawCondition(t *rapid.T, atoms []string, depth int) string {
	switch rapid.IntRange(0, 2+depth*2).Draw(t, "shape") {
	case 2:
		return "NOT " + drawCondition(t, atoms, 0)
	case 3:
		return "(" + drawCondition(t, atoms, depth-1) + " OR " + drawCondition(t, atoms, depth-1) + ")"
	case 4, 5, 6:
		return drawCondition(t, atoms, depth-1) + " AND " + drawCondition(t, atoms, depth-1)
	}
	return rapid.SampledFrom(atoms).Draw(t, "atom")
}

func drawRules(t *rapid.T, atoms []string) string {
	var lines []string
	rule := func() {
		action := rapid.SampledFrom([]string{"ROUTE QA", "ROUTE QB", "ROUTE QC", "BUSY", "INVOKE A", "INVOKE B"}).Draw(t, "action")
		lines = append(lines, "IF "+drawCondition(t, atoms, 2)+" THEN "+action)
	}
	for _, name := range []string{"A", "B"} {
		lines = append(lines, "POLICY "+name+" FOR Q"+name)
		for range rapid.IntRange(1, 4).Draw(t, "rules") {
			if rapid.IntRange(0, 4).Draw(t, "block") > 0 {
				rule()
				continue
			}
			lines = append(lines, "WHEN "+drawCondition(t, atoms, 1))
			rule()
			rule()
			lines = append(lines, "END")
		}
		if rapid.Bool().Draw(t, "ends in busy") {
			lines = append(lines, "BUSY")
		}
	}
	return strings.Join(lines, "\n")
}

// smallWorld has each thing's ordinary value as 0.
type smallWorld struct {
	state          [3]int // of QA, QB and QC
	service        [2]int // of A and B
	waiting, video int
	hour           int
}

func smallWorlds() iter.Seq[smallWorld] {
	return func(yield func(smallWorld) bool) {
		for n := range 3 * 2 * 2 * 3 * 2 * 3 * 2 * 3 {
			digit := func(base int) int { d := n % base; n /= base; return d }
			if !yield(smallWorld{[3]int{digit(3), digit(2), digit(2)}, [2]int{digit(3), digit(2)}, digit(3), digit(2), digit(3)}) {
				return
			}
		}
	}
}

func (s smallWorld) decide(p *policy.Plan, arrival string) policy.Decision {
	services := []policy.State{policy.Normal, policy.Overloaded, policy.Unstaffed}
	w := policy.World{
		Now:      monday.Add([]time.Duration{0, 11 * time.Hour, 15 * time.Hour}[s.hour]),
		Agencies: map[string]policy.Status{"a": {Service: services[s.service[0]]}, "b": {Service: services[s.service[1]]}},
		Queue: func(key string) (queue.State, bool) {
			state := queue.State{Condition: []queue.Condition{queue.Ready, queue.Disabled, queue.Blocked}[s.state[key[1]-'a']], Reason: queue.ReasonFull}
			state.Length = 3 * s.waiting
			return state, true
		},
	}
	return p.Decide(policy.Call{Queue: arrival, Media: [][]policy.Medium{nil, {policy.Video}}[s.video]}, w)
}

func (s smallWorld) healthy(agency int) bool {
	return s.state[agency] == 0 && s.service[agency] == 0 && (agency != 0 || s.waiting == 0)
}

var traceLine = regexp.MustCompile(`^(\w), line (\d+): (false|passed over: .* would loop|passed over|)`)

// bruteForce finds by running every call what the checker finds by reasoning.
func bruteForce(p *policy.Plan, rules string) map[string]bool {
	found, fired := map[string]bool{}, map[string]bool{}
	for agency, name := range []string{"A", "B"} {
		hoursDiverted := map[smallWorld]int{}
		for w := range smallWorlds() {
			d := w.decide(p, "Q"+name)
			for _, line := range d.Explain() {
				m := traceLine.FindStringSubmatch(line)
				if m != nil && strings.HasSuffix(m[3], "loop") {
					found["loop "+m[2]] = true
				}
				if m != nil && m[3] != "false" && m[3] != "passed over" {
					fired[m[2]] = true
				}
			}
			r := d.Routing()
			line := strings.TrimPrefix(r.Rule, "line ")
			switch {
			case r.LastResort:
				found["no_outcome "+name] = true
				continue
			case d.Target == "QC":
				found["no_agreement "+line] = true
			case d.Action == policy.ActionBusy && r.Policy == name && w.healthy(1-agency) && w.video == 0:
				found["needless_busy "+line] = true
			}
			if d.Target != "Q"+name && w.healthy(agency) && w.video == 0 {
				w.hour = 0
				if hoursDiverted[w]++; hoursDiverted[w] == 3 {
					found["healthy_diversion Q"+name] = true
				}
			}
		}
	}

	inDeadBlock := false
	for i, line := range strings.Split(rules, "\n") {
		dead := !fired[fmt.Sprint(i+1)] && line != "END" && !strings.HasPrefix(line, "POLICY")
		if dead && !inDeadBlock {
			found[fmt.Sprint("never_fires ", i+1)] = true
		}
		inDeadBlock = line != "END" && (inDeadBlock || dead && strings.HasPrefix(line, "WHEN"))
	}
	return found
}

var subjectOfFinding = regexp.MustCompile(`policy "(\w)" leaves|from (Q\w) while`)

func TestCheckerAgreesWithBruteForce(t *testing.T) {
	kinds := map[policy.Check]int{}
	rapid.Check(t, func(t *rapid.T) {
		rules := drawRules(t, smallAtoms)
		p := compile(t, region(rules))
		got := map[string]bool{}
		for _, f := range p.Check(monday) {
			kinds[f.Check]++
			if m := subjectOfFinding.FindStringSubmatch(f.Message); m != nil {
				got[fmt.Sprint(f.Check, " ", m[1], m[2])] = true
			} else {
				got[fmt.Sprint(f.Check, " ", f.At.Line)] = true
			}
		}
		if want := bruteForce(p, rules); !maps.Equal(got, want) {
			t.Fatalf("%s\nthe checker finds %v\nbrute force finds %v", rules, slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
		}
	})
	if !t.Failed() && len(kinds) != 6 {
		t.Errorf("the plans had only these findings: %v", kinds)
	}
}

func TestConversionKeepsTheMeaning(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// In i3 an invoked policy is a copy, which would go round a loop once more.
		rules := strings.ReplaceAll(drawRules(t, portableAtoms), "INVOKE A", "BUSY")
		head, tail, _ := strings.Cut(rules, "POLICY B")
		p := compile(t, region(head+"POLICY B"+strings.ReplaceAll(tail, "INVOKE B", "BUSY")))
		asText, asJSON := compile(t, region(p.Text())), compile(t, region(toI3(t, p, monday, monday.AddDate(0, 0, 2))))
		for w := range smallWorlds() {
			if w.waiting > 0 {
				continue
			}
			if want := outcome(w.decide(p, "QA")); outcome(w.decide(asText, "QA")) != want || outcome(w.decide(asJSON, "QA")) != want {
				t.Fatalf("%s\nbecomes\n%s\nwhich differs in %+v", p.Text(), asJSON.Text(), w)
			}
		}
	})
}
