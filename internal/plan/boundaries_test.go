package plan

import (
	"cmp"
	"os"
	"testing"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/geo"
)

const triangle = `{"type": "Polygon", "coordinates": [[[-75, 40], [-74, 40], [-74, 41]]]}`

func ashford(geometry string) string {
	return `{"type": "Feature", "properties": {"Name": "Ashford"}, "geometry": ` + geometry + "}"
}

func polygon(coordinates string) string {
	return ashford(`{"type": "Polygon", "coordinates": ` + coordinates + "}")
}

func TestFormsOfGeoJSON(t *testing.T) {
	for text, name := range map[string]string{
		triangle:          "",
		ashford(triangle): "Ashford",
		polygon(`[[[-75, 40], [-74, 40], [-74, 41]], [], [[-74, 40]]]`):                                                    "Ashford",
		`{"features": [` + ashford(triangle) + `], "crs": null, "type": "FeatureCollection"}`:                              "Ashford",
		`{"type": "Feature", "properties": [], "crs": {"properties": {"name": "EPSG:4269"}}, "geometry":` + triangle + "}": "",
	} {
		wantEqual(t,
			[]policy.Boundary{{Name: name, Queue: policy.Ref{Name: "Q"}, Polygons: geo.Polygons{{{{-75, 40}, {-74, 40}, {-74, 41}, {-75, 40}}}}}},
			mustLoad(t, files{"p.yaml": "boundaries: {file: b, queue: Q}", "b": text}).Boundaries)
	}
}

func TestBadBoundaries(t *testing.T) {
	for _, tt := range []struct{ name, keys, text, want string }{
		{"bad JSON", "", "{\n  \"é\": [1,]\n}", "b:2:11: error: this is not JSON"},
		{"empty", "", "", "b:1:1: error: this is not JSON"},
		{"a list", "", "[]", "must be an object"},
		{"TopoJSON", "", `{"type": "Topology"}`, `not GeoJSON: its type is "Topology"`},
		{"no features", "", `{"type": "FeatureCollection", "features": []}`, "p.yaml:1:20: …has no features"},
		{"wrong type", "", `{"type": "FeatureCollection", "features": [` + ashford(triangle) + ",\n " + ashford("5") + "]}", "b:2:2: …geometry cannot be a JSON number"},
		{"crs", "", `{"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::2272"}}}`, "b:1:9: …2272…EPSG:4326"},
		{"projected", "", polygon("[[[2690000, 290000]]]"), `"Ashford" has projected coordinates such as [2690000, 290000]…EPSG:4326`},
		{"swapped in the east", "", polygon("[[[40, -75]]]"), `"Ashford" has latitude and longitude swapped`},
		{"swapped in the west", "", polygon("[[[47, -122]]]"), "swapped"},
		{"half a position", "", polygon("[[[-75]]]"), "needs a longitude and a latitude"},
		{"null", "", polygon("[[[-75, null]]]"), "not those of a Polygon"},
		{"too shallow", "", polygon("[[-75, 40]]"), "not those of a Polygon"},
		{"unknown geometry", "", ashford(`{"type": "polygon"}`), `did you mean "Polygon"?`},
		{"flat", "", polygon("[[[-75, 40], [-74, 40], [-73, 40]]]"), `warning: feature "Ashford" has no area`},
		{"no geometry", "", ashford("null"), "warning: …has no area"},
		{"no queue", "service: s", triangle, "feature 1 has no queue"},
		{"unknown name", "queue: Q, assign: {A: Ashfrod}", ashford(triangle), `p.yaml:1:45: …did you mean "Ashford"?`},
		{"assigned twice", "assign: {A: Ashford, B: ASHFORD}", ashford(triangle), `already assigned to "A"`},
		{"unknown property", "name_property: Names", ashford(triangle), `no feature has the property…did you mean "Name"?`},
	} {
		t.Run(tt.name, func(t *testing.T) {
			_, findings := load(t, files{"p.yaml": "boundaries: {file: b, " + cmp.Or(tt.keys, "queue: Q") + "}", "b": tt.text})
			wantFindings(t, findings, tt.want)
		})
	}
}

func FuzzGeoJSON(f *testing.F) {
	text, err := os.ReadFile("testdata/county/towns.geojson")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(text)
	f.Add([]byte(ashford(triangle)))
	f.Add([]byte(`{"crs": {"properties": {"code": 4326}}, ` + triangle[1:]))
	f.Fuzz(func(t *testing.T, text []byte) {
		var r report
		features, ok := readGeoJSON(&r, "b", text)
		if !ok {
			if r.findings().Err() == nil {
				t.Error("refused without an error")
			}
			return
		}
		y := layer{otherwise: policy.Ref{Name: "Q"}}
		for _, b := range y.boundaries(&r, features) {
			for _, rings := range b.Polygons {
				for _, ring := range rings {
					if len(ring) < 4 || ring[0] != ring[len(ring)-1] {
						t.Errorf("%v is no closed ring", ring)
					}
				}
			}
		}
	})
}
