package trace

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// A durationReader reads the cells of one column of durations.
type durationReader struct {
	durationFormat

	notes []string
}

// surveyDurations settles the format of a role's column. The unit is 0 unless
// the user gave one.
func surveyDurations(rows *rawRows, r role, unit time.Duration) (*durationReader, error) {
	reader, c := &durationReader{}, rows.columns[r]
	if c == nil {
		return reader, nil
	}
	unit = cmp.Or(unit, headerUnit(c.header))
	header := words(c.header)
	reader.hoursMinutes = (slices.Contains(header, "hh") || slices.Contains(header, "h")) &&
		slices.Contains(header, "mm") && !slices.Contains(header, "ss")
	reader.unit = cmp.Or(unit, time.Second)
	reader.decimalMark = surveyMark(c, reader.unit)
	if unit != 0 {
		return reader, nil
	}
	inDays, err := surveyDayFractions(rows, c, reader.decimalMark)
	if inDays {
		reader.unit = oneDay
		reader.notes = []string{fmt.Sprintf("numbers in %q are read as a spreadsheet's fractions of a day (--duration-unit changes that)", c.header)}
	}
	return reader, err
}

// surveyMark decides what the likes of "1,234" and "1.234" mean in a column.
func surveyMark(c *column, unit time.Duration) decimalMark {
	var points, commas, whole, doubtfulPoints, doubtfulCommas int
	for i := range c.ends {
		cell := c.cell(i)
		if cell == "0" || !isBareNumber(cell) {
			continue
		}
		mark, ambiguous := markOf(cell)
		// As thousands, "137.250" seconds would outlast the day.
		if ambiguous && time.Duration(atoi(cell[:len(cell)-4])) > maxDuration/1000/unit {
			mark, ambiguous = decimalMark(cell[len(cell)-4]), false
		}
		switch {
		case ambiguous && strings.Contains(cell, "."):
			doubtfulPoints++
		case ambiguous:
			doubtfulCommas++
		case mark == decimalPoint:
			points++
		case mark == decimalComma:
			commas++
		default:
			whole++
		}
	}
	switch {
	case points > commas:
		return decimalPoint
	case commas > points:
		return decimalComma
	case doubtfulPoints == 0 && whole > doubtfulCommas: // Whole numbers, the few large ones grouped.
		return decimalPoint
	case doubtfulCommas == 0 && whole == 0 && unit >= time.Second: // Three decimals throughout.
		return decimalPoint
	}
	return unknownMark
}

// surveyDayFractions reports whether a column's numbers are times that lost
// their format in a spreadsheet, so that 0:02:17 became 0.001585648.
func surveyDayFractions(rows *rawRows, c *column, mark decimalMark) (bool, error) {
	// Six decimals of a day are exact to 0.05 s.
	const tolerance = 0.05
	var numbers, fractions, wholeSeconds int
	var long witness
	for i := range c.ends {
		cell := c.cell(i)
		if !isBareNumber(cell) {
			continue
		}
		n, err := parseNumber(cell, mark)
		if err != nil || n == 0 {
			continue
		}
		if numbers++; n >= 1 {
			continue
		}
		fractions++
		long.note(len(cell) > len("0.000"), witness{column: c, row: i, line: rows.line(i)})
		if seconds := n * oneDay.Seconds(); math.Abs(seconds-math.Round(seconds)) < tolerance {
			wholeSeconds++
		}
	}
	switch {
	case !long.seen() || 2*fractions <= numbers:
		return false, nil
	case wholeSeconds == fractions:
		return true, nil
	}
	return false, long.errorf("could be seconds or a spreadsheet's fraction of a day; give --duration-unit s or d")
}
