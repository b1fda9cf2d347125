package pidf_test

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/internal/pidf"
)

func document(inside string) string {
	return `<?xml version="1.0" encoding="ISO-8859-1"?><p:presence xmlns:p="urn:ietf:params:xml:ns:pidf" xmlns:g="http://www.opengis.net/gml"
	xmlns:s="http://www.opengis.net/pidflo/1.0" xmlns:c="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"><device><geopriv><location-info>` +
		inside + `</location-info></geopriv></device></p:presence>`
}

const square = `<g:exterior><g:LinearRing><g:posList>35 -60 36 -60 36 -59 35 -59 35 -60</g:posList></g:LinearRing></g:exterior>`

// shapes have their centre at 35.5, -59.5.
var shapes = map[string]string{
	"point":           `<g:Point><g:pos>35.5, -59.5</g:pos></g:Point>`,
	"point in 3D":     `<g:Point srsName="urn:ogc:def:crs:EPSG::4979"><g:pos>35.5 -59.5 20</g:pos></g:Point>`,
	"circle":          `<s:Circle><g:pos>35.5 -59.5</g:pos><s:radius>50</s:radius></s:Circle>`,
	"sphere":          `<s:Sphere><g:pos>35.5 -59.5 3</g:pos><s:radius>NaN</s:radius></s:Sphere>`,
	"ellipse":         `<s:Ellipse><g:pos>35.5 -59.5</g:pos><s:semiMajorAxis>90</s:semiMajorAxis><s:semiMinorAxis>30</s:semiMinorAxis></s:Ellipse>`,
	"ellipsoid":       `<s:Ellipsoid><g:pos>35.5 -59.5 9</g:pos><s:semiMajorAxis>9</s:semiMajorAxis></s:Ellipsoid>`,
	"polygon":         `<g:Polygon>` + square + `</g:Polygon>`,
	"polygon of pos":  `<g:Polygon><g:pos>35 -60</g:pos><g:pos>36 -60</g:pos><g:pos>36 -59</g:pos><g:pos>35 -59</g:pos></g:Polygon>`,
	"prism":           `<s:Prism srsName="urn:ogc:def:crs:EPSG::4979"><s:base><g:Polygon><g:posList>35 -60 1 36 -60 1 36 -59 1 35 -59 1</g:posList></g:Polygon></s:base></s:Prism>`,
	"after a bad one": `<g:Point><g:pos>north</g:pos></g:Point><g:Point><g:pos>35.5 -59.5</g:pos></g:Point>`,
	"arc band": `<s:ArcBand><g:pos>35.4 -59.5</g:pos><s:innerRadius>10132</s:innerRadius><s:outerRadius>12132</s:outerRadius>
		<s:startAngle>350</s:startAngle><s:openingAngle>20</s:openingAngle></s:ArcBand>`,
}

func TestEveryShapeHasACentre(t *testing.T) {
	for name, shape := range shapes {
		l, err := pidf.Parse([]byte(document(shape)))
		if err != nil || math.Abs(l.Centre.Lat-35.5)+math.Abs(l.Centre.Lon+59.5) > 1e-6 {
			t.Errorf("%s: got %+v, %v", name, l.Centre, err)
		}
	}
}

func TestAddressesAreReadAndWritten(t *testing.T) {
	l, err := pidf.Parse([]byte(document("<c:civicAddress><c:RD> Rue \xc9t\xe9 &amp; Co </c:RD><c:country>US</c:country></c:civicAddress>" + shapes["circle"])))
	if err != nil || l.Civic["RD"] != "Rue Été & Co" || l.Radius != 50 {
		t.Fatalf("got %+v, %v", l, err)
	}
	written := l.Document(`pres:"x"@example.org`, "Default")
	if again, err := pidf.Parse([]byte(written)); err != nil || !reflect.DeepEqual(again, l) || !strings.Contains(written, "</country><RD>") {
		t.Errorf("%s reads as %+v, %v", written, again, err)
	}
}

func TestWhatHasNoLocationSaysWhy(t *testing.T) {
	for doc, want := range map[string]string{
		document(""): "no shape and no address",
		document(`<Point><pos>1 2</pos></Point>`):                  "no shape and no address",
		document(`<g:Point><g:pos>-122 47</g:pos></g:Point>`):      "not a latitude and a longitude",
		document(`<g:Polygon><g:pos>1 2</g:pos></g:Polygon>`):      "fewer than three corners",
		document(strings.Repeat("<a>", 100)):                       "nested more than 64",
		document(strings.Repeat(" ", pidf.MaxBytes)):               "the limit is",
		strings.TrimSuffix(document(shapes["point"]), "presence>"): "unexpected EOF",
	} {
		if _, err := pidf.Parse([]byte(doc)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, shape := range shapes {
		f.Add([]byte(document(shape + "<c:civicAddress><c:A1>PA</c:A1></c:civicAddress>")))
	}
	f.Fuzz(func(t *testing.T, doc []byte) {
		l, err := pidf.Parse(doc)
		if err != nil || l.Centre == nil {
			return
		}
		for _, p := range append(l.Outline, *l.Centre) {
			if onEarth := math.Abs(p.Lat) <= 90 && math.Abs(p.Lon) <= 180; !onEarth {
				t.Fatalf("%v is not on the earth", p)
			}
		}
		if written := l.Document("pres:x@example.org", ""); len(written) <= pidf.MaxBytes {
			if _, err := pidf.Parse([]byte(written)); err != nil {
				t.Fatalf("%s: %v", written, err)
			}
		}
	})
}
