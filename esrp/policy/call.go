package policy

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/html/charset"
)

// Call is what rules can know of a call. Every field may be missing or garbled.
type Call struct {
	// Queue is the name or URI of the queue on which it arrived, if any.
	Queue string

	Location Location
	// NextHops has an outside ECRF's answers, by service URN, with "" for emergency
	// calls. They stand in for the plan's boundaries; an empty one means "not found".
	NextHops map[string]string
	// DefaultHop is its answer for the plan's default location.
	DefaultHop string

	// Number is the caller's number or pANI, in any spelling. It and the next three
	// route a call that its location does not.
	Number      string
	Line        Line
	Cell, Trunk string

	// Media are those offered. None means a voice call.
	Media []Medium
	// Languages are in the caller's order of preference.
	Languages []Language
	// Suspicion is the border's score, from 0 (clean) to 100.
	Suspicion int
	// Repeats is how many calls have come from its Number in the last five to ten minutes. A router counts them.
	Repeats int
	// Source is the domain of the network that the call came from.
	Source     string
	RequestURI string
	// Verification is the verstat value, such as TN-Validation-Passed.
	Verification string
	// Headers are SIP headers, by their full names in lower case.
	Headers map[string][]string
	// Parts are the body's parts and the blocks of additional data.
	Parts []Part
}

// Location is where a caller is.
type Location struct {
	Point *Point
	// Civic has an address's elements by their PIDF-LO names in upper case: A1, A3, PC.
	Civic map[string]string
	// Garbled says that the call had a location that could not be read.
	Garbled bool
}

// Point is a place on WGS 84, in degrees.
type Point struct{ Lat, Lon float64 }

// sound rules out 0,0 too, which is what a device with no fix reports.
func (p Point) sound() bool { return math.Abs(p.Lat) <= 90 && math.Abs(p.Lon) <= 180 && p != Point{} }

// Medium is a way in which a call is carried.
type Medium string

// The media.
const (
	Audio Medium = "audio"
	Video Medium = "video"
	RTT   Medium = "rtt" // real-time text
	IM    Medium = "im"  // text messages
	Image Medium = "image"
	Data  Medium = "data" // from a sensor or an alarm
)

// Language is one that a caller asks for.
type Language struct {
	// Tag is as in BCP 47, such as es-MX, or the language's name in English.
	Tag string
	// Medium is empty if the language is for all of them.
	Medium Medium
}

// Part is a part of a call's body, or a block of additional data.
type Part struct {
	// Type is a media type, such as application/EmergencyCallData.VEDS+xml.
	Type   string
	Fields []Field
}

// Field is an element, attribute or member of a [Part].
type Field struct {
	// Name may have the parent's name before a slash, as in eventCode/value.
	Name, Value string
}

const maxFields = 4096

// ReadPart returns a part with the first 4,096 fields of its body, if that is XML or JSON.
// It keeps what came before any fault.
func ReadPart(mediaType string, body []byte) Part {
	mediaType, _, _ = strings.Cut(mediaType, ";")
	p := Part{Type: strings.TrimSpace(mediaType)}
	switch body = bytes.TrimLeft(body, "\uFEFF \t\r\n"); {
	case bytes.HasPrefix(body, []byte("<")):
		p.readXML(body)
	case bytes.HasPrefix(body, []byte("{")):
		p.readJSON(body)
	}
	return p
}

func (p *Part) add(path []string, value string) {
	p.Fields = append(p.Fields, Field{strings.Join(path[max(0, len(path)-2):], "/"), strings.TrimSpace(value)})
}

func (p *Part) readXML(body []byte) {
	decoder := xml.NewDecoder(bytes.NewReader(body))
	decoder.CharsetReader = charset.NewReaderLabel
	var path []string
	var text []byte
	for token, err := decoder.Token(); err == nil && len(p.Fields) < maxFields; token, err = decoder.Token() {
		switch token := token.(type) {
		case xml.StartElement:
			path, text = append(path, token.Name.Local), nil
			for _, a := range token.Attr[:min(len(token.Attr), maxFields-len(p.Fields))] {
				p.add([]string{token.Name.Local, a.Name.Local}, a.Value)
			}
		case xml.CharData:
			text = append(text, token...)
		case xml.EndElement:
			p.add(path, string(text))
			path, text = path[:len(path)-1], nil
		}
	}
}

func (p *Part) readJSON(body []byte) {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	var path []string
	var inObject []bool
	named := false // the member's name is read, and its value is next
	for token, err := decoder.Token(); err == nil && len(p.Fields) < maxFields; token, err = decoder.Token() {
		member := len(inObject) > 0 && inObject[len(inObject)-1]
		value := ""
		switch token := token.(type) {
		case json.Delim:
			if named = false; token == '{' || token == '[' {
				inObject = append(inObject, token == '{')
				continue
			}
			inObject = inObject[:len(inObject)-1]
			member = len(inObject) > 0 && inObject[len(inObject)-1]
		case string:
			if value = token; member && !named {
				path, named = append(path, token), true
				continue
			}
		case json.Number:
			value = token.String()
		case bool:
			value = strconv.FormatBool(token)
		}
		if p.add(path, value); member {
			path, named = path[:len(path)-1], false
		}
	}
}

// named reports whether a rule's name for a field, with or without its parent, means this one.
func (f Field) named(name string) bool {
	return sameWords(f.Name, name) || sameWords(f.Name[strings.LastIndexByte(f.Name, '/')+1:], name)
}

func (c *Call) has(m Medium) bool {
	return slices.Contains(c.Media, m) || m == Audio && len(c.Media) == 0
}

func (c *Call) dataOnly() bool {
	return len(c.Media) > 0 && !slices.ContainsFunc(c.Media, func(m Medium) bool { return m != Data })
}
