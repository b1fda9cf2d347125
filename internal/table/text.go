package table

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
)

// separators are the candidates, the likeliest first.
const separators = ",\t;|"

// separatorLine is how a file tells Excel its separator.
var separatorLine = regexp.MustCompile(`^(?i)"?sep=([[:punct:]\t ])"?[,;\t ]*\n`)

func (t *Table) openText(r io.Reader, opts Options) error {
	if opts.Sheet != "" {
		return fmt.Errorf("there is no sheet %q: this is a text file, not a workbook", opts.Sheet)
	}
	text := bufio.NewReaderSize(r, sampleBytes)
	sample, err := peek(text)
	if err != nil {
		return err
	}
	if err := refuseByContent(sample); err != nil {
		return err
	}

	var rows *splitter
	if declared := separatorLine.FindSubmatch(sample); declared != nil {
		rows = newSplitter(text, declared[1][0])
		rows.line++
		if _, err := text.Discard(len(declared[0])); err != nil {
			return err
		}
	} else {
		rows = newSplitter(text, detectSeparator(sample, opts.IsColumn))
	}

	top, err := readHead(rows, opts.IsColumn)
	if err != nil {
		return err
	}
	if top.isEmpty() {
		return errEmpty
	}
	t.start(top, rows)
	return nil
}

// detectSeparator splits the sample every way and keeps the best table.
func detectSeparator(sample []byte, isColumn func(string) bool) byte {
	var best byte
	var bestMerit []int
	for _, separator := range []byte(separators) {
		top, err := readHead(newSplitter(bytes.NewReader(sample), separator), isColumn)
		if err != nil || top.isEmpty() {
			return separator // Too many columns, or nothing but separators: reading will say so.
		}
		if m := merit(top); slices.Compare(m, bestMerit) > 0 {
			best, bestMerit = separator, m
		}
	}
	return best
}

// merit ranks a reading by, in turn: the names known, having columns at all,
// the rows that fit the columns, and the number of columns.
func merit(top head) []int {
	columns := len(top.header)
	if columns == 0 && len(top.body) > 0 {
		columns = len(top.body[len(top.body)/2].Cells)
	}
	fitting := 0
	for _, row := range top.body {
		if len(row.Cells) == columns {
			fitting++
		}
	}
	return []int{top.known, min(columns, 2), fitting, columns}
}
