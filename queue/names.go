package queue

import (
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Key returns the form in which names of queues, positions and skills are
// compared: without regard to case, outer spaces or how an accent was typed.
func Key(name string) string {
	name = strings.TrimSpace(name)
	if !strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(name)
	}
	// Fold alone swaps the two cases of Cherokee instead of merging them.
	return norm.NFC.String(strings.ToLower(cases.Fold().String(norm.NFD.String(name))))
}

// ValidateName returns [ErrInvalid], naming the field, unless the name is 1 to 255 bytes of text on one line.
func ValidateName(field, name string) error { return checkName(field, name) }

func checkName(field, name string) error {
	if strings.TrimSpace(name) == "" {
		return CodeInvalid.errorf("%s is empty", field)
	}
	return checkText(field, name, maxNameBytes)
}

// checkText admits only what can be shown on one line and cannot steer a terminal.
func checkText(field, text string, limit int) error {
	if len(text) > limit {
		return CodeInvalid.errorf("%s is %d bytes long; the limit is %d", field, len(text), limit)
	}
	if !utf8.ValidString(text) {
		return CodeInvalid.errorf("%s is not valid UTF-8", field)
	}
	for i, r := range text {
		if unicode.IsControl(r) || r >= utf8.RuneSelf && unicode.In(r, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			return CodeInvalid.errorf("%s has the control character %U at byte %d", field, r, i+1)
		}
	}
	return nil
}

func checkURI(field, uri string) error {
	if err := checkText(field, uri, maxURIBytes); err != nil || uri == "" {
		return err
	}
	scheme, rest, _ := strings.Cut(strings.ToLower(uri), ":")
	if scheme != "sip" && scheme != "sips" || rest == "" || strings.ContainsAny(rest, ` <>"`) {
		return CodeInvalid.errorf("%s %q is not a SIP URI such as sip:name@example.org", field, uri)
	}
	return nil
}

func defaultURI(name, domain string) string {
	return "sip:" + strings.ReplaceAll(url.QueryEscape(name), "+", "%20") + "@" + domain
}

func checkSkills(skills []string) error {
	if len(skills) > maxSkills {
		return CodeInvalid.errorf("there are %d skills; the limit is %d", len(skills), maxSkills)
	}
	for _, s := range skills {
		if err := firstError(checkName("skill", s), checkText("skill", s, maxSkillSize)); err != nil {
			return err
		}
	}
	return nil
}

// skillSet is sorted, folded and free of repeats.
type skillSet []string

func newSkillSet(skills []string) skillSet {
	var set skillSet
	for _, s := range skills {
		set = append(set, Key(s))
	}
	slices.Sort(set)
	return slices.Compact(set)
}

func (s skillSet) covers(needed skillSet) bool {
	for _, skill := range needed {
		if _, ok := slices.BinarySearch(s, skill); !ok {
			return false
		}
	}
	return true
}

// nearest returns the name that a mistyped one most likely meant. A name that
// contains what was typed beats any that merely looks like it.
func nearest(typed string, names []string) string {
	typed = Key(typed)
	best, bestScore := "", 0
	for _, name := range names {
		key := Key(name)
		score := len(key) - 4*maxNameBytes
		if !strings.Contains(key, typed) {
			score = levenshtein.ComputeDistance(typed, key)
		}
		if best == "" || score < bestScore {
			best, bestScore = name, score
		}
	}
	return best
}
