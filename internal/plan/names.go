package plan

import (
	"slices"
	"strings"
	"unicode"

	"github.com/ng911-callq/callq/internal/suggest"
	"github.com/ng911-callq/callq/queue"
)

// fold gives one form to names that differ only in case, spaces and underscores.
func fold(name string) string {
	return keep(queue.Key(name), func(r rune) bool { return r != '_' && !unicode.IsSpace(r) })
}

// squash drops all punctuation as well, to match a word of ours however it is typed.
func squash(word string) string {
	return keep(strings.ToLower(word), func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) })
}

func keep(text string, wanted func(rune) bool) string {
	return strings.Map(func(r rune) rune {
		if wanted(r) {
			return r
		}
		return -1
	}, text)
}

// didYouMean offers the name nearest to a mistyped one, or is empty if none is near.
func didYouMean(typed string, names []string) string {
	return suggest.Name(typed, slices.Values(names))
}

// oneOf offers the nearest of a few choices or, failing that, all of them.
func oneOf(typed string, choices []string) string {
	choices = slices.Sorted(slices.Values(choices))
	if fix := didYouMean(typed, choices); fix != "" || len(choices) == 0 {
		return fix
	}
	return "use one of: " + strings.Join(choices, ", ")
}
