package table

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newBook returns a workbook with the empty "Sheet1" and the given sheets,
// whose rows are split at commas.
func newBook(t *testing.T, sheets map[string][]string) *excelize.File {
	t.Helper()
	book := excelize.NewFile()
	for name, rows := range sheets {
		_, err := book.NewSheet(name)
		check(t, err)
		for i, row := range rows {
			cells := strings.Split(row, ",")
			check(t, book.SetSheetRow(name, "A"+strconv.Itoa(i+1), &cells))
		}
	}
	return book
}

func save(t *testing.T, book *excelize.File) string {
	t.Helper()
	saved, err := book.WriteToBuffer()
	check(t, err)
	check(t, book.Close())
	return saved.String()
}

func TestEverySheet(t *testing.T) {
	t.Parallel()
	book := save(t, newBook(t, map[string][]string{
		"Cover": {"About,this report"},
		"May":   {"time", "1"},
		"June":  {"place,time", "a,2.1555501E9"},
	}))
	table := &Table{}
	defer table.Close()
	check(t, table.open(strings.NewReader(book), Options{EverySheet: true, IsColumn: knowsTime.IsColumn}))
	got := map[string][][]string{}
	for more := true; more; more = table.NextSheet() {
		sheet, err := drain(table)
		check(t, err)
		got[table.Sheet()] = sheet.Cells
	}
	wantEqual(t, map[string][][]string{"May": {{"1"}}, "June": {{"a", "2155550100"}}}, got)
}

func TestSheetChoice(t *testing.T) {
	t.Parallel()
	sheets := map[string][]string{
		"Cover": {"About,this report"},
		"May":   {"Calls", "", " time ,place", "1,a,a note"},
		"June":  {"time", "2"},
	}
	all := save(t, newBook(t, sheets))

	_, err := readFrom(strings.NewReader(all), knowsTime)
	if !errors.Is(err, ErrSeveralSheets) || strings.Contains(err.Error(), "Cover") {
		t.Errorf("error = %v, want ErrSeveralSheets without the cover", err)
	}
	_, err = readFrom(strings.NewReader(all), Options{Sheet: "July"})
	wantError(t, err, `there is no sheet "July"; the sheets are ["Sheet1"`)
	_, err = readFrom(strings.NewReader(all), Options{Sheet: "Sheet1"})
	wantError(t, err, "there is nothing in")
	wantEqual(t, [][]string{{"2"}}, mustRead(t, all, Options{Sheet: "june"}).Cells)

	book := newBook(t, sheets)
	check(t, book.SetSheetVisible("June", false))
	wantEqual(t,
		contents{Header: []string{"time", "place"}, Cells: [][]string{{"1", "a", "a note"}}, Lines: []int{4}},
		mustRead(t, save(t, book), knowsTime))
}

func TestOnlyTimeFormatsChangeANumber(t *testing.T) {
	t.Parallel()
	book := newBook(t, map[string][]string{"Calls": {"time"}})
	var want [][]string
	for i, cell := range []struct {
		value        float64
		format, want string
	}{
		{137.0 / 86400, "h:mm", "0:02:17"},
		{44100.75, "m/d/yy h:mm", "44100.75"},
		{0.25, "0%", "0.25"},
		{1.5, "[h]:mm:ss", "36:00:00"},
		{1234.5, "#,##0", "1234.5"},
		{2.5 / 86400, "mm:ss.0", "0:00:02.500"},
	} {
		at := "A" + strconv.Itoa(2*i+2)
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &cell.format})
		check(t, err)
		check(t, book.SetCellValue("Calls", at, cell.value))
		check(t, book.SetCellStyle("Calls", at, at, style))
		want = append(want, []string{cell.want})
	}
	wantEqual(t, want, mustRead(t, save(t, book), knowsTime).Cells)
}

func TestEpoch(t *testing.T) {
	t.Parallel()
	for mac, serial := range map[bool]float64{false: 44100.75, true: 42638.75} {
		book := newBook(t, map[string][]string{"Calls": {"time"}})
		check(t, book.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &mac}))
		var table Table
		check(t, table.open(strings.NewReader(save(t, book)), knowsTime))
		wantEqual(t, time.Date(2020, time.September, 26, 18, 0, 0, 0, time.UTC), table.Epoch.Time(serial))
		check(t, table.Close())
	}
}

func TestArchiveRefusals(t *testing.T) {
	t.Parallel()
	const broken = "<worksheet><sheetData><row>"
	for want, part := range map[string]zip.FileHeader{
		"not an XLSX workbook": {Name: "calls.csv"},
		"limit of 512 MiB":     {Name: "xl/worksheets/sheet1.xml", UncompressedSize64: maxUnzippedBytes + 1},
		"XML syntax error":     {Name: "xl/worksheets/sheet1.xml", UncompressedSize64: uint64(len(broken))},
	} {
		var archive bytes.Buffer
		w := zip.NewWriter(&archive)
		part.CompressedSize64 = uint64(len(broken))
		content, err := w.CreateRaw(&part)
		check(t, err)
		_, err = content.Write([]byte(broken))
		check(t, errors.Join(err, w.Close()))

		_, err = readFrom(&archive, knowsTime)
		wantError(t, err, want)
	}
}

func TestFCCRegistry(t *testing.T) {
	t.Parallel()
	table, err := Open("../../../shared/data/masterpsapregistryv2_295.xlsx", Options{})
	if errors.Is(err, fs.ErrNotExist) && os.Getenv("CI") != "true" {
		t.Skipf("the public data is not in ../shared beside the repository: %v", err)
	}
	check(t, err)
	got, err := drain(table)
	check(t, errors.Join(err, table.Close()))

	wantEqual(t, []string{"PSAP ID", "PSAP Name", "State", "County", "City", "Type of Change", "Comments", "Date Last Modified"}, got.Header)
	wantEqual(t, []int{8915, 12, 8927}, []int{len(got.Lines), got.Lines[0], got.Lines[len(got.Lines)-1]})
}
