package plan

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// Op says what has become of a part of a plan.
type Op string

// The ways in which a part can differ.
const (
	Added   Op = "added"
	Removed Op = "removed"
	Changed Op = "changed"
)

// Change is one difference between two plans.
type Change struct {
	Op Op `json:"op"`
	// Kind is "settings", "agency", "queue", "endpoint", "agreement", "rules", "boundary",
	// "defaults" or, where only their order differs, "order".
	Kind string `json:"kind"`
	// Name says which one. It is a rung for "defaults", a key of the plan for "order", and empty for "settings".
	Name    string   `json:"name,omitempty"`
	Details []string `json:"details,omitempty"`
}

// Diff lists what differs between two plans, leaving aside where things are written.
func Diff(before, after policy.Spec) []Change {
	var changes []Change
	if details := bySettings(planSettings)(&before, &after); len(details) > 0 {
		changes = append(changes, Change{Op: Changed, Kind: "settings", Details: details})
	}
	return slices.Concat(changes,
		section[policy.Agency]{
			kind: "agency", name: func(a policy.Agency) string { return a.Name }, details: bySettings(agencySettings),
		}.diff(before.Agencies, after.Agencies),
		section[policy.Queue]{
			kind: "queue", order: "queues", name: func(q policy.Queue) string { return q.Name }, details: bySettings(queueSettings),
		}.diff(before.Queues, after.Queues),
		section[policy.Endpoint]{
			kind: "endpoint", name: func(e policy.Endpoint) string { return e.Name }, details: bySettings(endpointSettings),
		}.diff(before.Endpoints, after.Endpoints),
		section[policy.Agreement]{
			kind: "agreement", name: agreementName, details: bySettings(agreementSettings),
		}.diff(before.Agreements, after.Agreements),
		section[policy.Source]{
			kind: "rules", order: "rules", name: func(s policy.Source) string { return s.File }, details: diffSource,
		}.diff(before.Rules, after.Rules),
		section[policy.Boundary]{
			kind: "boundary", order: "boundaries", name: boundaryName, details: diffBoundary,
		}.diff(before.Boundaries, after.Boundaries),
		diffDefaults(before.Defaults, after.Defaults),
	)
}

// A section says how to compare one of a plan's lists.
type section[T any] struct {
	kind  string
	order string // the list's key in the plan, if its order matters
	name  func(T) string
	// details is given a nil before for something that is added.
	details func(before, after *T) []string
}

// diff pairs items by name, and namesakes in the order in which they come.
func (s section[T]) diff(before, after []T) []Change {
	unpaired := map[string][]int{}
	for i, item := range before {
		unpaired[s.name(item)] = append(unpaired[s.name(item)], i)
	}
	var changes []Change
	var kept []int
	for i, item := range after {
		name := s.name(item)
		if len(unpaired[name]) == 0 {
			changes = append(changes, Change{Op: Added, Kind: s.kind, Name: name, Details: s.details(nil, &after[i])})
			continue
		}
		twin := unpaired[name][0]
		kept, unpaired[name] = append(kept, twin), unpaired[name][1:]
		if details := s.details(&before[twin], &after[i]); len(details) > 0 {
			changes = append(changes, Change{Op: Changed, Kind: s.kind, Name: name, Details: details})
		}
	}
	for i, item := range before {
		name := s.name(item)
		if _, gone := slices.BinarySearch(unpaired[name], i); gone {
			changes = append(changes, Change{Op: Removed, Kind: s.kind, Name: name})
		}
	}
	for i := 1; s.order != "" && i < len(kept); i++ {
		if kept[i-1] > kept[i] {
			moved := fmt.Sprintf("%s now comes before %s", s.name(before[kept[i-1]]), s.name(before[kept[i]]))
			return append(changes, Change{Op: Changed, Kind: "order", Name: s.order, Details: []string{moved}})
		}
	}
	return changes
}

// bySettings compares two things by their settings. Of a new one it lists those that are not the default.
func bySettings[T any](settings func(T) []setting) func(before, after *T) []string {
	return func(before, after *T) (details []string) {
		was := settings(*cmp.Or(before, new(T)))
		for i, is := range settings(*after) {
			switch {
			case is == was[i]:
			case before == nil:
				details = append(details, is.key+": "+is.text)
			default:
				details = append(details, fmt.Sprintf("%s: %s -> %s", is.key, cmp.Or(was[i].text, "none"), cmp.Or(is.text, "none")))
			}
		}
		return details
	}
}

func planSettings(s policy.Spec) []setting {
	return append([]setting{
		{"zone", quote(s.Zone)}, {"last_resort", quote(s.LastResort.Name)}, {"reviewed", day(s.Reviewed)}, {"default_location", siteText(s.DefaultLocation)},
	}, peerSettings(s.Peers)...)
}

func queueSettings(q policy.Queue) []setting {
	return []setting{
		{"uri", quote(q.URI)},
		{"agency", quote(q.Agency)},
		{"kind", string(cmp.Or(q.Kind, queue.KindNormal))},
		{"threshold", strconv.Itoa(*cmp.Or(q.Threshold, new(queue.DefaultThreshold)))},
		{"resume_below", strconv.Itoa(q.ResumeBelow)},
		{"ring_timeout", cmp.Or(q.RingTimeout, queue.DefaultRingTimeout).String()},
		{"wrap_up", q.WrapUp.String()},
		{"max_wait", q.MaxWait.String()},
		{"strategy", string(cmp.Or(q.Strategy, queue.LongestIdle))},
		{"relax", relaxationText(q.Relax)},
		{"outside", strconv.FormatBool(q.Outside)},
	}
}

func agreementName(a policy.Agreement) string { return a.From.Name + " to " + a.To.Name }

func agreementSettings(a policy.Agreement) []setting {
	return []setting{{"mutual", strconv.FormatBool(a.Mutual)}, {"for", quoteList(slices.Sorted(slices.Values(a.For)))}}
}

func boundaryName(b policy.Boundary) string {
	name := cmp.Or(b.Name, "(unnamed)")
	if b.Service != "" {
		name += " for " + b.Service
	}
	return name
}

func diffBoundary(before, after *policy.Boundary) []string {
	details := bySettings(func(b policy.Boundary) []setting { return []setting{{"queue", quote(b.Queue.Name)}} })(before, after)
	samePolygon := func(a, b [][][2]float64) bool { return slices.EqualFunc(a, b, slices.Equal) }
	if before != nil && !slices.EqualFunc(before.Polygons, after.Polygons, samePolygon) {
		details = append(details, fmt.Sprintf("redrawn: %d -> %d vertices", vertices(before), vertices(after)))
	}
	return details
}

func vertices(b *policy.Boundary) (count int) {
	for _, rings := range b.Polygons {
		for _, ring := range rings {
			count += len(ring)
		}
	}
	return count
}
