package trace

import (
	"strconv"
	"strings"
	"time"
)

const oneDay = 24 * time.Hour

// A clock is a time of day, with the offset from UTC if one was written.
type clock struct {
	sinceMidnight time.Duration
	offset        time.Duration
	zoned         bool
}

// zoneNames are UTC's names and those of North America's main zones.
var zoneNames = []struct {
	name  string
	hours time.Duration
}{
	{"Z", 0}, {"UTC", 0}, {"GMT", 0},
	{"EDT", -4}, {"EST", -5}, {"CDT", -5}, {"CST", -6},
	{"MDT", -6}, {"MST", -7}, {"PDT", -7}, {"PST", -8},
}

// parseClock reads a cell that holds only a time of day.
func parseClock(cell string) (clock, bool) {
	if c, rest, ok := cutClock(cell); ok && rest == "" {
		return c, true
	}
	if c, rest, ok := cutClock(withColons(cell)); ok && rest == "" {
		return c, true
	}
	if cell != "0" && !strings.HasPrefix(cell, "0.") && !strings.HasPrefix(cell, "0,") && !strings.Contains(cell, "E-") {
		return clock{}, false
	}
	// A spreadsheet's fraction of a day.
	days, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	if err != nil || days < 0 || days >= 1 {
		return clock{}, false
	}
	return clock{sinceMidnight: time.Duration(days * float64(oneDay)).Round(time.Second)}, true
}

// withColons respells a leading HHMM, HHMMSS or HH.MM.SS.
func withColons(s string) string {
	switch digits, rest := cutWhile(s, isDigit); {
	case len(digits) == len("HHMM"):
		return digits[:2] + ":" + digits[2:] + rest
	case len(digits) == len("HHMMSS"):
		return digits[:2] + ":" + digits[2:4] + ":" + digits[4:] + rest
	case strings.Count(rest, ".") >= 2:
		return strings.Replace(s, ".", ":", 2)
	}
	return s
}

// cutClock cuts H:MM[:SS[.fff]] [AM|PM] [zone] from the start of s.
func cutClock(s string) (c clock, rest string, ok bool) {
	digits, rest := cutWhile(s, isDigit)
	if digits == "" || len(digits) > 2 {
		return clock{}, "", false
	}
	hour, second, nanos := atoi(digits), 0, 0
	minute, rest, ok := cutSixtieths(rest)
	if !ok {
		return clock{}, "", false
	}
	if second, rest, ok = cutSixtieths(rest); ok {
		nanos, rest = cutFraction(rest)
	}
	if rest != "" {
		if rest[0] == ':' || rest[0] == '.' {
			return clock{}, "", false
		}
		hour, rest = cutMeridiem(hour, rest)
		c.offset, c.zoned, rest = cutZone(rest)
	}
	c.sinceMidnight = time.Duration((hour*60+minute)*60+second)*time.Second + time.Duration(nanos)
	return c, rest, c.sinceMidnight <= oneDay
}

// cutSixtieths cuts ":MM" or ":SS" from the start of s.
func cutSixtieths(s string) (n int, rest string, ok bool) {
	if rest, ok = strings.CutPrefix(s, ":"); ok {
		var digits string
		if digits, rest = cutWhile(rest, isDigit); len(digits) == 2 && digits < "60" {
			return atoi(digits), rest, true
		}
	}
	return 0, s, false
}

// cutMeridiem applies a leading AM or PM. It leaves one that contradicts the hour.
func cutMeridiem(hour int, s string) (hour24 int, rest string) {
	for _, word := range []string{"am", "a.m.", "a. m."} {
		if rest, ok := cutWord(s, word); ok && hour <= 12 {
			return hour % 12, rest
		}
	}
	for _, word := range []string{"pm", "p.m.", "p. m."} {
		if rest, ok := cutWord(s, word); ok && hour > 0 && hour < 24 {
			return hour%12 + 12, rest
		}
	}
	return hour, s
}

// cutZone cuts a zone such as "Z", "PDT", "-07:00", "GMT+2" or "-0700 PDT".
func cutZone(s string) (offset time.Duration, zoned bool, rest string) {
	offset, zoned, rest = cutZoneName(s)
	if written, after, ok := cutOffset(rest); ok {
		_, _, after = cutZoneName(after)
		return written, true, after
	}
	return offset, zoned, rest
}

func cutZoneName(s string) (offset time.Duration, ok bool, rest string) {
	for _, zone := range zoneNames {
		if rest, ok := cutWord(s, zone.name); ok {
			return zone.hours * time.Hour, true, rest
		}
	}
	return 0, false, s
}

func cutOffset(s string) (offset time.Duration, rest string, ok bool) {
	s = strings.TrimLeft(s, " ")
	if s == "" || s[0] != '+' && s[0] != '-' {
		return 0, "", false
	}
	hours, rest := cutWhile(s[1:], isDigit)
	if len(hours) == len("HHMM") {
		hours, rest = hours[:2], ":"+hours[2:]+rest
	}
	minutes, rest, _ := cutSixtieths(rest)
	if hours == "" || len(hours) > 2 || atoi(hours) > 14 {
		return 0, "", false
	}
	offset = time.Duration(atoi(hours)*60+minutes) * time.Minute
	if s[0] == '-' {
		offset = -offset
	}
	return offset, rest, true
}
