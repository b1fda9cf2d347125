package policy

import (
	"slices"
	"strconv"
	"strings"
)

// fieldName names some text that a call carries.
type fieldName string

const (
	arrivalField      fieldName = "IncomingQueue"
	nextHopField      fieldName = "NextHop"
	callerField       fieldName = "Caller"
	lineField         fieldName = "Line"
	cellField         fieldName = "Cell"
	trunkField        fieldName = "Trunk"
	repeatsField      fieldName = "Repeats"
	sourceField       fieldName = "CallSource"
	requestField      fieldName = "RequestURI"
	verificationField fieldName = "Verification"
	headerField       fieldName = "Header"            // (name)
	civicField        fieldName = "Civic"             // (element)
	languageField     fieldName = "Language"          // (medium)
	preferredField    fieldName = "PreferredLanguage" // (medium, among)
	bodyTypeField     fieldName = "BodyType"
	bodyField         fieldName = "Body" // (media type, element)
	dataField         fieldName = "Data" // (block, element); either may be empty
	capField          fieldName = "CAP"  // (tag)
)

const (
	dataPrefix = "EmergencyCallData."
	capType    = "application/EmergencyCallData.cap+xml"
)

var capElements = map[string]string{
	"Identifier": "identifier", "Sender": "sender", "Address": "addresses", "InfoEventCode": "eventCode/value", "InfoValueName": "valueName",
}

// field is a fieldName with its arguments.
type field struct {
	name          fieldName
	first, second string
}

func (f field) String() string {
	if f.name == dataField && f.first == "" {
		return function(string(f.name), f.second)
	} else if f.name == dataField && f.second == "" {
		return "Block(" + quote(f.first) + ")"
	}
	return function(string(f.name), f.first, f.second)
}

// values returns what the call has in the field. The slice lasts until the next use of the scene.
func (f field) values(s *scene) []string {
	c, values := s.call, s.scratch[:0]
	switch f.name {
	case headerField:
		return c.Headers[f.first]
	case arrivalField:
		values = append(values, c.Queue)
		if s.arrival != nil {
			values = append(values, s.arrival.name, s.arrival.uri)
		}
	case nextHopField:
		if q := s.nextHop().queue; q != nil {
			values = append(values, q.name, q.uri)
		}
	case languageField, preferredField:
		return f.languages(c, values)
	case dataField:
		ask(&s.Asked.Blocks, f.first)
		return f.inParts(c, values)
	case bodyTypeField, bodyField, capField:
		return f.inParts(c, values)
	case repeatsField:
		values = append(values, strconv.Itoa(c.Repeats))
	case civicField:
		values = append(values, c.Location.Civic[f.first])
	case callerField:
		values = append(values, c.Number, tenDigits(c.Number))
	default:
		values = append(values, *f.in(c))
	}
	return slices.DeleteFunc(values, func(v string) bool { return v == "" })
}

// in returns a field that is one plain string.
func (f field) in(c *Call) *string {
	switch f.name {
	case arrivalField:
		return &c.Queue
	case callerField:
		return &c.Number
	case lineField:
		return (*string)(&c.Line)
	case cellField:
		return &c.Cell
	case trunkField:
		return &c.Trunk
	case sourceField:
		return &c.Source
	case requestField:
		return &c.RequestURI
	default:
		return &c.Verification
	}
}

func (f field) languages(c *Call, values []string) []string {
	for _, l := range c.Languages {
		tag := languageTag(l.Tag)
		inMedium := f.first == "" || l.Medium == "" || f.first == string(l.Medium) || f.first == "text" && (l.Medium == RTT || l.Medium == IM)
		if !inMedium || f.second != "" && !slices.ContainsFunc(strings.Split(f.second, ","), func(want string) bool { return speaks(tag, want) }) {
			continue
		}
		if values = append(values, tag); f.name == preferredField {
			break
		}
	}
	return values
}

func (f field) inParts(c *Call, values []string) []string {
	element := f.second
	if f.name == capField {
		element = capElements[f.first]
	}
	for _, p := range c.Parts {
		if !f.reads(p.Type) {
			continue
		}
		if element == "" {
			values = append(values, p.Type)
			continue
		}
		for _, member := range p.Fields {
			if member.named(element) {
				values = append(values, member.Value)
			}
		}
		if f.name == bodyField { // i3 looks in the first such part only.
			break
		}
	}
	return values
}

func (f field) reads(mediaType string) bool {
	switch f.name {
	case bodyField:
		return strings.EqualFold(mediaType, f.first)
	case capField:
		return strings.EqualFold(mediaType, capType) || strings.EqualFold(mediaType, "application/common-alerting-protocol+xml")
	case dataField:
		return f.first == "" || strings.EqualFold(blockOf(mediaType), f.first)
	default:
		return true
	}
}

// blockOf reduces application/EmergencyCallData.VEDS+xml, or any part of that, to VEDS.
func blockOf(mediaType string) string {
	block, _, _ := strings.Cut(mediaType[strings.IndexByte(mediaType, '/')+1:], "+")
	if len(block) >= len(dataPrefix) && strings.EqualFold(block[:len(dataPrefix)], dataPrefix) {
		return block[len(dataPrefix):]
	}
	return block
}

// fieldTest holds if any of a field's values passes. Case never matters.
type fieldTest struct {
	field    field
	operator operator
	value    string
}

func newFieldTest(f field, o operator, value string) *fieldTest {
	switch {
	case o != equals:
	case f.name == languageField || f.name == preferredField:
		value = languageTag(value)
	case f.name == callerField && tenDigits(value) != "":
		value = tenDigits(value)
	}
	return &fieldTest{f, o, value}
}

func (t *fieldTest) holds(s *scene) bool {
	passes := slices.ContainsFunc(t.field.values(s), t.passes)
	if s.seen = (observation{atom: t, word: "false"}); passes {
		s.seen.word = "true"
	}
	return passes
}

func (t *fieldTest) passes(v string) bool {
	switch {
	case t.operator == exists:
		return true
	case t.operator == contains:
		return strings.Contains(strings.ToLower(v), strings.ToLower(t.value))
	case t.operator.orders():
		left, leftErr := strconv.ParseFloat(v, 64)
		right, rightErr := strconv.ParseFloat(t.value, 64)
		return leftErr == nil && rightErr == nil && t.operator.compare(left, right)
	case t.field.name == languageField || t.field.name == preferredField:
		return speaks(v, t.value)
	}
	return strings.EqualFold(strings.TrimSpace(v), t.value)
}

func (t *fieldTest) String() string {
	if t.operator == exists {
		return t.field.String() + " EXISTS"
	}
	return t.field.String() + " " + string(t.operator) + " " + quote(t.value)
}

// explain leaves out the call's own value, which may be a number or an address.
func (t *fieldTest) explain(seen observation) string { return t.String() + " is " + seen.word }
