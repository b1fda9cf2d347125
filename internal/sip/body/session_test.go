package body

import (
	"bytes"
	"strings"
	"testing"
)

func TestHolds(t *testing.T) {
	for sdp, want := range map[string]bool{
		"m=audio 1 RTP/AVP 0":                                 false,
		"m=audio 1 RTP/AVP 0|a=sendonly":                      true,
		"a=inactive|m=audio 1 RTP/AVP 0":                      true,
		"a=inactive|m=audio 1 RTP/AVP 0|a=sendrecv":           false,
		"c=IN IP4 0.0.0.0|m=audio 1 RTP/AVP 0|a=sendrecv":     true,
		"m=audio 1 RTP/AVP 0|a=sendonly|m=text 2 RTP/AVP 98":  false,
		"m=audio 1 RTP/AVP 0|a=sendonly|m=video 0 RTP/AVP 99": true,
		"m=audio 1 RTP/AVP 0|a=recvonly":                      false,
		"a=sendonly":                                          false,
	} {
		if got := Holds([]byte(strings.ReplaceAll(sdp, "|", "\r\n"))); got != want {
			t.Errorf("%s holds: %v", sdp, got)
		}
	}
}

func FuzzSessionChanges(f *testing.F) {
	f.Add([]byte("v=0\r\no=a 1 1 IN IP4 h\r\nc=IN IP4 h\r\nm=audio 1 RTP/AVP 0\r\n"), []byte("o=b 2 9 IN IP4 i\nm=\nm=x\na=sendonly\n"))
	f.Fuzz(func(t *testing.T, last, next []byte) {
		if Holds(next); !SameAddresses(next, Resumed(next)) && !bytes.Contains(next, []byte("a=")) {
			t.Error("resuming moved the media")
		}
		if SameAddresses(last, next) != SameAddresses(next, last) {
			t.Error("the comparison is one-sided")
		}
		if Following(last, next); !bytes.Equal(Following(last, last), last) {
			t.Error("a description that has not changed got a new version")
		}
	})
}
