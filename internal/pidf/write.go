package pidf

import (
	"encoding/xml"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// civicOrder is that of the schema, for the elements that it has.
var civicOrder = strings.Fields("COUNTRY A1 A2 A3 A4 A5 A6 PRM PRD RD STS POD POM RDSEC RDBR RDSUBBR HNO HNS LMK LOC FLR NAM PC BLD UNIT ROOM SEAT PLC PCN POBOX ADDCODE")

var elementName = regexp.MustCompile(`^[A-Z][A-Z0-9]*$`)

// Shape returns the location's shape as an XML element, or "" if it has none.
func (l Location) Shape() string {
	const srs = ` srsName="urn:ogc:def:crs:EPSG::4326"`
	switch {
	case len(l.Outline) > 0:
		var list []string
		for _, p := range append(slices.Clip(l.Outline), l.Outline[0]) {
			list = append(list, p.String())
		}
		return `<Polygon xmlns="` + gmlSpace + `"` + srs + `><exterior><LinearRing><posList>` + strings.Join(list, " ") + `</posList></LinearRing></exterior></Polygon>`
	case l.Radius > 0:
		return fmt.Sprintf(`<Circle xmlns=%q%s><pos xmlns=%q>%s</pos><radius uom="urn:ogc:def:uom:EPSG::9001">%s</radius></Circle>`,
			shapeSpace, srs, gmlSpace, l.Centre, decimal(l.Radius))
	case l.Centre != nil:
		return fmt.Sprintf(`<Point xmlns=%q%s><pos>%s</pos></Point>`, gmlSpace, srs, l.Centre)
	}
	return ""
}

// Address returns the location's address as an XML element, or "" if it has none.
func (l Location) Address() string {
	if len(l.Civic) == 0 {
		return ""
	}
	rank := func(name string) int {
		return (slices.Index(civicOrder, name) + len(civicOrder) + 1) % (len(civicOrder) + 1)
	}
	names := slices.Sorted(maps.Keys(l.Civic))
	slices.SortStableFunc(names, func(a, b string) int { return rank(a) - rank(b) })

	var b strings.Builder
	for _, name := range names {
		if elementName.MatchString(name) {
			fmt.Fprintf(&b, "<%s>%s</%[1]s>", strings.Replace(name, "COUNTRY", "country", 1), escape(l.Civic[name]))
		}
	}
	return `<civicAddress xmlns="` + civicSpace + `">` + b.String() + `</civicAddress>`
}

// Document returns a whole PIDF-LO. With a provider, it is marked as that one's default location.
func (l Location) Document(entity, provider string) string {
	method := ""
	if provider != "" {
		method = `<method>Default</method><provided-by><EmergencyCallDataValue xmlns="urn:ietf:params:xml:ns:EmergencyCallData">` +
			`<EmergencyCallData.ProviderInfo xmlns="urn:ietf:params:xml:ns:EmergencyCallData:ProviderInfo"><DataProviderString>` + escape(provider) +
			`</DataProviderString></EmergencyCallData.ProviderInfo></EmergencyCallDataValue></provided-by>`
	}
	return `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="` + escape(entity) + `"><tuple id="location"><status>` +
		`<geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10"><location-info>` + l.Shape() + l.Address() +
		`</location-info><usage-rules/>` + method + `</geopriv></status></tuple></presence>`
}

// String writes the latitude first, as GML does.
func (p Point) String() string { return decimal(p.Lat) + " " + decimal(p.Lon) }

func decimal(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

func escape(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text)) // A builder takes every write.
	return b.String()
}
