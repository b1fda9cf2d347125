package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"
)

// curlyQuotes are what a word processor makes of straight ones.
const curlyQuotes = "“”„"

// A splitter cuts decoded text into rows as RFC 4180 says. It also takes
// padding around quotes and curly quotes, and reads a quote that is not closed
// at the end of a cell as text.
//
// It stands in for encoding/csv, which has no limit on a row's length and,
// given a stray quote, either fails or joins the following rows into one cell.
type splitter struct {
	scanner   *bufio.Scanner
	separator byte
	line      int // where the next row starts
	spans     []span
	cells     []string
}

// A span locates a cell, without its quotes, in a row.
type span struct {
	start, end int
	quoted     bool
}

func newSplitter(r io.Reader, separator byte) *splitter {
	s := &splitter{scanner: bufio.NewScanner(r), separator: separator, line: 1}
	s.scanner.Buffer(make([]byte, sampleBytes), maxRowBytes)
	s.scanner.Split(s.scanRow)
	return s
}

func (s *splitter) next() (Row, error) {
	for s.scanner.Scan() {
		text, line := s.scanner.Text(), s.line
		s.line += strings.Count(text, "\n") + 1
		s.cells = s.cells[:0]
		for _, at := range s.spans {
			cell := text[at.start:at.end]
			if at.quoted {
				cell = strings.ReplaceAll(cell, `""`, `"`)
			}
			s.cells = append(s.cells, clean(cell))
		}
		if width(s.cells) > 0 {
			return Row{Line: line, Cells: s.cells}, nil
		}
	}
	err := s.scanner.Err()
	if err == nil {
		return Row{}, io.EOF
	}
	if errors.Is(err, bufio.ErrTooLong) {
		err = errRowTooLong
	}
	return Row{}, fmt.Errorf("line %d: %w", s.line, err)
}

// scanRow is a bufio.SplitFunc that also notes where the row's cells are.
func (s *splitter) scanRow(data []byte, atEOF bool) (advance int, row []byte, err error) {
	if len(data) == 0 {
		return 0, nil, nil
	}
	s.spans = s.spans[:0]
	for start := 0; len(s.spans) < maxColumns; {
		cell, end := s.scanCell(data, start, atEOF)
		if end == len(data) && !atEOF {
			return 0, nil, nil
		}
		s.spans = append(s.spans, cell)
		if end == len(data) || data[end] == '\n' {
			return min(end+1, len(data)), data[:end], nil
		}
		start = end + 1
	}
	return 0, nil, errTooManyColumns
}

// scanCell finds the cell at start, and the index of the separator or line
// end after it. That is len(data) if the cell may go on.
func (s *splitter) scanCell(data []byte, start int, atEOF bool) (cell span, end int) {
	opening := s.skipPadding(data, start)
	r, size := utf8.DecodeRune(data[opening:])
	inside := opening + size
	closing, after := -1, 0
	switch {
	case r == '"':
		closing = closingQuote(data, inside)
		if closing < 0 && !atEOF {
			return span{}, len(data)
		}
		after = closing + 1
	case r >= utf8.RuneSelf && strings.ContainsRune(curlyQuotes, r):
		closing, after = s.closingCurlyQuote(data, inside)
		if after == len(data) && !atEOF {
			return span{}, len(data)
		}
	}
	if closing >= 0 {
		if end = s.skipPadding(data, after); s.endsCell(data, end) {
			return span{start: inside, end: closing, quoted: true}, end
		}
	}
	for end = start; !s.endsCell(data, end); {
		end++
	}
	return span{start: start, end: end}, end
}

// closingQuote returns the index of the first quote that is not doubled, or -1.
func closingQuote(data []byte, from int) int {
	for {
		i := bytes.IndexByte(data[from:], '"')
		if i < 0 {
			return -1
		}
		if from += i + 1; from == len(data) || data[from] != '"' {
			return from - 1
		}
		from++
	}
}

// closingCurlyQuote locates the first curly quote on the line that ends a
// cell. Without one it returns -1 and the end of the line.
func (s *splitter) closingCurlyQuote(data []byte, from int) (closing, after int) {
	for from < len(data) && data[from] != '\n' {
		r, size := utf8.DecodeRune(data[from:])
		if r >= utf8.RuneSelf && strings.ContainsRune(curlyQuotes, r) && s.endsCell(data, s.skipPadding(data, from+size)) {
			return from, from + size
		}
		from += size
	}
	return -1, from
}

func (s *splitter) skipPadding(data []byte, i int) int {
	for !s.endsCell(data, i) {
		if !utf8.FullRune(data[i:]) {
			return len(data) // The rest of the character is still to be read.
		}
		r, size := utf8.DecodeRune(data[i:])
		if !unicode.IsSpace(r) && r != '\ufeff' {
			break
		}
		i += size
	}
	return i
}

func (s *splitter) endsCell(data []byte, i int) bool {
	return i == len(data) || data[i] == s.separator || data[i] == '\n'
}
