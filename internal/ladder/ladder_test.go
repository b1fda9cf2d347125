package ladder_test

import (
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/ladder"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
)

func examples(t testing.TB) (sources []policy.Source) {
	for _, path := range rig.Must(filepath.Glob("../../examples/*/*.rules"))(t) {
		sources = append(sources, rig.Must(plan.ReadSource(path))(t))
	}
	return append(sources, policy.Source{File: "odd.rules", Text: `; above
POLICY “Odd” FOR Odd OWNER odd.test ; one
ZONE UTC
IF Waiting > 3 AND
   Media = text THEN ROUTE 'a;b' {2}
[x] WHEN Disaster THEN # two
  ; three
  WHEN Waiting > 1
    ROUTE A AND LOG hi
  END
  route B wait 30s ; four
  ; five
END ; six
IF Line = voip, THEN ROUTE NextHop
BUSY`})
}

func meaning(t *testing.T, source policy.Source) string {
	source.Text = regexp.MustCompile(`(?m)^(ORIGINATION )?POLICY [^“].*$`).ReplaceAllString(source.Text, "$0\nZONE UTC") // as its plan would
	compiled, findings := policy.Read(source)
	if findings.Err() != nil {
		t.Fatalf("%v in\n%s", findings, source.Text)
	}
	return compiled.Text()
}

// A new label has each rung written out afresh, which must change neither its meaning nor a comment.
func TestARungThatIsWrittenAgainLosesNothing(t *testing.T) {
	labels, comments := regexp.MustCompile(`\["[^"]*"\] `), regexp.MustCompile(`(?m)(^|\s)[;#].*`)
	for _, source := range examples(t) {
		for _, s := range ladder.Sections([]policy.Source{source}) {
			l := ladder.Parse(s.Text)
			for i := range l.Rungs {
				l.Rungs[i].Label = "new"
			}
			changed := s.Replace([]policy.Source{source}, l.String())[0]
			if labels.ReplaceAllString(meaning(t, changed), "") != labels.ReplaceAllString(meaning(t, source), "") || changed.Text == source.Text ||
				!slices.Equal(comments.FindAllString(changed.Text, -1), comments.FindAllString(source.Text, -1)) {
				t.Errorf("%s has become\n%s", s.Name, l)
			}
		}
	}
}

func TestEverySituationIsOneThatRulesKnow(t *testing.T) {
	tests := wire.Each(ladder.Situations, func(s ladder.Situation) ladder.Test { return ladder.Test{Situation: s.Key, Value: s.Example} })
	const odd = `Île "d'Or"; THEN \ BUSY`
	text := ladder.Template(odd, odd, tests, []string{"B"}).String()
	meaning(t, policy.Source{File: "new.rules", Text: text})
	again := ladder.Parse(text).Rungs
	if got := wire.Each(again[:len(tests)], func(r ladder.Rung) ladder.Test { return r.Test }); !slices.Equal(got, tests) || again[len(tests)].Steps[0].Target != odd {
		t.Errorf("read back %+v", again)
	}
	if ladder.SituationOf("waiting").Check("5 THEN BUSY") == "" || ladder.SituationOf("after hours").Check("Mon -06:00") == "" {
		t.Error("a bad value passes")
	}
}

func FuzzNothingIsLost(f *testing.F) {
	for _, source := range examples(f) {
		f.Add(source.Text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var whole string
		for _, s := range ladder.Sections([]policy.Source{{Text: text}}) {
			whole += ladder.Parse(s.Text).String()
		}
		if whole != text {
			t.Errorf("%q has become %q", text, whole)
		}
	})
}
