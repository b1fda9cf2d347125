package console

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/pidf"
	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// caller is what a call taker is shown of a call's payload.
type caller struct {
	name, location, languages, subject, text string
}

func readCaller(c *queue.Call) (shown caller) {
	parts := []body.Part{{Type: "text/plain", Content: c.Payload}}
	var languages []string
	if m, err := stack.Parse(c.Payload); c.SIP && err == nil {
		parts = body.Parts(stack.Header(m, "Content-Type"), "", m.Body())
		shown.name, _, _ = strings.Cut(stack.Header(m, "From"), ";tag=")
		shown.subject, languages = stack.Header(m, "Subject"), wire.Each(stack.Values(m, "Accept-Language"), stack.Bare)
		if reference := stack.URIOf(stack.Header(m, "Geolocation")); reference != "" && !strings.HasPrefix(reference, "cid:") {
			shown.location = "By reference: " + reference
		}
	}
	for _, p := range parts {
		if where, err := pidf.Parse(p.Content); err == nil {
			shown.location = describe(where)
		} else if p.Type == "application/sdp" {
			_, offered := body.Offered(p.Content)
			languages = append(wire.Each(offered, func(l policy.Language) string { return l.Tag }), languages...)
		} else if strings.HasPrefix(p.Type, "text/") || p.Type == "message/cpim" {
			shown.text += legible(p.Content)
		}
	}
	shown.languages = strings.Join(wire.Each(slices.Compact(languages), languageName), ", ")
	return shown
}

func describe(l pidf.Location) string {
	var address, lines []string
	for _, element := range strings.Fields("NAM HNO HNS PRD RD STS POD LOC FLR UNIT ROOM A3 A2 A1 PC") {
		if value := l.Civic[element]; value != "" {
			address = append(address, map[string]string{"FLR": "floor ", "UNIT": "unit ", "ROOM": "room "}[element]+value)
		}
	}
	if address != nil {
		lines = append(lines, strings.Join(address, " "))
	}
	if l.Centre != nil && l.Radius > 0 {
		lines = append(lines, fmt.Sprintf("%.5f, %.5f, within %.0f m", l.Centre.Lat, l.Centre.Lon, l.Radius))
	} else if l.Centre != nil {
		lines = append(lines, fmt.Sprintf("%.5f, %.5f", l.Centre.Lat, l.Centre.Lon))
	}
	return strings.Join(lines, "\n")
}

func languageName(tag string) string {
	if parsed, err := language.Parse(tag); err == nil {
		return cmp.Or(display.English.Tags().Name(parsed), tag)
	}
	return tag
}

// legible shows as much as can be of a text that is damaged, and nothing of what is no text.
func legible(data []byte) string {
	if bytes.ContainsRune(data, 0) {
		return fmt.Sprintf("(%d bytes that are not text)", len(data))
	}
	return strings.ToValidUTF8(string(data), "\uFFFD")
}
