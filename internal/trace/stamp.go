package trace

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/table"
)

var errNotStamp = fmt.Errorf("is not a date and time from %d to %d", firstYear, lastYear)

// A stamp is a date and time as written, before order and zone are settled.
type stamp struct {
	date     date
	clock    clock
	hasClock bool
	isSerial bool // it was a spreadsheet's serial date
}

// parseStamp reads a date, with or without a time of day.
func parseStamp(text string, epoch table.Epoch) (stamp, bool) {
	if s, ok := parseNumericStamp(text, epoch); ok {
		return s, true
	}
	if !strings.Contains(text, ":") {
		if d := parseDate(text); d.orders() != 0 {
			return stamp{date: d}, true
		}
		last := strings.LastIndexAny(text, " T_") + 1
		if len(text) == len("YYYYMMDDHHMMSS") && isDigits(text) {
			last = len("YYYYMMDD")
		}
		text = text[:last] + " " + withColons(text[last:])
	}
	start := strings.IndexByte(text, ':')
	if start < 0 {
		return stamp{}, false
	}
	for start > 0 && isDigit(text[start-1]) {
		start--
	}
	c, after, ok := cutClock(text[start:])
	if !ok {
		return stamp{}, false
	}
	// Some or all of the date may follow: "Sat Sep 26 20:37:41 2020".
	d := parseDate(text[:start] + after)
	return stamp{date: d, clock: c, hasClock: true}, d.orders() != 0
}

// parseNumericStamp tells serial dates, Unix seconds and Unix milliseconds
// apart by their number of digits.
func parseNumericStamp(text string, epoch table.Epoch) (stamp, bool) {
	whole, rest := cutWhile(text, isDigit)
	billionths, rest := cutFraction(rest)
	if rest != "" {
		return stamp{}, false
	}
	number, err := strconv.ParseInt(whole, 10, 64)
	if err != nil {
		return stamp{}, false
	}
	var t time.Time
	s := stamp{hasClock: true, clock: clock{zoned: true}}
	switch len(whole) {
	case 5:
		t = epoch.Time(float64(number) + float64(billionths)/1e9)
		// Spreadsheets often print five to eight decimals, which blurs the second.
		if decimals := len(text) - len(whole) - 1; decimals < 9 {
			t = t.Round(time.Second)
		}
		s = stamp{hasClock: billionths != 0, isSerial: true}
	case 9, 10:
		t = time.Unix(number, int64(billionths)).UTC()
	case 13:
		t = time.UnixMilli(number).UTC()
	default:
		return stamp{}, false
	}
	d := dayOf(t)
	s.date, s.clock.sinceMidnight = certain(d), t.Sub(d.midnight())
	return s, firstYear <= t.Year() && t.Year() <= lastYear
}

var (
	errAmbiguousDate = errors.New("could be more than one date")
	errSkippedTime   = errors.New("is a time that the clocks skip")
)

// instant places the stamp in time. If the clocks show it twice, as they do on
// the night they go back, it returns the first and reports that.
func (s stamp) instant(orders orderSet, zone *time.Location) (t time.Time, twice bool, err error) {
	d, ok := s.date.in(orders)
	switch {
	case !ok:
		return time.Time{}, false, errAmbiguousDate
	case d == 0:
		return time.Time{}, false, fmt.Errorf("is not a date in the order %s", orders)
	}
	wall := d.midnight().Add(s.clock.sinceMidnight)
	if s.clock.zoned || zone == time.UTC {
		return wall.Add(-s.clock.offset).In(zone), false, nil
	}

	// time.Date would pick silently, so try the offsets of the days around.
	offsetAt := func(t time.Time) time.Duration {
		_, seconds := t.In(zone).Zone()
		return time.Duration(seconds) * time.Second
	}
	before, after := offsetAt(wall.Add(-oneDay)), offsetAt(wall.Add(oneDay))
	fitsBefore := before == after || offsetAt(wall.Add(-before)) == before
	fitsAfter := before != after && offsetAt(wall.Add(-after)) == after
	switch {
	case fitsBefore:
		return wall.Add(-before).In(zone), fitsAfter, nil
	case fitsAfter:
		return wall.Add(-after).In(zone), false, nil
	}
	return time.Time{}, false, fmt.Errorf("%w in %s", errSkippedTime, zone)
}
