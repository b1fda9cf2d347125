package console

import (
	"fmt"
	"image"
	"math"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/wire"
)

// mapSide is the longer side of the map, in the units of its drawing.
const mapSide = 1000

// atlas is a version of the plan, with its boundaries drawn.
type atlas struct {
	plan    *policy.Plan
	version int
	areas   []area

	// outlines has the drawing of each set of areas that some user may see.
	outlines sync.Map
}

// area is all the boundaries of one queue.
type area struct {
	queue, id, path string
	// The label goes in the middle of the largest, whose box this is.
	box, bounds image.Rectangle
}

func (a *atlas) zone() *time.Location {
	if a.version == 0 || a.plan.Spec().Zone == "" {
		return time.Local
	}
	return a.plan.Zone()
}

func newAtlas(p *policy.Plan, version int) *atlas {
	a := &atlas{plan: p, version: version}
	boundaries := slices.DeleteFunc(slices.Clone(p.Spec().Boundaries), func(b policy.Boundary) bool { return b.Service != "" })
	project, byQueue := projection(boundaries), map[string]int{}
	var paths []*strings.Builder
	for _, b := range slices.Backward(boundaries) { // The earlier wins, and so is drawn on top.
		name, _ := p.QueueName(b.Queue.Name)
		i, known := byQueue[name]
		if !known {
			i, byQueue[name] = len(a.areas), len(a.areas)
			a.areas, paths = append(a.areas, area{queue: name, id: fmt.Sprint("area-", i)}), append(paths, new(strings.Builder))
		}
		for _, ring := range slices.Concat(b.Polygons...) {
			box := outline(paths[i], wire.Each(ring, project))
			if a.areas[i].bounds = a.areas[i].bounds.Union(box); box.Dx()*box.Dy() > a.areas[i].box.Dx()*a.areas[i].box.Dy() {
				a.areas[i].box = box
			}
		}
	}
	for i := range a.areas {
		a.areas[i].path = paths[i].String()
	}
	return a
}

// projection keeps shapes true at the middle latitude, which is near enough for a region.
func projection(boundaries []policy.Boundary) func([2]float64) image.Point {
	west, south, east, north := math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)
	for _, b := range boundaries {
		for _, ring := range slices.Concat(b.Polygons...) {
			for _, p := range ring {
				west, south, east, north = min(west, p[0]), min(south, p[1]), max(east, p[0]), max(north, p[1])
			}
		}
	}
	narrowing := math.Cos((north + south) / 2 * math.Pi / 180)
	scale := mapSide / max((east-west)*narrowing, north-south, 1e-9)
	return func(p [2]float64) image.Point {
		return image.Pt(int((p[0]-west)*narrowing*scale), int((north-p[1])*scale))
	}
}

// outline leaves out the points that would not show, and returns the ring's box.
func outline(path *strings.Builder, ring []image.Point) (box image.Rectangle) {
	var last image.Point
	for i, p := range ring {
		if step := p.Sub(last); i == 0 {
			fmt.Fprintf(path, "M%d %d", p.X, p.Y)
		} else if step.X*step.X+step.Y*step.Y >= 4 {
			fmt.Fprintf(path, "l%d %d", step.X, step.Y)
		} else {
			continue
		}
		last, box = p, box.Union(image.Rectangle{p, p.Add(image.Pt(1, 1))})
	}
	path.WriteByte('Z')
	return box
}

func (a *atlas) outlinesOf(shown []shownArea) string {
	key := strings.Join(wire.Each(shown, func(s shownArea) string { return s.id }), " ")
	if html, drawn := a.outlines.Load(key); drawn {
		return html.(string)
	}
	html, _ := a.outlines.LoadOrStore(key, drawn(mapOutlines(shown)))
	return html.(string)
}

type shownArea struct {
	*area
	look
}

func viewBox(shown []shownArea) string {
	var all image.Rectangle
	for _, s := range shown {
		all = all.Union(s.bounds)
	}
	all = all.Inset(-4)
	return fmt.Sprint(all.Min.X, " ", all.Min.Y, " ", all.Dx(), " ", all.Dy())
}

// label returns where an area's sign goes and how large, and its name if there is room for that.
func (s shownArea) label() (at image.Point, size int, name string) {
	size = min(s.box.Dx()/3, s.box.Dy()/3, 48)
	if fits := s.box.Dx() * 3 / 2 / max(utf8.RuneCountInString(s.queue), 1); fits >= 22 {
		size, name = min(size, fits), s.queue
	}
	return s.box.Min.Add(s.box.Max).Div(2), max(size, 12), name
}
