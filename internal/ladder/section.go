package ladder

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/ng911-callq/callq/esrp/policy"
)

// Section is the part of a plan's rule files that has one policy.
type Section struct {
	// Name is the policy's, or the file's for one that is not split. For is its queue, as it is written.
	Name, For string
	File      string
	Text      string
	// Line is its first in the file.
	Line int
	// JSON marks a file of i3's, which has no rungs.
	JSON bool

	source, offset int
}

var policyPattern = regexp.MustCompile(`(?im)^[ \t]*(ORIGINATION[ \t]+)?POLICY[ \t]+(` + quoted + `|[^;#\n]+?)(?:[ \t]+FOR[ \t]+(` + quoted + `|[^;#\n]+?))?(?:[ \t]+OWNER[ \t][^;#\n]*)?[ \t]*(?:[;#].*)?$`)

// Sections splits rule files. What stands above a file's first policy goes with that.
func Sections(sources []policy.Source) (all []Section) {
	for n, source := range sources {
		isJSON := json.Valid([]byte(source.Text))
		heads := policyPattern.FindAllStringSubmatchIndex(source.Text, -1)
		if isJSON || heads == nil {
			all = append(all, Section{Name: source.File, File: source.File, Text: source.Text, Line: 1, JSON: isJSON, source: n})
			continue
		}
		line := 1
		for i, m := range heads {
			s, end := Section{Name: unquote(source.Text[m[4]:m[5]]), File: source.File, Line: line, source: n}, len(source.Text)
			if m[6] >= 0 && m[2] < 0 {
				s.For = unquote(source.Text[m[6]:m[7]])
			}
			if i > 0 {
				s.offset = m[0]
			}
			if i+1 < len(heads) {
				end = heads[i+1][0]
			}
			s.Text = source.Text[s.offset:end]
			all, line = append(all, s), line+strings.Count(s.Text, "\n")
		}
	}
	return all
}

// Fresh returns a place for a new policy, in a file of its own.
func Fresh(sources []policy.Source, name string) Section {
	base := strings.ToLower(strings.Join(strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }), "-"))
	s := Section{Name: name, File: base + ".rules", Line: 1, source: len(sources)}
	for n := 2; slices.ContainsFunc(sources, func(other policy.Source) bool { return other.File == s.File }); n++ {
		s.File = fmt.Sprintf("%s-%d.rules", base, n)
	}
	return s
}

// Replace returns the files with other text in the section's place.
func (s Section) Replace(sources []policy.Source, text string) []policy.Source {
	if s.source == len(sources) {
		return append(slices.Clip(sources), policy.Source{File: s.File, Text: text})
	}
	sources = slices.Clone(sources)
	was := sources[s.source].Text
	rest := was[s.offset+len(s.Text):]
	if rest != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	sources[s.source].Text = was[:s.offset] + text + rest
	return sources
}
