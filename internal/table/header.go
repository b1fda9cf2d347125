package table

import (
	"errors"
	"io"
	"slices"
	"strings"
	"unicode"
)

// A head is the first rows of a table, less any title.
type head struct {
	header []string // nil if there is none
	known  int      // how many of its names the caller knows
	body   []Row
}

func (h head) isEmpty() bool { return h.header == nil && len(h.body) == 0 }

// readHead reads the first rows of src and finds the header among them.
func readHead(src source, isColumn func(string) bool) (head, error) {
	var rows []Row
	for len(rows) < headRows {
		row, err := src.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return head{}, err
		}
		row.Cells = slices.Clone(row.Cells)
		rows = append(rows, row)
	}
	return findHeader(rows, isColumn), nil
}

// findHeader takes the row with the most known names. Failing that it takes
// the first row too wide for a title, unless that holds data.
func findHeader(rows []Row, isColumn func(string) bool) head {
	found := head{body: rows}
	var best census
	widest := 0
	for i, row := range rows {
		c := takeCensus(row.Cells, isColumn)
		widest = max(widest, c.filled)
		if c.known > c.values && (c.known > best.known || c.known == best.known && c.names() > best.names()) {
			best, found = c, head{header: row.Cells, known: c.known, body: rows[i+1:]}
		}
	}
	if found.header != nil {
		return found
	}
	for i, row := range rows {
		if c := takeCensus(row.Cells, nil); 2*c.filled > widest {
			if c.values == 0 {
				return head{header: row.Cells, body: rows[i+1:]}
			}
			break
		}
	}
	return found
}

// A census counts a row's cells by what they look like.
type census struct {
	filled int
	known  int // column names that the caller knows
	values int // numbers, dates and codes
}

func (c census) names() int { return c.filled - c.values }

func takeCensus(cells []string, isColumn func(string) bool) census {
	var c census
	for _, cell := range cells {
		if cell == "" {
			continue
		}
		c.filled++
		switch {
		case isColumn != nil && isColumn(cell):
			c.known++
		case isMostlyDigits(cell):
			c.values++
		}
	}
	return c
}

func isMostlyDigits(cell string) bool {
	lead := 0
	for _, r := range cell {
		switch {
		case unicode.IsDigit(r):
			lead++
		case unicode.IsLetter(r):
			lead--
		}
	}
	return lead > 0
}

func repeatsHeader(cells, header []string) bool {
	return slices.EqualFunc(cells[:width(cells)], header[:width(header)], strings.EqualFold)
}

// reordersHeader spots the seam between two exports with different layouts.
func reordersHeader(cells, header []string) bool {
	cells, header = cells[:width(cells)], header[:width(header)]
	return len(cells) == len(header) && slices.Contains(header, cells[0]) &&
		slices.Contains(cells, header[len(header)-1]) &&
		slices.Equal(slices.Sorted(slices.Values(cells)), slices.Sorted(slices.Values(header)))
}
