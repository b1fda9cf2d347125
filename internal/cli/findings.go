package cli

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/wire"
)

type findingJSON struct {
	Severity string       `json:"severity"`
	Check    policy.Check `json:"check"`
	File     string       `json:"file"`
	Line     int          `json:"line"`
	Column   int          `json:"column"`
	Message  string       `json:"message"`
	Example  string       `json:"example,omitempty"`
	Fix      string       `json:"fix,omitempty"`
}

func newFindingJSON(f policy.Finding) findingJSON {
	severity := "error"
	if f.Check.Warning() {
		severity = "warning"
	}
	return findingJSON{severity, f.Check, f.At.File, f.At.Line, f.At.Column, f.Message, f.Example, f.Fix}
}

// printFindings returns an error if any of them is one.
func (e *env) printFindings(w io.Writer, findings policy.Findings) error {
	errs := len(slices.DeleteFunc(slices.Clone(findings), func(f policy.Finding) bool { return f.Check.Warning() }))
	if e.json {
		_ = printJSON(w, struct {
			Errors   int           `json:"errors"`
			Warnings int           `json:"warnings"`
			Findings []findingJSON `json:"findings"`
		}{errs, len(findings) - errs, append([]findingJSON{}, wire.Each(findings, newFindingJSON)...)})
	} else if len(findings) > 0 {
		fmt.Fprintln(w, findings.Error())
	}
	if errs > 0 {
		return fmt.Errorf("%s and %s", count(errs, "error"), count(len(findings)-errs, "warning"))
	}
	return nil
}

// asides shows the findings of a command whose result is something else.
func (e *env) asides(findings policy.Findings) error {
	if len(findings) == 0 {
		return nil
	}
	return e.printFindings(e.errOut, findings)
}

func isPlan(path string) bool {
	return slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(path)))
}

// readPlan compiles a plan, and checks it if a time is given. The plan is nil after an error.
func readPlan(path string, checkAt time.Time) (*policy.Plan, policy.Findings) {
	spec, findings := plan.Load(path)
	if findings.Err() != nil {
		return nil, findings
	}
	compiled, more := policy.NewPlan(spec)
	if compiled != nil && !checkAt.IsZero() {
		more = append(more, compiled.Check(checkAt)...)
	}
	return compiled, append(findings, asSeenFromHere(more, path, spec)...)
}

// asSeenFromHere puts a plan's folder before the names of its rule files.
func asSeenFromHere(findings policy.Findings, path string, spec policy.Spec) policy.Findings {
	for i, f := range findings {
		if !filepath.IsAbs(f.At.File) && slices.ContainsFunc(spec.Rules, func(s policy.Source) bool { return s.File == f.At.File }) {
			findings[i].At.File = filepath.Join(filepath.Dir(path), f.At.File)
		}
	}
	return findings
}

// readPolicies is readPlan for either one plan, or rule files on their own.
func readPolicies(paths []string, checkAt time.Time) (*policy.Plan, policy.Findings, error) {
	if slices.ContainsFunc(paths, isPlan) {
		if len(paths) > 1 {
			return nil, nil, usageError("give one plan, or any number of rule files")
		}
		compiled, findings := readPlan(paths[0], checkAt)
		return compiled, findings, nil
	}
	var sources []policy.Source
	for _, path := range paths {
		source, err := plan.ReadSource(path)
		if err != nil {
			return nil, nil, err
		}
		source.File = path
		sources = append(sources, source)
	}
	compiled, findings := policy.Read(sources...)
	if compiled != nil && !checkAt.IsZero() {
		findings = append(findings, compiled.Check(checkAt)...)
	}
	return compiled, findings, nil
}
