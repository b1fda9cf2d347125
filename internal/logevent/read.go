package logevent

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"time"
)

// Reader reads a file of events: JSON Lines, JSON, or the XML of NENA STA-019 §5.
type Reader struct {
	// Zone is for times that have none. With nil, an event that has such a time is refused.
	Zone *time.Location
	// Event gets each event that is sound, which is not its to keep. Refuse gets the line and the fault of each other.
	Event  func(*Event)
	Refuse func(line int, why error)
}

// Recognizes reports whether a text that begins so is one for a [Reader].
func Recognizes(beginning []byte) bool {
	beginning = bytes.TrimLeft(beginning, " \t\r\n\ufeff")
	return len(beginning) > 0 && bytes.ContainsAny(beginning[:1], "[{<") || bytes.Contains(beginning, []byte("logEventType"))
}

// Read takes UTF-8, and returns an error only if that cannot be read.
func (r Reader) Read(text io.Reader) error {
	in := bufio.NewReaderSize(text, 256<<10)
	beginning, err := in.Peek(4096)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if bytes.HasPrefix(bytes.TrimLeft(beginning, " \t\r\n\ufeff"), []byte("<")) {
		return r.readXML(in)
	}
	s := splitter{Reader: r, line: 1, fresh: true}
	for {
		piece, err := in.ReadSlice('\n')
		if s.take(piece); errors.Is(err, io.EOF) {
			s.abandon("the file ends before it does")
			return nil
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
	}
}
