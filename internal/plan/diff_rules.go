package plan

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/rogpeppe/go-internal/diff"

	"github.com/ng911-callq/callq/esrp/policy"
)

// diffSource lists the lines that are gone by their old numbers, and the new ones by their new.
func diffSource(before, after *policy.Source) (details []string) {
	unified := string(diff.Diff("", endLine(cmp.Or(before, &policy.Source{}).Text), "", endLine(after.Text)))
	_, hunks, _ := strings.Cut(unified, "+++ \n")
	var oldLine, newLine int
	for line := range strings.Lines(hunks) {
		switch text := strings.TrimSuffix(line[1:], "\n"); line[0] {
		case '@':
			_, _ = fmt.Sscanf(line, "@@ -%d,%d +%d", &oldLine, new(int), &newLine) // Package diff wrote it so.
		case '-':
			details = append(details, fmt.Sprintf("- %d: %s", oldLine, text))
			oldLine++
		case '+':
			details = append(details, fmt.Sprintf("+ %d: %s", newLine, text))
			newLine++
		default:
			oldLine++
			newLine++
		}
	}
	return details
}

// endLine keeps a missing final line end from counting as a change.
func endLine(text string) []byte {
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	return []byte(text)
}
