package plan

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/geo"
	"github.com/ng911-callq/callq/queue"
)

const countyPlan = "testdata/county/plan.yaml"

func TestEveryKey(t *testing.T) {
	got, findings := Load(countyPlan)
	wantFindings(t, findings)

	const fire = "urn:emergency:service:responder.fire"
	east, west := policy.Ref{Name: "East PSAP"}, policy.Ref{Name: "West PSAP"}
	reasons := []string{"make busy", "disaster"}
	ashford := geo.Polygons{{{{-75, 40}, {-74, 40}, {-74, 41}, {-75, 40}}}}
	brook := geo.Polygons{{{{-75, 40}, {-74, 41}, {-75, 41}, {-75, 40}}}}
	cove := geo.Polygons{{{{-76, 40}, {-75, 40}, {-75, 41}, {-76, 40}}}}
	wantEqual(t, policy.Spec{
		Zone: "America/New_York", LastResort: policy.Ref{Name: "Overflow"}, Reviewed: time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC),
		Agencies: []policy.Agency{
			{
				Name: east.Name, ID: "east.example.org", Registry: "9001", State: "PA", County: "Alder", City: "Eastville",
				Zone: "America/Chicago", Hours: []string{"Mon-Fri 09:00-17:00"}, AdminNumbers: []string{"215-555-0100", "215-555-0101"},
				Webhook: "https://east.example.org/hook", Reviewed: time.Date(2026, 5, 1, 0, 0, 0, 0, time.UTC),
			},
			{Name: west.Name, Registry: "9002", State: "PA", County: "Alder", City: "Brook"},
		},
		Queues: []policy.Queue{
			{Name: "East_Standard", Agency: east.Name},
			{
				Name: "East_Diversion", Agency: east.Name, Kind: queue.KindDiversion, Threshold: new(10),
				ResumeBelow: 5, RingTimeout: 15 * time.Second, WrapUp: 5 * time.Second, MaxWait: 45 * time.Second,
			},
			{
				Name: "Overflow", URI: "sip:overflow@example.org", Agency: west.Name, Kind: queue.KindDefaultRoute, Threshold: new(0),
				ResumeBelow: 5, RingTimeout: 15 * time.Second, WrapUp: 5 * time.Second, MaxWait: 45 * time.Second,
			},
		},
		Agreements: []policy.Agreement{{From: east, To: west, Mutual: true, For: reasons}, {From: west, To: east, Mutual: true, For: reasons}},
		Rules:      []policy.Source{{File: "rules/west.rules", Text: "# Nor has West.\n"}, {File: "rules/east.rules", Text: "# East has no rules yet.\n"}},
		Boundaries: []policy.Boundary{
			{Name: "Ashford", Queue: east, Polygons: ashford},
			{Name: "Brook", Queue: west, Polygons: brook},
			{Name: "Cove", Queue: policy.Ref{Name: "Overflow"}, Polygons: cove},
			{Name: "1", Queue: policy.Ref{Name: "Fire 1"}, Service: fire, Polygons: ashford},
			{Name: "2", Queue: policy.Ref{Name: "Fire 1"}, Service: fire, Polygons: brook},
			{Name: "3", Queue: policy.Ref{Name: "Fire 2"}, Service: fire, Polygons: cove},
		},
		Defaults: []policy.Default{
			{Rung: policy.RungNumber, Key: "2155550110", Target: "101", Line: policy.Wireline},
			{Rung: policy.RungNumber, Key: "2155550111", Target: west.Name, Line: policy.Wireless},
			{Rung: policy.RungExchange, Key: "215555", Target: "101"},
			{Rung: policy.RungESN, Key: "101", Target: east.Name},
			{Rung: policy.RungTrunk, Key: "TG-7", Target: "101", Line: policy.Wireless},
			{Rung: policy.RungTrunk, Key: "TG-8"},
		},
	}, got)

	for want, at := range map[string]policy.Place{
		"plan.yaml":         got.At,
		"plan.yaml:3:14":    got.LastResort.At,
		"plan.yaml:6:5":     got.Agencies[0].At,
		"registry.csv:3":    got.Agencies[1].At,
		"plan.yaml:7:9":     got.Queues[0].At,
		"plan.yaml:22:52":   got.Agreements[0].To.At,
		"plan.yaml:26:14":   got.Boundaries[0].Queue.At,
		"towns.geojson:4:3": got.Boundaries[1].Queue.At,
		"numbers.csv:2:2":   got.Defaults[0].At,
		"plan.yaml:32:5":    got.Defaults[5].At,
	} {
		wantEqual(t, "testdata/county/"+want, filepath.ToSlash(at.String()))
	}
}

func TestNamesAreReadAsWritten(t *testing.T) {
	const plan = "queues:\n  - NO\n  - 007\n  - 1e3\n  - 0x1F\n  - “Café”\n  - name:\u00a02026-06-01\n"
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plan)
	check(t, err)
	for _, text := range []string{plan, "\ufeff" + plan, wide, strings.ReplaceAll(plan, "\n", "\r\n"), "---\n" + plan + "---\n"} {
		var names []string
		for _, q := range mustLoad(t, files{"p.yaml": text}).Queues {
			names = append(names, q.Name)
		}
		wantEqual(t, []string{"NO", "007", "1e3", "0x1F", "Café", "2026-06-01"}, names)
	}
}

func TestBadYAML(t *testing.T) {
	laughs := "a0: &a0 [x, x]\n"
	for i := range 30 {
		laughs += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	many := "[" + strings.Repeat("A, ", 600) + "]"
	for _, tt := range []struct{ name, plan, want string }{
		{"empty", "# nothing\n", "p.yaml: error: the plan is empty"},
		{"not a mapping", "- a", "p.yaml:1:1: …must have keys and values"},
		{"unknown key", "last-resort: A", `p.yaml:1:1: …unknown key…did you mean "last_resort"?`},
		{"key like no other", "queues: {name: A, flavour: x}", "p.yaml:1:19: …in queues…use one of: agency, kind"},
		{"repeated key", "zone: A\nzone: B", "p.yaml:2:1: …twice, first on line 1"},
		{"no name", "queues: [{kind: imr}]", "p.yaml:1:10: …has no name"},
		{"no space", "queues:\n  - name:A", "p.yaml:2:5: …a space after the colon"},
		{"tab", "queues:\n\t- A", "p.yaml:2:1: …spaces, not tabs"},
		{"fence", "```yaml\nzone: A\n```", "p.yaml:1:1: …Markdown fence"},
		{"open bracket", "queues: [A, B\nzone: C", "missing comma, bracket or quote…p.yaml:1:9"},
		{"backslash", `rules: "rules\west.rules"`, "p.yaml:1:…forward slashes"},
		{"cut curly quotes", "queues: [“A, B”]", "p.yaml:1:10: …straight quotes"},
		{"two documents", "zone: A\n---\nzone: B", "p.yaml:3:1: …second YAML document"},
		{"list for a value", "zone: [A]", "p.yaml:1:7: …zone must be a single value"},
		{"no unit", "queues: {name: A, max_wait: 45}", "p.yaml:1:29: …write 45s"},
		{"duration", "queues: {name: A, wrap_up: 5 sec}", "not a length of time"},
		{"number", "queues: {name: A, threshold: 1.5}", "not a whole number"},
		{"kind", "queues: {name: A, kind: diverson}", `did you mean "diversion"?`},
		{"date", "reviewed: 1/6/2026", "not a date"},
		{"flag", "agreements: {from: A, to: B, mutual: maybe}", "neither true nor false"},
		{"half an agreement", "agreements: {from: A}", "has no to"},
		{"agreement with itself", "agreements: {from: A, to: a}", "warning: …not between two"},
		{"two owners", "agencies: {name: A, queues: {name: Q, agency: B}}", `listed under "A" but names the agency "B"`},
		{"missing file", "rules: p.yml", `p.yaml:1:8: …no file p.yml…did you mean "p.yaml"?`},
		{"folder", "defaults: .", "is a directory"},
		{"no match", `rules: "*.rules"`, "p.yaml:1:8: …no file matches"},
		{"bad pattern", `rules: "[a"`, "not a valid pattern"},
		{"deep pattern", `rules: "**/a"`, "not supported"},
		{"alias in itself", "queues: &a [*a]", "aliases written out"},
		{"aliases of aliases", laughs, "aliases written out"},
		{"too many pairs", "agreements: {from: " + many + ", to: " + many + "}", "limit of 250000 agreements"},
		{"too large", strings.Repeat("#", maxPlanMiB<<20+1), "limit of 8 MiB"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			_, findings := load(t, files{"p.yaml": tt.plan})
			wantFindings(t, findings, tt.want)
		})
	}
}

func TestEveryFileIsReported(t *testing.T) {
	_, findings := load(t, files{
		"p.yaml":  "zoen: A\nrules: a.rules\nboundaries: b.json\ndefaults: c.csv\nreviewed: soon",
		"a.rules": `{\rtf1}`, "b.json": "{", "c.csv": "TN,ESN\n5,1",
	})
	wantFindings(t, findings, "a.rules: …RTF…fix: save it as plain text", "b.json:1:1", "c.csv:2:1", "p.yaml:1:1", "p.yaml:5:11")
}

func TestRuleFilesKeepTheirNames(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, files{
		"plans [old]/p.yaml": `rules: ['./r\*', ../*.json]`, "b.json": "{}",
		"plans [old]/r/a": "caf\xe9\r\n", "plans [old]/r/a~": "", "plans [old]/r/.DS_Store": "\x00", "plans [old]/r/sub/c": "",
	})
	spec, findings := Load("plans [old]/p.yaml")
	wantFindings(t, findings)
	wantEqual(t, []policy.Source{{File: "r/a", Text: "café\n"}, {File: "../b.json", Text: "{}"}}, spec.Rules)

	shared, err := filepath.Abs("b.json")
	check(t, err)
	spec = mustLoad(t, files{"p.yaml": "rules: '" + strings.TrimSuffix(shared, "json") + "*'"})
	wantEqual(t, []policy.Source{{File: filepath.ToSlash(shared), Text: "{}"}}, spec.Rules)
}

func TestQuotas(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile(countyPlan)
	check(t, err)
	l := newLoader(countyPlan)
	l.ruleFiles.limit, l.vertices.limit, l.rows.limit = 1, 12, 3
	l.readPlan(text)
	wantFindings(t, l.findings(), "numbers.csv:5: …limit of 3 default rows", "limit of 1 rule files", "plan.yaml:28:…limit of 12 vertices")
}

func FuzzPlan(f *testing.F) {
	text, err := os.ReadFile(countyPlan)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(text)
	f.Add([]byte("queues: &a [*a, {<<: [*a]}, “x”]\n---\n? [a]\n: !!binary b"))
	f.Fuzz(func(t *testing.T, text []byte) {
		// Keep the fuzzer from naming files outside testdata.
		l := newLoader(countyPlan)
		if root, ok := parseYAML(&report{}, "", text, "the plan"); ok && leavesFolder(root) {
			t.Skip()
		}
		l.readPlan(text)
		for _, finding := range l.findings() {
			if finding.At.File == "" || finding.Message == "" {
				t.Errorf("incomplete finding: %#v", finding)
			}
		}
		wantEqual(t, nil, Diff(l.spec, l.spec))
	})
}

func leavesFolder(v value) bool {
	for _, node := range v.node.Content {
		if leavesFolder(v.child("", node)) {
			return true
		}
	}
	return !filepath.IsLocal(localPath(v.text()))
}

func FuzzWriteAgencies(f *testing.F) {
	for _, name := range []string{"", "NO", "null", " a: b # c ", `"it's" \`, "“curly”", "a\u00a0b\u2028\u0085\ufeff\x00\r\n\t\x7f", "🚒", "<<"} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) {
			t.Skip()
		}
		want := []policy.Agency{{Name: "bare"}, {
			Name: text, ID: text, Registry: text, State: text, County: text, City: text, Zone: text, Webhook: text,
			Hours: []string{text, text}, AdminNumbers: []string{text}, Reviewed: time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC),
		}}
		wantEqual(t, want, rewrite(t, want))
	})
}

// rewrite writes the agencies and reads them back.
func rewrite(t *testing.T, agencies []policy.Agency) []policy.Agency {
	t.Helper()
	var block strings.Builder
	check(t, WriteAgencies(&block, agencies))
	l := newLoader("p.yaml")
	l.readPlan([]byte(block.String()))
	wantFindings(t, l.findings())
	return l.spec.Agencies
}
