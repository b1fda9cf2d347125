package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/metrics"
)

// ParseObjectives reads such as 90%/15s.
func ParseObjectives(texts []string) (objectives []metrics.Objective, err error) {
	const limit = 8
	for _, text := range texts {
		percent, wait, _ := strings.Cut(text, "/")
		share, shareErr := strconv.ParseFloat(strings.TrimSuffix(strings.TrimSpace(percent), "%"), 64)
		within, waitErr := time.ParseDuration(strings.TrimSuffix(strings.ReplaceAll(wait, " ", ""), "s") + "s")
		if strings.HasSuffix(wait, "m") || strings.HasSuffix(wait, "h") {
			within, waitErr = time.ParseDuration(wait)
		}
		if shareErr != nil || waitErr != nil || !(share > 1 && share <= 100) || within <= 0 || len(texts) > limit {
			return nil, fmt.Errorf("--objective %.40q is not a percentage and a time, as in 90%%/15s, or is one of more than %d", text, limit)
		}
		objectives = append(objectives, metrics.Objective{Within: within, Share: share / 100})
	}
	return objectives, nil
}

// ParseDimensions reads what rows are to go by.
func ParseDimensions(texts []string) (all []metrics.Dimension, err error) {
	for _, text := range texts {
		d := metrics.Dimension(strings.ReplaceAll(strings.ToLower(strings.TrimSpace(text)), "_", "-"))
		if !slices.Contains(metrics.Dimensions, d) {
			return nil, fmt.Errorf("--by %.40q is none of %v", text, metrics.Dimensions)
		} else if !slices.Contains(all, d) {
			all = append(all, d)
		}
	}
	return all, nil
}
