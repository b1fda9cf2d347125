// Package steer decides where a call goes after its rules have spoken: when a queue turns it down,
// when it waits too long, and when a disaster begins or ends. Routers, the broker and the simulator
// share it. It does no I/O and reads no clock.
package steer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// Course is what one call has met on its way. Its zero value is that of a new call.
type Course struct {
	// marks are the states of queues that have turned it down, by [queue.Key].
	marks map[string]*queue.Error

	queue   string
	entered time.Time
	offers  int // as it entered
	wait    time.Duration
	left    []string // the queues in which it has waited too long
}

// TurnedDown marks queues by the error that they gave, and reports whether the next rule should be tried.
func (c *Course) TurnedDown(err error, names ...string) (next bool) {
	failure, ok := errors.AsType[*queue.Error](err)
	ofTheQueue := func(cause error) bool { return errors.Is(err, cause) }
	if !ok || !slices.ContainsFunc([]error{queue.ErrRefused, queue.ErrUnknownQueue, queue.ErrUnavailable, queue.ErrDenied}, ofTheQueue) {
		return false
	} else if c.marks == nil {
		c.marks = map[string]*queue.Error{}
	}
	for _, name := range names {
		next = next || c.marks[queue.Key(name)] == nil
		c.marks[queue.Key(name)] = failure
	}
	return next
}

// See returns a queue's state as this call's rules are to see it: a refusal stands in for what was known before.
func (c *Course) See(key string, state queue.State, known bool) (queue.State, bool) {
	if mark := c.marks[key]; mark != nil {
		state.Condition, state.Reason, known = cmp.Or(mark.Condition, queue.Unreachable), mark.Reason, state.Name != ""
	}
	return state, known
}

// Apply returns a call as a decision has it enqueued.
func Apply(n queue.NewCall, facts *policy.Call, d *policy.Decision) queue.NewCall {
	const maxSkills = 32
	skills := slices.Concat(n.Skills, d.Skills)
	n.Skills = skills[:min(len(skills), max(maxSkills, len(n.Skills)))]
	n.Queue, n.Priority, n.Caller, n.Routing = d.Target, *cmp.Or(d.Priority, &n.Priority), printable(facts.Number), d.Routing()
	n.Routing.Repeats, n.Routing.Suspicion = facts.Repeats, min(max(facts.Suspicion, 0), 100)
	return n
}

// printable keeps what can be recorded of a garbled number, so that it is no reason to refuse the call.
func printable(number string) string {
	const limit = 255
	number = strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return -1
		}
		return r
	}, number[:min(len(number), 4*limit)])
	return strings.ToValidUTF8(number[:min(len(number), limit)], "")
}

// LastResorts returns the attempts to make for a call for which no rule has an outcome, and the error
// that stands if there is none. Waiting in a full queue is better than being turned away, so that is
// tried at the last resort and then at home. With no last resort there is no plan to speak of, and a queue's refusal stands.
func (c *Course) LastResorts(n queue.NewCall, arrivedOn string) (attempts []queue.NewCall, otherwise error) {
	n.LastResort = n.Queue != ""
	n.Routing.LastResort = n.LastResort
	if n.Routing.Home == "" && !n.LastResort {
		n.Queue = arrivedOn // The broker will say what is wrong with the name.
	}
	for _, n.Queue = range []string{n.Queue, n.Routing.Home} {
		if mark := c.marks[queue.Key(n.Queue)]; mark != nil && !n.LastResort {
			return nil, mark
		} else if n.Queue != "" {
			attempts = append(attempts, n)
		}
	}
	return attempts, &queue.Error{Code: queue.CodeRefused, Message: "the call has no next hop, and the region has no last resort; name its queue, or apply a plan"}
}

// BusyAt returns the queues under which to try to record a call that got busy.
func BusyAt(plan *policy.Plan, n queue.NewCall) []string {
	lastResort, _ := plan.QueueName(plan.Spec().LastResort.Name)
	return []string{n.Routing.Home, lastResort}
}

// Copies returns the calls that SEND EVENT makes. Final says that they are all that becomes of the call.
func Copies(n queue.NewCall, names []string, final bool) (copies []queue.NewCall) {
	const room = 240
	for i, name := range names {
		event, routing := n, *n.Routing
		event.ID = queue.CallID(fmt.Sprintf("%s/%d", strings.ToValidUTF8(string(n.ID[:min(len(n.ID), room)]), ""), i+1))
		event.Queue, event.LastResort, event.Routing = name, true, &routing
		event.Refs.Call = "" // Each copy is a call of its own, of the same incident.
		if routing.Home, routing.Cause, routing.Lack, routing.DefaultBy = "", "", "", ""; !final || i > 0 {
			routing.Notices, routing.Logs, routing.LastResort = nil, nil, false
		}
		copies = append(copies, event)
	}
	return copies
}
