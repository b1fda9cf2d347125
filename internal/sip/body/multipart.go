// Package body reads what SIP messages carry: MIME parts, and the media of an SDP offer. It
// never fails, since no fault in a body is a reason to refuse an emergency call.
package body

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"mime/multipart"
	"net/url"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/internal/sip/stack"
)

const (
	maxParts = 64
	maxDepth = 4
)

// Part is one that has no parts of its own.
type Part struct {
	// Type is the media type in lower case, without parameters.
	Type string
	// ID is the Content-ID, without its brackets.
	ID      string
	Content []byte
}

// Parts returns the first 64 of a body, from up to four levels of multipart. It keeps what comes before a fault.
func Parts(contentType, id string, content []byte) []Part {
	return appendParts(nil, contentType, id, content, 0)
}

func appendParts(parts []Part, contentType, id string, content []byte, depth int) []Part {
	mediaType := strings.ToLower(stack.Bare(contentType))
	if len(content) == 0 || len(parts) == maxParts {
		return parts
	}
	if !strings.HasPrefix(mediaType, "multipart/") || depth == maxDepth {
		return append(parts, Part{mediaType, strings.Trim(id, "<> "), content})
	}
	reader := multipart.NewReader(bytes.NewReader(content), boundaryOf(contentType, content))
	for range maxParts {
		p, err := reader.NextRawPart()
		if err != nil {
			break
		}
		inner, _ := io.ReadAll(p) // With no closing boundary, the part runs to the end.
		if strings.EqualFold(p.Header.Get("Content-Transfer-Encoding"), "base64") {
			inner, _ = base64.StdEncoding.AppendDecode(nil, inner)
		}
		parts = appendParts(parts, p.Header.Get("Content-Type"), p.Header.Get("Content-Id"), inner, depth+1)
	}
	return parts
}

// boundaryOf takes the body's word over the header's, where they differ.
func boundaryOf(contentType string, content []byte) string {
	if boundary, _ := stack.Param(contentType, "boundary"); boundary != "" && bytes.Contains(content, []byte("--"+boundary)) {
		return boundary
	}
	first, _, _ := bytes.Cut(bytes.TrimSpace(content), []byte("\n"))
	return strings.TrimPrefix(strings.TrimSpace(string(first)), "--")
}

// Find returns the part that a cid: URI names.
func Find(parts []Part, cid string) (Part, bool) {
	id := cid[strings.IndexByte(cid, ':')+1:]
	unescaped, _ := url.PathUnescape(id)
	i := slices.IndexFunc(parts, func(p Part) bool {
		return p.ID != "" && (strings.EqualFold(p.ID, id) || strings.EqualFold(p.ID, unescaped))
	})
	if i < 0 {
		return Part{}, false
	}
	return parts[i], true
}

// Attach adds a part to a message. Every byte that the body had stays in it.
func Attach(m stack.Message, p Part) {
	contentType, old := stack.Header(m, "Content-Type"), m.Body()
	added := fmt.Sprintf("Content-Type: %s\r\nContent-ID: <%s>\r\n\r\n%s\r\n", p.Type, p.ID, p.Content)
	boundary, _ := stack.Param(contentType, "boundary")
	if end := bytes.LastIndex(old, []byte("\r\n--"+boundary+"--")); end >= 0 && boundary != "" && strings.EqualFold(stack.Bare(contentType), "multipart/mixed") {
		end += len("\r\n")
		m.SetBody(slices.Concat(old[:end], []byte("--"+boundary+"\r\n"+added), old[end:]))
		return
	}

	boundary = "callq-" + stack.NewTag()
	var wrapped bytes.Buffer
	if len(old) > 0 {
		fmt.Fprintf(&wrapped, "--%s\r\n", boundary)
		for _, name := range []string{"Content-Type", "Content-ID", "Content-Disposition", "Content-Encoding", "Content-Language"} {
			if value := stack.Header(m, name); value != "" {
				fmt.Fprintf(&wrapped, "%s: %s\r\n", name, value)
				stack.Set(m, name)
			}
		}
		fmt.Fprintf(&wrapped, "\r\n%s\r\n", old)
	}
	fmt.Fprintf(&wrapped, "--%s\r\n%s--%[1]s--\r\n", boundary, added)
	stack.Set(m, "Content-Type", "multipart/mixed;boundary="+boundary)
	m.SetBody(wrapped.Bytes())
}
