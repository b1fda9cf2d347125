package plan

import (
	"cmp"
	"fmt"
	"regexp"

	"github.com/ng911-callq/callq/esrp/policy"
)

// rowsShown is how many of a rung's differing rows are listed.
const rowsShown = 5

// diffDefaults gives one change for each rung that differs.
func diffDefaults(before, after []policy.Default) (changes []Change) {
	for _, rung := range []policy.Rung{
		policy.RungNumber, policy.RungBlock, policy.RungExchange, policy.RungCell, policy.RungArea, policy.RungTrunk, policy.RungESN,
	} {
		was, is := rowsOf(rung, before), rowsOf(rung, after)
		var d rowDiff
		for i := range after {
			if row := &after[i]; is[row.Key] == row {
				d.compare(was[row.Key], row)
			}
		}
		for i := range before {
			if row := &before[i]; was[row.Key] == row && is[row.Key] == nil {
				d.compare(row, nil)
			}
		}
		if len(d.shown) == 0 {
			continue
		}
		change := Change{Op: Changed, Kind: "defaults", Name: string(rung), Details: d.details()}
		if len(was) == 0 {
			change.Op = Added
		} else if len(is) == 0 {
			change.Op = Removed
		}
		changes = append(changes, change)
	}
	return changes
}

// rowsOf indexes a rung's rows by key. Of repeats it keeps the first.
func rowsOf(rung policy.Rung, all []policy.Default) map[string]*policy.Default {
	rows := map[string]*policy.Default{}
	for i := range all {
		if row := &all[i]; row.Rung == rung && rows[row.Key] == nil {
			rows[row.Key] = row
		}
	}
	return rows
}

// A rowDiff counts the rows that differ, and keeps the first few.
type rowDiff struct {
	added, removed, changed int
	shown                   [][2]*policy.Default
}

func (d *rowDiff) compare(was, is *policy.Default) {
	switch {
	case was == nil:
		d.added++
	case is == nil:
		d.removed++
	case was.Target != is.Target || was.Line != is.Line:
		d.changed++
	default:
		return
	}
	if len(d.shown) < rowsShown {
		d.shown = append(d.shown, [2]*policy.Default{was, is})
	}
}

func (d *rowDiff) details() []string {
	details := []string{fmt.Sprintf("%d added, %d removed, %d changed", d.added, d.removed, d.changed)}
	for _, pair := range d.shown {
		switch was, is := pair[0], pair[1]; {
		case was == nil:
			details = append(details, fmt.Sprintf("+ %s: %s", mask(is.Key), outcome(is)))
		case is == nil:
			details = append(details, fmt.Sprintf("- %s: %s", mask(was.Key), outcome(was)))
		default:
			details = append(details, fmt.Sprintf("%s: %s -> %s", mask(is.Key), outcome(was), outcome(is)))
		}
	}
	if more := d.added + d.removed + d.changed - len(d.shown); more > 0 {
		details = append(details, fmt.Sprintf("and %d more", more))
	}
	return details
}

func outcome(row *policy.Default) string {
	text := cmp.Or(mask(row.Target), "none")
	if row.Line != "" {
		text += " (" + string(row.Line) + ")"
	}
	return text
}

var telephoneNumber = regexp.MustCompile(`(\d{3}\D{0,2}\d{3}\D?)\d{4,}`)

// mask hides the end of anything like a telephone number: a diff ends up in logs and tickets.
func mask(text string) string { return telephoneNumber.ReplaceAllString(text, "${1}xxxx") }
