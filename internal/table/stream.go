package table

import (
	"bufio"
	"fmt"
	"io"
	"os"
)

// Stream returns a file as UTF-8, however it was saved, and its beginning, which is nil if that is no text.
func Stream(file *os.File, limitMiB int) (text io.Reader, beginning []byte, err error) {
	r, err := capFile(file, limitMiB*mebibyte, fmt.Errorf("the file is larger than the limit of %d MiB", limitMiB))
	if err != nil {
		return nil, nil, err
	}
	content := bufio.NewReaderSize(r, sampleBytes)
	sample, err := peek(content)
	if err != nil {
		return nil, nil, err
	}
	isText := refuseDocument(sample) == nil
	decoded := bufio.NewReaderSize(decode(content, sample), sampleBytes)
	if beginning, err = peek(decoded); !isText || isBinary(beginning) {
		beginning = nil
	}
	return decoded, beginning, err
}
