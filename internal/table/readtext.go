package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// ReadText returns a whole text file as UTF-8 with LF line ends and no
// byte-order mark. It refuses a file larger than limitMiB, and one that is not
// plain text. Its errors name the file.
func ReadText(path string, limitMiB int) ([]byte, error) {
	file, err := os.Open(path) //nolint:gosec // Reading the file the user names is the purpose.
	if err != nil {
		return nil, err
	}
	text, err := readText(file, limitMiB)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

func readText(file *os.File, limitMiB int) ([]byte, error) {
	r, err := capFile(file, limitMiB*mebibyte, fmt.Errorf("the file is larger than the limit of %d MiB", limitMiB))
	if err != nil {
		return nil, err
	}
	content := bufio.NewReaderSize(r, sampleBytes)
	sample, err := peek(content)
	if err != nil {
		return nil, err
	}
	if err := refuseDocument(sample); err != nil {
		return nil, err
	}
	text, err := io.ReadAll(decode(content, sample))
	if err != nil {
		return nil, err
	}
	if isBinary(text[:min(len(text), sampleBytes)]) || bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("this is a binary file, not text")
	}
	// Some tools add a byte-order mark to text that has one.
	return bytes.TrimLeft(text, "\ufeff"), nil
}

// refuseDocument names the formats that people take for plain text.
func refuseDocument(sample []byte) error {
	var format string
	switch {
	case isZip(sample):
		format = "a Word or Excel document, or a zip archive"
	case bytes.HasPrefix(sample, []byte(oleSignature)):
		format = "an old Word or Excel document"
	case bytes.HasPrefix(sample, []byte(`{\rtf`)):
		format = "rich text (RTF)"
	case bytes.HasPrefix(sample, []byte(pdfSignature)):
		format = "a PDF"
	default:
		return nil
	}
	return fmt.Errorf("this is %s; save it as plain text", format)
}
