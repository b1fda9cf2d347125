package stack

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

const (
	// MaxMessage is the size of the largest message that is read.
	MaxMessage = 128 << 10
	maxHeaders = 512
)

// parser leaves every header as its text, so that none changes on its way through.
var parser = sip.NewParser(sip.WithHeadersParsers(map[string]sip.HeaderParser{}))

// spellings has the names that sipgo or this package look up by exact spelling, and the compact forms.
var spellings = map[string]string{
	"via": "Via", "v": "Via", "from": "From", "f": "From", "to": "To", "t": "To", "call-id": "Call-ID", "i": "Call-ID",
	"cseq": "CSeq", "contact": "Contact", "m": "Contact", "route": "Route", "record-route": "Record-Route",
	"max-forwards": "Max-Forwards", "content-type": "Content-Type", "c": "Content-Type", "content-length": "Content-Length",
	"l": "Content-Length", "o": "Event", "k": "Supported", "s": "Subject", "e": "Content-Encoding", "u": "Allow-Events",
}

// Message is a request or a response.
type Message interface {
	sip.Message
	Headers() []sip.Header
	RemoveHeader(name string) bool
}

// head is a message's start line and headers, as far as they could be read.
type head struct {
	start  string
	fields []field
	// length is -1 if none is stated.
	length int
	err    error
}

type field struct{ name, value string }

// splitHead finds the empty line, after CRLF or after a bare LF.
func splitHead(data []byte) (text, rest []byte, found bool) {
	for at := 0; ; {
		end := bytes.IndexByte(data[at:], '\n')
		if end < 0 {
			return data, nil, false
		}
		if line := data[at : at+end]; len(line) == 0 || len(line) == 1 && line[0] == '\r' {
			return data[:at], data[at+end+1:], true
		}
		at += end + 1
	}
}

func readHead(text []byte) head {
	h := head{length: -1}
	for line := range strings.Lines(string(text)) {
		line = strings.ReplaceAll(strings.TrimRight(line, " \t\r\n"), "\r", " ")
		name, value, isField := strings.Cut(line, ":")
		name = strings.TrimSpace(name)
		switch folded := strings.HasPrefix(line, " ") || strings.HasPrefix(line, "\t"); {
		case h.start == "":
			h.start = strings.TrimSpace(line)
		case folded && len(h.fields) > 0 && len(h.fields[len(h.fields)-1].value) < 8<<10:
			h.fields[len(h.fields)-1].value += " " + strings.TrimSpace(line)
		case isField && name != "" && !folded:
			if proper, ok := spellings[strings.ToLower(name)]; ok {
				name = proper
			}
			h.fields = append(h.fields, field{name, strings.TrimSpace(value)})
		} // A line that is no header says nothing, and is no reason to refuse a call.
	}
	if i := slices.IndexFunc(h.fields, func(f field) bool { return f.name == "Content-Length" }); i >= 0 {
		length, err := strconv.ParseUint(strings.TrimSpace(h.fields[i].value), 10, 31)
		if h.length = int(length); err != nil {
			h.length, h.err = 0, errors.New("Content-Length is no number")
		}
	}
	if len(h.fields) > maxHeaders {
		h.fields, h.err = h.fields[:maxHeaders], fmt.Errorf("more than %d headers", maxHeaders)
	}
	return h
}

// message returns what can be made of a head even if that is faulty, so that it can be refused.
// The error is fit for a reason phrase, and has nothing of the message in it.
func (h head) message(body []byte) (Message, error) {
	err := h.err
	parsed, _, startErr := parser.ParseHeaders([]byte(strings.Join(strings.Fields(h.start), " ")+padding(h.start)+"\r\n\r\n"), false)
	m, _ := parsed.(Message)
	if startErr != nil || m == nil {
		method, _, _ := strings.Cut(h.start, " ")
		m, err = sip.NewRequest(sip.RequestMethod(strings.ToUpper(method)), sip.Uri{}), errors.New("bad request line")
	}
	for _, f := range h.fields {
		switch f.name {
		case "Content-Length":
		case "Via", "Route", "Record-Route":
			for _, value := range Split(f.value) {
				m.AppendHeader(sip.NewHeader(f.name, value))
			}
		case "CSeq":
			m.AppendHeader(readCSeq(f.value))
		default:
			m.AppendHeader(sip.NewHeader(f.name, strings.TrimSpace(f.value)))
		}
	}
	m.SetBody(body)
	if err == nil {
		err = check(m)
	}
	return m, err
}

// padding lets a status line go without a reason phrase.
func padding(start string) string {
	if strings.HasPrefix(start, "SIP/") {
		return strings.Repeat(" ", max(0, 3-len(strings.Fields(start))))
	}
	return ""
}

func readCSeq(value string) sip.Header {
	if words := strings.Fields(value); len(words) == 2 {
		if n, err := strconv.ParseUint(words[0], 10, 32); err == nil {
			return &sip.CSeqHeader{SeqNo: uint32(n), MethodName: sip.RequestMethod(strings.ToUpper(words[1]))}
		}
	}
	return sip.NewHeader("CSeq", value)
}

// check asks only for what a transaction and a dialog cannot do without.
func check(m Message) error {
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		if Header(m, name) == "" {
			return fmt.Errorf("no %s", name)
		}
	}
	settle(m)
	request, _ := m.(*sip.Request)
	switch {
	case m.Via() == nil || m.Via().Host == "":
		return errors.New("bad Via")
	case m.CSeq() == nil || request != nil && m.CSeq().MethodName != request.Method:
		return errors.New("bad CSeq")
	}
	return nil
}

// settle has sipgo parse now the headers that it would otherwise parse, and cache, in whichever goroutine first asks.
func settle(m Message) {
	m.Via()
	m.From()
	m.To()
	m.CallID()
	m.CSeq()
	m.ContentLength()
	if r, ok := m.(*sip.Request); ok {
		r.Contact()
	}
}

// Parse reads one whole message.
func Parse(data []byte) (Message, error) {
	text, body, _ := splitHead(bytes.TrimLeft(data, "\r\n"))
	h := readHead(text)
	if h.length > len(body) {
		h.err = errors.New("the body is shorter than its Content-Length")
	} else if h.length >= 0 {
		body = body[:h.length]
	}
	return h.message(bytes.Clone(body))
}

// Copy returns a request that can be changed without changing the original. They share their body.
func Copy(r *sip.Request) *sip.Request {
	c := sip.NewRequest(r.Method, r.Recipient)
	for _, h := range r.Headers() {
		c.AppendHeader(sip.HeaderClone(h))
	}
	c.SetBody(r.Body())
	return c
}
