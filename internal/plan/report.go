package plan

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ng911-callq/callq/esrp/policy"
)

// A report collects findings. One mistake in a table can spoil a million rows,
// so it keeps only the first few of each file.
type report struct {
	kept   policy.Findings
	counts map[tally]int
}

// A tally counts warnings apart from errors, so that they cannot crowd one out.
type tally struct {
	file    string
	warning bool
}

func (r *report) syntax(at policy.Place, fix, format string, args ...any) {
	r.add(policy.CheckSyntax, at, fix, format, args...)
}

func (r *report) invalid(at policy.Place, fix, format string, args ...any) {
	r.add(policy.CheckInvalid, at, fix, format, args...)
}

func (r *report) unused(at policy.Place, fix, format string, args ...any) {
	r.add(policy.CheckUnused, at, fix, format, args...)
}

func (r *report) add(check policy.Check, at policy.Place, fix, format string, args ...any) {
	if r.counts == nil {
		r.counts = map[tally]int{}
	}
	t := tally{at.File, check.Warning()}
	if r.counts[t]++; r.counts[t] <= maxFindings {
		r.kept = append(r.kept, policy.Finding{At: at, Check: check, Message: fmt.Sprintf(format, args...), Fix: fix})
	}
}

// isFull reports whether further errors in the file would only be counted.
func (r *report) isFull(file string) bool { return r.counts[tally{file: file}] >= maxFindings }

// findings returns those kept in order of place, and then counts of the rest.
func (r *report) findings() policy.Findings {
	var rest policy.Findings
	for t, count := range r.counts {
		if count <= maxFindings {
			continue
		}
		check, noun := policy.CheckInvalid, "errors"
		if t.warning {
			check, noun = policy.CheckUnused, "warnings"
		}
		message := fmt.Sprintf("only the first %d of this file's %d %s are shown", maxFindings, count, noun)
		rest = append(rest, policy.Finding{At: policy.Place{File: t.file}, Check: check, Message: message})
	}
	return append(inOrder(r.kept), inOrder(rest)...)
}

func inOrder(findings policy.Findings) policy.Findings {
	return slices.Compact(slices.SortedFunc(slices.Values(findings), func(a, b policy.Finding) int {
		return cmp.Or(cmp.Compare(a.At.File, b.At.File), a.At.Line-b.At.Line, a.At.Column-b.At.Column, cmp.Compare(a.Message, b.Message))
	}))
}

// A problem is what is wrong with something whose place the caller knows.
type problem struct {
	message, fix string
}

func problemf(fix, format string, args ...any) *problem {
	return &problem{message: fmt.Sprintf(format, args...), fix: fix}
}
