package trace

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Years outside this range are placeholders or mistakes. It also gives a
// two-digit year its century.
const (
	firstYear = 1970
	lastYear  = 2099
)

// An order is the order of a date's three parts.
type order int

const (
	mdy order = iota
	dmy
	ymd
	orderCount
)

var orderNames = [orderCount]string{"mdy", "dmy", "ymd"}

// An orderSet has a bit for each order.
type orderSet uint8

const anyOrder orderSet = 1<<orderCount - 1

func (o order) set() orderSet       { return 1 << o }
func (s orderSet) has(o order) bool { return s&o.set() != 0 }

func (s orderSet) String() string {
	var names []string
	for o := range orderCount {
		if s.has(o) {
			names = append(names, orderNames[o])
		}
	}
	return strings.Join(names, " or ")
}

func parseOrder(name string) (orderSet, error) {
	if name == "" {
		return anyOrder, nil
	}
	o := order(slices.Index(orderNames[:], strings.ToLower(name)))
	if o < 0 {
		return 0, fmt.Errorf("--date-order %q is not mdy, dmy or ymd", name)
	}
	return o.set(), nil
}

// A day is a day of the calendar, as YYYYMMDD. Zero is no day.
type day int

// makeDay returns the day that the digits spell, or 0.
func makeDay(year string, month int, dayOfMonth string) day {
	if len(year) != 2 && len(year) != 4 || len(dayOfMonth) > 2 {
		return 0
	}
	y, d := atoi(year), atoi(dayOfMonth)
	if len(year) == 2 {
		if y += 1900; y < firstYear {
			y += 100
		}
	}
	if y < firstYear || y > lastYear || month < 1 || month > 12 || d < 1 {
		return 0
	}
	if d > 28 && time.Date(y, time.Month(month), d, 0, 0, 0, 0, time.UTC).Day() != d {
		return 0
	}
	return day(y*10000 + month*100 + d)
}

func dayOf(t time.Time) day {
	y, m, d := t.Date()
	return day(y*10000 + int(m)*100 + d)
}

func (d day) ofMonth() int { return int(d % 100) }

func (d day) midnight() time.Time {
	return time.Date(int(d/10000), time.Month(d/100%100), d.ofMonth(), 0, 0, 0, 0, time.UTC)
}

// A date is the day that some text means in each order.
type date [orderCount]day

// certain is a date whose spelling leaves no doubt, whatever the order.
func certain(d day) date { return date{d, d, d} }

// orders returns the orders in which the date exists.
func (d date) orders() orderSet {
	var s orderSet
	for o := range orderCount {
		if d[o] != 0 {
			s |= o.set()
		}
	}
	return s
}

// in returns the day that the date means in the given orders: 0 if it exists
// in none, and not ok if they disagree.
func (d date) in(orders orderSet) (found day, ok bool) {
	for o := range orderCount {
		if !orders.has(o) || d[o] == 0 {
			continue
		}
		if found != 0 && found != d[o] {
			return 0, false
		}
		found = d[o]
	}
	return found, true
}

// parseDate returns the zero date if text is not one.
func parseDate(text string) date {
	var numbers [3]string
	count, month := 0, 0
	for rest := text; rest != ""; {
		var token string
		switch b := rest[0]; {
		case isDigit(b) && count < len(numbers):
			numbers[count], rest = cutWhile(rest, isDigit)
			count++
		case isLetter(b):
			token, rest = cutWhile(rest, isLetter)
			token = strings.ToLower(token)
			if m := monthNumber(token); m != 0 && month == 0 {
				month = m
			} else if !isFiller(token) {
				return date{}
			}
		case strings.IndexByte(" /-.,@_", b) >= 0:
			rest = rest[1:]
		default:
			return date{}
		}
	}
	a, b, c := numbers[0], numbers[1], numbers[2]
	switch {
	case month != 0 && count == 2 && len(a) == 4:
		return certain(makeDay(a, month, b))
	case month != 0 && count == 2:
		return certain(makeDay(b, month, a))
	case month == 0 && count == 3:
		return numericDate(a, b, c, strings.Contains(text, "."))
	case month == 0 && count == 1:
		return compactDate(a)
	}
	return date{}
}

func numericDate(a, b, c string, dotted bool) date {
	if len(b) > 2 {
		return date{}
	}
	if len(a) > 2 {
		return certain(makeDay(a, atoi(b), c))
	}
	d := date{mdy: makeDay(c, atoi(a), b), dmy: makeDay(c, atoi(b), a), ymd: makeDay(a, atoi(b), c)}
	if dotted {
		d[ymd] = 0 // Those who write 26.09.20 put the year last.
	}
	return d
}

func compactDate(digits string) date {
	switch len(digits) {
	case len("YYMMDD"):
		return numericDate(digits[:2], digits[2:4], digits[4:], false)
	case len("YYYYMMDD"):
		if d := makeDay(digits[:4], atoi(digits[4:6]), digits[6:]); d != 0 {
			return certain(d)
		}
		return numericDate(digits[:2], digits[2:4], digits[4:], false)
	}
	return date{}
}

var (
	monthNames   = strings.Fields("january february march april may june july august september october november december")
	weekdayNames = strings.Fields("monday tuesday wednesday thursday friday saturday sunday")
)

// indexAbbreviated finds the name that word, of three letters or more, begins.
func indexAbbreviated(names []string, word string) int {
	return slices.IndexFunc(names, func(name string) bool { return len(word) >= 3 && strings.HasPrefix(name, word) })
}

func monthNumber(word string) int { return indexAbbreviated(monthNames, word) + 1 }

// isFiller reports whether a word may stand in a date and add nothing to it.
func isFiller(word string) bool {
	switch word {
	case "t", "at", "of", "st", "nd", "rd", "th":
		return true
	}
	return indexAbbreviated(weekdayNames, word) >= 0
}
