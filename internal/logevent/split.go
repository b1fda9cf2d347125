package logevent

import (
	"bytes"
	"errors"
	"regexp"
)

// splitter finds the events in JSON without parsing the whole, so that one that is broken costs no other.
type splitter struct {
	Reader
	line   int
	fresh  bool // nothing of the line has been taken yet
	margin int  // of the line
	listed bool // the events are in a list that an object wraps
	junk   int  // the last line that was refused

	// The event in hand, while depth is above 0.
	text              []byte
	began, indent     int
	depth             int
	inString, escaped bool

	event Event
}

// listStart matches the end of an object's text where its list of events begins.
var listStart = regexp.MustCompile(`"(?i:logEventContainers|logEvents|events)"\s*:\s*\[$`)

// take is given a line, or a piece of a long one.
func (s *splitter) take(piece []byte) {
	whole := bytes.HasSuffix(piece, []byte("\n"))
	if s.fresh {
		text := bytes.TrimLeft(piece, " \t\ufeff")
		if s.margin = len(piece) - len(text); bytes.HasPrefix(text, []byte("{")) && s.margin <= s.indent {
			s.abandon("it is cut short")
		}
		// Nearly every line of JSON Lines ends here.
		if piece = text; whole && s.depth == 0 && len(text) > 2 && text[0] == '{' && bytes.HasSuffix(text, []byte("}\n")) && Parse(string(text), s.Zone, &s.event) == nil {
			s.Event(&s.event)
			piece = nil
		}
	}
	for _, c := range piece {
		if s.depth > 0 {
			s.inside(c)
		} else {
			s.between(c)
		}
	}
	if s.fresh = whole; whole {
		s.line++
	}
}

func (s *splitter) between(c byte) {
	switch c {
	case '{':
		s.text, s.began, s.indent, s.depth = append(s.text[:0], c), s.line, s.margin, 1
	case ' ', '\t', '\r', '\n', ',', '[', ']', '\x1e':
	default:
		if !s.listed {
			s.refuse(s.line, errors.New("it is not a JSON object"))
		}
	}
}

func (s *splitter) inside(c byte) {
	if len(s.text) <= MaxBytes {
		s.text = append(s.text, c)
	}
	switch {
	case s.inString && c == '\n':
		s.inString, s.escaped = false, false // No string has one, so its quote is missing.
	case s.inString:
		s.inString, s.escaped = s.escaped || c != '"', !s.escaped && c == '\\'
	case c == '"':
		s.inString = true
	case c == '[' && s.depth == 1 && listStart.Match(s.text[max(0, len(s.text)-64):]):
		s.depth, s.listed = 0, true
	case c == '{':
		s.depth++
	case c == '}':
		if s.depth--; s.depth > 0 {
			return
		}
		if err := Parse(string(s.text), s.Zone, &s.event); err != nil {
			s.refuse(s.began, err)
			s.junk = s.line
		} else {
			s.Event(&s.event)
		}
	}
}

func (s *splitter) abandon(why string) {
	if s.depth > 0 {
		s.depth, s.inString, s.escaped = 0, false, false
		s.refuse(s.began, errors.New(why))
	}
}

func (s *splitter) refuse(line int, why error) {
	if s.depth == 0 && len(s.text) > 0 && line == s.began || line != s.junk {
		s.Refuse(line, why)
	}
	s.junk, s.text = line, s.text[:0]
}
