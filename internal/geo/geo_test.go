package geo

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func square(west, south, side float64) [][2]float64 {
	return [][2]float64{{west, south}, {west + side, south}, {west + side, south + side}, {west, south + side}}
}

func TestFind(t *testing.T) {
	t.Parallel()
	const none = -1
	index := NewIndex([]Polygons{
		{{square(0, 0, 10), square(2, 2, 2), square(6, 6, 2)}},
		{{square(2, 2, 2)}, {square(20, 0, 1)}},
		nil,
		{{}, {{}}},
		{{square(9, 0, 3)}},
		{{square(179, 89, 5)}},
	})
	for _, tt := range []struct {
		name     string
		lat, lon float64
		want     int
	}{
		{"inside", 1, 1, 0},
		{"in an enclave", 3, 3, 1},
		{"in a second polygon", 0.5, 20.5, 1},
		{"in an empty hole", 7, 7, none},
		{"on the edge of a hole", 6, 7, 0},
		{"on a corner", 10, 10, 0},
		{"in an overlap", 1, 9.5, 0},
		{"past the overlap", 1, 11, 4},
		{"outside", 50, 50, none},
		{"off the Earth", 91, 181, none},
		{"not a number", math.NaN(), 1, none},
	} {
		if got, ok := index.Find(tt.lat, tt.lon); ok != (tt.want != none) || ok && got != tt.want {
			t.Errorf("%s: Find = %d, %t, want %d", tt.name, got, ok, tt.want)
		}
	}
	if _, ok := NewIndex(nil).Find(0, 0); ok {
		t.Error("an empty index found an area")
	}
}

func TestSharedEdgeHasNoGap(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(1, 2))
	a, b := [2]float64{-75.31, 40.07}, [2]float64{-75.13, 40.29}
	along := func(f float64) [2]float64 { return [2]float64{a[0] + f*(b[0]-a[0]), a[1] + f*(b[1]-a[1])} }
	for range 10_000 {
		index := NewIndex([]Polygons{{{{a, b, {a[0], b[1]}}}}, {{{b, along(r.Float64()), a, {b[0], a[1]}}}}})
		p := along(r.Float64())
		if _, ok := index.Find(p[1], p[0]); !ok {
			t.Fatalf("%v lies in neither area", p)
		}
	}
}

// star is a concave ring whose vertices lie between a half and the whole of radius from its centre.
func star(r *rand.Rand, lon, lat, radius float64, vertices int) [][2]float64 {
	ring := make([][2]float64, vertices)
	for i := range ring {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(vertices))
		reach := radius * (1 + r.Float64()) / 2
		ring[i] = [2]float64{lon + reach*cos, lat + reach*sin}
	}
	return ring
}

// scatter covers much of a square of 10 degrees with overlapping areas, each with a hole.
func scatter(r *rand.Rand, count, vertices int) []Polygons {
	areas := make([]Polygons, count)
	radius := 7 / math.Sqrt(float64(count))
	for i := range areas {
		for range 1 + r.IntN(2) {
			lon, lat := 10*r.Float64(), 10*r.Float64()
			areas[i] = append(areas[i], [][][2]float64{star(r, lon, lat, radius, vertices), star(r, lon, lat, radius/3, 8)})
		}
	}
	return areas
}

// scan is the naive twin of Find: it counts the edges that a ray to the east crosses.
func scan(areas []Polygons, lat, lon float64) int {
	return slices.IndexFunc(areas, func(polygons Polygons) bool {
		return slices.ContainsFunc(polygons, func(rings [][][2]float64) (inside bool) {
			for _, ring := range rings {
				for i, a := range ring {
					b := ring[(i+1)%len(ring)]
					if a[1] > lat != (b[1] > lat) && lon < a[0]+(lat-a[1])/(b[1]-a[1])*(b[0]-a[0]) {
						inside = !inside
					}
				}
			}
			return inside
		})
	})
}

func TestFindAgreesWithScan(t *testing.T) {
	t.Parallel()
	for seed, count := range []int{1, 2, 11, 16, 17, 170, 257, 1000} {
		r := rand.New(rand.NewPCG(uint64(seed), 0))
		areas := scatter(r, count, 12)
		index := NewIndex(areas)
		for range 1000 {
			lat, lon := 12*r.Float64()-1, 12*r.Float64()-1
			want := scan(areas, lat, lon)
			if got, ok := index.Find(lat, lon); ok != (want >= 0) || ok && got != want {
				t.Fatalf("%d areas: Find(%v, %v) = %d, %t, want %d", count, lat, lon, got, ok, want)
			}
		}
	}
}

func TestDistance(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		name                         string
		lat1, lon1, lat2, lon2, want float64
	}{
		{"the same place", 40, -75, 40, -75, 0},
		{"a degree of latitude", 40, -75, 41, -75, 111_195},
		{"across the 180th meridian", 0, 179.5, 0, -179.5, 111_195},
		{"over the pole", 60, 0, 60, 180, 6_671_705},
		{"opposite points", 12, -75, -12, 105, 20_015_114},
	} {
		if got := Distance(tt.lat1, tt.lon1, tt.lat2, tt.lon2); math.Round(got) != tt.want {
			t.Errorf("%s: Distance = %.1f, want %.0f", tt.name, got, tt.want)
		}
	}
}

func BenchmarkFind(b *testing.B) {
	for _, count := range []int{100, 10_000} {
		b.Run(fmt.Sprintf("%d areas of 200 vertices", count), func(b *testing.B) {
			r := rand.New(rand.NewPCG(1, 0))
			index := NewIndex(scatter(r, count, 200))
			for b.Loop() {
				index.Find(10*r.Float64(), 10*r.Float64())
			}
		})
	}
}
