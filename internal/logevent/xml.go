package logevent

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

var (
	eventTag = regexp.MustCompile(`<(/?)(?:[\w.-]+:\s*)?(?:LogEventMessageRequest|LogEventRequest|LogEvent)[\s>]`)
	// The standard's own examples have a space after the colon of some closing tags.
	spacedTag = regexp.MustCompile(`(</?[\w.-]+:)\s+`)
)

// readXML cuts the text at each event's tags, so that it may be one document or many.
func (r Reader) readXML(in *bufio.Reader) error {
	var text []byte
	var event Event
	began, found := 0, false
	for line := 1; ; {
		piece, err := in.ReadSlice('>')
		start := bytes.LastIndexByte(piece, '<')
		var tag [][]byte
		if start >= 0 && bytes.Contains(piece[start:], []byte("LogEvent")) {
			tag = eventTag.FindSubmatch(piece[start:])
		}
		if began > 0 && len(text) <= MaxBytes {
			text = append(text, piece...)
		}
		switch opens := tag != nil && len(tag[1]) == 0; {
		case opens:
			// One of these tags may wrap another, but not after a member.
			if began > 0 && bytes.Contains(text, []byte("</")) {
				r.Refuse(began, errors.New("it is cut short"))
			}
			text, began, found = append(text[:0], piece[start:]...), line+bytes.Count(piece[:start], []byte("\n")), true
		case tag != nil && began > 0:
			if err := r.parseXML(text, &event); err != nil {
				r.Refuse(began, err)
			} else {
				r.Event(&event)
			}
			began = 0
		}
		switch line += bytes.Count(piece, []byte("\n")); {
		case errors.Is(err, io.EOF) && began > 0:
			r.Refuse(began, errors.New("the file ends before it does"))
			return nil
		case errors.Is(err, io.EOF) && !found:
			r.Refuse(1, errors.New("the XML has no LogEventMessageRequest or LogEvent element"))
			return nil
		case errors.Is(err, io.EOF):
			return nil
		case err != nil && !errors.Is(err, bufio.ErrBufferFull):
			return err
		}
	}
}

// parseXML takes each element that has only text as a member, however deep it lies.
func (r Reader) parseXML(text []byte, into *Event) error {
	if len(text) > MaxBytes {
		return errTooLarge
	}
	*into = Event{}
	d, decoder := draft{Event: into}, xml.NewDecoder(bytes.NewReader(spacedTag.ReplaceAll(text, []byte("$1"))))
	var content strings.Builder
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return d.finish(r.Zone)
		} else if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return fmt.Errorf("it is not XML: %s", syntax.Msg)
		} else if err != nil {
			return err
		}
		switch token := token.(type) {
		case xml.StartElement:
			content.Reset()
		case xml.CharData:
			content.Write(token)
		case xml.EndElement:
			if value := strings.TrimSpace(content.String()); value != "" {
				d.setXML(token.Name.Local, value)
			}
			content.Reset()
		}
	}
}

// setXML knows that an element named for the event's type has its text, if it has no members.
func (d *draft) setXML(name, value string) {
	switch t := ParseType(name); t {
	case Signaling, Message, NonRTPMedia:
		name = "text"
	case DiscrepancyReport:
		name = "contents"
	}
	d.set(name, value)
}
