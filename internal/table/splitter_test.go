package table

import (
	"encoding/csv"
	"errors"
	"flag"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"
)

// TestMain fixes the seed of the property tests; -rapid.seed overrides it.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "911"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func splitAll(r io.Reader) (rows []Row, err error) {
	for s := newSplitter(r, ','); ; {
		row, err := s.next()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return rows, err
		}
		rows = append(rows, Row{Line: row.Line, Cells: slices.Clone(row.Cells)})
	}
}

func TestReadsWhatEncodingCSVWrites(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		cell := rapid.StringOfN(rapid.RuneFrom([]rune("a1é ,;|\t\n\"")), 0, 8, -1)
		rows := rapid.SliceOf(rapid.SliceOfN(cell, 2, 2)).Draw(t, "rows")

		var file strings.Builder
		w := csv.NewWriter(&file)
		w.Comma = rapid.SampledFrom([]rune(separators)).Draw(t, "separator")
		w.UseCRLF = rapid.Bool().Draw(t, "CRLF")
		if err := w.WriteAll(append([][]string{{"time", "note"}}, rows...)); err != nil {
			t.Fatal(err)
		}

		var want [][]string
		for _, row := range rows {
			if cells := []string{clean(row[0]), clean(row[1])}; width(cells) > 0 {
				want = append(want, cells)
			}
		}
		got, err := readFrom(strings.NewReader(file.String()), knowsTime)
		if diff := cmp.Diff(want, got.Cells); err != nil || diff != "" {
			t.Fatalf("error = %v; (-want +got):\n%s", err, diff)
		}
	})
}

// Where a read happens to end must change nothing.
func FuzzSplitInPieces(f *testing.F) {
	f.Add("a,\u00a0\"b\"\"\r\nc\" ,“d, e”\r\"f,\xe9\n“g")
	f.Fuzz(func(t *testing.T, file string) {
		whole, wholeErr := splitAll(decode(strings.NewReader(file), nil))
		pieces, piecesErr := splitAll(iotest.OneByteReader(decode(iotest.OneByteReader(strings.NewReader(file)), nil)))
		wantEqual(t, whole, pieces)
		wantEqual(t, wholeErr == nil, piecesErr == nil)
	})
}

func FuzzRead(f *testing.F) {
	f.Add("Title\ntime;note\n1;\"a\"\n")
	f.Add("sep=|\r\n\xfe|b")
	f.Add("\xff\xfea\x00,\x00b\x00")
	f.Fuzz(func(t *testing.T, file string) {
		got, _ := readFrom(strings.NewReader(file), knowsTime)
		previous := 0
		for i, cells := range got.Cells {
			if got.Lines[i] <= previous || width(cells) == 0 || len(cells) > maxColumns {
				t.Fatalf("line %d, after line %d, is %q", got.Lines[i], previous, cells)
			}
			previous = got.Lines[i]
			for _, cell := range cells {
				if !utf8.ValidString(cell) || strings.TrimSpace(cell) != cell {
					t.Fatalf("cell %q is not clean", cell)
				}
			}
		}
	})
}
