package plan

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"regexp"
	"unicode/utf8"

	"github.com/ng911-callq/callq/esrp/policy"
)

const (
	exportAsGeoJSON = "export the layer as GeoJSON"
	exportAsWGS84   = "export the layer as WGS 84 (EPSG:4326)"
)

// A geoJSONReader walks a file one feature at a time, to learn the place of each.
type geoJSONReader struct {
	*report
	text    []byte
	decoder *json.Decoder
	offset  int          // of the last place asked for
	at      policy.Place // that place
}

// readGeoJSON returns the features of a FeatureCollection, a Feature or a bare geometry.
func readGeoJSON(r *report, file string, text []byte) (features []feature, ok bool) {
	g := &geoJSONReader{report: r, text: text, at: policy.Place{File: file, Line: 1, Column: 1}}
	if !json.Valid(text) {
		g.explainSyntax()
		return nil, false
	}
	g.decoder = json.NewDecoder(bytes.NewReader(text))
	start := g.nextPlace()
	kind, features, ok := g.readRoot()
	if !ok {
		return nil, false
	}
	lone := feature{at: start}
	var target any
	switch {
	case kind == "FeatureCollection":
		return features, true
	case kind == "Feature":
		target = &lone
	case isGeometry(kind):
		target = &lone.Geometry
	default:
		g.syntax(start, exportAsGeoJSON, "this is JSON but not GeoJSON: its type is %.80q", kind)
		return nil, false
	}
	ok = g.check(start, json.Unmarshal(text, target))
	return []feature{lone}, ok
}

// readRoot reads the members of the outermost object, which may come in any order.
func (g *geoJSONReader) readRoot() (kind string, features []feature, ok bool) {
	if ok = g.enter('{', "GeoJSON must be an object"); !ok {
		return "", nil, false
	}
	for ok && g.decoder.More() {
		key := g.token()
		switch at := g.nextPlace(); key {
		case "type":
			ok = g.check(at, g.decoder.Decode(&kind))
		case "crs":
			ok = g.readCRS(at)
		case "features":
			features, ok = g.readFeatures()
		default:
			ok = g.check(at, g.decoder.Decode(new(json.RawMessage)))
		}
	}
	return kind, features, ok
}

func (g *geoJSONReader) readFeatures() (features []feature, ok bool) {
	if !g.enter('[', `"features" must be a list`) {
		return nil, false
	}
	for g.decoder.More() {
		if len(features) == maxFeatures {
			g.invalid(g.nextPlace(), "dissolve the layer by agency", "the file has more than the limit of %d features", maxFeatures)
			return nil, false
		}
		if f := (feature{at: g.nextPlace()}); g.check(f.at, g.decoder.Decode(&f)) {
			features = append(features, f)
		}
	}
	g.token()
	return features, true
}

// geographicCRS matches WGS 84 and the forms of NAD 83, which differ from it by a metre or two.
var geographicCRS = regexp.MustCompile(`(?i)(CRS:?8[34]h?|WGS ?84|NAD ?83|\b(4326|4979|4269|4152|4617|4759|6318))$`)

func (g *geoJSONReader) readCRS(at policy.Place) bool {
	var crs *struct {
		Properties struct {
			Name string      `json:"name"`
			Code json.Number `json:"code"`
		} `json:"properties"`
	}
	if ok := g.check(at, g.decoder.Decode(&crs)); !ok || crs == nil {
		return ok
	}
	name := cmp.Or(crs.Properties.Name, crs.Properties.Code.String())
	if !geographicCRS.MatchString(name) {
		g.invalid(at, exportAsWGS84, "the coordinate system %.80q is not longitude and latitude in WGS 84 or NAD 83", name)
		return false
	}
	return true
}

func (g *geoJSONReader) token() json.Token {
	token, _ := g.decoder.Token() // The text is known to be valid.
	return token
}

func (g *geoJSONReader) enter(bracket json.Delim, otherwise string) bool {
	if at := g.nextPlace(); g.token() != bracket {
		g.syntax(at, exportAsGeoJSON, "%s", otherwise)
		return false
	}
	return true
}

// check reports a value of the wrong type, in JSON's terms and not Go's.
func (g *geoJSONReader) check(at policy.Place, err error) bool {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		g.syntax(at, exportAsGeoJSON, "in GeoJSON, %s cannot be a JSON %s", cmp.Or(wrong.Field, "this"), wrong.Value)
	} else if err != nil {
		g.syntax(at, exportAsGeoJSON, "%v", err)
	}
	return err == nil
}

func (g *geoJSONReader) explainSyntax() {
	err := json.Unmarshal(g.text, new(struct{}))
	if failure, ok := errors.AsType[*json.SyntaxError](err); ok {
		g.moveTo(max(0, int(failure.Offset)-1))
	}
	g.syntax(g.at, "correct it, or "+exportAsGeoJSON+" again", "this is not JSON: %v", err)
}

// nextPlace is that of the value that the decoder reads next.
func (g *geoJSONReader) nextPlace() policy.Place {
	rest := bytes.TrimLeft(g.text[g.decoder.InputOffset():], ",: \t\r\n")
	g.moveTo(len(g.text) - len(rest))
	return g.at
}

// moveTo counts on from the last place, since a file is often one line of many megabytes.
func (g *geoJSONReader) moveTo(offset int) {
	passed := g.text[g.offset:offset]
	if i := bytes.LastIndexByte(passed, '\n'); i >= 0 {
		g.at.Line += bytes.Count(passed, []byte("\n"))
		g.at.Column, passed = 1, passed[i+1:]
	}
	g.at.Column += utf8.RuneCount(passed)
	g.offset = offset
}
