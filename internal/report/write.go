package report

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/xuri/excelize/v2"

	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/wire"
)

// WriteText writes the main columns, for a terminal.
func (s Sheet) WriteText(w io.Writer) error {
	tw := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	line := func(cell func(column int) string) {
		var cells []string
		for i, c := range s.Columns {
			if c.Main {
				cells = append(cells, cmp.Or(cell(i), "-"))
			}
		}
		fmt.Fprintln(tw, strings.Join(cells, "\t"))
	}
	line(func(i int) string { return strings.ToUpper(s.Columns[i].Title) })
	for _, row := range s.Rows {
		line(func(i int) string { return row[i].String() })
	}
	return tw.Flush()
}

// WriteCSV writes every column under its key, with shares from 0 to 1.
func (s Sheet) WriteCSV(w io.Writer) error {
	records := [][]string{wire.Each(s.Columns, func(c Column) string { return c.Key })}
	for _, row := range s.Rows {
		records = append(records, wire.Each(row, func(c Cell) string {
			switch {
			case c.Kind > Text:
				return strconv.FormatFloat(math.Round(c.Number*1e6)/1e6, 'f', -1, 64)
			case c.Text != "" && strings.ContainsAny(strings.TrimSpace(c.Text + ".")[:1], "=+-@"):
				return "'" + c.String() // A spreadsheet would run it.
			}
			return c.String()
		}))
	}
	return csv.NewWriter(w).WriteAll(records)
}

// WriteXLSX writes a workbook, in which text is never a formula.
func WriteXLSX(w io.Writer, sheets ...Sheet) (err error) {
	book := excelize.NewFile()
	defer func() { err = errors.Join(err, book.Close()) }()
	styles := map[Kind]int{}
	for kind, format := range map[Kind]string{Number: "0.00", Seconds: `0.0## "s"`, Share: "0.0%"} {
		if styles[kind], err = book.NewStyle(&excelize.Style{CustomNumFmt: &format}); err != nil {
			return err
		}
	}
	heading, err := book.NewStyle(&excelize.Style{Font: &excelize.Font{Bold: true}, Alignment: &excelize.Alignment{WrapText: true}})
	for i, s := range sheets {
		if i == 0 {
			err = errors.Join(err, book.SetSheetName("Sheet1", s.Name))
		} else if _, failure := book.NewSheet(s.Name); failure != nil {
			return failure
		}
		err = errors.Join(err, s.fill(book, heading, styles))
	}
	if err != nil {
		return err
	}
	return book.Write(w)
}

func (s Sheet) fill(book *excelize.File, heading int, styles map[Kind]int) error {
	stream, err := book.NewStreamWriter(s.Name)
	if err != nil {
		return err
	}
	err = errors.Join(stream.SetColWidth(1, 2, 32), stream.SetColWidth(3, max(3, len(s.Columns)), 14),
		stream.SetPanes(&excelize.Panes{Freeze: true, YSplit: 1, TopLeftCell: "A2", ActivePane: "bottomLeft"}),
		stream.SetRow("A1", wire.Each(s.Columns, func(c Column) any { return excelize.Cell{StyleID: heading, Value: c.Title} })))
	for i := 0; i < len(s.Rows) && err == nil; i++ {
		err = stream.SetRow(fmt.Sprint("A", i+2), wire.Each(s.Rows[i], func(c Cell) any {
			if c.Kind > Text {
				return excelize.Cell{StyleID: styles[c.Kind], Value: c.Number}
			}
			return c.String()
		}))
	}
	return errors.Join(err, stream.Flush())
}

// Workbook returns all the sheets of a report.
func Workbook(r *metrics.Report) []Sheet { return []Sheet{Summary(r), Calls(r), Metrics(r), Agents(r)} }
