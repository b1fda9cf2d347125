package table

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestReadText(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "text")
	read := func(content string) (string, error) {
		check(t, os.WriteFile(path, []byte(content), 0o600))
		text, err := ReadText(path, 1)
		return string(text), err
	}
	for _, content := range []string{"é\n", "\ufeffé\r\n", "\ufeff\ufeffé\n", "\xe9\r", "\xff\xfe\xe9\x00\n\x00", "\x00\xe9\x00\n"} {
		if got, err := read(content); got != "é\n" || err != nil {
			t.Errorf("%q reads as %q, %v", content, got, err)
		}
	}
	for content, want := range map[string]string{
		"PK\x03\x04":                    "this is a Word",
		oleSignature:                    "this is an old Word",
		`{\rtf1\ansi}`:                  "this is rich text",
		pdfSignature:                    "this is a PDF",
		"\x7fELF\x02\x01\x01":           "this is a binary file",
		strings.Repeat("x", mebibyte+1): "the file is larger than the limit of 1 MiB",
	} {
		_, err := read(content)
		wantError(t, err, path+": "+want)
	}
}
