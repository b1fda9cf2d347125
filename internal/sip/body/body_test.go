package body_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
)

const nested = "--out\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n" +
	"--out\r\nContent-Type: multipart/related; boundary=\"in:ner\"\r\n\r\n" +
	"--in:ner\r\nContent-Type: Application/PIDF+xml; charset=utf-8\r\nContent-ID: <a@b>\r\nContent-Transfer-Encoding: base64\r\n\r\naGVy\r\nZQ==\r\n--in:ner--\r\n" +
	"--out--\r\n"

func TestParts(t *testing.T) {
	const both = "application/sdp  v=0; application/pidf+xml a@b here"
	for name, test := range map[string]struct{ contentType, content, want string }{
		"nested":            {"multipart/mixed;boundary=out", nested, both},
		"bare line feeds":   {"multipart/mixed;boundary=out", strings.ReplaceAll(nested, "\r\n", "\n"), both},
		"a wrong boundary":  {"multipart/mixed;boundary=other", nested, both},
		"no boundary":       {"Multipart/Mixed", nested, both},
		"cut short":         {"multipart/mixed;boundary=out", strings.Split(nested, "related")[0], "application/sdp  v=0"},
		"one part":          {"text/plain; charset=utf-8", "help", "text/plain  help"},
		"nothing":           {"application/sdp", "", ""},
		"no multipart here": {"multipart/mixed;boundary=out", "v=0", ""},
	} {
		var got []string
		for _, p := range body.Parts(test.contentType, "", []byte(test.content)) {
			got = append(got, fmt.Sprintf("%s %s %s", p.Type, p.ID, p.Content))
		}
		if strings.Join(got, "; ") != test.want {
			t.Errorf("%s: %q", name, got)
		}
	}
}

func FuzzMultipart(f *testing.F) {
	f.Add("multipart/mixed;boundary=out", []byte(nested))
	f.Add("application/sdp", []byte("v=0\r\n"))
	f.Add("", []byte{})
	f.Fuzz(func(t *testing.T, contentType string, content []byte) {
		before := body.Parts(contentType, "", content)
		if len(before) > 64 {
			t.Fatalf("%d parts", len(before))
		}
		r := sip.NewRequest(sip.INVITE, sip.Uri{})
		stack.Add(r, "Content-Type", contentType)
		r.SetBody(content)
		added := body.Part{Type: "application/pidf+xml", ID: "added", Content: []byte("<presence/>")}
		body.Attach(r, added)

		// Whatever the body was, all of it is still there, in order, and so is the new part.
		rest := r.Body()
		for _, c := range content {
			at := bytes.IndexByte(rest, c)
			if at < 0 {
				t.Fatalf("%q became %q", content, r.Body())
			}
			rest = rest[at+1:]
		}
		if !bytes.Contains(r.Body(), []byte("<added>\r\n\r\n<presence/>\r\n--")) || int(*r.ContentLength()) != len(r.Body()) {
			t.Fatalf("%q became %q", content, r.Body())
		}
	})
}

const offer = "v=0\r\nm=audio 4000 RTP/AVP 0\r\na=hlang-send:es-MX en*\r\na=hlang-recv:es-MX\r\nm=video 0 RTP/AVP 96\r\na=hlang-send:ase\r\n" +
	"m=text 4002 RTP/AVP 98\nm=message 4004 TCP/MSRP *\nm=application 9 UDP/BFCP *\nm="

func TestOffered(t *testing.T) {
	media, languages := body.Offered([]byte(offer))
	if !slices.Equal(media, []policy.Medium{policy.Audio, policy.RTT, policy.IM}) ||
		!slices.Equal(languages, []policy.Language{{Tag: "es-mx", Medium: policy.Audio}, {Tag: "en", Medium: policy.Audio}}) {
		t.Errorf("the offer has %v in %v", media, languages)
	}
}

func FuzzSDP(f *testing.F) {
	f.Add([]byte(offer))
	f.Fuzz(func(t *testing.T, sdp []byte) {
		media, languages := body.Offered(sdp)
		for _, l := range languages {
			if l.Tag == "" || l.Medium != "" && !slices.Contains(media, l.Medium) {
				t.Errorf("%+v is of none of %v", l, media)
			}
		}
		if len(media) > 5 || len(languages) > 32 {
			t.Errorf("%v in %v", media, languages)
		}
	})
}
