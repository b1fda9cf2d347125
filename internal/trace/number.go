package trace

import (
	"errors"
	"strconv"
	"strings"
)

// A decimalMark parts a number from its fraction. The other groups thousands.
type decimalMark byte

const (
	unknownMark  decimalMark = 0
	decimalPoint decimalMark = '.'
	decimalComma decimalMark = ','
)

var errAmbiguousNumber = errors.New("could have a decimal mark or a thousands separator; save the column without thousands separators")

// isBareNumber reports whether a cell has the makings of a number without a unit.
func isBareNumber(cell string) bool {
	return cell != "" && isDigit(cell[len(cell)-1]) && strings.Trim(cell, "0123456789.,' eE+-") == ""
}

// markOf returns the decimal mark that a number shows. It is ambiguous for the
// likes of "1,234", and unknown but not ambiguous for a number with no marks.
func markOf(number string) (mark decimalMark, ambiguous bool) {
	last := strings.LastIndexAny(number, ".,")
	if last < 0 {
		return unknownMark, false
	}
	mark = decimalMark(number[last])
	whole, fraction := number[:last], number[last+1:]
	if strings.IndexByte(whole, byte(mark)) >= 0 {
		return decimalPoint + decimalComma - mark, false // Only separators repeat.
	}
	if len(fraction) == 3 && isDigits(fraction) && len(whole) <= 3 && isDigits(whole) && whole[0] != '0' {
		return unknownMark, true
	}
	return mark, false
}

// parseNumber reads an unsigned number. The column's mark settles one that is
// ambiguous by itself.
func parseNumber(number string, columnMark decimalMark) (float64, error) {
	mark, ambiguous := markOf(number)
	if ambiguous {
		if mark = columnMark; mark == unknownMark {
			return 0, errAmbiguousNumber
		}
	}
	whole, fraction, hasFraction := number, "", false
	if mark != unknownMark {
		whole, fraction, hasFraction = strings.Cut(number, string(rune(mark)))
	}
	if i := strings.IndexAny(whole, ".,' "); i >= 0 {
		groups := strings.Split(whole, whole[i:i+1])
		for _, group := range groups[1:] {
			if len(group) != 3 || i == 0 || i > 3 {
				return 0, errNotDuration
			}
		}
		whole = strings.Join(groups, "")
	}
	if hasFraction {
		whole += "." + fraction
	}
	n, err := strconv.ParseFloat(whole, 64)
	if err != nil || n < 0 {
		return 0, errNotDuration
	}
	return n, nil
}
