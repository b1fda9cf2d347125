package stack

import (
	"strings"

	"github.com/emiago/sipgo/sip"
)

// Header returns the value of the first header of a name, or "".
func Header(m Message, name string) string {
	for _, h := range m.Headers() {
		if strings.EqualFold(h.Name(), name) {
			return h.Value()
		}
	}
	return ""
}

// Values returns the items of a header that is a list, however they are spread over lines.
func Values(m Message, name string) (values []string) {
	for _, h := range m.Headers() {
		if strings.EqualFold(h.Name(), name) {
			values = append(values, Split(h.Value())...)
		}
	}
	return values
}

// Add appends a header for each value.
func Add(m Message, name string, values ...string) {
	for _, value := range values {
		m.AppendHeader(newHeader(name, value))
	}
}

// Prepend puts a header ahead of all the others.
func Prepend(m Message, name, value string) { m.PrependHeader(newHeader(name, value)) }

// Set replaces all the headers of a name.
func Set(m Message, name string, values ...string) {
	for _, h := range m.GetHeaders(name) {
		m.RemoveHeader(h.Name())
	}
	Add(m, name, values...)
}

// newHeader keeps a value on its line, whoever wrote it.
func newHeader(name, value string) sip.Header { return sip.NewHeader(name, oneLine(value)) }

func oneLine(text string) string {
	if !strings.ContainsAny(text, "\r\n") {
		return text
	}
	return strings.NewReplacer("\r", " ", "\n", " ").Replace(text)
}

// Split cuts a list at the commas that are in no quotes and no angle brackets.
func Split(list string) []string { return splitAt(list, ',') }

func splitAt(text string, separator byte) (items []string) {
	start, quoted, bracketed := 0, false, false
	for i := 0; i <= len(text); i++ {
		switch {
		case i == len(text) || text[i] == separator && !quoted && !bracketed:
			if item := strings.TrimSpace(text[start:i]); item != "" {
				items = append(items, item)
			}
			start = i + 1
		case quoted && text[i] == '\\' && i+1 < len(text):
			i++
		case text[i] == '"' && !bracketed:
			quoted = !quoted
		case !quoted && (text[i] == '<' || text[i] == '>'):
			bracketed = text[i] == '<'
		}
	}
	return items
}

// Param returns a parameter of a header's value, such as the tag of a From, or of a URI.
func Param(value, name string) (param string, found bool) {
	for i, item := range splitAt(value, ';') {
		if key, param, _ := strings.Cut(item, "="); i > 0 && strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.Trim(strings.TrimSpace(param), `"`), true
		}
	}
	return "", false
}

// Bare returns a header's value without its parameters.
func Bare(value string) string {
	if items := splitAt(value, ';'); len(items) > 0 {
		return items[0]
	}
	return ""
}

// URIOf returns the URI in the value of a header such as From, Contact or Route.
func URIOf(value string) string {
	value = Bare(value)
	if open := strings.LastIndexByte(value, '<'); open >= 0 {
		value, _, _ = strings.Cut(value[open+1:], ">")
	}
	return strings.TrimSpace(value)
}

// Tag returns that of a message's From or To.
func Tag(m Message, name string) string {
	tag, _ := Param(Header(m, name), "tag")
	return tag
}

// ParseURI reads a URI. One that is no SIP URI, or cannot be read, has no host.
func ParseURI(text string) (uri sip.Uri) {
	if sip.ParseUri(text, &uri) != nil || strings.ContainsAny(text, " \t\r\n<>") {
		return sip.Uri{}
	}
	return uri
}

// Quote writes text as a quoted string.
func Quote(text string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(oneLine(text)) + `"`
}
