package trace

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"
)

func writeLog(tb testing.TB, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "calls.csv")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}

func mustRead(tb testing.TB, path string, opts Options) *Log {
	tb.Helper()
	log, err := Read(path, opts)
	if err != nil {
		tb.Fatal(err)
	}
	return log
}

func wantEqual[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// account lists a log's calls, skips and notes, a line each.
func account(log *Log) []string {
	var lines []string
	for _, c := range log.Calls {
		lines = append(lines, fmt.Sprintf("%d: %s %v", c.Line, c.Arrival.Format(time.RFC3339Nano), c.Talk))
	}
	for _, skip := range log.Skips {
		lines = append(lines, fmt.Sprintf("%d: %s", skip.Line, skip.Cause))
	}
	return append(lines, log.Notes...)
}

func TestReadEveryRole(t *testing.T) {
	t.Parallel()
	path := writeLog(t, `Calls in May
Caller;CALL_DATE;Start Time;Duration;talkTime;Wait (min);Disposition;Priority
555-0100;14.05.2021;9:30:00 PM;999;2m17s;0,5;Answered;P2
555-0101;03.05.2021;07:05;999;;1;Hung up;
555-0102;01.06.2021;07:05;999;5;;Answered;1
`)
	wantEqual(t, &Log{
		Calls: []Call{
			{Line: 4, Arrival: time.Date(2021, 5, 3, 7, 5, 0, 0, time.UTC), Wait: time.Minute, Abandoned: true},
			{Line: 3, Arrival: time.Date(2021, 5, 14, 21, 30, 0, 0, time.UTC), Talk: 137 * time.Second, Wait: 30 * time.Second, Priority: 2},
		},
		HasTalk: true,
		HasWait: true,
		Columns: []Column{
			{"time", "Start Time"},
			{"date", "CALL_DATE"},
			{"duration", "talkTime"},
			{"wait", "Wait (min)"},
			{"outcome", "Disposition"},
			{"priority", "Priority"},
		},
		Outside: 1,
	}, mustRead(t, path, Options{From: "3/5/2021 7:05", To: "2021-06-01 07:05"}))
}

func TestRead(t *testing.T) {
	t.Parallel()
	for name, tt := range map[string]struct {
		file string
		opts Options
		want []string
	}{
		"a later row settles the order": {
			file: "time\n1/2/2020 10:00\n13/2/2020 10:00",
			want: []string{"2: 2020-02-01T10:00:00Z 0s", "3: 2020-02-13T10:00:00Z 0s"},
		},
		"the order does not matter": {
			file: "time\n2/2/2020 10:00",
			want: []string{"2: 2020-02-02T10:00:00Z 0s"},
		},
		"the order is given": {
			file: "time\n1/2/2020 10:00\n13/2/2020 10:00", opts: Options{DateOrder: "mdy"},
			want: []string{"2: 2020-01-02T10:00:00Z 0s", `3: "13/2/2020 10:00" in "time" is not a date in the order mdy`},
		},
		"repeats are kept in order": {
			file: "Date\n2020-01-02 10:00\n2020-01-02\n2020-01-02 10:00",
			want: []string{"3: 2020-01-02T00:00:00Z 0s", "2: 2020-01-02T10:00:00Z 0s", "4: 2020-01-02T10:00:00Z 0s"},
		},
		"no header": {
			file: "x,2020-01-02 10:00,1.5", opts: Options{Map: []string{"time=2", "duration=3"}, DurationUnit: "m"},
			want: []string{"1: 2020-01-02T10:00:00Z 1m30s"},
		},
		"mapped by name and turned off": {
			file: "Rang At,duration\n2020-01-02 10:00,x", opts: Options{Map: []string{"time=rang_at", "duration="}},
			want: []string{"2: 2020-01-02T10:00:00Z 0s"},
		},
		"an empty duration column": {
			file: "time,duration\n2020-01-02 10:00,",
			want: []string{"2: 2020-01-02T10:00:00Z 0s"},
		},
		"the clocks change": {
			file: "time\n2020-03-08 02:30\n2020-11-01 01:30\n2020-11-01 02:30\n2020-07-01T12:00Z", opts: Options{Zone: "America/Los_Angeles"},
			want: []string{
				"5: 2020-07-01T05:00:00-07:00 0s", "3: 2020-11-01T01:30:00-07:00 0s", "4: 2020-11-01T02:30:00-08:00 0s",
				`2: "2020-03-08 02:30" in "time" is a time that the clocks skip in America/Los_Angeles`,
				"times in the hour that America/Los_Angeles repeats are taken as the first of the two (rows: 1)",
			},
		},
		"the header says UTC": {
			file: "Time (UTC)\n2020-07-01 12:00", opts: Options{Zone: "America/New_York"},
			want: []string{"2: 2020-07-01T08:00:00-04:00 0s"},
		},
		"a spreadsheet's numbers": {
			file: "date,time,duration\n44100,0.75,0.001585648\n44101,0,0",
			want: []string{
				"2: 2020-09-26T18:00:00Z 2m17s", "3: 2020-09-27T00:00:00Z 0s",
				`numbers in "duration" are read as a spreadsheet's fractions of a day (--duration-unit changes that)`,
			},
		},
		"bad rows": {
			file: "time,caller,duration,status,priority\n2020-01-02 10:00,,5,Z9\n2020-01-02 10:00,Doe,555-0100,5,ok,1\nTotal,,5\n" +
				"2020-01-02 10:00,,\n2020-01-02 10:00,,-5\n2020-01-02 10:00,,5,PHANTOM\n2020-01-02 10:00,,5,,high",
			want: []string{
				"2: 2020-01-02T10:00:00Z 5s",
				"3: the row has 6 cells and the header 5; a cell that holds the separator needs quotes",
				`4: "Total" in "time" is not a date and time from 1970 to 2099`,
				`5: "duration" is empty`,
				`6: "-5" in "duration" is negative`,
				`7: "PHANTOM" in "status" marks a row that is not a real call`,
				`8: "high" in "priority" is not a whole number (--map priority= leaves the column out)`,
				`outcomes in "status" that are not known, such as "Z9", count as answered (rows: 1)`,
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantEqual(t, tt.want, account(mustRead(t, writeLog(t, tt.file), tt.opts)))
		})
	}
}

func TestReadRefuses(t *testing.T) {
	t.Parallel()
	const good = "time,caller\n2020-01-02 10:00,555-0100"
	for _, tt := range []struct {
		file string
		opts Options
		want string
	}{
		{"time\n1/1/2020 9:00\n1/2/2020 10:00", Options{}, `calls.csv: line 3: "1/2/2020 10:00" in "time" could be more than one date, and no other row settles it; give --date-order`},
		{"time\n26/09/20 10:00", Options{}, "give --date-order dmy or ymd"},
		{"time\n1/13/2020 9:00\n13/1/2020 9:00", Options{}, `line 3: "13/1/2020 9:00" in "time" is in the order dmy, but line 2 is in the order mdy`},
		{"time\n43839.5\n9/13/2020 9:00", Options{}, "has swapped their days and months"},
		{"time\n2020-01-02T10:00Z\n2020-01-02 10:00", Options{}, "has no zone, but line 2 has one; give --zone"},
		{"date\n2020-01-02", Options{}, "has no time of day"},
		{"time\n10:00", Options{}, "--map date=COLUMN"},
		{"date,time\n2020-01-02 10:00,0:02:17", Options{}, "disagrees with the time of day"},
		{"time,duration\n2020-01-02 10:00,0.123456", Options{}, "give --duration-unit s or d"},
		{"when,caller\n1,555-0100", Options{}, `--map time=COLUMN; the headers are "when", "caller"`},
		{"2020-01-02 10:00,555-0100", Options{}, "the file has no header row"},
		{"time,Time\n1,2", Options{}, `columns 1 and 2 are both called "time"; choose one, as in --map time=1`},
		{"a,a\n1,2", Options{Map: []string{"time=a"}}, "several columns have that name"},
		{"time,caller", Options{}, "no rows below the header"},
		{"time,caller\n\x1bsoon,555-0100", Options{}, `line 2: "soon" in "time" is not a date and time from 1970 to 2099; no row could be read`},
		{good, Options{Map: []string{"duration=talk"}}, `--map duration="talk": there is no such column; the headers are`},
		{good, Options{Map: []string{"time=3"}}, "only 2 columns"},
		{good, Options{Map: []string{"time=0"}}, "numbered from 1"},
		{good, Options{Map: []string{"when=1"}}, "the roles are time, date"},
		{good, Options{Map: []string{"time=1", "time=2"}}, "twice"},
		{good, Options{DateOrder: "us"}, `--date-order "us"`},
		{good, Options{DurationUnit: "weeks"}, `--duration-unit "weeks"`},
		{good, Options{Zone: "Seattle"}, `--zone "Seattle"`},
		{good, Options{From: "today"}, `--from "today" is not a date`},
		{good, Options{To: "1/2/2020"}, "write it as YYYY-MM-DD"},
		{good, Options{From: "2020-01-02", To: "2020-01-02"}, "is not before --to"},
		{good, Options{From: "2021-01-01"}, "the log runs from 2020-01-02 10:00:00 UTC"},
	} {
		_, err := Read(writeLog(t, tt.file), tt.opts)
		if err == nil || !strings.Contains(err.Error(), tt.want) || strings.Contains(err.Error(), "555-0100") {
			t.Errorf("%q, %+v: error = %v, want one with %q and no caller's number", tt.file, tt.opts, err, tt.want)
		}
	}
}

func TestSkipsAreAllCountedButFewDescribed(t *testing.T) {
	t.Parallel()
	log := mustRead(t, writeLog(t, "time\n2020-01-02 10:00\n"+strings.Repeat("x\n", 25)), Options{})
	wantEqual(t, []int{25, 10}, []int{log.Skipped, len(log.Skips)})
}

func TestOutcomes(t *testing.T) {
	t.Parallel()
	for column, want := range map[[2]string]bool{
		{"Outcome", "Abandoned in queue"}: true,
		{"Outcome", "Not abandoned"}:      false,
		{"Status", "NO ANSWER"}:           true,
		{"Abandoned?", "Y"}:               true,
		{"is_abandoned", "0"}:             false,
		{"Answered", "FALSE"}:             true,
		{"Answered", "yes"}:               false,
	} {
		log := mustRead(t, writeLog(t, "time,"+column[0]+"\n2020-01-02 10:00,"+column[1]), Options{})
		if got := log.Calls[0].Abandoned; got != want || log.Notes != nil {
			t.Errorf("%q: abandoned = %v with notes %q, want %v", column, got, log.Notes, want)
		}
	}
}

func TestReadWorkbook(t *testing.T) {
	t.Parallel()
	book := excelize.NewFile()
	_, addErr := book.NewSheet("Copy")
	path := filepath.Join(t.TempDir(), "calls.xlsx")
	for _, err := range []error{
		addErr,
		book.SetSheetRow("Sheet1", "B2", &[]string{"Start", "Duration (min)"}),
		book.SetCellValue("Sheet1", "B3", time.Date(2020, 9, 26, 20, 37, 41, 0, time.UTC)),
		book.SetCellValue("Sheet1", "C3", 137*time.Second),
		book.SetCellValue("Copy", "A1", "time"),
		book.SaveAs(path),
		book.Close(),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	if _, err := Read(path, Options{}); err == nil || !strings.HasSuffix(err.Error(), "choose one with --sheet") {
		t.Errorf("error = %v, want one that names --sheet", err)
	}
	wantEqual(t, []string{"3: 2020-09-26T20:37:41Z 2m17s"}, account(mustRead(t, path, Options{Sheet: "Sheet1"})))
}

func BenchmarkReadMillionRows(b *testing.B) {
	const rows = 1_000_000
	var file strings.Builder
	file.WriteString("site,time,duration\n")
	start := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	for i := range int64(rows) {
		shuffled := start.Add(time.Duration(i*7919%rows) * 30 * time.Second)
		fmt.Fprintf(&file, "North,%s,00:%02d:%02d\n", shuffled.Format("1/2/2006 15:04:05"), i%7, i%60)
	}
	path := writeLog(b, file.String())
	b.ReportAllocs()
	for b.Loop() {
		if log := mustRead(b, path, Options{}); len(log.Calls) != rows {
			b.Fatalf("read %d calls", len(log.Calls))
		}
	}
}
