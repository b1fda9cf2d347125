package policy_test

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/esrp/policy"
)

// series joins n copies of a format, each with its number from 1.
func series(n int, format, separator string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = fmt.Sprintf(format, i+1)
	}
	return strings.Join(items, separator)
}

func allocatedBy(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestRuleFilesAtAndPastTheirLimits(t *testing.T) {
	for _, tt := range []struct {
		name, want string
		limit      int
		text       func(n int) string
	}{
		{"bytes", "the limit is 1048576", 1 << 20, func(n int) string {
			const start, end = `{"policyOwner": "a.test", "policyType": "OtherRoutePolicy", "policyId": "p", "policyRules": []`, "}"
			return start + strings.Repeat(" ", n-len(start+end)) + end
		}},
		{"rules in JSON", "more than 5000 rules", 5000, func(n int) string {
			return `{"policyOwner": "a.test", "policyType": "OtherRoutePolicy", "policyId": "p", "policyRules": [` +
				series(n, `{"id": "r%d", "priority": %[1]d, "actions": [{"actionType": "BusyAction"}]}`, ",") + "]}"
		}},
		{"brackets", "nested more than 32 deep", 32, func(n int) string {
			return "IF " + strings.Repeat("(", n) + "true" + strings.Repeat(")", n) + " THEN BUSY"
		}},
		{"blocks", "more than 32 deep", 32, func(n int) string {
			return strings.Repeat("WHEN Disaster\n", n) + "BUSY\n" + strings.Repeat("END\n", n)
		}},
		{"recipients", "16 recipients at most", 16, func(n int) string { return "SEND EVENT TO " + series(n, "Q%d", ", ") }},
	} {
		t.Run(tt.name, func(t *testing.T) {
			if p, findings := policy.Read(policy.Source{File: "f", Text: tt.text(tt.limit)}); p == nil {
				t.Errorf("at the limit: %.300v", findings)
			}
			if p, findings := policy.Read(policy.Source{File: "f", Text: tt.text(tt.limit + 1)}); p != nil || !strings.Contains(findings.Error(), tt.want) {
				t.Errorf("past the limit: %.300v; want %q", findings, tt.want)
			}
		})
	}
}

func TestTheLimitOnRecipientsIsForEachRule(t *testing.T) {
	p := read(t, "SEND EVENT TO "+series(16, "A%d", ", ")+"\nSEND EVENT TO B\nROUTE Main")
	if d := p.Decide(policy.Call{}, world(t, p, monday)); len(d.Copies) != 17 {
		t.Errorf("two rules send to %v; want 17 queues", d.Copies)
	}
}

func TestAHugeRuleFileIsRefusedUnread(t *testing.T) {
	source := policy.Source{File: "f", Text: strings.Repeat("BUSY\n", 4<<20)}
	var findings policy.Findings
	used := allocatedBy(func() { _, findings = policy.Read(source) })
	if !strings.Contains(findings.Error(), "the limit is 1048576") || used > 1<<20 {
		t.Errorf("20 MiB of rules took %d bytes, and gave %.300v", used, findings)
	}
}

func TestTheNinthPolicyInARowIsPassedOver(t *testing.T) {
	for policies, want := range map[int]string{8: "QB", 9: "QC"} {
		rules := "POLICY First FOR QA\n" + series(policies-1, "INVOKE P%d\nPOLICY P%[1]d\n", "") + "ROUTE QB"
		p := compile(t, region(rules))
		if d := p.Decide(policy.Call{Queue: "QA"}, world(t, p, monday)); d.Target != want {
			t.Errorf("through %d policies the call goes to %s; want %s", policies, outcome(d), want)
		}
	}
}

func TestARecordLeavesOutTheMiddleOfItsRules(t *testing.T) {
	for rules, wantGap := range map[int]string{45: "", 46: "(1 more rules)", 200: "(155 more rules)"} {
		p := compile(t, region("POLICY A FOR QA\n"+strings.Repeat("IF Disaster THEN BUSY\n", rules-1)+"ROUTE QA"))
		d := p.Decide(policy.Call{Queue: "QA"}, world(t, p, monday))
		all, kept := d.Explain()[1:], d.Routing().Tried[1:] // after the line for the next hop
		want := all
		if wantGap != "" {
			want = slices.Concat(all[:15], []string{wantGap}, all[rules-30:])
		}
		if len(all) != rules || !slices.Equal(kept, want) {
			t.Errorf("of %d rules the record has\n%s", rules, strings.Join(kept, "\n"))
		}
	}
}

func TestADecisionKeepsItsFirstEightNotices(t *testing.T) {
	for _, notices := range []int{8, 9} {
		p := read(t, series(notices, "NOTIFY code%d\n", "")+"ROUTE Main")
		d := p.Decide(policy.Call{}, world(t, p, monday))
		if kept := d.Routing().Notices; len(kept) != 8 || kept[7].Code != "code8" || newCall(d).Validate() != nil {
			t.Errorf("of %d notices the record has %v", notices, kept)
		}
	}
}

func TestOnlyTheFirstFieldsOfAPartAreRead(t *testing.T) {
	for name, body := range map[string]func(n int) string{
		"elements":   func(n int) string { return "<a>" + series(n, "<b>%d</b>", "") + "</a>" },
		"attributes": func(n int) string { return "<a " + series(n, `b%d="%[1]d"`, " ") + "/>" },
		"members":    func(n int) string { return "{" + series(n, `"b%d": %[1]d`, ",") + "}" },
	} {
		for _, n := range []int{4096, 4097, 8192} {
			if fields := policy.ReadPart("text/plain", []byte(body(n))).Fields; len(fields) != 4096 || fields[4095].Value != "4096" {
				t.Errorf("of %d %s %d are read; want the first 4,096", n, name, len(fields))
			}
		}
	}
}
