package trace

import "strings"

// The parsers scan by hand because time.Parse needs the layout beforehand, and
// regular expressions would cost seconds on a million rows.

func isDigit(b byte) bool  { return '0' <= b && b <= '9' }
func isLetter(b byte) bool { return 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' }

// cutWhile cuts s after its leading bytes that match.
func cutWhile(s string, match func(byte) bool) (lead, rest string) {
	i := 0
	for i < len(s) && match(s[i]) {
		i++
	}
	return s[:i], s[i:]
}

func isDigits(s string) bool {
	digits, rest := cutWhile(s, isDigit)
	return digits != "" && rest == ""
}

// atoi converts a run of digits short enough to fit.
func atoi(digits string) int {
	n := 0
	for i := range len(digits) {
		n = n*10 + int(digits[i]-'0')
	}
	return n
}

// cutFraction cuts a leading ".25" or ",25" from s, as billionths.
func cutFraction(s string) (billionths int, rest string) {
	if len(s) < 2 || s[0] != '.' && s[0] != ',' || !isDigit(s[1]) {
		return 0, s
	}
	digits, rest := cutWhile(s[1:], isDigit)
	digits = digits[:min(len(digits), 9)]
	billionths = atoi(digits)
	for range 9 - len(digits) {
		billionths *= 10
	}
	return billionths, rest
}

// cutWord cuts word, in any case and after any spaces, from the start of s.
func cutWord(s, word string) (rest string, ok bool) {
	rest = strings.TrimLeft(s, " ")
	n := len(word)
	if len(rest) < n || !strings.EqualFold(rest[:n], word) || len(rest) > n && isLetter(rest[n]) {
		return s, false
	}
	return rest[n:], true
}
