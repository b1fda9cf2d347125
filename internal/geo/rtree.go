package geo

import (
	"cmp"
	"math"
	"slices"

	"github.com/paulmach/orb"
)

const (
	fanOut = 16
	noArea = math.MaxInt
)

// A node of the R-tree has either children or, as a leaf, a polygon.
type node struct {
	bound    orb.Bound
	area     int // the lowest at or below the node
	children []node
	polygon  orb.Polygon
}

func newLeaf(area int, rings [][][2]float64) node {
	polygon := newPolygon(rings)
	return node{bound: polygon.Bound().Pad(hair), area: area, polygon: polygon}
}

func newParent(children []node) node {
	parent := node{bound: children[0].bound, area: noArea, children: children}
	for _, child := range children {
		parent.bound = parent.bound.Union(child.bound)
		parent.area = min(parent.area, child.area)
	}
	return parent
}

// pack builds the tree by sort-tile-recursive loading: each level is cut into
// strips from west to east, and each strip into nodes from south to north.
func pack(level []node) node {
	if len(level) == 0 {
		return node{area: noArea}
	}
	for len(level) > 1 {
		parentsPerStrip := int(math.Ceil(math.Sqrt(float64(len(level)) / fanOut)))
		var parents []node
		sortAlong(level, 0)
		for strip := range slices.Chunk(level, parentsPerStrip*fanOut) {
			sortAlong(strip, 1)
			for children := range slices.Chunk(strip, fanOut) {
				parents = append(parents, newParent(children))
			}
		}
		level = parents
	}
	return level[0]
}

func sortAlong(nodes []node, axis int) {
	slices.SortFunc(nodes, func(a, b node) int {
		return cmp.Compare(a.bound.Center()[axis], b.bound.Center()[axis])
	})
}

// lowest returns the lowest area under n that contains p, or best if there is none lower.
func (n *node) lowest(p orb.Point, best int) int {
	if n.area >= best || !n.bound.Contains(p) {
		return best
	}
	if n.polygon != nil && covers(n.polygon, p) {
		return n.area
	}
	for i := range n.children {
		best = n.children[i].lowest(p, best)
	}
	return best
}
