package policy

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ng911-callq/callq/internal/suggest"
	"github.com/ng911-callq/callq/queue"
)

// mistake is an error that knows how it could be mended.
type mistake struct {
	check   Check
	message string
	fix     string
}

func (m *mistake) Error() string {
	if m.fix == "" {
		return m.message
	}
	return m.message + "; " + m.fix
}

func mistakef(fix, format string, args ...any) error {
	return &mistake{CheckSyntax, fmt.Sprintf(format, args...), fix}
}

// vocabulary is a closed set of words, each with its spellings.
type vocabulary[T ~string] struct {
	what string
	all  []T
	also map[string]T // by squashed spelling
}

func (v vocabulary[T]) find(text string) (T, bool) {
	if i := slices.IndexFunc(v.all, func(word T) bool { return sameWords(string(word), text) }); i >= 0 {
		return v.all[i], true
	}
	word, ok := v.also[squash(text)]
	return word, ok
}

func (v vocabulary[T]) parse(text string) (T, error) {
	if word, ok := v.find(text); ok {
		return word, nil
	}
	names := make([]string, len(v.all))
	for i, word := range v.all {
		names[i] = string(word)
	}
	return "", mistakef(cmp.Or(suggest.Name(text, slices.Values(names)), suggest.Name(text, maps.Keys(v.also)), "use one of "+strings.Join(names, ", ")), "%.60q is no %s", text, v.what)
}

func isJoiner(r rune) bool { return r == '_' || r == '-' || unicode.IsSpace(r) }

// squash makes "Major Incident in Progress" and "majorIncidentInProgress" one word.
func squash(text string) string {
	return strings.Map(func(r rune) rune {
		if isJoiner(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text)
}

// sameWords is squash(a) == squash(b), without the copies.
func sameWords(a, b string) bool {
	for {
		a, b = strings.TrimLeftFunc(a, isJoiner), strings.TrimLeftFunc(b, isJoiner)
		if a == "" || b == "" {
			return a == b
		}
		ra, na := utf8.DecodeRuneInString(a)
		rb, nb := utf8.DecodeRuneInString(b)
		if unicode.ToLower(ra) != unicode.ToLower(rb) {
			return false
		}
		a, b = a[na:], b[nb:]
	}
}

// loose is [queue.Key] that also takes "PSAP A" and "PSAP_A" for one name, as NENA's documents do.
func loose(name string) string {
	return strings.Join(strings.FieldsFunc(queue.Key(name), func(r rune) bool { return r == '_' || unicode.IsSpace(r) }), " ")
}

// quote writes text so that the lexer reads it back as one string.
func quote(text string) string {
	var b strings.Builder
	b.WriteByte('"')
	for _, r := range text {
		switch {
		case r == '\\' || strings.ContainsRune(doubleQuotes, r):
			b.WriteByte('\\')
		case isUnprintable(r):
			r = ' '
		}
		b.WriteRune(r)
	}
	b.WriteByte('"')
	return b.String()
}

func isUnprintable(r rune) bool {
	return unicode.IsControl(r) || r >= utf8.RuneSelf && unicode.In(r, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}

// oneLine makes any text fit for a record, a comment or a terminal.
func oneLine(text string, limit int) string {
	if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		text = strings.Map(func(r rune) rune {
			if isUnprintable(r) {
				return ' '
			}
			return r
		}, text)
	}
	if len(text) > limit {
		return strings.ToValidUTF8(text[:limit-len("...")], "") + "..."
	}
	return text
}

// function writes a name with its arguments, if it has any.
func function(name string, args ...string) string {
	for len(args) > 0 && args[len(args)-1] == "" {
		args = args[:len(args)-1]
	}
	if len(args) == 0 {
		return name
	}
	quoted := make([]string, len(args))
	for i, arg := range args {
		quoted[i] = quote(arg)
	}
	return name + "(" + strings.Join(quoted, ", ") + ")"
}
