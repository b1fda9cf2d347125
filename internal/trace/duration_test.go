package trace

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var inSeconds = durationFormat{unit: time.Second}

func TestDurationSpellings(t *testing.T) {
	t.Parallel()
	for want, spellings := range map[time.Duration][]string{
		137 * time.Second: {
			"00:02:17", "0:02:17", "2:17", "137", "137.0", "137,00", "1.37E+2", "2m17s", "2 min, 17 sec", "2 min. 17 sec.", "137 Seconds",
			"PT2M17S", "P0DT0H2M17S", "0 days 00:02:17",
		},
		1234500 * time.Millisecond: {"20:34.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1'234.5", "20.575m"},
		90 * time.Minute:           {"90:00", "1:30:00", "1,5 h"},
	} {
		for _, text := range spellings {
			if got, err := inSeconds.parse(text); err != nil || got != want {
				t.Errorf("%q = %v, %v; want %v", text, got, err, want)
			}
		}
	}
}

func TestDurationRefusals(t *testing.T) {
	t.Parallel()
	for want, spellings := range map[error][]string{
		errNotDuration:     {"", "soon", "NaN", "inf", "0x10", "2:7", "2:77", "12:02:17 AM", "2m17", "17s2m", "P2M", "P", "1,2,3", "2 17", "--5"},
		errNegative:        {"-5", "-0:05"},
		errTooLong:         {"86401", "25:00:00", "P2D", "99999999999999999999:00"},
		errAmbiguousNumber: {"1,234", "1.234", "1,234 s"},
	} {
		for _, text := range spellings {
			if got, err := inSeconds.parse(text); !errors.Is(err, want) {
				t.Errorf("%q = %v, %v; want %v", text, got, err, want)
			}
		}
	}
}

func TestTheColumnSettlesItsFirstDuration(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		header, cells string
		want          time.Duration // 0 if the row is skipped
	}{
		{"duration", "1,234 45 137", 1234 * time.Second},
		{"duration", "1,234 4,5", 1234 * time.Millisecond},
		{"duration", "1.234 4,5", 1234 * time.Second},
		{"duration", "1.234 4.500", 1234 * time.Millisecond},
		{"duration", "1,234 137,250", 1234 * time.Millisecond},
		{"duration", "1.234 45 137", 0},
		{"duration", "0.5 0.25", 500 * time.Millisecond},
		{"duration", "0.001585648 1.5", 1585648 * time.Nanosecond},
		{"duration_ms", "1500", 1500 * time.Millisecond},
		{"TalkTimeInMinutes", "1.5", 90 * time.Second},
		{"Duration (h:mm:ss)", "90", 90 * time.Second},
		{"Duration (hh:mm)", "1:30", 90 * time.Minute},
	} {
		const row = "\n2020-01-02 10:00;"
		log := mustRead(t, writeLog(t, "time;"+tt.header+row+strings.ReplaceAll(tt.cells, " ", row)), Options{})
		var got time.Duration
		if log.Skipped == 0 {
			got = log.Calls[0].Talk
		}
		if got != tt.want {
			t.Errorf("%s %s: the first is %v, want %v", tt.header, tt.cells, got, tt.want)
		}
	}
}

func TestDurationRoundTrips(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		s := rapid.IntRange(0, 86400).Draw(t, "seconds")
		want := time.Duration(s) * time.Second
		for _, text := range []string{
			want.String(),
			fmt.Sprintf("%d:%02d:%02d", s/3600, s/60%60, s%60),
			fmt.Sprintf("%d:%02d", s/60, s%60),
			fmt.Sprintf("PT%dM%dS", s/60, s%60),
			fmt.Sprintf("%.6f", float64(s)/86400),
		} {
			if got, err := (durationFormat{unit: oneDay}).parse(text); err != nil || got != want {
				t.Fatalf("%q = %v, %v; want %v", text, got, err, want)
			}
		}
	})
}

func FuzzDuration(f *testing.F) {
	for _, text := range []string{"1:02:17.5", "1.234,5", "1e3", "PT2M17S", "2m17.5s", "0m.1s"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := inSeconds.parse(text)
		if err != nil {
			return
		}
		if got < 0 || got > maxDuration {
			t.Errorf("%q = %v", text, got)
		}
		if want, err := time.ParseDuration(text); err == nil && (got-want).Abs() > time.Microsecond {
			t.Errorf("%q = %v, want %v", text, got, want)
		}
	})
}
