package trace

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// maxDuration is the longest call or wait. More is a stuck line or a wrong unit.
const maxDuration = oneDay

var (
	errNotDuration = errors.New("is not a duration")
	errNegative    = errors.New("is negative")
	errTooLong     = errors.New("is longer than 24 hours (--duration-unit sets the unit of bare numbers)")
)

var units = map[string]time.Duration{
	"ms": time.Millisecond, "msec": time.Millisecond, "msecs": time.Millisecond, "millis": time.Millisecond,
	"millisecond": time.Millisecond, "milliseconds": time.Millisecond,
	"s": time.Second, "sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
	"m": time.Minute, "min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hrs": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"d": oneDay, "day": oneDay, "days": oneDay,
}

// A durationFormat is what a cell leaves unsaid about its duration.
type durationFormat struct {
	unit         time.Duration // of a bare number
	decimalMark  decimalMark
	hoursMinutes bool // 2:17 is H:MM, not M:SS
}

func (f durationFormat) parse(cell string) (time.Duration, error) {
	cell, negative := strings.CutPrefix(cell, "-")
	nanos, err := f.nanoseconds(cell)
	switch {
	case err != nil:
		return 0, err
	case negative && nanos > 0:
		return 0, errNegative
	case nanos > float64(maxDuration):
		return 0, errTooLong
	}
	return time.Duration(math.Round(nanos)), nil
}

// nanoseconds works in floating point, so that no cell can overflow it.
func (f durationFormat) nanoseconds(cell string) (float64, error) {
	if strings.Contains(cell, ":") {
		// pandas writes "0 days 00:02:17".
		return parseElapsed(strings.TrimPrefix(cell, "0 days "), f.hoursMinutes)
	}
	if !isBareNumber(cell) {
		return parseSpelled(cell)
	}
	n, err := parseNumber(cell, f.decimalMark)
	if f.unit == oneDay {
		// A fraction of a day is rarely printed exactly.
		return math.Round(n*oneDay.Seconds()) * float64(time.Second), err
	}
	return n * float64(f.unit), err
}

// parseElapsed reads H:MM:SS or M:SS, either with a fraction.
func parseElapsed(cell string, hoursMinutes bool) (float64, error) {
	digits, rest := cutWhile(cell, isDigit)
	total, err := strconv.ParseFloat(digits, 64)
	second, rest, ok := cutSixtieths(rest)
	if err != nil || !ok {
		return 0, errNotDuration
	}
	total = total*60 + float64(second)
	third, rest, ok := cutSixtieths(rest)
	if ok || hoursMinutes {
		total = total*60 + float64(third)
	}
	billionths, rest := cutFraction(rest)
	if rest != "" {
		return 0, errNotDuration
	}
	return total*float64(time.Second) + float64(billionths), nil
}

// parseSpelled reads numbers with units, largest first: "2m17s",
// "2 min 17 sec" and ISO 8601's "PT2M17S".
func parseSpelled(cell string) (float64, error) {
	cell = strings.ToLower(cell)
	if period, ok := strings.CutPrefix(cell, "p"); ok {
		days, clock, _ := strings.Cut(period, "t")
		if days != "" && (!strings.HasSuffix(days, "d") || strings.Contains(days, "m")) {
			return 0, errNotDuration // Before the T, M is months.
		}
		cell = days + clock
	}
	total, previous := 0.0, time.Duration(math.MaxInt64)
	for {
		number, rest := cutWhile(cell, func(b byte) bool { return isDigit(b) || b == '.' || b == ',' })
		name, rest := cutWhile(strings.TrimLeft(rest, " "), isLetter)
		unit := units[name]
		if unit == 0 || unit >= previous {
			return 0, errNotDuration
		}
		mark := unknownMark
		if !strings.Contains(number, ",") {
			mark = decimalPoint
		}
		n, err := parseNumber(number, mark)
		if err != nil {
			return 0, err
		}
		total, previous = total+n*float64(unit), unit
		if cell = strings.TrimLeft(strings.TrimPrefix(rest, ". "), " ,"); cell == "" || cell == "." {
			return total, nil
		}
	}
}
