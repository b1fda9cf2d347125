package plan

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

func TestDiff(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		name string
		edit func(*policy.Spec)
		want []string
	}{
		{"places, order that does not matter, and defaults spelt out", func(s *policy.Spec) {
			s.At.Line, s.LastResort.At.Line, s.Defaults[0].At.Line = 9, 9, 9
			slices.Reverse(s.Agencies)
			slices.Reverse(s.Defaults)
			q := &s.Queues[0]
			q.Kind, q.Threshold, q.RingTimeout = queue.KindNormal, new(100), 20*time.Second
		}, nil},
		{"settings", func(s *policy.Spec) { s.Zone = "" }, []string{`changed settings : zone: "America/New_York" -> none`}},
		{"agency", func(s *policy.Spec) { s.Agencies[1] = policy.Agency{Name: "North", State: "PA"} },
			[]string{`added agency North: state: "PA"`, "removed agency West PSAP: "}},
		{"queue", func(s *policy.Spec) { s.Queues[0].Threshold, s.Queues[0].MaxWait = new(0), time.Minute },
			[]string{"changed queue East_Standard: threshold: 100 -> 0 | max_wait: 0s -> 1m0s"}},
		{"agreement", func(s *policy.Spec) { s.Agreements[0].Mutual = false },
			[]string{"changed agreement East PSAP to West PSAP: mutual: true -> false"}},
		{"boundary", func(s *policy.Spec) { s.Boundaries[0].Queue.Name, s.Boundaries[0].Polygons[0][0][1][0] = "Q", -73 },
			[]string{`changed boundary Ashford: queue: "East PSAP" -> "Q" | redrawn: 4 -> 4 vertices`}},
		{"order", func(s *policy.Spec) { slices.Reverse(s.Boundaries[:2]) }, []string{"changed order boundaries: Brook now comes before Ashford"}},
		{"rules", func(s *policy.Spec) { s.Rules = append(s.Rules, policy.Source{File: "n", Text: "a\nb"}) },
			[]string{"added rules n: + 1: a | + 2: b"}},
		{"default rows", func(s *policy.Spec) {
			s.Defaults[0].Target = "tel:+12155550199"
			s.Defaults = slices.Delete(s.Defaults, 1, 3)
			for i := range 6 {
				s.Defaults = append(s.Defaults, policy.Default{Rung: policy.RungCell, Key: fmt.Sprint(i), Target: "Q"})
			}
		}, []string{
			"changed defaults number: 0 added, 1 removed, 1 changed | 215555xxxx: 101 (wireline) -> tel:+121555xxxx (wireline) | - 215555xxxx: West PSAP (wireless)",
			"removed defaults exchange: 0 added, 1 removed, 0 changed | - 215555: 101",
			"added defaults cell: 6 added, 0 removed, 0 changed | + 0: Q | + 1: Q | + 2: Q | + 3: Q | + 4: Q | and 1 more",
		}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			before, _ := Load(countyPlan)
			after, _ := Load(countyPlan)
			tt.edit(&after)
			var got []string
			for _, c := range Diff(before, after) {
				got = append(got, fmt.Sprintf("%s %s %s: %s", c.Op, c.Kind, c.Name, strings.Join(c.Details, " | ")))
			}
			wantEqual(t, tt.want, got)
		})
	}
}

func TestDiffNumbersLines(t *testing.T) {
	t.Parallel()
	source := func(letters string) *policy.Source {
		return &policy.Source{Text: strings.Join(strings.Split(letters, ""), "\n")}
	}
	wantEqual(t, []string{"- 2: b", "- 13: m", "+ 12: X", "+ 13: Y"}, diffSource(source("abcdefghijklmn"), source("acdefghijklXYn")))
}
