package table

import (
	"strings"
	"unicode"
)

// clean trims a cell, makes exotic spaces and full-width digits plain, and
// drops what is invisible, such as the byte-order mark where two files join.
func clean(cell string) string {
	for i := range len(cell) {
		if cell[i] < ' ' || cell[i] > '~' {
			cell = strings.Map(plain, cell)
			break
		}
	}
	cell = strings.TrimSpace(cell)
	// Exporters write ="007" to stop a spreadsheet from converting a value.
	if text, ok := strings.CutPrefix(cell, `="`); ok && strings.HasSuffix(text, `"`) {
		return strings.TrimSpace(text[:len(text)-1])
	}
	return cell
}

func plain(r rune) rune {
	switch {
	case unicode.IsSpace(r):
		return ' '
	case unicode.In(r, unicode.Cc, unicode.Cf):
		return -1
	case '！' <= r && r <= '～':
		return r - '！' + '!'
	}
	return r
}

// width counts the cells up to the last that is not empty.
func width(cells []string) int {
	n := len(cells)
	for n > 0 && cells[n-1] == "" {
		n--
	}
	return n
}
