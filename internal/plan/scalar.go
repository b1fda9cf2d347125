package plan

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"

	"github.com/ng911-callq/callq/esrp/policy"
)

// curlyQuotes are what a word processor makes of straight ones.
const curlyQuotes = "“”„‘’"

// scalar returns the value as it is written, whatever type YAML would give it.
func (v value) scalar() (text string, ok bool) {
	if v.node.Kind != yaml.ScalarNode {
		v.syntax(v.place(), `give one value, in quotes if it holds ": " or brackets`, "%s must be a single value here", v.label)
		return "", false
	}
	text = v.node.Value
	if !v.isPlain() {
		return text, true
	}
	first, opening := utf8.DecodeRuneInString(text)
	if !strings.ContainsRune(curlyQuotes, first) {
		return text, true
	}
	last, closing := utf8.DecodeLastRuneInString(text[opening:])
	if !strings.ContainsRune(curlyQuotes, last) {
		// YAML saw no quotes, and so may have cut the value at a comma or a #.
		v.syntax(v.place(), `put straight quotes (") round the whole value`, "%.80q starts with a curly quote and does not end with one", text)
		return "", false
	}
	return text[opening : len(text)-closing], true
}

// parse reads a scalar with a function that says what is wrong with it.
func parse[T any](v value, convert func(string) (T, *problem)) T {
	var result T
	if text, ok := v.scalar(); ok {
		var p *problem
		if result, p = convert(text); p != nil {
			v.invalid(v.place(), p.fix, "%s: %s", v.label, p.message)
		}
	}
	return result
}

func (v value) text() string {
	text, _ := v.scalar()
	return text
}

func (v value) texts() []string {
	var texts []string
	for _, item := range v.items() {
		texts = append(texts, item.text())
	}
	return texts
}

func (v value) ref() policy.Ref { return policy.Ref{Name: v.text(), At: v.place()} }

func (v value) refs() []policy.Ref {
	var refs []policy.Ref
	for _, item := range v.items() {
		refs = append(refs, item.ref())
	}
	return refs
}

func (v value) integer() int            { return parse(v, parseInteger) }
func (v value) boolean() bool           { return parse(v, parseBoolean) }
func (v value) date() time.Time         { return parse(v, parseDate) }
func (v value) duration() time.Duration { return parse(v, parseDuration) }

func parseInteger(text string) (int, *problem) {
	n, err := strconv.Atoi(text)
	if err != nil {
		return 0, problemf("write digits alone, such as 10", "%.80q is not a whole number", text)
	}
	return n, nil
}

func parseBoolean(text string) (bool, *problem) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, problemf("write true or false", "%.80q is neither true nor false", text)
}

func parseDate(text string) (time.Time, *problem) {
	// Tools that rewrite YAML turn a date into a timestamp.
	for _, layout := range []string{"2006-1-2", "2006/1/2", time.RFC3339, time.DateTime} {
		if t, err := time.Parse(layout, text); err == nil {
			return time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, time.UTC), nil
		}
	}
	return time.Time{}, problemf("write the year, month and day, such as 2026-06-01", "%.80q is not a date", text)
}

func parseDuration(text string) (time.Duration, *problem) {
	d, err := time.ParseDuration(text)
	if err == nil {
		return d, nil
	}
	if text != "" && strings.Trim(text, "0123456789.") == "" {
		return 0, problemf(fmt.Sprintf("write %.80ss if you mean seconds", text), "%.80s has no unit", text)
	}
	return 0, problemf("write it as 500ms, 20s or 1m30s", "%.80q is not a length of time", text)
}
