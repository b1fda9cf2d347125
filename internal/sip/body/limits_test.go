package body_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/internal/sip/body"
)

func TestOnlyTheFirst64PartsAreRead(t *testing.T) {
	mixed := func(boundary string, from, to int) string {
		var b strings.Builder
		for i := from; i <= to; i++ {
			fmt.Fprintf(&b, "--%s\r\nContent-Type: text/plain\r\n\r\n%d\r\n", boundary, i)
		}
		return b.String()
	}
	for name, content := range map[string]string{
		"64":            mixed("a", 1, 64),
		"65":            mixed("a", 1, 65),
		"2,000":         mixed("a", 1, 2000),
		"in two levels": mixed("a", 1, 40) + "--a\r\nContent-Type: multipart/mixed;boundary=b\r\n\r\n" + mixed("b", 41, 80) + "--b--\r\n",
	} {
		if parts := body.Parts("multipart/mixed;boundary=a", "", []byte(content+"--a--\r\n")); len(parts) != 64 || string(parts[63].Content) != "64" {
			t.Errorf("%s: %d parts are read; want the first 64", name, len(parts))
		}
	}
}

func TestAFifthLevelOfPartsIsLeftWhole(t *testing.T) {
	for levels, want := range map[int]string{4: "text/plain", 5: "multipart/mixed", 200: "multipart/mixed"} {
		contentType, content := "text/plain", "help"
		for level := range levels {
			boundary := "b" + strconv.Itoa(level) + "x"
			content = fmt.Sprintf("--%s\r\nContent-Type: %s\r\n\r\n%s\r\n--%[1]s--", boundary, contentType, content)
			contentType = "multipart/mixed;boundary=" + boundary
		}
		if parts := body.Parts(contentType, "", []byte(content)); len(parts) != 1 || parts[0].Type != want {
			t.Errorf("%d levels give %.40q; want one of type %s", levels, parts, want)
		}
	}
}
