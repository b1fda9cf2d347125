package plan

import "github.com/ng911-callq/callq/esrp/policy"

// The limits on one file.
const (
	maxPlanMiB    = 8 // also with its aliases written out
	maxPlanDepth  = 64
	maxSourceMiB  = 1
	maxGeoJSONMiB = 256
	maxFeatures   = 500_000
	maxFindings   = 20 // errors, and as many warnings
)

// The limits on a whole plan.
const (
	maxAgreements  = 250_000
	maxRuleFiles   = 5_000
	maxRuleBytes   = 64 << 20
	maxVertices    = 5_000_000
	maxDefaultRows = 2_000_000
)

// A quota counts something towards its limit.
type quota struct {
	limit, used int
	of          string
}

func (q *quota) exceeded() bool { return q.used > q.limit }

// spend reports whether n more fit in q. The first refusal is an error at the given place.
func (r *report) spend(q *quota, n int, at policy.Place) bool {
	if q.exceeded() {
		return false
	}
	if q.used += n; q.exceeded() {
		r.invalid(at, "", "the plan has more than the limit of %d %s", q.limit, q.of)
	}
	return !q.exceeded()
}
