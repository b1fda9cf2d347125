// Package geo finds the area that a position lies in, and the distance between
// two positions. It does no I/O.
//
// Edges are straight in longitude and latitude, as in GeoJSON, so an area that
// crosses the 180th meridian must be cut in two there.
package geo

// Polygons are the coordinates of a GeoJSON MultiPolygon: longitude first, and
// each polygon's outer ring before its holes.
type Polygons = [][][][2]float64

// An Index finds the area that contains a point. It never changes, and so is
// safe for concurrent use.
type Index struct {
	root node
}

// NewIndex indexes a copy of the areas. Rings need not be closed, and may wind either way.
func NewIndex(areas []Polygons) *Index {
	var leaves []node
	for area, polygons := range areas {
		for _, rings := range polygons {
			if len(rings) > 0 && len(rings[0]) > 0 {
				leaves = append(leaves, newLeaf(area, rings))
			}
		}
	}
	return &Index{root: pack(leaves)}
}

// Find returns the lowest-numbered area that contains the point. An area
// includes its edges, those of its holes too, so neighbours have no gap between them.
func (x *Index) Find(lat, lon float64) (area int, ok bool) {
	if onEarth := -90 <= lat && lat <= 90 && -180 <= lon && lon <= 180; !onEarth {
		return 0, false
	}
	if area = x.root.lowest([2]float64{lon, lat}, noArea); area == noArea {
		return 0, false
	}
	return area, true
}
