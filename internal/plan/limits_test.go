package plan

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/esrp/policy"
)

// The figures in this file are those of docs/plans.md, written out so that a changed constant fails.

func TestAFilePastItsLimitIsRefusedUnread(t *testing.T) {
	for _, tt := range []struct {
		plan, file string
		mib        int64
	}{
		{"", "p.yaml", 8},
		{"rules: a.rules", "a.rules", 1},
		{"boundaries: b.json", "b.json", 256},
		{"defaults: c.csv", "c.csv", 1024},
	} {
		t.Run(tt.file, func(t *testing.T) {
			t.Chdir(t.TempDir())
			write(t, files{tt.file: "", "p.yaml": tt.plan})
			check(t, os.Truncate(tt.file, tt.mib<<20+1))
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, findings := Load("p.yaml")
			runtime.ReadMemStats(&after)
			wantFindings(t, findings, fmt.Sprintf("%s: …limit of %d MiB", tt.file, tt.mib))
			if used := after.TotalAlloc - before.TotalAlloc; used > 1<<20 {
				t.Errorf("the refusal took %d bytes", used)
			}
		})
	}
}

func TestLevelsOfAPlan(t *testing.T) {
	for levels, want := range map[int][]string{64: nil, 65: {"64 levels"}, 1_000_000: {"error"}} {
		var r report
		parseYAML(&r, "p.yaml", []byte(strings.Repeat("[", levels)+strings.Repeat("]", levels)), "the plan")
		wantFindings(t, r.findings(), want...)
	}
}

// The quotas start nearly spent, since real input of that size would take minutes to read.
func TestTheLastOfEachQuota(t *testing.T) {
	const triangle = `{"type": "Polygon", "coordinates": [[[-60,35],[-59,35],[-59,36],[-60,35]]]}`
	for _, tt := range []struct {
		plan         string
		quota        func(*loader) *quota
		limit, needs int
	}{
		{"agreements: {from: [A, B], to: [C, D]}", func(l *loader) *quota { return &l.agreements }, 250_000, 4},
		{`rules: "*.rules"`, func(l *loader) *quota { return &l.ruleFiles }, 5_000, 2},
		{`rules: "*.rules"`, func(l *loader) *quota { return &l.ruleBytes }, 64 << 20, 2 * len("BUSY")},
		{"boundaries: {file: b.json, queue: Q}", func(l *loader) *quota { return &l.vertices }, 5_000_000, 4},
		{"defaults: c.csv\ntrunks: {name: T, default: Q}", func(l *loader) *quota { return &l.rows }, 2_000_000, 2},
	} {
		t.Run(tt.quota(newLoader("")).of, func(t *testing.T) {
			t.Chdir(t.TempDir())
			write(t, files{"a.rules": "BUSY", "b.rules": "BUSY", "b.json": triangle, "c.csv": "TN,ESN\n2155550100,1"})
			for over, want := range [][]string{nil, {fmt.Sprintf("more than the limit of %d ", tt.limit)}} {
				l := newLoader("p.yaml")
				tt.quota(l).used = tt.limit - tt.needs + over
				l.readPlan([]byte(tt.plan))
				wantFindings(t, l.findings(), want...)
			}
		})
	}
}

func TestTooManyFeatures(t *testing.T) {
	const start, each = `{"type":"FeatureCollection","features":[` + "\n", "{},\n"
	var r report
	readGeoJSON(&r, "b.json", []byte(start+strings.Repeat(each, 500_000)+"{}]}"))
	// The place is that of feature 500,001, so those before it were taken.
	wantFindings(t, r.findings(), "b.json:500002:1: …limit of 500000 features")
}

func TestWarningsAreCountedApartFromErrors(t *testing.T) {
	for n, counts := range map[int][]string{20: nil, 21: {"first 20 of this file's 21 errors", "first 20 of this file's 21 warnings"}} {
		var r report
		for line := 1; line <= n; line++ {
			r.unused(policy.Place{File: "f", Line: line}, "", "idle")
			r.invalid(policy.Place{File: "f", Line: line}, "", "wrong")
		}
		wantFindings(t, r.findings(), append(slices.Repeat([]string{"idle", "wrong"}, 20), counts...)...)
	}
}
