package table

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// ErrSeveralSheets is returned by [Open] when more than one sheet of a
// workbook could be the table and [Options.Sheet] does not choose.
var ErrSeveralSheets = errors.New("several sheets hold a table")

var errNotWorkbook = errors.New("this is a zip archive, but not an XLSX workbook; unpack it, or save it as .xlsx or CSV")

func damaged(err error) error {
	return fmt.Errorf("the workbook is damaged or incomplete: %w", err)
}

func (t *Table) openWorkbook(r io.Reader, opts Options) error {
	archive, err := io.ReadAll(&cappedReader{r: r, left: maxWorkbookBytes, err: errWorkbookTooLarge})
	if err != nil {
		return err
	}
	if err := checkArchive(archive); err != nil {
		return err
	}
	book, err := excelize.OpenReader(bytes.NewReader(archive), excelize.Options{UnzipSizeLimit: maxUnzippedBytes})
	if book != nil {
		t.closers = append(t.closers, book)
	}
	if err != nil {
		return damaged(err)
	}
	props, err := book.GetWorkbookProps()
	if err != nil {
		return damaged(err)
	}
	if props.Date1904 != nil && *props.Date1904 {
		t.Epoch = Epoch1904
	}
	markTimeStyles(book)
	names, err := eligibleSheets(book, opts.Sheet)
	if err != nil {
		return err
	}
	return t.openBestSheet(book, names, opts)
}

// checkArchive refuses what is no workbook, unzips too large or is damaged.
func checkArchive(archive []byte) error {
	parts, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return damaged(err)
	}
	// The declared sizes can be trusted: archive/zip fails a part that outgrows its own.
	left := uint64(maxUnzippedBytes)
	var sheets []*zip.File
	for _, part := range parts.File {
		if part.UncompressedSize64 > left {
			return errUnzipsTooLarge
		}
		left -= part.UncompressedSize64
		name := strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/"))
		if path.Dir(name) == "xl/worksheets" && path.Ext(name) == ".xml" {
			sheets = append(sheets, part)
		}
	}
	if len(sheets) == 0 {
		return errNotWorkbook
	}
	for _, part := range sheets {
		if err := checkXML(part); err != nil {
			return damaged(err)
		}
	}
	return nil
}

// checkXML is needed because excelize takes broken XML for the end of a sheet.
func checkXML(part *zip.File) error {
	r, err := part.Open()
	if err != nil {
		return err
	}
	for decoder := xml.NewDecoder(r); err == nil; {
		_, err = decoder.Token()
	}
	if errors.Is(err, io.EOF) {
		return r.Close()
	}
	return errors.Join(err, r.Close())
}

// eligibleSheets returns the sheet that is wanted or, if none is, the visible ones.
func eligibleSheets(book *excelize.File, wanted string) ([]string, error) {
	names := book.GetSheetList()
	if wanted == "" {
		return slices.DeleteFunc(names, func(name string) bool {
			visible, err := book.GetSheetVisible(name)
			return err == nil && !visible
		}), nil
	}
	for _, name := range names {
		if strings.EqualFold(clean(name), clean(wanted)) {
			return []string{name}, nil
		}
	}
	return nil, fmt.Errorf("there is no sheet %q; the sheets are %q", wanted, names)
}

// A sheetTable is a sheet whose first rows have been read.
type sheetTable struct {
	top  head
	rows *sheet
}

// openBestSheet takes the sheets with a known column or, if none has any, the
// one that is not empty.
func (t *Table) openBestSheet(book *excelize.File, names []string, opts Options) error {
	var filled, known []sheetTable
	for _, name := range names {
		rows, err := openSheet(book, name)
		if err != nil {
			return err
		}
		t.closers = append(t.closers, rows)
		top, err := readHead(rows, opts.IsColumn)
		if err != nil {
			return err
		}
		if !top.isEmpty() {
			filled = append(filled, sheetTable{top, rows})
		}
		if top.known > 0 {
			known = append(known, sheetTable{top, rows})
		}
	}
	if t.later = known; len(known) == 0 {
		t.later = filled
	}
	if len(t.later) > 1 && (!opts.EverySheet || len(known) == 0) {
		var rivals []string
		for _, rival := range t.later {
			rivals = append(rivals, rival.rows.name)
		}
		return fmt.Errorf("%w: %q", ErrSeveralSheets, rivals)
	}
	if !t.NextSheet() {
		return fmt.Errorf("there is nothing in the sheets %q", names)
	}
	return nil
}
