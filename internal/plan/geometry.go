package plan

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"

	"github.com/ng911-callq/callq/internal/geo"
)

// A geometry is one of GeoJSON's. Its type says how deeply its coordinates are nested.
type geometry struct {
	Type        string          `json:"type"`
	Coordinates json.RawMessage `json:"coordinates"`
	Geometries  []geometry      `json:"geometries"`
}

func isGeometry(kind string) bool {
	return slices.Contains([]string{
		"Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection",
	}, kind)
}

// countVertices counts the lists that start with a number, which is far
// quicker than decoding a file to learn that it has too many.
func countVertices(text []byte) (count int) {
	for {
		_, rest, found := bytes.Cut(text, []byte("["))
		if !found {
			return count
		}
		if text = bytes.TrimLeft(rest, " \t\n"); len(text) > 0 && (text[0] == '-' || isDigit(rune(text[0]))) {
			count++
		}
	}
}

// polygons returns those of the geometry that enclose an area.
func (g geometry) polygons() (geo.Polygons, *problem) {
	var shapes [][][][]float64
	var target any
	switch {
	case g.Type == "Polygon":
		shapes = make([][][][]float64, 1)
		target = &shapes[0]
	case g.Type == "MultiPolygon":
		target = &shapes
	case g.Type == "GeometryCollection":
		return collectPolygons(g.Geometries, geometry.polygons)
	case g.Type == "" || isGeometry(g.Type):
		return nil, nil
	default:
		return nil, problemf(oneOf(g.Type, []string{"Polygon", "MultiPolygon"}), "has the unknown geometry %.80q", g.Type)
	}
	// A null would be decoded as 0, which is a long way from anywhere.
	if bytes.Contains(g.Coordinates, []byte("null")) || json.Unmarshal(g.Coordinates, target) != nil {
		return nil, problemf(exportAsGeoJSON, "has coordinates that are not those of a %s", g.Type)
	}
	return collectPolygons(shapes, readPolygon)
}

func collectPolygons[T any](parts []T, read func(T) (geo.Polygons, *problem)) (geo.Polygons, *problem) {
	var all geo.Polygons
	for _, part := range parts {
		polygons, p := read(part)
		if p != nil {
			return nil, p
		}
		all = append(all, polygons...)
	}
	return all, nil
}

// readPolygon returns one polygon with its rings closed, or none if it has no area.
func readPolygon(rings [][][]float64) (geo.Polygons, *problem) {
	var polygon [][][2]float64
	for _, positions := range rings {
		ring := make([][2]float64, len(positions), len(positions)+1)
		for i, position := range positions {
			if p := checkPosition(position); p != nil {
				return nil, p
			}
			ring[i] = [2]float64(position)
		}
		if isFlat(ring) {
			if polygon == nil {
				break
			}
			continue
		}
		if ring[0] != ring[len(ring)-1] {
			ring = append(ring, ring[0])
		}
		polygon = append(polygon, ring)
	}
	if polygon == nil {
		return nil, nil
	}
	return geo.Polygons{polygon}, nil
}

// isFlat reports whether all of a ring lies on one line.
func isFlat(ring [][2]float64) bool {
	for i := 2; i < len(ring); i++ {
		o, a, b := ring[0], ring[i-1], ring[i]
		if (a[0]-o[0])*(b[1]-o[1]) != (a[1]-o[1])*(b[0]-o[0]) {
			return false
		}
	}
	return true
}

func checkPosition(position []float64) *problem {
	// Swapping turns the east of North America into the sea and ice below this latitude.
	const antarctic = -52
	if len(position) < 2 {
		return problemf(exportAsGeoJSON, "has the position %v, which needs a longitude and a latitude", position)
	}
	switch lon, lat := position[0], position[1]; {
	case math.Abs(lon) <= 90 && math.Abs(lat) <= 180 && (math.Abs(lat) > 90 || lon > 0 && lat < antarctic):
		return problemf("put the longitude first, as GeoJSON requires", "has latitude and longitude swapped, as in [%.10g, %.10g]", lon, lat)
	case math.Abs(lon) > 180 || math.Abs(lat) > 90:
		return problemf(exportAsWGS84, "has projected coordinates such as [%.10g, %.10g], not longitude and latitude", lon, lat)
	}
	return nil
}
