package table

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
)

// filler is a pipe that gives one byte without end. It counts what is read of it.
type filler struct {
	buffer []byte
	read   int
}

func (f *filler) Read(p []byte) (int, error) {
	n := copy(p, f.buffer)
	f.read += n
	return n, nil
}

func TestEndlessInputIsRefusedAtItsLimit(t *testing.T) {
	const slack = 256 << 10 // for buffers
	for _, tt := range []struct {
		start string
		with  byte
		limit int
		want  error
	}{
		{"time,a\n1,", 'x', 1 << 20, errRowTooLong},
		{"time,a\n1,\"", '\n', 1 << 20, errRowTooLong},
		{"time,a\n1,", ',', 1024, errTooManyColumns},
		{"PK\x03\x04", 0, 128 << 20, errWorkbookTooLarge},
	} {
		rest := &filler{buffer: bytes.Repeat([]byte{tt.with}, 64<<10)}
		_, err := readFrom(io.MultiReader(strings.NewReader(tt.start), rest), knowsTime)
		if read := len(tt.start) + rest.read; !errors.Is(err, tt.want) || read < tt.limit || read > tt.limit+slack {
			t.Errorf("%q and then %q without end: %v, after %d bytes", tt.start, tt.with, err, read)
		}
	}
}

func TestRowsAtTheirLimitsAreRead(t *testing.T) {
	if got := mustRead(t, "time"+strings.Repeat(",a", 1023), knowsTime); len(got.Header) != 1024 {
		t.Errorf("of 1,024 columns %d were read", len(got.Header))
	}
	if got := mustRead(t, "time\n"+strings.Repeat("x", 1<<20-1)+"\n", knowsTime); len(got.Cells) != 1 {
		t.Errorf("a row of 1 MiB was read as %d", len(got.Cells))
	}
}

func TestTheHeaderIsAmongTheFirstHundredRows(t *testing.T) {
	for titles, found := range map[int]bool{99: true, 100: false} {
		got := mustRead(t, strings.Repeat("A title\n\n", titles)+"time,place\n1,a\n", knowsTime)
		if (len(got.Header) > 0 && got.Header[0] == "time") != found {
			t.Errorf("below %d titles the header is taken to be %q", titles, got.Header)
		}
	}
}
