package table

import (
	"errors"
	"fmt"
	"io"
	"os"
)

const (
	mebibyte = 1 << 20

	maxFileBytes     = 1024 * mebibyte
	maxWorkbookBytes = 128 * mebibyte
	maxUnzippedBytes = 512 * mebibyte
	maxRowBytes      = 1 * mebibyte
	maxColumns       = 1024
	maxRows          = 5_000_000

	// headRows is how many rows are searched for the header.
	headRows = 100
	// sampleBytes is how much of a file decides its encoding and separator.
	sampleBytes = 64 << 10
)

var (
	errFileTooLarge     = fmt.Errorf("the file is larger than the limit of %d MiB; split it", maxFileBytes/mebibyte)
	errWorkbookTooLarge = fmt.Errorf("the workbook is larger than the limit of %d MiB; save it as CSV", maxWorkbookBytes/mebibyte)
	errUnzipsTooLarge   = fmt.Errorf("the workbook unzips to more than the limit of %d MiB; save it as CSV", maxUnzippedBytes/mebibyte)
	errRowTooLong       = fmt.Errorf("the row is longer than the limit of %d MiB, or a quote in it is never closed", maxRowBytes/mebibyte)
	errTooManyColumns   = fmt.Errorf("the row has more than the limit of %d columns", maxColumns)
	errTooManyRows      = fmt.Errorf("the table has more than the limit of %d rows; split it", maxRows)
)

// capFile refuses a file that is too large at once, and a pipe when it proves to be.
func capFile(file *os.File, limit int, tooLarge error) (io.Reader, error) {
	info, err := file.Stat()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("is a directory, not a file")
	case info.Size() > int64(limit):
		return nil, tooLarge
	}
	return &cappedReader{r: file, left: limit, err: tooLarge}, nil
}

// A cappedReader fails past its limit, where an io.LimitedReader would pass
// the first part of a file off as the whole.
type cappedReader struct {
	r    io.Reader
	left int
	err  error
}

func (c *cappedReader) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	if c.left -= n; c.left < 0 {
		return 0, c.err
	}
	return n, err
}
