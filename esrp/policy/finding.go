package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Place is a spot in a file. Line and Column count from 1, and are 0 when unknown.
type Place struct {
	File         string
	Line, Column int
}

func (p Place) String() string {
	switch {
	case p.Line == 0:
		return p.File
	case p.Column == 0:
		return fmt.Sprintf("%s:%d", p.File, p.Line)
	}
	return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column)
}

// Check names a kind of finding. The names are stable.
type Check string

// The checks whose findings are errors.
const (
	CheckSyntax           Check = "syntax"  // a file cannot be read as it is written
	CheckInvalid          Check = "invalid" // a value is outside its rules or limits, or is given twice
	CheckUnknownQueue     Check = "unknown_queue"
	CheckUnknownName      Check = "unknown_name" // of an agency, a policy or an ESN
	CheckNoOutcome        Check = "no_outcome"
	CheckLoop             Check = "loop"
	CheckHealthyDiversion Check = "healthy_diversion"
	CheckNoAgreement      Check = "no_agreement"
	CheckAdminNumber      Check = "admin_number"
	CheckTrunkDefault     Check = "trunk_default"
	CheckTooComplex       Check = "too_complex" // the checker gave up on a policy
	CheckNotConvertible   Check = "not_convertible"
)

// The checks whose findings are warnings.
const (
	CheckNeverFires    Check = "never_fires"
	CheckNeedlessBusy  Check = "needless_busy"
	CheckAreaDefault   Check = "npa_default"
	CheckPANIDefault   Check = "pani_default" // a default for an exchange of pANIs, which is never used
	CheckReviewOverdue Check = "review_overdue"
	CheckUnused        Check = "unused" // something that was read, and has no effect
)

// Warning reports whether a plan may be used in spite of such a finding.
func (c Check) Warning() bool {
	return slices.Contains([]Check{CheckNeverFires, CheckNeedlessBusy, CheckAreaDefault, CheckPANIDefault, CheckReviewOverdue, CheckUnused}, c)
}

// Finding is one thing that is wrong with a plan or a policy.
type Finding struct {
	At      Place
	Check   Check
	Message string
	// Example is a concrete case in which it goes wrong.
	Example string
	// Fix suggests what to do.
	Fix string
}

func (f Finding) String() string {
	severity := "error"
	if f.Check.Warning() {
		severity = "warning"
	}
	text := fmt.Sprintf("%s: %s [%s]", severity, f.Message, f.Check)
	if f.At.File != "" {
		text = f.At.String() + ": " + text
	}
	if f.Example != "" {
		text += "\n  example: " + f.Example
	}
	if f.Fix != "" {
		text += "\n  fix: " + f.Fix
	}
	return text
}

// Findings is a list of findings. As an error it has at least one that is no warning.
type Findings []Finding

func (fs Findings) Error() string {
	lines := make([]string, len(fs))
	for i, f := range fs {
		lines[i] = f.String()
	}
	return strings.Join(lines, "\n")
}

// Err returns the findings that are errors, or nil if there is none.
func (fs Findings) Err() error {
	errs := slices.DeleteFunc(slices.Clone(fs), func(f Finding) bool { return f.Check.Warning() })
	if len(errs) == 0 {
		return nil
	}
	return errs
}

func (fs Findings) inOrder() Findings {
	slices.SortStableFunc(fs, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.At.File, b.At.File), cmp.Compare(a.At.Line, b.At.Line), cmp.Compare(a.At.Column, b.At.Column))
	})
	return slices.Compact(fs)
}
