package trace

import (
	"fmt"
	"os"
	"testing"
	"time"
)

// figures are those that the data's README gives.
type figures struct {
	Calls, Skipped, Abandoned int
	MeanTalk                  string // seconds, over the calls that were answered
	PeakHour                  string
	PeakCalls                 int
}

func figuresOf(log *Log) figures {
	f := figures{Calls: len(log.Calls), Skipped: log.Skipped}
	var talk time.Duration
	perHour := map[string]int{}
	for _, call := range log.Calls {
		if call.Abandoned {
			f.Abandoned++
		} else {
			talk += call.Talk
		}
		hour := call.Arrival.Format("2006-01-02 15h")
		if perHour[hour]++; perHour[hour] > f.PeakCalls {
			f.PeakHour, f.PeakCalls = hour, perHour[hour]
		}
	}
	if log.HasTalk {
		f.MeanTalk = fmt.Sprintf("%.1f", talk.Seconds()/float64(f.Calls-f.Abandoned))
	}
	return f
}

func readPublic(t *testing.T, name string, maps ...string) *Log {
	t.Helper()
	path := "../../../shared/data/" + name
	if _, err := os.Stat(path); err != nil && os.Getenv("CI") != "true" {
		t.Skipf("the public data is not in ../shared beside the repository: %v", err)
	}
	return mustRead(t, path, Options{Map: maps})
}

func TestSeattle(t *testing.T) {
	t.Parallel()
	log := readPublic(t, "seattle_pd_911_calls_2020-09.csv")
	wantEqual(t, figures{Calls: 41217, MeanTalk: "181.3", PeakHour: "2020-09-15 17h", PeakCalls: 137}, figuresOf(log))
	wantEqual(t, "2020-09-01 00:00:29", log.Calls[0].Arrival.Format(time.DateTime))
	wantEqual(t, "2020-09-30 23:58:26", log.Calls[len(log.Calls)-1].Arrival.Format(time.DateTime))
}

func TestBank(t *testing.T) {
	t.Parallel()
	const name = "anonymous_bank_1999-02-01_to_14.txt"
	got := figuresOf(readPublic(t, name))
	// The README's peak counts the phantom calls, which the outcome leaves out.
	got.PeakCalls = figuresOf(readPublic(t, name, "outcome=")).PeakCalls
	wantEqual(t, figures{
		Calls: 14405 + 2908, Skipped: 143, Abandoned: 2908, MeanTalk: "166.9", PeakHour: "1999-02-03 13h", PeakCalls: 494,
	}, got)
}

func TestMontgomery(t *testing.T) {
	t.Parallel()
	const name = "montgomery_pa_911_2016-01-18_to_02-28.csv"
	wantEqual(t, figures{Calls: 17721, Skipped: 1, PeakHour: "2016-02-24 21h", PeakCalls: 107}, figuresOf(readPublic(t, name, "time=desc")))

	log := readPublic(t, name)
	wantEqual(t, []Column{{"time", "timeStamp"}}, log.Columns)
	wantEqual(t, 17722, len(log.Calls))
}
