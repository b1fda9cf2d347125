package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// maxElapsedDays parts a length of time from a serial date, which is far larger.
const maxElapsedDays = 1000

// A sheet yields cells as they are stored, since a number format may hide a
// date's seconds or its century. The exception is a number shown as a time of
// day or a length of time: that comes as H:MM:SS, because the stored fraction
// of a day would pass for a count of something else.
type sheet struct {
	name string
	// excelize streams cells either as stored or as shown, so there is a
	// cursor for each. The second moves only when a row needs it.
	stored, shown cursor
}

// A cursor is a position in a sheet.
type cursor struct {
	rows *excelize.Rows
	line int
}

// seek moves down to line, and reports whether the sheet reaches it.
func (c *cursor) seek(line int) bool {
	for c.line < line && c.rows.Next() {
		c.line++
	}
	return c.line == line
}

// markTimeStyles restyles the workbook, in memory, so that times and nothing
// else are shown as percentages. The stream does not tell a cell's style, and
// letting excelize spell out each time makes reading several times slower.
func markTimeStyles(book *excelize.File) {
	const general, percent = 0, 9
	styles := book.Styles
	if styles == nil || styles.CellXfs == nil {
		return
	}
	// These built-in formats show a time; the workbook may define more.
	isTime := map[int]bool{18: true, 19: true, 20: true, 21: true, 22: true, 45: true, 46: true, 47: true}
	if styles.NumFmts != nil {
		for _, format := range styles.NumFmts.NumFmt {
			isTime[format.NumFmtID] = strings.Contains(format.FormatCode, ":")
		}
		styles.NumFmts = nil
	}
	for i, style := range styles.CellXfs.Xf {
		id := general
		if style.NumFmtID != nil && isTime[*style.NumFmtID] {
			id = percent
		}
		styles.CellXfs.Xf[i].NumFmtID = &id
	}
}

func openSheet(book *excelize.File, name string) (*sheet, error) {
	stored, err := book.Rows(name)
	if err != nil {
		return nil, damaged(err)
	}
	shown, err := book.Rows(name)
	if err != nil {
		return nil, damaged(errors.Join(err, stored.Close()))
	}
	return &sheet{name: name, stored: cursor{rows: stored}, shown: cursor{rows: shown}}, nil
}

func (s *sheet) next() (Row, error) {
	for s.stored.seek(s.stored.line + 1) {
		cells, err := s.cells()
		if err != nil {
			return Row{}, fmt.Errorf("sheet %q, row %d: %w", s.name, s.stored.line, err)
		}
		if width(cells) > 0 {
			return Row{Line: s.stored.line, Cells: cells}, nil
		}
	}
	if err := s.stored.rows.Error(); err != nil {
		return Row{}, damaged(err)
	}
	return Row{}, io.EOF
}

func (s *sheet) cells() ([]string, error) {
	cells, err := s.stored.rows.Columns(excelize.Options{RawCellValue: true})
	if err != nil {
		return nil, damaged(err)
	}
	if len(cells) > maxColumns {
		return nil, errTooManyColumns
	}
	var shown Row
	size := 0
	for i, cell := range cells {
		if size += len(cell); size > maxRowBytes {
			return nil, errRowTooLong
		}
		cells[i] = inFull(clean(cell))
		days, ok := possibleTime(cell)
		if !ok {
			continue
		}
		if s.shown.line < s.stored.line && s.shown.seek(s.stored.line) {
			if shown.Cells, err = s.shown.rows.Columns(); err != nil {
				return nil, damaged(err)
			}
		}
		if strings.HasSuffix(shown.Cell(i), "%") { // See markTimeStyles.
			cells[i] = formatElapsed(days)
		}
	}
	return cells, nil
}

// javaNumber is how Java's libraries store a number of eight digits or more.
var javaNumber = regexp.MustCompile(`^\d\.\d+E([7-9]|1[0-4])$`)

// inFull spells out such a number, so that it is not taken for one that a
// spreadsheet has rounded for display.
func inFull(stored string) string {
	if !strings.Contains(stored, "E") || !javaNumber.MatchString(stored) {
		return stored
	}
	number, _ := strconv.ParseFloat(stored, 64) // The pattern admits only numbers.
	return strconv.FormatFloat(number, 'f', -1, 64)
}

// possibleTime parses a stored number that could be a time, given the format.
func possibleTime(stored string) (days float64, ok bool) {
	if !strings.ContainsAny(stored, ".eE") {
		return 0, false
	}
	days, err := strconv.ParseFloat(stored, 64)
	return days, err == nil && 0 < days && days < maxElapsedDays
}

func formatElapsed(days float64) string {
	ms := int64(math.Round(days * millisecondsPerDay))
	text := fmt.Sprintf("%d:%02d:%02d.%03d", ms/3_600_000, ms/60_000%60, ms/1000%60, ms%1000)
	return strings.TrimSuffix(text, ".000")
}

func (s *sheet) Close() error {
	return errors.Join(s.stored.rows.Close(), s.shown.rows.Close())
}
