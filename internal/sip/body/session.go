package body

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/ng911-callq/callq/internal/sip/stack"
)

const sdpType = "application/sdp"

// SDP returns a message's session description, or nil.
func SDP(m stack.Message) []byte {
	for _, p := range Parts(stack.Header(m, "Content-Type"), "", m.Body()) {
		if p.Type == sdpType {
			return p.Content
		}
	}
	return nil
}

// SetSDP gives a message a session description, in place of any that it has.
func SetSDP(m stack.Message, sdp []byte) {
	switch old := SDP(m); {
	case old != nil:
		m.SetBody(bytes.Replace(m.Body(), old, sdp, 1))
	case len(m.Body()) > 0:
		Attach(m, Part{Type: sdpType, ID: "sdp-" + stack.NewTag(), Content: sdp})
	default:
		stack.Set(m, "Content-Type", sdpType)
		m.SetBody(sdp)
	}
}

func linesOf(sdp []byte, prefixes ...string) (lines []string) {
	for line := range strings.Lines(string(sdp)) {
		if slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(line, prefix) }) {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}

// Holds reports whether an offer puts the other side on hold: none of its streams is to be received (RFC 3264 §8.4).
func Holds(sdp []byte) bool {
	deaf := []bool{false} // the session's, then each stream's
	streams := 0
	for _, line := range linesOf(sdp, "m=", "a=", "c=") {
		last := &deaf[len(deaf)-1]
		switch words := strings.Fields(line); {
		case strings.HasPrefix(line, "m="):
			deaf = append(deaf, deaf[0])
			if streams++; len(words) > 1 && words[1] == "0" {
				deaf[streams] = true
			}
		case line == "a=sendonly", line == "a=inactive", line == "c=IN IP4 0.0.0.0":
			*last = true
		case line == "a=sendrecv" && !bytes.Contains(sdp, []byte("c=IN IP4 0.0.0.0")):
			*last = false
		}
	}
	return streams > 0 && !slices.Contains(deaf[1:], false)
}

// Resumed returns a description that neither holds nor is held.
func Resumed(sdp []byte) []byte {
	for _, direction := range []string{"a=sendonly", "a=recvonly", "a=inactive"} {
		sdp = bytes.ReplaceAll(sdp, []byte(direction), []byte("a=sendrecv"))
	}
	return sdp
}

// Following returns a description as the next version of the last that its recipient
// had, whoever wrote that (RFC 3264 §8).
func Following(last, next []byte) []byte {
	was, now := linesOf(last, "o="), linesOf(next, "o=")
	if len(was) == 0 || len(now) == 0 {
		return next
	}
	origin := strings.Fields(was[0])
	if same := bytes.Replace(next, []byte(now[0]), []byte(was[0]), 1); bytes.Equal(same, last) || len(origin) < 3 {
		return same
	}
	version, _ := strconv.ParseUint(origin[2], 10, 63)
	origin[2] = strconv.FormatUint(version+1, 10)
	return bytes.Replace(next, []byte(now[0]), []byte(strings.Join(origin, " ")), 1)
}

// SameAddresses reports whether two descriptions have their media sent to the same places.
func SameAddresses(a, b []byte) bool {
	return slices.EqualFunc(linesOf(a, "c=", "m="), linesOf(b, "c=", "m="), func(x, y string) bool {
		return x == y || x[0] == 'm' && slices.Equal(append(strings.Fields(x), "")[:2], append(strings.Fields(y), "")[:2])
	})
}
