package pidf

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	metresPerDegree = 111_320
	curvePoints     = 64
)

func isShape(name string) bool {
	return slices.Contains([]string{"Point", "Polygon", "Circle", "Sphere", "Ellipse", "Ellipsoid", "ArcBand", "Prism"}, name)
}

func (e *element) shape() (Location, error) {
	points, err := e.points()
	if err != nil {
		return Location{}, fmt.Errorf("%s: %w", e.name.Local, err)
	}
	centre := points[0]
	switch e.name.Local {
	case "Polygon", "Prism":
		if len(points) > 1 && points[0] == points[len(points)-1] {
			points = points[:len(points)-1]
		}
		if len(points) < 3 {
			return Location{}, fmt.Errorf("%s: it has fewer than three corners", e.name.Local)
		}
		return Location{Centre: new(middle(points)), Outline: points}, nil
	case "Circle", "Sphere":
		return Location{Centre: &centre, Radius: e.measure("radius")}, nil
	case "Ellipse", "Ellipsoid":
		return Location{Centre: &centre, Outline: e.ellipse(centre)}, nil
	case "ArcBand":
		return e.arcBand(centre), nil
	}
	return Location{Centre: &centre}, nil
}

// points reads the shape's pos and posList elements, of which there is at least one.
func (e *element) points() ([]Point, error) {
	var points []Point
	for _, list := range e.all("pos", "posList", "coordinates") {
		fields := strings.Fields(strings.ReplaceAll(string(list.text), ",", " "))
		step := len(fields)
		if list.name.Local == "posList" {
			step = e.dimensions()
		}
		if step < 2 || step > 3 || len(fields)%step != 0 {
			return nil, errors.New("a position needs a latitude and a longitude")
		}
		for position := range slices.Chunk(fields, step) {
			lat, latErr := strconv.ParseFloat(position[0], 64)
			lon, lonErr := strconv.ParseFloat(position[1], 64)
			if onEarth := math.Abs(lat) <= 90 && math.Abs(lon) <= 180; latErr != nil || lonErr != nil || !onEarth {
				return nil, errors.New("a position is not a latitude and a longitude in degrees")
			}
			points = append(points, Point{lat, lon})
		}
	}
	if len(points) == 0 {
		return nil, errors.New("it has no position")
	}
	return points, nil
}

func (e *element) dimensions() int {
	for _, a := range e.attrs {
		if a.Name.Local == "srsName" && strings.HasSuffix(a.Value, "4979") {
			return 3
		}
	}
	return 2
}

// measure returns a length in metres or an angle in degrees, or 0. A shape with a
// bad measure still has a centre to route on.
func (e *element) measure(name string) float64 {
	const halfTheEarth, radians = 20e6, "9101"
	for _, m := range e.all(name) {
		v, _ := strconv.ParseFloat(strings.TrimSpace(string(m.text)), 64)
		for _, a := range m.attrs {
			if a.Name.Local == "uom" && strings.HasSuffix(a.Value, radians) {
				v *= 180 / math.Pi
			}
		}
		if v >= 0 && v < halfTheEarth {
			return v
		}
	}
	return 0
}

func (e *element) ellipse(centre Point) (outline []Point) {
	major, minor, orientation := e.measure("semiMajorAxis"), e.measure("semiMinorAxis"), e.measure("orientation")
	for i := range curvePoints {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / curvePoints)
		along, across := major*cos, minor*sin
		outline = append(outline, centre.towards(orientation+math.Atan2(across, along)*180/math.Pi, math.Hypot(along, across)))
	}
	return outline
}

// arcBand is centred on the middle of the band, not on the mast that it is measured from.
func (e *element) arcBand(mast Point) Location {
	inner, outer := e.measure("innerRadius"), e.measure("outerRadius")
	start, opening := e.measure("startAngle"), min(e.measure("openingAngle"), 360)
	outline := make([]Point, curvePoints)
	for i := range curvePoints / 2 {
		bearing := start + opening*float64(i)/(curvePoints/2-1)
		outline[i], outline[curvePoints-1-i] = mast.towards(bearing, outer), mast.towards(bearing, inner)
	}
	if opening > 180 {
		return Location{Centre: &mast, Outline: outline}
	}
	return Location{Centre: new(mast.towards(start+opening/2, (inner+outer)/2)), Outline: outline}
}

// towards goes a short way on a bearing, clockwise from north.
func (p Point) towards(bearing, metres float64) Point {
	east, north := math.Sincos(bearing * math.Pi / 180)
	lat := min(max(p.Lat+metres*north/metresPerDegree, -90), 90)
	lon := p.Lon + metres*east/metresPerDegree/max(math.Cos(p.Lat*math.Pi/180), 1e-6)
	return Point{lat, math.Remainder(lon, 360)}
}

// middle is the centroid of a ring, or its first corner if it has no area.
func middle(ring []Point) Point {
	origin := ring[0]
	var area, lat, lon float64
	for i := 2; i < len(ring); i++ {
		y1, x1 := ring[i-1].Lat-origin.Lat, math.Remainder(ring[i-1].Lon-origin.Lon, 360)
		y2, x2 := ring[i].Lat-origin.Lat, math.Remainder(ring[i].Lon-origin.Lon, 360)
		a := x1*y2 - x2*y1
		area, lat, lon = area+a, lat+a*(y1+y2)/3, lon+a*(x1+x2)/3
	}
	centre := Point{origin.Lat + lat/area, math.Remainder(origin.Lon+lon/area, 360)}
	if math.Abs(centre.Lat) <= 90 && math.Abs(centre.Lon) <= 180 {
		return centre
	}
	return origin
}
