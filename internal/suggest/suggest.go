// Package suggest finds what a mistyped name most likely meant.
package suggest

import (
	"fmt"
	"iter"
	"strings"

	"github.com/agnivade/levenshtein"
)

// longest bounds the work: nothing longer is a slip of the pen.
const longest = 255

// Name returns "did you mean ...?" for the closest of the names, or "" if none is close.
func Name(typed string, names iter.Seq[string]) string {
	if len(typed) > longest {
		return ""
	}
	typed = strings.ToLower(typed)
	best, least := "", max(2, len(typed)/2)+1
	for name := range names {
		if d := levenshtein.ComputeDistance(typed, strings.ToLower(name)); d < least || d == least && name < best {
			best, least = name, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("did you mean %q?", best)
}
