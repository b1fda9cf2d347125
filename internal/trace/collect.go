package trace

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ng911-callq/callq/internal/table"
)

// maxCellBytes is more than any time or duration needs.
const maxCellBytes = 80

// rawRows holds the cells of the columns that have a role, and no others.
type rawRows struct {
	file    *table.Table // closed
	lines   []int32
	faults  map[int]error      // by index into lines
	columns [roleCount]*column // nil for a role without one
}

// A column packs its cells into one string, a few bytes a row.
type column struct {
	header string
	text   strings.Builder
	ends   []uint32
}

func (c *column) add(cell string) {
	c.text.WriteString(shorten(cell))
	c.ends = append(c.ends, uint32(c.text.Len())) //nolint:gosec // The limits on rows and cells keep it under 2³².
}

// cell returns the cell of row i. A nil column has only empty cells.
func (c *column) cell(i int) string {
	switch {
	case c == nil:
		return ""
	case i == 0:
		return c.text.String()[:c.ends[0]]
	}
	return c.text.String()[c.ends[i-1]:c.ends[i]]
}

// blame makes a cause such as "is not a date" name the column and the cell.
func (c *column) blame(i int, cause error) error {
	if c.cell(i) == "" {
		return fmt.Errorf("%q is empty", c.header)
	}
	return fmt.Errorf("%q in %q %w", c.cell(i), c.header, cause)
}

func shorten(cell string) string {
	if len(cell) <= maxCellBytes {
		return cell
	}
	return strings.ToValidUTF8(cell[:maxCellBytes], "") + "…"
}

func collect(path string, set settings) (_ *rawRows, err error) {
	file, err := table.Open(path, table.Options{Sheet: set.sheet, IsColumn: set.mapping.isColumn})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()

	found, err := set.mapping.locate(file.Header)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	rows := &rawRows{file: file, faults: map[int]error{}}
	var positions [roleCount]int
	for r, position := range found {
		positions[r] = position
		rows.columns[r] = &column{header: fmt.Sprintf("column %d", position+1)}
		if file.Header != nil && file.Header[position] != "" {
			rows.columns[r].header = shorten(file.Header[position])
		}
	}
	for row, err := range file.Rows() {
		if err != nil {
			return nil, err
		}
		if row.Fault != nil {
			// Shifted cells must neither sway a survey nor be quoted.
			rows.faults[len(rows.lines)], row.Cells = row.Fault, nil
		}
		rows.lines = append(rows.lines, int32(row.Line)) //nolint:gosec // The limit on a file's size keeps it under 2³¹.
		for r, c := range rows.columns {
			if c != nil {
				c.add(row.Cell(positions[r]))
			}
		}
	}
	return rows, nil
}

func (r *rawRows) line(i int) int { return int(r.lines[i]) }

func (r *rawRows) taken() []Column {
	var taken []Column
	for role, c := range r.columns {
		if c != nil {
			taken = append(taken, Column{Role: roleNames[role], Header: c.header})
		}
	}
	return taken
}
