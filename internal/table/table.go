// Package table reads the tabular files that users bring: CSV, TSV and XLSX,
// told apart by their content.
//
// It undoes what saving a file does to it (encodings, separators, titles,
// padding, blank rows, repeated headers), so that callers see a header and
// clean rows. What the cells mean is the caller's business. [ReadText] undoes
// the encoding alone, for files that are not tables.
package table

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
)

// Options say which table of a file to read.
type Options struct {
	// Sheet names a workbook's sheet. If it is empty, the one visible sheet
	// with a known column is read.
	Sheet string

	// EverySheet lets several sheets have a known column. The first is read,
	// and [Table.NextSheet] moves to the others.
	EverySheet bool

	// IsColumn reports whether a cell is a column name the caller knows. It
	// tells the header from a title, and the data sheet from a cover sheet.
	// It may be nil.
	IsColumn func(cell string) bool
}

// A Row is a row of a table that is not blank.
type Row struct {
	// Line is the line of a text file on which the row starts, or the row's
	// number in its sheet. It counts from 1.
	Line int

	// Cells are trimmed, valid UTF-8. There may be fewer than there are columns.
	Cells []string

	// Fault says why the cells cannot be trusted to be in their columns.
	// It is nil for a sound row.
	Fault error
}

// Cell returns the cell in the given column, counted from 0, or "" if the row
// ends before it.
func (r Row) Cell(column int) string {
	if column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// A source yields the rows of one format, then io.EOF. It may reuse a row's
// Cells for the next.
type source interface {
	next() (Row, error)
}

// A Table is an open file, positioned after its header.
type Table struct {
	// Header holds the column names. It is nil if the file has none.
	Header []string

	// Epoch is what the file's serial dates count from.
	Epoch Epoch

	path    string
	sheet   string // "" for a text file
	ahead   []Row  // read while looking for the header
	rest    source
	later   []sheetTable // see NextSheet
	closers []io.Closer
}

// Open opens the file at path, which may be a pipe, and finds its header.
// Its errors name the file; one of them is [ErrSeveralSheets].
func Open(path string, opts Options) (*Table, error) {
	file, err := os.Open(path) //nolint:gosec // Reading the file the user names is the purpose.
	if err != nil {
		return nil, err
	}
	t := &Table{path: path, closers: []io.Closer{file}}
	if err := t.openFile(file, opts); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), t.Close())
	}
	return t, nil
}

func (t *Table) openFile(file *os.File, opts Options) error {
	limit, tooLarge, start := maxFileBytes, errFileTooLarge, make([]byte, 8)
	if _, err := file.ReadAt(start, 0); err == nil && isZip(start) {
		limit, tooLarge = maxWorkbookBytes, errWorkbookTooLarge
	}
	r, err := capFile(file, limit, tooLarge)
	if err != nil {
		return err
	}
	return t.open(r, opts)
}

func (t *Table) open(r io.Reader, opts Options) error {
	content := bufio.NewReaderSize(r, sampleBytes)
	sample, err := peek(content)
	if err != nil {
		return err
	}
	if isZip(sample) {
		return t.openWorkbook(content, opts)
	}
	if err := refuseBySignature(sample); err != nil {
		return err
	}
	return t.openText(decode(content, sample), opts)
}

// start makes the table continue from below the header of top.
func (t *Table) start(top head, rest source) {
	t.Header, t.ahead, t.rest = top.header, top.body, rest
}

// Rows streams the rows below the header, once. Blank rows and repeats of the
// header are left out. A row's Cells are valid until the next row is read.
// An error ends the sequence, and names the file.
func (t *Table) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for count := 1; ; count++ {
			row, err := t.next()
			if errors.Is(err, io.EOF) {
				return
			}
			if err == nil && count > maxRows {
				err = errTooManyRows
			}
			if err != nil {
				yield(Row{}, fmt.Errorf("%s: %w", t.path, err))
				return
			}
			if !yield(row, nil) {
				return
			}
		}
	}
}

func (t *Table) next() (row Row, err error) {
	for {
		if len(t.ahead) > 0 {
			row, t.ahead = t.ahead[0], t.ahead[1:]
		} else if row, err = t.rest.next(); err != nil {
			return Row{}, err
		}
		if repeatsHeader(row.Cells, t.Header) {
			continue
		}
		if reordersHeader(row.Cells, t.Header) {
			return Row{}, fmt.Errorf("%s: the header is repeated with its columns in another order", t.position(row.Line))
		}
		// Beside a sheet's table a cell is a note. In text it means that a
		// separator has split a cell and shifted those after it.
		if t.sheet == "" && t.Header != nil && width(row.Cells) > len(t.Header) {
			row.Fault = fmt.Errorf("the row has %d cells and the header %d; a cell that holds the separator needs quotes",
				width(row.Cells), len(t.Header))
		}
		return row, nil
	}
}

// Sheet names the sheet being read. It is empty for a text file.
func (t *Table) Sheet() string { return t.sheet }

// NextSheet moves to the next sheet that [Options.EverySheet] admits, and
// reports whether there is one.
func (t *Table) NextSheet() bool {
	if len(t.later) == 0 {
		return false
	}
	next := t.later[0]
	t.sheet, t.later = next.rows.name, t.later[1:]
	t.start(next.top, next.rows)
	return true
}

// Where names the file and a line of it, to begin a message with.
func (t *Table) Where(line int) string {
	return t.path + ": " + t.position(line)
}

func (t *Table) position(line int) string {
	if t.sheet != "" {
		return fmt.Sprintf("sheet %q, row %d", t.sheet, line)
	}
	return fmt.Sprintf("line %d", line)
}

// Close releases the file and any temporary files of a workbook.
func (t *Table) Close() error {
	var err error
	for _, closer := range slices.Backward(t.closers) {
		err = errors.Join(err, closer.Close())
	}
	return err
}
