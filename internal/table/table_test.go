package table

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var knowsTime = Options{IsColumn: func(cell string) bool { return strings.EqualFold(cell, "time") }}

// contents is all that a table yields.
type contents struct {
	Header []string
	Cells  [][]string
	Lines  []int
	Faulty []int // lines
}

func drain(table *Table) (contents, error) {
	got := contents{Header: table.Header}
	for row, err := range table.Rows() {
		if err != nil {
			return got, err
		}
		got.Cells = append(got.Cells, slices.Clone(row.Cells))
		got.Lines = append(got.Lines, row.Line)
		if row.Fault != nil {
			got.Faulty = append(got.Faulty, row.Line)
		}
	}
	return got, nil
}

func readFrom(r io.Reader, opts Options) (got contents, err error) {
	table := &Table{path: "calls"}
	if err = table.open(r, opts); err == nil {
		got, err = drain(table)
	}
	return got, errors.Join(err, table.Close())
}

func mustRead(t *testing.T, file string, opts Options) contents {
	t.Helper()
	got, err := readFrom(strings.NewReader(file), opts)
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func wantEqual[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("error = %v, want one with %q", err, part)
	}
}

func TestSavedTextReadsLikeClean(t *testing.T) {
	t.Parallel()
	const file = "time,place\n10:00,\"Peña, north\"\n11:00,Elm St\n"
	encode := func(e encoding.Encoding, text string) string {
		encoded, err := e.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return encoded
	}
	const curly = "“time”,“place”\n10:00,“Peña, north”\n11:00,Elm St\n"
	for name, saved := range map[string]string{
		"clean":              file,
		"UTF-8 mark":         "\ufeff" + file,
		"UTF-16LE":           encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), file),
		"UTF-16BE":           encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), file),
		"UTF-16LE unmarked":  encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), file),
		"UTF-16BE unmarked":  encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), file),
		"UTF-32":             encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), file),
		"Windows-1252":       encode(charmap.Windows1252, curly),
		"curly quotes":       curly,
		"CRLF":               strings.ReplaceAll(file, "\n", "\r\n"),
		"CR":                 strings.ReplaceAll(file, "\n", "\r"),
		"no last line end":   strings.TrimSuffix(file, "\n"),
		"DOS end mark":       file + "\x1a",
		"semicolons":         "time;place\n10:00;Peña, north\n11:00;Elm St\n",
		"tabs":               "time\tplace\n10:00\tPeña, north\n11:00\tElm St\n",
		"pipes":              "time|place\n10:00|Peña, north\n11:00|Elm St\n",
		"declared separator": "sep=^\r\ntime^place\n10:00^Peña, north\n11:00^Elm St\n",
		"title":              "Calls, by time, for May\ntime,2020-05-01\n\n" + file,
		"blank rows":         "\n,\ntime,place\n \n10:00,\"Peña, north\"\n,,,\n11:00,Elm St\n\n",
		"padding":            " time , place\n10:00\u00a0,  \"Peña, north\" \n\u200b11:00,Elm\u00a0St\n",
		"full-width digits":  strings.Replace(file, "10:00", "１０：００", 1),
		"formula text":       strings.Replace(file, "10:00", `="10:00"`, 1),
		"joined files":       strings.Replace(file, "11:00", "\ufeff\"TIME\",place\n11:00", 1),
		"line in a cell":     strings.Replace(file, "Elm St", "\"Elm\r\nSt\"", 1),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got := mustRead(t, saved, knowsTime)
			got.Lines = nil
			wantEqual(t, contents{
				Header: []string{"time", "place"},
				Cells:  [][]string{{"10:00", "Peña, north"}, {"11:00", "Elm St"}},
			}, got)
		})
	}
}

func TestRows(t *testing.T) {
	t.Parallel()
	header := []string{"time", "note"}
	for name, tt := range map[string]struct {
		file string
		want contents
	}{
		"lines count all that is passed over": {
			"sep=;\nTitle\n\ntime;note\n1;\"a\nb\"\n\n2;c\n",
			contents{Header: header, Cells: [][]string{{"1", "a b"}, {"2", "c"}}, Lines: []int{5, 8}},
		},
		"a stray quote swallows no rows": {
			"time,note\n1,\"open\n2,5\" pipe\n3,\"a \"\"b\"\"\"\n",
			contents{Header: header, Cells: [][]string{{"1", `"open`}, {"2", `5" pipe`}, {"3", `a "b"`}}, Lines: []int{2, 3, 4}},
		},
		"a shifted row is faulty": {
			"time,note\n1,a,b\n2,c,\n3\n",
			contents{Header: header, Cells: [][]string{{"1", "a", "b"}, {"2", "c", ""}, {"3"}}, Lines: []int{2, 3, 4}, Faulty: []int{2}},
		},
		"unknown names below a title": {
			"Report\nwhen,what\n1,a\n",
			contents{Header: []string{"when", "what"}, Cells: [][]string{{"1", "a"}}, Lines: []int{3}},
		},
		"no header": {
			"10:00;1,5\n11:00;2\n12:00;3\n",
			contents{Cells: [][]string{{"10:00", "1,5"}, {"11:00", "2"}, {"12:00", "3"}}, Lines: []int{1, 2, 3}},
		},
		"one column with commas": {
			"time\nMay 1, 2020\n",
			contents{Header: []string{"time"}, Cells: [][]string{{"May 1, 2020"}}, Lines: []int{2}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantEqual(t, tt.want, mustRead(t, tt.file, knowsTime))
		})
	}
}

func TestCodePageBeyondTheSample(t *testing.T) {
	t.Parallel()
	got := mustRead(t, "time,place\n"+strings.Repeat("1,a\n", sampleBytes)+"2,Pe\xf1a\n", knowsTime)
	wantEqual(t, []string{"2", "Peña"}, got.Cells[sampleBytes])
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	for want, file := range map[string]string{
		"the file is empty":      "\ufeff\r\n,,\r\n",
		"old .xls":               "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
		"gzip":                   "\x1f\x8b\x08",
		"PDF":                    "%PDF-1.7",
		"binary file":            "\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x03\x00",
		"HTML":                   "<html><table><tr><td>time",
		"JSON":                   `[{"time": 1}]`,
		"damaged or incomplete":  "PK\x03\x04 and no more",
		"line 3: the header is":  "time,a,b\n1,2,3\ntime,b,a\n",
		"line 2: the row is lon": "time\n" + strings.Repeat("x", maxRowBytes+1),
		"never closed":           "time\n\"" + strings.Repeat("1\n", maxRowBytes),
		"1024 columns":           "time" + strings.Repeat(",a", maxColumns),
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			_, err := readFrom(strings.NewReader(file), knowsTime)
			wantError(t, err, want)
		})
	}
}

// endless is a source with no last row.
type endless struct{ row Row }

func (e endless) next() (Row, error) { return e.row, nil }

func TestRowLimit(t *testing.T) {
	t.Parallel()
	table := &Table{rest: endless{Row{Cells: []string{"1"}}}}
	count := 0
	var last error
	for _, last = range table.Rows() {
		count++
	}
	if !errors.Is(last, errTooManyRows) || count != maxRows+1 {
		t.Errorf("item %d is %v, want %d rows and then the limit", count, last, maxRows)
	}
}

func TestCappedReader(t *testing.T) {
	t.Parallel()
	for limit, want := range map[int]error{3: errFileTooLarge, 4: nil} {
		_, err := io.ReadAll(&cappedReader{r: strings.NewReader("four"), left: limit, err: errFileTooLarge})
		if !errors.Is(err, want) {
			t.Errorf("limit %d: error = %v, want %v", limit, err, want)
		}
	}
}

func TestOpenNamesTheFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	_, err := Open(dir, Options{})
	wantError(t, err, dir+": is a directory")

	path := filepath.Join(dir, "calls.xlsx")
	if err := os.WriteFile(path, []byte("time\n1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = Open(path, Options{Sheet: "May"})
	wantError(t, err, path+`: there is no sheet "May": this is a text file`)

	if err := os.Truncate(path, maxFileBytes+1); err != nil {
		t.Fatal(err)
	}
	_, err = Open(path, Options{})
	wantError(t, err, path+": the file is larger than the limit of 1024 MiB")
}
