package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"
)

// Distribution is of lengths of time. Its zero value is always 0. It serves as a flag's value.
type Distribution struct {
	Mean time.Duration
	// Deviation is 0 for a fixed time, and the Mean for an exponential one. Any other makes it lognormal.
	Deviation time.Duration
}

// longest bounds a draw, as a log's durations are.
const longest = 24 * time.Hour

// Exponential returns the distribution with no memory.
func Exponential(mean time.Duration) Distribution { return Distribution{mean, mean} }

// Set reads 90s, exp:90s or lognormal:3m,4m.
func (d *Distribution) Set(text string) error {
	shape, numbers, shaped := strings.Cut(strings.ToLower(strings.ReplaceAll(text, " ", "")), ":")
	if !shaped {
		shape, numbers = "", shape
	}
	first, second, two := strings.Cut(numbers, ",")
	mean, err := time.ParseDuration(first)
	deviation, secondErr := time.ParseDuration(second)
	switch {
	case err != nil || mean < 0 || mean > longest:
	case shape == "" && !two:
		*d = Distribution{Mean: mean}
		return nil
	case shape == "exp" && !two:
		*d = Exponential(mean)
		return nil
	case shape == "lognormal" && secondErr == nil && mean > 0 && deviation > 0 && deviation <= longest:
		if *d = (Distribution{mean, deviation}); mean == deviation {
			d.Deviation++ // It is not the exponential.
		}
		return nil
	}
	return fmt.Errorf("%.40q is not a fixed time (90s), a mean (exp:90s), or a mean and a deviation (lognormal:3m,4m), of up to 24h", text)
}

func (d *Distribution) String() string {
	switch d.Deviation {
	case 0:
		return d.Mean.String()
	case d.Mean:
		return "exp:" + d.Mean.String()
	}
	return fmt.Sprintf("lognormal:%v,%v", d.Mean, d.Deviation.Round(time.Millisecond))
}

// Type is for a flag's help.
func (*Distribution) Type() string { return "time" }

func (d *Distribution) draw(random *rand.Rand) time.Duration {
	var factor float64
	switch d.Deviation {
	case 0:
		return d.Mean
	case d.Mean:
		factor = random.ExpFloat64()
	default:
		spread := float64(d.Deviation) / float64(d.Mean)
		variance := math.Log1p(spread * spread)
		factor = math.Exp(math.Sqrt(variance)*random.NormFloat64() - variance/2)
	}
	return time.Duration(min(factor*float64(d.Mean), float64(longest)))
}
