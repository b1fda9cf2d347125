// Package ladder shows a policy as rungs that pickers can edit, each a situation and the queues to try in it.
// It changes only the text of what was edited, and keeps whatever the pickers cannot show. Only package policy says what the text means.
package ladder

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Ladder is one policy.
type Ladder struct {
	Rungs      []Rung
	head, tail string
}

// Rung is a rule, or a WHEN block.
type Rung struct {
	Label string
	Test  Test
	Steps []Step
	// Verbatim is set instead for a rule that is laid out in a way that only the text can show.
	Verbatim string

	before, comment, end string
	block                bool
	// raw is how it was written, which stands for as long as it would still be written out as canonical.
	raw, canonical string
}

// Step is one thing to try. It is busy if it has neither a Target nor Verbatim text.
type Step struct {
	Target string
	// Wait, if set, is how many seconds the call may wait there.
	Wait     string
	Verbatim string

	before, comment string
}

// These match only what is beyond doubt. Other quotes, and ranks, make a rule verbatim.
const (
	quoted  = `"(?:[^"\\“”„]|\\.)*"`
	words   = `((?:[^"'‘’“”„;#{}\n]|` + quoted + `)+?)`
	label   = `^\s*(?:\[([^\]\n]*)\][ \t]*)?`
	remarks = `[ \t]*([;#].*)?\n?$`
)

var (
	rulePattern  = regexp.MustCompile(`(?i)` + label + `(?:IF\s+` + words + `,?\s+THEN\s+)?` + words + remarks)
	whenPattern  = regexp.MustCompile(`(?i)` + label + `WHEN\s+` + words + `(?:\s+THEN)?` + remarks)
	stepPattern  = regexp.MustCompile(`(?i)^\s*(?:BUSY|ROUTE\s+(` + quoted + `|[\pL\d_][\pL\d_ &-]*?)(?:\s+WAIT\s+(\d{1,4})s)?)` + remarks)
	keyword      = regexp.MustCompile(`(?i)(^|\s)(AND|OR|THEN|IF|WAIT|CAUSE|NextHop|Next[ _]Hop|TO)(\s|$)`)
	opensPattern = regexp.MustCompile(`(?i)` + label + `WHEN\b`)
	endPattern   = regexp.MustCompile(`(?i)^\s*END` + remarks)
	headPattern  = regexp.MustCompile(`(?i)^\s*((ORIGINATION\s+)?POLICY|ZONE)\b`)
	zonePattern  = regexp.MustCompile(`(?im)^[ \t]*ZONE[ \t]+([^\s;#]+)`)
	idlePattern  = regexp.MustCompile(`^\s*([;#].*)?\n?$`)
	followsOn    = regexp.MustCompile(`(?i)^\s*(AND|OR|THEN)\b`)
	leadsOn      = regexp.MustCompile(`(?i)^(?:[^";#]|` + quoted + `)*(\b(AND|OR|THEN)|[,(])` + remarks)
)

// statements joins the lines of each rule, and of each block.
func statements(text string) (all []string) {
	depth, open := 0, false
	for line := range strings.Lines(text) {
		if len(all) > 0 && (depth > 0 || open || followsOn.MatchString(line)) {
			all[len(all)-1] += line
		} else {
			all = append(all, line)
		}
		switch open = false; {
		case opensPattern.MatchString(line):
			depth++
		case endPattern.MatchString(line):
			depth = max(depth-1, 0)
		default:
			open = leadsOn.MatchString(line)
		}
	}
	return all
}

// Parse never fails.
func Parse(text string) (l Ladder) {
	for _, s := range statements(text) {
		switch {
		case idlePattern.MatchString(s):
			l.tail += s
		case len(l.Rungs) == 0 && headPattern.MatchString(s):
			l.head, l.tail = l.head+l.tail+s, ""
		default:
			r, ok := parseRung(s)
			if !ok {
				r = Rung{Verbatim: s}
			}
			r.before, r.raw, r.canonical = l.tail, s, r.write()
			l.Rungs, l.tail = append(l.Rungs, r), ""
		}
	}
	return l
}

func parseRung(text string) (r Rung, ok bool) {
	if !opensPattern.MatchString(text) {
		m := rulePattern.FindStringSubmatch(text)
		if m == nil || headPattern.MatchString(text) || strings.Contains(strings.TrimSpace(text), "\n") {
			return r, false
		}
		return Rung{Label: unquote(m[1]), Test: parseTest(m[2]), Steps: []Step{parseStep(m[3])}, comment: m[4]}, true
	}
	lines := slices.Collect(strings.Lines(text))
	m, last := whenPattern.FindStringSubmatch(lines[0]), lines[len(lines)-1]
	if m == nil || len(lines) < 2 || !endPattern.MatchString(last) || followsOn.MatchString(lines[1]) || leadsOn.MatchString(m[2]) {
		return r, false
	}
	r = Rung{Label: unquote(m[1]), Test: parseTest(m[2]), comment: m[3], block: true}
	for _, s := range statements(strings.Join(lines[1:len(lines)-1], "")) {
		if idlePattern.MatchString(s) {
			r.end += s
			continue
		}
		step := parseStep(s)
		step.before, r.end = r.end, ""
		r.Steps = append(r.Steps, step)
	}
	r.end += last
	return r, true
}

func parseStep(text string) Step {
	if m := stepPattern.FindStringSubmatch(text); m != nil && m[1] != `""` && (strings.HasPrefix(m[1], `"`) || !keyword.MatchString(m[1])) {
		return Step{Target: unquote(m[1]), Wait: m[2], comment: m[3]}
	}
	return Step{Verbatim: strings.TrimSpace(text)}
}

// RungAt returns the number, from 1, of the rung on a line of the text that was parsed, or else 0.
func (l Ladder) RungAt(line int) int {
	line -= strings.Count(l.head, "\n")
	for i, r := range l.Rungs {
		if line -= strings.Count(r.before, "\n"); line <= 0 {
			break
		} else if line -= strings.Count(strings.TrimSuffix(r.raw, "\n"), "\n") + 1; line <= 0 {
			return i + 1
		}
	}
	return 0
}

// String returns the very text that was parsed, apart from the rungs that were changed.
func (l Ladder) String() string {
	pieces := []string{l.head}
	for _, r := range l.Rungs {
		text := r.write()
		if text == r.canonical {
			text = r.raw
		}
		pieces = append(pieces, r.before, text)
	}
	var b strings.Builder
	for _, piece := range append(pieces, l.tail) {
		if piece != "" && b.Len() > 0 && !strings.HasSuffix(b.String(), "\n") {
			b.WriteByte('\n') // The last line of a file may have been moved up.
		}
		b.WriteString(piece)
	}
	return b.String()
}

func (r Rung) write() string {
	if r.Verbatim != "" {
		return r.Verbatim
	}
	text, test := "", r.Test.write()
	if r.Label != "" {
		text = "[" + quoteUnlessPlain(r.Label) + "] "
	}
	if len(r.Steps) == 1 && !r.block {
		if test != always {
			text += "IF " + test + " THEN "
		}
		return line(text+r.Steps[0].write(), r.comment)
	}
	text = line(text+"WHEN "+test, r.comment)
	for _, s := range r.Steps {
		text += s.before + line("  "+s.write(), s.comment)
	}
	return text + cmp.Or(r.end, "END\n")
}

func (s Step) write() string {
	switch {
	case s.Verbatim != "":
		return s.Verbatim
	case s.Target == "":
		return "BUSY"
	case s.Wait != "":
		return "ROUTE " + quote(s.Target) + " WAIT " + s.Wait + "s"
	}
	return "ROUTE " + quote(s.Target)
}

func line(text, comment string) string { return strings.TrimRight(text+" "+comment, " ") + "\n" }

var (
	special = regexp.MustCompile(`["\\“”„]`)
	escaped = regexp.MustCompile(`\\(.)`)
	plain   = regexp.MustCompile(`^[\pL\d_ -]+$`)
)

func quote(text string) string {
	return `"` + special.ReplaceAllString(strings.Join(strings.FieldsFunc(text, unicode.IsControl), " "), `\$0`) + `"`
}

func quoteUnlessPlain(text string) string {
	if plain.MatchString(text) {
		return text
	}
	return quote(text)
}

func unquote(text string) string {
	if text = strings.TrimSpace(text); len(text) > 1 && text[0] == '"' && text[len(text)-1] == '"' {
		return escaped.ReplaceAllString(text[1:len(text)-1], "$1")
	}
	return text
}

// Zone returns the time zone that the policy names, if any.
func (l Ladder) Zone() string {
	if m := zonePattern.FindStringSubmatch(l.head); m != nil {
		return strings.Trim(m[1], `"'`)
	}
	return ""
}

// SetZone takes the name of an IANA zone.
func (l *Ladder) SetZone(name string) {
	if at := zonePattern.FindStringSubmatchIndex(l.head); at != nil {
		l.head = l.head[:at[2]] + name + l.head[at[3]:]
	} else {
		l.head = strings.TrimLeft(strings.TrimSuffix(l.head, "\n")+"\n", "\n") + "ZONE " + name + "\n"
	}
}
