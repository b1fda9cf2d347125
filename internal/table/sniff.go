package table

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
)

const (
	oleSignature = "\xd0\xcf\x11\xe0" // of Office documents before 2007
	pdfSignature = "%PDF-"
)

var (
	errEmpty  = errors.New("the file is empty")
	errBinary = errors.New("this is a binary file, not CSV, TSV or XLSX")
	errMarkup = errors.New("this is HTML, XML or JSON, not CSV, TSV or XLSX; open it in a spreadsheet and save it as one of those")

	markupStart = regexp.MustCompile(`(?i)^\s*(<(\?xml|!doctype|html|head|meta|table)\b|(\[\s*)?\{\s*")`)
)

// peek returns the start of r without consuming it.
func peek(r *bufio.Reader) ([]byte, error) {
	sample, err := r.Peek(sampleBytes)
	if errors.Is(err, io.EOF) {
		return sample, nil
	}
	return sample, err
}

func isZip(sample []byte) bool {
	return bytes.HasPrefix(sample, []byte("PK\x03\x04"))
}

// refuseBySignature names the formats that people take for tables.
func refuseBySignature(sample []byte) error {
	switch {
	case bytes.HasPrefix(sample, []byte(oleSignature)):
		return errors.New("this is an old .xls workbook, or one with a password; save it as .xlsx without a password, or as CSV")
	case bytes.HasPrefix(sample, []byte("\x1f\x8b")):
		return errors.New("this is a gzip archive; unpack it first")
	case bytes.HasPrefix(sample, []byte(pdfSignature)):
		return errors.New("this is a PDF; export the table as CSV or XLSX")
	}
	return nil
}

// refuseByContent refuses decoded text that is not a delimited table.
func refuseByContent(sample []byte) error {
	if markupStart.Match(sample) {
		return errMarkup
	}
	if isBinary(sample) {
		return errBinary
	}
	return nil
}

func isBinary(sample []byte) bool {
	controls := 0
	for _, b := range sample {
		if b < '\t' || '\r' < b && b < ' ' {
			controls++
		}
	}
	// Random bytes are one tenth control characters; a log has a stray one.
	return controls > 1+len(sample)/50
}
