package policy

import (
	"fmt"
	"strings"
	"time"
)

const day = 24 * 60 * 60

// wallTime is what a clock and a calendar on the wall say.
type wallTime struct {
	date    int // as the number YYYYMMDD
	weekday time.Weekday
	second  int // of the day
}

func wallTimeOf(t time.Time) wallTime {
	year, month, date := t.Date()
	hour, minute, second := t.Clock()
	return wallTime{year*10000 + int(month)*100 + date, t.Weekday(), hour*3600 + minute*60 + second}
}

// calendarTest is a condition on the wall time of a zone. It follows daylight saving: a
// time that is skipped never comes, and one that is repeated comes twice.
type calendarTest struct {
	zone *time.Location
	text string
	test func(wallTime) bool

	// Where its truth can change, besides at midnight: at these seconds of a day,
	// and around these dates, written YYYYMMDD, or MMDD for every year.
	seconds, dates []int
}

func (t *calendarTest) holds(s *scene) bool {
	if s.zone != t.zone {
		s.zone, s.wall = t.zone, wallTimeOf(s.world.Now.In(t.zone))
	}
	s.seen = observation{atom: t, left: float64(s.world.Now.Unix())}
	return t.test(s.wall)
}

func (t *calendarTest) String() string { return t.text }

func (t *calendarTest) explain(seen observation) string {
	return describeTime(time.Unix(int64(seen.left), 0).In(t.zone))
}

func describeTime(t time.Time) string { return "it is " + t.Format("Mon 2006-01-02 15:04:05 MST") }

// cycle is a set of weekdays, or of months counted from 0.
type cycle uint16

const everyDay cycle = 1<<7 - 1

func (c cycle) has(n int) bool { return c&(1<<n) != 0 }

func (c cycle) list(names []string, letters int) string {
	var list []string
	for i, name := range names {
		if c.has(i) {
			list = append(list, name[:letters])
		}
	}
	return strings.Join(list, ",")
}

var (
	weekdayNames = strings.Fields("Sunday Monday Tuesday Wednesday Thursday Friday Saturday")
	monthNames   = strings.Fields("January February March April May June July August September October November December")
)

// window is a span of time on some days of the week. It includes its start and excludes
// its end. One that runs across midnight belongs to the day on which it starts.
type window struct {
	days     cycle
	from, to int
}

func (w window) contains(t wallTime) bool {
	today, yesterday := w.days.has(int(t.weekday)), w.days.has(int(t.weekday+6)%7)
	if w.from < w.to {
		return today && w.from <= t.second && t.second < w.to
	}
	return today && t.second >= w.from || yesterday && t.second < w.to
}

func (w window) String() string {
	return w.days.list(weekdayNames, 3) + " " + clockText(w.from) + "-" + clockText(w.to)
}

func clockText(second int) string {
	if second%60 == 0 {
		return fmt.Sprintf("%02d:%02d", second/3600, second/60%60)
	}
	return fmt.Sprintf("%02d:%02d:%02d", second/3600, second/60%60, second%60)
}

func (w window) in(zone *time.Location) *calendarTest {
	t := &calendarTest{zone: zone, text: function("During", w.String()), test: w.contains, seconds: []int{w.from, w.to}}
	switch {
	case w.from == 0 && w.to == day:
		t.text = "DayOfWeek = " + quote(w.days.list(weekdayNames, 3))
	case w.days == everyDay:
		t.text = "TimeOfDay BETWEEN " + clockText(w.from) + " AND " + clockText(w.to)
	}
	return t
}

func monthTest(zone *time.Location, months cycle) *calendarTest {
	t := &calendarTest{
		zone: zone, text: "Month = " + quote(months.list(monthNames, 3)),
		test: func(t wallTime) bool { return months.has(t.date/100%100 - 1) },
	}
	for m := range 12 {
		if months.has(m) != months.has((m+11)%12) {
			t.dates = append(t.dates, (m+1)*100+1)
		}
	}
	return t
}

// yearly reports whether a date is written MMDD, and so comes every year.
func yearly(date int) bool { return date < 10000 }

func dateText(date int) string {
	if yearly(date) {
		return fmt.Sprintf("%02d-%02d", date/100, date%100)
	}
	return fmt.Sprintf("%04d-%02d-%02d", date/10000, date/100%100, date%100)
}

// dateTest includes both its dates. Yearly ones may run across New Year.
func dateTest(zone *time.Location, from, to int) *calendarTest {
	return &calendarTest{
		zone: zone, text: "Date BETWEEN " + dateText(from) + " AND " + dateText(to), dates: []int{from, to},
		test: func(t wallTime) bool {
			if yearly(from) {
				t.date %= 10000
			}
			if from <= to {
				return from <= t.date && t.date <= to
			}
			return t.date >= from || t.date <= to
		},
	}
}

// periodTest is i3's time condition: a window between two instants, read at the
// first one's offset from UTC all year round.
type periodTest struct {
	start, end time.Time
	window     window
}

func (t *periodTest) zone() *time.Location {
	_, offset := t.start.Zone()
	return time.FixedZone("", offset)
}

func (t *periodTest) holds(s *scene) bool {
	now := s.world.Now
	s.seen = observation{atom: t, left: float64(now.Unix())}
	_, offset := t.start.Zone()
	return !now.Before(t.start) && now.Before(t.end) && t.window.contains(wallTimeOf(now.UTC().Add(time.Duration(offset)*time.Second)))
}

func (t *periodTest) String() string {
	return function("Period", t.start.Format(time.RFC3339), t.end.Format(time.RFC3339), t.window.String())
}

func (t *periodTest) explain(seen observation) string {
	return describeTime(time.Unix(int64(seen.left), 0).In(t.zone()))
}

// onlyTime reports whether a condition reads the time and nothing else.
func onlyTime(c condition) bool {
	some, only := false, true
	eachAtom(c, func(a atom) {
		switch a.(type) {
		case *calendarTest, *periodTest:
			some = true
		default:
			only = false
		}
	})
	return some && only
}
