// Package pidf reads and writes locations in PIDF-LO (RFC 4119, 5139 and 5491).
package pidf

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/net/html/charset"
)

// MaxBytes is the size of the largest document that is read.
const MaxBytes = 256 << 10

const (
	gmlSpace   = "http://www.opengis.net/gml"
	shapeSpace = "http://www.opengis.net/pidflo/1.0"
	civicSpace = "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"
	maxDepth   = 64
)

// Point is a place on WGS 84, in degrees.
type Point struct{ Lat, Lon float64 }

// Location is a shape, an address or both.
type Location struct {
	// Centre is set for every shape.
	Centre *Point
	// Radius, in metres, is set for a circle or a sphere.
	Radius float64
	// Outline is set for the other shapes that have an area. Curves are drawn as polygons.
	Outline []Point
	// Civic has an address's elements by their names in upper case: A1, RD, HNO.
	Civic map[string]string
}

// element is a node of a document.
type element struct {
	name     xml.Name
	attrs    []xml.Attr
	text     []byte
	children []*element
}

// Parse returns the first usable shape and the first address of a document, wherever
// in it they are. A bad shape is an error only if there is nothing else.
func Parse(doc []byte) (Location, error) {
	root, err := readTree(doc)
	if err != nil {
		return Location{}, err
	}
	var loc Location
	err = errors.New("it has no shape and no address")
	root.walk(func(e *element) (descend bool) {
		switch {
		case e.name.Space == civicSpace && e.name.Local == "civicAddress":
			if loc.Civic == nil {
				loc.Civic = e.address()
			}
		case (e.name.Space == gmlSpace || e.name.Space == shapeSpace) && isShape(e.name.Local):
			if loc.Centre == nil {
				var shape Location
				shape, err = e.shape()
				loc.Centre, loc.Radius, loc.Outline = shape.Centre, shape.Radius, shape.Outline
			}
		default:
			return true
		}
		return false
	})
	if loc.Centre == nil && loc.Civic == nil {
		return Location{}, err
	}
	return loc, nil
}

func readTree(doc []byte) (*element, error) {
	if len(doc) > MaxBytes {
		return nil, fmt.Errorf("it is %d bytes; the limit is %d", len(doc), MaxBytes)
	}
	decoder := xml.NewDecoder(bytes.NewReader(doc))
	decoder.CharsetReader = charset.NewReaderLabel
	open := []*element{{}}
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return open[0], nil
		} else if err != nil {
			return nil, err
		}
		switch parent := open[len(open)-1]; token := token.(type) {
		case xml.StartElement:
			if len(open) > maxDepth {
				return nil, fmt.Errorf("it is nested more than %d deep", maxDepth)
			}
			e := &element{name: token.Name, attrs: token.Attr}
			parent.children, open = append(parent.children, e), append(open, e)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, token...)
		}
	}
}

func (e *element) walk(visit func(*element) (descend bool)) {
	for _, child := range e.children {
		if visit(child) {
			child.walk(visit)
		}
	}
}

// all returns the descendants with one of the given names.
func (e *element) all(names ...string) (found []*element) {
	e.walk(func(d *element) bool {
		for _, name := range names {
			if d.name.Local == name {
				found = append(found, d)
			}
		}
		return true
	})
	return found
}

func (e *element) address() (civic map[string]string) {
	for _, part := range e.children {
		if text := strings.TrimSpace(string(part.text)); text != "" {
			if civic == nil {
				civic = map[string]string{}
			}
			civic[strings.ToUpper(part.name.Local)] = text
		}
	}
	return civic
}

// Reference is a block of additional data that a document points to (RFC 7852 §6.2).
type Reference struct{ Purpose, URL string }

// References returns those in a document's provided-by.
func References(doc []byte) (references []Reference) {
	root, err := readTree(doc)
	if err != nil {
		return nil
	}
	for _, e := range root.all("EmergencyCallDataReference") {
		var r Reference
		for _, a := range e.attrs {
			switch a.Name.Local {
			case "purpose":
				r.Purpose = a.Value
			case "ref":
				r.URL = a.Value
			}
		}
		references = append(references, r)
	}
	return references
}
