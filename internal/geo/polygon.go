package geo

import (
	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"
)

// hair is the width of an edge, in degrees: about a tenth of a millimetre.
// Without one, rounding opens a gap where only one of two neighbours has a
// vertex on the edge that they share.
const hair = 1e-9

func newPolygon(rings [][][2]float64) orb.Polygon {
	var polygon orb.Polygon
	for _, positions := range rings {
		ring := make(orb.Ring, len(positions))
		for i, position := range positions {
			ring[i] = position
		}
		if len(ring) > 0 {
			polygon = append(polygon, ring)
		}
	}
	return polygon
}

// covers reports whether p is inside the polygon or on any of its edges.
func covers(polygon orb.Polygon, p orb.Point) bool {
	if planar.PolygonContains(polygon, p) {
		return true
	}
	for _, ring := range polygon {
		from := ring[len(ring)-1]
		for _, to := range ring {
			if planar.DistanceFromSegmentSquared(from, to, p) < hair*hair {
				return true
			}
			from = to
		}
	}
	return false
}
