package plan

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/ng911-callq/callq/esrp/policy"
)

// files are by path. The plan is "p.yaml".
type files map[string]string

// load reads the plan from a folder of its own, which becomes the current one.
func load(t *testing.T, fs files) (policy.Spec, policy.Findings) {
	t.Helper()
	t.Chdir(t.TempDir())
	write(t, fs)
	return Load("p.yaml")
}

func write(t *testing.T, fs files) {
	t.Helper()
	for path, content := range fs {
		check(t, os.MkdirAll(filepath.Dir(path), 0o700))
		check(t, os.WriteFile(path, []byte(content), 0o600))
	}
}

func mustLoad(t *testing.T, fs files) policy.Spec {
	t.Helper()
	spec, findings := load(t, fs)
	wantFindings(t, findings)
	return spec
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantEqual ignores places.
func wantEqual[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.IgnoreTypes(policy.Place{}), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// wantFindings matches each finding against a pattern in which "…" stands for any text.
func wantFindings(t *testing.T, got policy.Findings, patterns ...string) {
	t.Helper()
	if len(got) != len(patterns) {
		t.Fatalf("got %d findings, want %d:\n%v", len(got), len(patterns), got)
	}
	for i, pattern := range patterns {
		rest, found := got[i].String(), false
		for part := range strings.SplitSeq(pattern, "…") {
			if _, rest, found = strings.Cut(rest, part); !found {
				t.Errorf("got  %v\nwant %s", got[i], pattern)
				break
			}
		}
	}
}
