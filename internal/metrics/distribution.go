package metrics

import (
	"maps"
	"math"
	"slices"
)

// Summary describes a metric's samples. Its figures are nil, which is unknown, if it has none.
type Summary struct {
	Count int `json:"count"`
	// Unknown counts those that began, or ended, with nothing logged of their other end.
	Unknown int      `json:"unknown"`
	Mean    *float64 `json:"mean"`
	// The percentiles are by nearest rank, to three significant digits.
	P50 *float64 `json:"p50"`
	P90 *float64 `json:"p90"`
	P95 *float64 `json:"p95"`
	P99 *float64 `json:"p99"`
	Max *float64 `json:"max"`
}

// distribution takes the same memory however many samples it has.
type distribution struct {
	count, unknown int
	sum, max       float64
	buckets        map[bucket]int32
}

// bucket is a value in millionths, as three digits and a power of ten.
type bucket int32

func bucketOf(value float64) bucket {
	digits, power := min(value, 1e12)*1e6, 0
	for ; digits >= 999.5; digits /= 10 {
		power++
	}
	return bucket(power*1000 + int(math.Round(digits)))
}

func (b bucket) value() float64 { return float64(b%1000) * math.Pow10(int(b/1000)) / 1e6 }

func (d *distribution) add(value float64) {
	if math.IsNaN(value) {
		d.unknown++
		return
	}
	if d.buckets == nil {
		d.buckets = map[bucket]int32{}
	}
	d.count, d.sum, d.max = d.count+1, d.sum+value, max(d.max, value)
	d.buckets[bucketOf(value)]++
}

func (d *distribution) summary() Summary {
	s := Summary{Count: d.count, Unknown: d.unknown}
	if d.count == 0 {
		return s
	}
	order := slices.Sorted(maps.Keys(d.buckets))
	percentile := func(p int) *float64 {
		rank, i := (d.count*p+99)/100, 0
		for ; int(d.buckets[order[i]]) < rank; i++ {
			rank -= int(d.buckets[order[i]])
		}
		return new(min(order[i].value(), d.max))
	}
	s.Mean, s.Max = new(d.sum/float64(d.count)), new(d.max)
	s.P50, s.P90, s.P95, s.P99 = percentile(50), percentile(90), percentile(95), percentile(99)
	return s
}
