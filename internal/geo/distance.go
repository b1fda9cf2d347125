package geo

import "math"

const (
	earthRadius = 6_371_008.8 // the mean, in metres
	degree      = math.Pi / 180
)

// Distance returns the great-circle distance between two positions. It takes
// the Earth for a sphere, which is right to about 0.5%.
func Distance(lat1, lon1, lat2, lon2 float64) (metres float64) {
	h := haversine(lat2-lat1) + math.Cos(lat1*degree)*math.Cos(lat2*degree)*haversine(lon2-lon1)
	// Rounding can carry h past 1 for opposite points, where orb's version gives NaN.
	return 2 * earthRadius * math.Asin(math.Sqrt(min(h, 1)))
}

func haversine(degrees float64) float64 {
	sin := math.Sin(degrees * degree / 2)
	return sin * sin
}
