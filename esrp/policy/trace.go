package policy

import (
	"fmt"
	"slices"

	"github.com/ng911-callq/callq/queue"
)

// verdict is what came of trying a rule.
type verdict int

const (
	isFalse verdict = iota
	holds
	wins
	passedOver
	noNextHop
	loops
	disasterTakes
	disasterPassedOver
)

type attempt struct {
	policy  *ruleSet
	rule    *rule // nil for what the router does by itself
	verdict verdict
	seen    observation
}

func (s *scene) note(r *rule, v verdict) {
	a := attempt{rule: r, verdict: v, seen: s.seen}
	if r != nil {
		a.policy = s.running[len(s.running)-1]
	}
	s.trace = append(s.trace, a)
}

func (a attempt) String() string {
	why := ""
	if a.seen.atom != nil {
		why = a.seen.atom.explain(a.seen)
	}
	if a.rule == nil {
		return map[verdict]string{
			wins: "with no policy, the queue takes the call: " + why, passedOver: "with no policy, the queue is passed over: " + why,
			noNextHop: "there is no next hop", disasterTakes: "a declared disaster takes the call: " + why,
			disasterPassedOver: "a declared disaster's queue is passed over: " + why,
		}[a.verdict]
	}

	head := a.policy.name + ", " + a.rule.id() + ": "
	switch {
	case a.verdict == isFalse && why == "":
		return head + "false"
	case a.verdict == isFalse:
		return head + "false: " + why
	case a.verdict == passedOver:
		return head + "passed over: " + why
	case a.verdict == noNextHop:
		return head + "passed over: there is no next hop"
	case a.verdict == loops:
		return head + "passed over: " + a.rule.actions() + " would loop"
	case a.rule.outcome == opensBlock && why != "":
		return head + "holds: " + why
	case a.rule.outcome == opensBlock:
		return head + "holds"
	}
	return head + a.rule.actions()
}

func describeLack(lack queue.Lack) string {
	return map[queue.Lack]string{
		queue.LackMissing: "the call has no location", queue.LackGarbled: "the location is garbled", queue.LackOutside: "the location is in no boundary",
	}[lack]
}

// Explain returns a line for each rule tried, in order, with what came of it and why.
// No line has the caller's number or location.
func (d *Decision) Explain() []string { return d.explain(len(d.trace)) }

// explain leaves out the middle of a trace that is longer than the limit.
func (d *Decision) explain(limit int) (lines []string) {
	switch h := d.hop; {
	case h.rung == RungLocation:
		lines = append(lines, fmt.Sprintf("%s; the default location gives %s", describeLack(h.lack), h.queue.name))
	case h.lack != "" && h.queue != nil:
		lines = append(lines, fmt.Sprintf("%s; the default for its %s is %s", describeLack(h.lack), h.rung, h.queue.name))
	case h.lack != "":
		lines = append(lines, describeLack(h.lack)+", and no default table has the call")
	case h.queue != nil:
		lines = append(lines, "the next hop is "+h.queue.name)
	}
	skipped := max(0, len(d.trace)-limit)
	for i, a := range d.trace {
		if i == limit/3 && skipped > 0 {
			lines = append(lines, fmt.Sprintf("(%d more rules)", skipped))
		}
		if i < limit/3 || i >= limit/3+skipped {
			lines = append(lines, a.String())
		}
	}
	switch {
	case d.Action == ActionNone:
		lines = append(lines, "no rule has an outcome")
	case d.routing.LastResort:
		lines = append(lines, "no rule has an outcome, so the call goes to the last resort")
	}
	return lines
}

// Routing returns the record of the decision, as a call carries it.
func (d *Decision) Routing() *queue.Routing {
	const otherLines = 3
	r := d.routing
	r.Notices, r.Tried = slices.Clip(r.Notices), d.explain(queue.MaxTried-otherLines)
	for i, line := range r.Tried {
		r.Tried[i] = oneLine(line, queue.MaxTriedBytes)
	}
	r.Logs = slices.Clone(r.Logs[:min(len(r.Logs), queue.MaxNotices)])
	for i, line := range r.Logs {
		r.Logs[i] = oneLine(line, queue.MaxTriedBytes)
	}
	return &r
}
