package plan

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/ng911-callq/callq/esrp/policy"
)

// shapes are those of the keys that are all or part of a telephone number.
var shapes = map[policy.Rung]struct {
	digits        int
	noun, example string
}{
	policy.RungNumber:   {10, "a ten-digit number", "215-555-0100"},
	policy.RungBlock:    {7, "an NPA-NXX-X", "215-555-0"},
	policy.RungExchange: {6, "an NPA-NXX", "215-555"},
	policy.RungArea:     {3, "an area code", "215"},
}

// What a spreadsheet makes of a whole number.
var (
	withDecimals = regexp.MustCompile(`^(\d+|\d{1,3}(?:[,.' ]\d{3}){2,})[.,]00?$`)
	scientific   = regexp.MustCompile(`^(\d)[.,]?(\d*)[eE]\+(\d\d?)$`)
)

func isDigit(r rune) bool { return '0' <= r && r <= '9' }

func isNumeric(text string) bool { return text != "" && strings.TrimFunc(text, isDigit) == "" }

// parseKey gives the key of a default row the form that [policy.Default] asks for.
func parseKey(rung policy.Rung, text string) (string, *problem) {
	if text == "" {
		return "", problemf("fill it in, or remove the row", "the row has no %s", rung)
	}
	text, p := inFull(text)
	if p != nil {
		return "", p
	}
	if rung == policy.RungESN {
		return unpad(text), nil
	}
	shape, ok := shapes[rung]
	if !ok {
		return text, nil
	}
	bare := strings.TrimPrefix(wholeNumber(text), "tel:")
	if rung != policy.RungNumber {
		bare = strings.TrimRight(bare, "xX*") // 215-555-XXXX
	}
	digits := strings.TrimPrefix(keep(bare, isDigit), "1")
	if len(digits) != shape.digits || digits[0] < '2' || strings.ContainsFunc(bare, isForeign) {
		return "", problemf("write it as "+shape.example, "%.80q is not %s", text, shape.noun)
	}
	return digits, nil
}

// isForeign reports whether r has no place in a telephone number.
func isForeign(r rune) bool {
	return !isDigit(r) && !strings.ContainsRune(" ()+.,/'’−", r) && !unicode.Is(unicode.Pd, r)
}

// inFull undoes scientific notation, unless that has dropped digits.
func inFull(text string) (string, *problem) {
	if !strings.Contains(text, "E+") && !strings.Contains(text, "e+") {
		return text, nil
	}
	parts := scientific.FindStringSubmatch(text)
	if parts == nil {
		return text, nil
	}
	digits := parts[1] + parts[2]
	exponent, _ := strconv.Atoi(parts[3]) // The pattern admits only digits.
	if len(digits) <= exponent {
		return "", problemf("format the column as text or as a number with no decimals, and export it again from the original",
			"%s has lost digits: a spreadsheet has rounded it", text)
	}
	if strings.Trim(digits[exponent+1:], "0") != "" {
		return text, nil
	}
	return digits[:exponent+1], nil
}

// wholeNumber drops the ".0" that a number gains by passing through a float.
func wholeNumber(text string) string {
	if strings.HasSuffix(text, "0") && strings.ContainsAny(text, ".,") {
		return withDecimals.ReplaceAllString(text, "$1")
	}
	return text
}

// unpad gives one form to 007, 7 and 7.0, and leaves alone what is no number.
func unpad(text string) string {
	digits := wholeNumber(strings.TrimPrefix(text, "'"))
	if !isNumeric(digits) {
		return text
	}
	return cmp.Or(strings.TrimLeft(digits, "0"), "0")
}
