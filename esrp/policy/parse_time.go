package policy

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	clockPattern = regexp.MustCompile(`^(\d{1,2}?)(?:[:.h]?(\d\d)(?::?(\d\d))?)?\s*(?:([ap])\.?m\.?)?$`)
	rangeDash    = regexp.MustCompile(`(?i)\s*(?:-|–|—|\bto\b|\bthrough\b)\s*`)
)

// parseClock reads 0900, 09:00, 9am or 090000. The unit is what its last digit counts, in seconds.
func parseClock(text string) (second, unit int, err error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if fixed, ok := map[string]int{"noon": day / 2, "midnight": 0}[text]; ok {
		return fixed, 60, nil
	}
	err = mistakef("write 0900, 09:00 or 9am", "%.40q is no time of day", text)
	m := clockPattern.FindStringSubmatch(text)
	if m == nil || m[2] == "" && m[4] == "" {
		return 0, 0, err
	}
	hour, _ := strconv.Atoi(m[1])
	minute, _ := strconv.Atoi(m[2])
	second, _ = strconv.Atoi(m[3])
	if m[4] != "" && (hour < 1 || hour > 12) || minute > 59 || second > 59 {
		return 0, 0, err
	}
	if m[4] != "" {
		hour = hour%12 + 12*strings.Count(m[4], "p")
	}
	if second += hour*3600 + minute*60; second > day {
		return 0, 0, err
	}
	if m[3] != "" {
		return second, 1, nil
	}
	return second, 60, nil
}

// parseSpan reads two times of day.
func parseSpan(from, to string) (window, error) {
	start, _, err := parseClock(from)
	if err != nil {
		return window{}, err
	}
	end, _, err := parseClock(to)
	if end == 0 {
		end = day
	}
	if err == nil && start%day == end {
		err = mistakef("for the whole day write 00:00 and 24:00", "the window starts and ends at %s", clockText(start))
	}
	return window{everyDay, start % day, end}, err
}

// parseWindow reads "Mon-Fri 09:00-17:00", or either half of that.
func parseWindow(text string) (w window, err error) {
	days, clocks := text, ""
	if i := strings.IndexAny(text, "0123456789"); i >= 0 {
		days, clocks = text[:i], text[i:]
	}
	w = window{everyDay, 0, day}
	if span := rangeDash.Split(clocks, -1); len(span) == 2 {
		w, err = parseSpan(span[0], span[1])
	} else if clocks != "" || strings.TrimSpace(days) == "" {
		err = mistakef(`write days and times, such as "Mon-Fri 09:00-17:00"`, "%.60q is no window of time", text)
	}
	if err == nil && strings.TrimSpace(days) != "" {
		w.days, err = parseWeekdays(days)
	}
	return w, err
}

func parseWeekdays(text string) (cycle, error) {
	switch squash(text) {
	case "weekdays":
		text = "Mon-Fri"
	case "weekend", "weekends":
		text = "Sat-Sun"
	case "daily", "everyday":
		return everyDay, nil
	}
	return parseCycle(text, weekdayNames, "day of the week", "write Mon, Sat-Sun or \"Mon,Wed\"")
}

func parseMonths(text string) (cycle, error) {
	return parseCycle(text, monthNames, "month", "write Jun, Nov-Mar or \"Jun,Aug\"")
}

// parseCycle reads a list of names and ranges. A range may wrap, as Fri-Mon does.
func parseCycle(text string, names []string, what, fix string) (set cycle, err error) {
	index := func(word string) int {
		if n, err := strconv.Atoi(word); err == nil && len(names) == len(monthNames) && n <= len(names) {
			return n - 1
		}
		starts := func(name string) bool {
			return len(word) >= 2 && len(word) <= len(name) && strings.EqualFold(name[:len(word)], word)
		}
		if i := slices.IndexFunc(names, starts); !slices.ContainsFunc(names[i+1:], starts) {
			return i
		}
		return -1
	}
	for _, item := range strings.Fields(strings.ReplaceAll(rangeDash.ReplaceAllString(text, "-"), ",", " ")) {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, last := index(from), index(to)
		if first < 0 || last < 0 {
			return 0, mistakef(fix, "%.40q is no %s", item, what)
		}
		for set |= 1 << last; first != last; first = (first + 1) % len(names) {
			set |= 1 << first
		}
	}
	if set == 0 {
		return 0, mistakef(fix, "no %s is given", what)
	}
	return set, nil
}

// parseDate returns YYYYMMDD, or MMDD for a date with no year.
func parseDate(text string) (int, error) {
	text = strings.Join(strings.Fields(strings.ReplaceAll(text, ",", " ")), " ")
	for _, layout := range []string{
		"2006-1-2", "2006/1/2", "20060102", "Jan 2 2006", "January 2 2006", "2 Jan 2006", "2 January 2006",
		"01-02", "Jan 2", "January 2", "2 Jan", "2 January",
	} {
		if t, err := time.Parse(layout, text); err == nil {
			return wallTimeOf(t).date, nil
		}
	}
	return 0, mistakef("write 2031-07-04, or 07-04 or Jul 4 for every year", "%.40q is no date, or could be read in two ways", text)
}

// parseInstant reads RFC 3339, and the offset with no minutes that some i3 equipment writes.
func parseInstant(text string) (time.Time, error) {
	const farthestWest, farthestEast = -12 * 3600, 14 * 3600
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z07"} {
		t, err := time.Parse(layout, text)
		if _, offset := t.Zone(); err == nil && offset >= farthestWest && offset <= farthestEast {
			return t.Truncate(time.Second), nil
		}
	}
	return time.Time{}, mistakef("write it as 2031-04-09T21:15:07-05:00", "%.60q is no timestamp", text)
}

// parseZone takes no zone from the host, so that rules mean the same on every one.
func parseZone(name string) (*time.Location, error) {
	const fix = "use an IANA name, such as America/New_York, which follows daylight saving"
	if !strings.Contains(name, "/") && !strings.EqualFold(name, "UTC") {
		return nil, mistakef(fix, "%.60q is no time zone", name)
	}
	// Names match in any case, and the database's are nearly all in title case.
	titled := zoneWord.ReplaceAllStringFunc(strings.ToLower(name), func(w string) string { return strings.ToUpper(w[:1]) + w[1:] })
	for _, spelling := range []string{name, titled, strings.ToUpper(name), strings.Replace(titled, "Us/", "US/", 1)} {
		if zone, err := time.LoadLocation(strings.ReplaceAll(spelling, " ", "_")); err == nil {
			return zone, nil
		}
	}
	return nil, mistakef(fix, "%.60q is no time zone", name)
}

var zoneWord = regexp.MustCompile(`[a-z]+`)
