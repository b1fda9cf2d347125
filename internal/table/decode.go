package table

import (
	"bytes"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// decode returns r, which begins with sample, as UTF-8 with LF line ends.
func decode(r io.Reader, sample []byte) io.Reader {
	return transform.NewReader(r, transform.Chain(unicodeDecoder(sample), plainText{}))
}

func unicodeDecoder(sample []byte) transform.Transformer {
	if bytes.HasPrefix(sample, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(sample, []byte("\x00\x00\xfe\xff")) {
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM).NewDecoder()
	}
	// A table is mostly digits and separators, so in UTF-16 without a
	// byte-order mark every other byte is mostly zero.
	var zeros [2]int
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	var unmarked transform.Transformer = transform.Nop
	switch most := len(sample) / 4; {
	case zeros[1] > most:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case zeros[0] > most:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	return unicode.BOMOverride(unmarked)
}

// plainText turns CRLF and CR into LF, and reads bytes that are not UTF-8 as
// Windows-1252. It decides byte by byte because a file's first accent may lie
// far beyond any sample.
type plainText struct{ transform.NopResetter }

func (plainText) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}
		rest := src[nSrc:]
		if n := plainRun(rest[:min(len(rest), len(dst)-nDst)]); n > 0 {
			nDst, nSrc = nDst+copy(dst[nDst:], rest[:n]), nSrc+n
			continue
		}
		r, size := rune(rest[0]), 1
		switch {
		case r == '\r':
			if len(rest) == 1 && !atEOF {
				return nDst, nSrc, transform.ErrShortSrc
			}
			if r = '\n'; len(rest) > 1 && rest[1] == '\n' {
				size = 2
			}
		case r >= utf8.RuneSelf:
			if !utf8.FullRune(rest) && !atEOF {
				return nDst, nSrc, transform.ErrShortSrc
			}
			if r, size = utf8.DecodeRune(rest); size == 1 {
				r = charmap.Windows1252.DecodeByte(rest[0])
			}
		}
		nDst += utf8.EncodeRune(dst[nDst:], r)
		nSrc += size
	}
	return nDst, nSrc, nil
}

// plainRun returns how many bytes at the start need no change.
func plainRun(text []byte) int {
	for i, c := range text {
		if c >= utf8.RuneSelf || c == '\r' {
			return i
		}
	}
	return len(text)
}
