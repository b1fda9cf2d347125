package events

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/ng911-callq/callq/internal/sip/stack"
)

// The bounds of a rate, in NOTIFYs a second.
const slowest, fastest = 1.0 / 3600, 20.0

// rates are a subscription's filters (RFC 6446), in NOTIFYs a second. 0 is none.
type rates struct{ most, least, adaptive float64 }

func readRates(event string) (r rates, err error) {
	for name, rate := range map[string]*float64{"max-rate": &r.most, "min-rate": &r.least, "adaptive-min-rate": &r.adaptive} {
		if text, given := stack.Param(event, name); given {
			if *rate, err = strconv.ParseFloat(text, 64); err != nil || !(*rate > 0) {
				return rates{}, fmt.Errorf("%s must be a number above 0", name)
			}
			*rate = min(max(*rate, slowest), fastest)
		}
	}
	if r.most > 0 {
		r.least, r.adaptive = min(r.least, r.most), min(r.adaptive, r.most)
	}
	return r, nil
}

// String returns the rates as parameters of Subscription-State.
func (r rates) String() (params string) {
	for i, rate := range []float64{r.most, r.least, r.adaptive} {
		if rate > 0 {
			params += ";" + []string{"max-rate", "min-rate", "adaptive-min-rate"}[i] + "=" + strconv.FormatFloat(math.Round(rate*1e10)/1e10, 'f', -1, 64)
		}
	}
	return params
}

func period(rate float64) time.Duration { return time.Duration(float64(time.Second) / rate) }

// gap is the least time between two NOTIFYs.
func (r rates) gap(p Package) time.Duration {
	switch {
	case r.most > 0:
		return period(r.most)
	case p == ESRPNotify:
		return time.Second / 10
	}
	return 0
}

// heartbeat is the most time between two NOTIFYs.
func (r rates) heartbeat(p Package) time.Duration {
	switch least := max(r.least, r.adaptive); {
	case least > 0:
		return period(least)
	case p == QueueState:
		return max(time.Minute, r.gap(p))
	}
	return 2 * maxExpires
}
