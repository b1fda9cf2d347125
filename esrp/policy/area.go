package policy

import (
	"slices"
	"strings"

	"github.com/ng911-callq/callq/internal/geo"
)

// areaTest asks whether the caller is within a circle or a polygon.
type areaTest struct {
	centre  Point
	radius  float64
	outline []Point
	index   *geo.Index // of the outline
}

func polygonTest(outline []Point) *areaTest {
	var ring [][2]float64
	for _, p := range append(slices.Clip(outline), outline[0]) {
		ring = append(ring, [2]float64{p.Lon, p.Lat})
	}
	return &areaTest{outline: outline, index: geo.NewIndex([]geo.Polygons{{{ring}}})}
}

func (t *areaTest) holds(s *scene) (inside bool) {
	switch p := s.call.Location.Point; {
	case p == nil || !p.sound():
	case t.index != nil:
		_, inside = t.index.Find(p.Lat, p.Lon)
	default:
		inside = geo.Distance(p.Lat, p.Lon, t.centre.Lat, t.centre.Lon) <= t.radius
	}
	if s.seen = (observation{atom: t, word: "not known to be"}); inside {
		s.seen.word = "known to be"
	}
	return inside
}

func (t *areaTest) String() string {
	args := []string{number(t.centre.Lat), number(t.centre.Lon), number(t.radius) + "m"}
	if t.index != nil {
		args = nil
		for _, p := range t.outline {
			args = append(args, number(p.Lat)+" "+number(p.Lon))
		}
	}
	return "Within(" + strings.Join(args, ", ") + ")"
}

func (t *areaTest) explain(seen observation) string {
	return "the caller is " + seen.word + " in the area"
}
