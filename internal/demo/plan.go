package demo

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
)

const countyTrunk = "County"

// psap is an agency with one queue of the same name.
type psap struct {
	name, desk string
	positions  int
	// every is the mean time between its calls on a calm day. With none it has no area.
	every     time.Duration
	neighbour string
	coastal   bool
	// corner is the south-west of its square.
	corner policy.Point
}

// side is that of each PSAP's square, in degrees. The county lies in the open Atlantic.
const side = 0.1

var psaps = []psap{
	{"Larkspur City", "City", 6, 1300 * time.Millisecond, "Larkspur Sheriff", false, policy.Point{Lat: 35.0, Lon: -60.0}},
	{"Larkspur Sheriff", "Sheriff", 4, 2500 * time.Millisecond, "Larkspur City", false, policy.Point{Lat: 35.1, Lon: -60.0}},
	{"Heron Bay", "Heron", 3, 2500 * time.Millisecond, "Larkspur Sheriff", true, policy.Point{Lat: 35.0, Lon: -59.9}},
	{"Millrace Township", "Millrace", 2, 4 * time.Second, "Larkspur City", false, policy.Point{Lat: 35.1, Lon: -59.9}},
	{name: "State Centre", desk: "State", positions: 10},
}

func (p psap) somewhere() *policy.Point {
	return &policy.Point{Lat: p.corner.Lat + side*rand.Float64(), Lon: p.corner.Lon + side*rand.Float64()}
}

const rules = `POLICY %[1]q FOR %[1]q
[home] ROUTE %[1]q
[mutual aid] ROUTE %[2]q
[state] ROUTE "State Centre"
BUSY
`

func plan() policy.Spec {
	spec := policy.Spec{
		LastResort: policy.Ref{Name: "State Centre"}, Reviewed: time.Now(), Zone: "UTC",
		DefaultLocation: &policy.Site{Lat: 35.05, Lon: -59.95},
		Defaults:        []policy.Default{{Rung: policy.RungTrunk, Key: countyTrunk, Target: "Larkspur Sheriff"}},
	}
	for _, p := range psaps {
		spec.Agencies = append(spec.Agencies, policy.Agency{Name: p.name})
		spec.Queues = append(spec.Queues, policy.Queue{Name: p.name, Agency: p.name, Threshold: &p.positions, WrapUp: time.Second / 2})
		if p.every == 0 {
			continue
		}
		south, west := p.corner.Lat, p.corner.Lon
		square := [][2]float64{{west, south}, {west + side, south}, {west + side, south + side}, {west, south + side}, {west, south}}
		spec.Boundaries = append(spec.Boundaries, policy.Boundary{Name: p.name, Queue: policy.Ref{Name: p.name}, Polygons: [][][][2]float64{{square}}})
		spec.Agreements = append(spec.Agreements, policy.Agreement{From: policy.Ref{Name: p.name}, To: policy.Ref{Name: p.neighbour}},
			policy.Agreement{From: policy.Ref{Name: p.name}, To: policy.Ref{Name: "State Centre"}})
		spec.Rules = append(spec.Rules, policy.Source{File: p.desk + ".rules", Text: fmt.Sprintf(rules, p.name, p.neighbour)})
	}
	return spec
}
