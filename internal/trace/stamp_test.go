package trace

import (
	"flag"
	"os"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ng911-callq/callq/internal/table"
)

// TestMain fixes the seed of the property tests; -rapid.seed overrides it.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "911"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// readStamp returns the zero time if text is not one instant.
func readStamp(text string, orders orderSet, zone *time.Location) time.Time {
	s, ok := parseStamp(text, table.Epoch1900)
	if !ok {
		return time.Time{}
	}
	t, _, _ := s.instant(orders, zone)
	return t
}

var stampSpellings = map[string][]string{
	"2020-09-26T20:37:41Z": {
		"2020-09-26T20:37:41", "2020-09-26t20:37:41z", "2020-09-26T13:37:41-07:00", "2020-09-27 02:07:41 +0530",
		"2020-09-26 13:37:41 -0700 PDT", "2020-09-26 22:37:41 GMT+2", "2020/9/26 16:37:41 EDT", "2020-09-26 @ 20:37:41",
		"9/26/2020 20:37:41", "9/26/20 8:37:41 PM", "26/9/2020, 8:37:41p.m.", "26.09.20 20:37:41", "26.09.2020 20.37.41",
		"26-Sep-20 20:37:41", "Saturday, September 26th, 2020 at 8:37:41 pm", "Sat Sep 26 20:37:41 UTC 2020",
		"26SEP2020 20:37:41", "2020 Sept. 26 20:37:41", "20:37:41 9/26/2020", "20200926T203741Z", "20200926203741",
		"1601152661", "1601152661000", "44100.859502314815", "44100,859502",
	},
	"2020-09-26T20:37:41.25Z": {"2020-09-26 20:37:41.250", "2020-09-26 20:37:41,25", "1601152661.25", "1601152661250"},
	"2020-09-26T00:05:00Z":    {"9/26/2020 12:05 AM", "2020-09-26 0005"},
	"2020-09-26T12:05:00Z":    {"9/26/2020 12:05 PM"},
	"1999-02-01T00:00:00Z":    {"990201", "19990201", "1999-01-31 24:00", "36192"},
	"0001-01-01T00:00:00Z": {
		"", "137", "20:37:41", "37:41.0", "9/26 20:37", "2021-02-29 10:00", "2020-09-26 25:00", "2020-09-26 20:61",
		"2020-09-26 20:37:61", "2020-09-26 17:41.0", "2020-09-26 13:00 AM", "2020-09-26 20:37 XYZ", "1900-01-01 10:00",
		"1.60115E+12", "200926203741", "1/2/2020 10:00", "Sep Oct 1 2020",
	},
}

func TestStampSpellings(t *testing.T) {
	t.Parallel()
	for want, spellings := range stampSpellings {
		for _, text := range spellings {
			if got := readStamp(text, anyOrder, time.UTC).Format(time.RFC3339Nano); got != want {
				t.Errorf("%q = %s, want %s", text, got, want)
			}
		}
	}
}

func TestClockSpellings(t *testing.T) {
	t.Parallel()
	const want = 7*time.Hour + 30*time.Minute
	for _, text := range []string{"7:30", "07:30:00", "7:30 am", "0730", "073000", "7.30.00", "0.3125", "0,3125"} {
		if got, ok := parseClock(text); !ok || got.sinceMidnight != want {
			t.Errorf("%q = %v, %v; want %v", text, got.sinceMidnight, ok, want)
		}
	}
}

func TestStampReadsWhatTimeFormats(t *testing.T) {
	t.Parallel()
	type spelling struct {
		layout string
		order  order
	}
	spellings := []spelling{
		{time.RFC3339, dmy},
		{time.RFC1123Z, ymd},
		{time.ANSIC, dmy},
		{"1/2/2006 3:04:05 PM", mdy},
		{"02/01/06 15:04:05", dmy},
		{"2.1.2006 15:04:05", dmy},
		{"060102 15:04:05", ymd},
	}
	rapid.Check(t, func(t *rapid.T) {
		zone, err := time.LoadLocation(rapid.SampledFrom([]string{"UTC", "America/New_York", "Australia/Lord_Howe"}).Draw(t, "zone"))
		if err != nil {
			t.Fatal(err)
		}
		s := rapid.SampledFrom(spellings).Draw(t, "spelling")
		written := time.Unix(rapid.Int64Range(1e6, 3e9).Draw(t, "unix"), 0).In(zone)
		text := written.Format(s.layout)

		// An hour that the clocks repeat reads as the first.
		got := readStamp(text, s.order.set(), zone)
		if early := written.Sub(got); got.Format(s.layout) != text || early < 0 || early > time.Hour {
			t.Fatalf("%q = %v, want %v", text, got, written)
		}
	})
}

func FuzzStamp(f *testing.F) {
	for _, spellings := range stampSpellings {
		f.Add(spellings[0])
	}
	f.Fuzz(func(t *testing.T, text string) {
		if c, ok := parseClock(text); ok && (c.sinceMidnight < 0 || c.sinceMidnight > oneDay) {
			t.Errorf("%q is %v after midnight", text, c.sinceMidnight)
		}
		got := readStamp(text, mdy.set(), time.UTC)
		if !got.IsZero() && (got.Year() < firstYear-1 || got.Year() > lastYear+1) {
			t.Errorf("%q = %v", text, got)
		}
		if want, err := time.Parse(time.RFC3339, text); err == nil && !got.IsZero() && !got.Equal(want) {
			t.Errorf("%q = %v, want %v", text, got, want)
		}
	})
}
