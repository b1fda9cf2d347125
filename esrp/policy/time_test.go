package policy_test

import (
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
)

// timeCases have the first instant of a stretch in which a condition holds, and the first after it, in New York.
var timeCases = []struct{ text, from, until string }{
	{"TimeOfDay < 0900", "2031-01-06T00:00:00-05:00", "2031-01-06T09:00:00-05:00"},
	{"TimeOfDay < 0900 OR TimeOfDay >=1700", "2031-01-06T17:00:00-05:00", "2031-01-07T09:00:00-05:00"},
	{"TimeOfDay >= 9am AND TimeOfDay <= 2359", "2031-01-06T09:00:00-05:00", "2031-01-07T00:00:00-05:00"},
	{"TimeOfDay > 12:30", "2031-01-06T12:31:00-05:00", "2031-01-07T00:00:00-05:00"},
	{"TimeOfDay BETWEEN 10 PM AND 0600", "2031-01-06T22:00:00-05:00", "2031-01-07T06:00:00-05:00"},
	{`(timestart="000001") and (timeend="090000") and (byweekday="MO,TU,WE,TH,FR")`, "2031-01-06T00:00:01-05:00", "2031-01-06T09:00:00-05:00"},
	{"DayOfWeek = Fri-Mon", "2031-01-03T00:00:00-05:00", "2031-01-07T00:00:00-05:00"},
	{"DayOfWeek IN (Sat, Sunday)", "2031-01-04T00:00:00-05:00", "2031-01-06T00:00:00-05:00"},
	{"Month = Nov - Feb", "2031-11-01T00:00:00-04:00", "2032-03-01T00:00:00-05:00"},
	{"Date BETWEEN Dec 24 AND 01-01", "2055-12-24T00:00:00-05:00", "2056-01-02T00:00:00-05:00"},
	{"Date = Feb 29", "2056-02-29T00:00:00-05:00", "2056-03-01T00:00:00-05:00"},
	{"Date > 2038-01-18 AND Date <= 2038-01-19", "2038-01-19T00:00:00-05:00", "2038-01-20T00:00:00-05:00"},

	// A window across midnight belongs to the day on which it starts.
	{`During("Sat-Sun 22:00-06:00")`, "2031-01-04T22:00:00-05:00", "2031-01-05T06:00:00-05:00"},
	{`During("Sat-Sun 22:00-06:00")`, "2031-01-05T22:00:00-05:00", "2031-01-06T06:00:00-05:00"},

	// The clocks go forward: the night is an hour short, and a window that starts in the gap starts at its end.
	{`During("22:00-06:00")`, "2031-03-08T22:00:00-05:00", "2031-03-09T06:00:00-04:00"},
	{`During("02:30-04:00")`, "2031-03-09T03:00:00-04:00", "2031-03-09T04:00:00-04:00"},
	// The clocks go back: the night is an hour long, and a window in the repeated hour comes twice.
	{`During("22:00-06:00")`, "2056-11-04T22:00:00-04:00", "2056-11-05T06:00:00-05:00"},
	{`During("01:15-01:45")`, "2056-11-05T01:15:00-04:00", "2056-11-05T01:45:00-04:00"},
	{`During("01:15-01:45")`, "2056-11-05T01:15:00-05:00", "2056-11-05T01:45:00-05:00"},
}

func TestWindowsIncludeTheirStartAndExcludeTheirEnd(t *testing.T) {
	defer func(was *time.Location) { time.Local = was }(time.Local)
	for _, host := range []string{"UTC", "Pacific/Kiritimati", "Asia/Kathmandu", "Australia/Lord_Howe"} {
		var err error
		if time.Local, err = time.LoadLocation(host); err != nil {
			t.Fatal(err)
		}
		for _, c := range timeCases {
			written := read(t, "ZONE america/new_york\nIF "+c.text+" THEN ROUTE Yes\nROUTE No")
			from, _ := time.Parse(time.RFC3339, c.from)
			until, _ := time.Parse(time.RFC3339, c.until)
			for _, p := range []*policy.Plan{written, read(t, written.Text()), throughI3(t, written, from.AddDate(0, 0, -9), until.AddDate(0, 0, 9))} {
				for now, want := range map[time.Time]string{from.Add(-time.Second): "No", from: "Yes", until.Add(-time.Second): "Yes", until: "No"} {
					if got := p.Decide(policy.Call{}, world(t, p, now.Local())).Target; !strings.Contains(got, want) {
						t.Errorf("on a host in %s, %s at %s: got %s, want %s", host, c.text, now.Format(time.RFC3339), got, want)
					}
				}
			}
		}
	}
}

// STA-003 §2.7 asks for thirty years. The offsets here are worked out from the law, not from a zone database.
func TestAfterHoursIsRightEveryDayThrough2056(t *testing.T) {
	p := read(t, "ZONE America/New_York\nIF TimeOfDay < 0900 OR DayOfWeek = Sun THEN ROUTE Closed\nROUTE Open")
	sunday := func(year int, month time.Month, nth int) time.Time {
		first := time.Date(year, month, 1, 0, 0, 0, 0, time.UTC)
		return first.AddDate(0, 0, (7-int(first.Weekday()))%7+7*(nth-1))
	}
	w := world(t, p, monday)
	for day := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC); day.Year() <= 2056; day = day.AddDate(0, 0, 1) {
		nine, open := day.Add(14*time.Hour), "Open"
		if !day.Before(sunday(day.Year(), time.March, 2)) && day.Before(sunday(day.Year(), time.November, 1)) {
			nine = day.Add(13 * time.Hour)
		}
		if day.Weekday() == time.Sunday {
			open = "Closed"
		}
		for now, want := range map[time.Time]string{nine.Add(-time.Second): "Closed", nine: open} {
			if w.Now = now; p.Decide(policy.Call{}, w).Target != want {
				t.Fatalf("at %s it is not %s", now, want)
			}
		}
	}
}
