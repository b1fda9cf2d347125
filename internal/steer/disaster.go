package steer

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// sweepCalls bounds the calls that one pass moves, and so its time under the broker's lock.
const sweepCalls = 1000

// Sweep is one pass over the calls that a disaster concerns.
type Sweep struct {
	Engine *queue.Engine
	Now    time.Time
	policy.Disaster
}

// unanswered returns a queue's first calls and call-backs that wait, or that ring again after nobody answered.
func (w Sweep) unanswered(name string) (calls []queue.Call) {
	for c := range w.callsAndCallBacks(name) {
		if c.Status == queue.Waiting && c.For == "" || c.Status == queue.Ringing && c.Offers > 1+c.Transfers {
			if calls = append(calls, c); len(calls) == sweepCalls {
				break
			}
		}
	}
	return calls
}

func (w Sweep) callsAndCallBacks(name string) iter.Seq[queue.Call] {
	live, err := w.Engine.Calls(name, nil)
	callBacks, _ := w.Engine.CallBacks(name, nil)
	return func(yield func(queue.Call) bool) {
		if more := err == nil; more {
			live(func(c queue.Call) bool { more = yield(c); return more })
			if more {
				callBacks(yield)
			}
		}
	}
}

// divert moves a call, and adds to its record why.
func (w Sweep) divert(c queue.Call, to, disaster, why string) error {
	routing := queue.Routing{Home: c.Queue}
	if c.Routing != nil {
		routing = queue.Routing{Home: cmp.Or(c.Routing.Home, c.Queue), Lack: c.Routing.Lack, DefaultBy: c.Routing.DefaultBy, Repeats: c.Routing.Repeats, Suspicion: c.Routing.Suspicion}
	}
	if routing.Tried = []string{why}; disaster != "" {
		routing.Disaster, routing.Cause = disaster, queue.CauseAlternate
	} else if routing.Lack != "" {
		routing.Cause = queue.CauseDefault
	}
	_, err := w.Engine.Reroute(w.Now, c.Queue, queue.NewCall{ID: c.ID, Queue: to, Priority: c.Priority, Skills: c.Skills, Routing: &routing})
	return err
}

// Gather moves the stricken agencies' calls to the disaster's queue, in order, while it takes them.
func (w Sweep) Gather() {
	if state, _ := w.Engine.State(w.Now, w.Queue); state.Condition != queue.Ready {
		return
	}
	strikes := func(agency string) bool {
		return slices.ContainsFunc(w.Stricken, func(name string) bool { return queue.Key(name) == queue.Key(agency) })
	}
	var calls []queue.Call
	for s := range w.Engine.States(w.Now, "") {
		if s.Length+s.Figures.Ringing+s.Figures.CallBacks > 0 && s.Kind != queue.KindDisaster && s.Name != w.Queue && strikes(s.Agency) {
			calls = append(calls, w.unanswered(s.Name)...)
		}
	}
	slices.SortFunc(calls, func(a, b queue.Call) int { return queue.Compare(&a, &b) })
	for _, c := range calls[:min(len(calls), sweepCalls)] {
		// Two disasters that use each other's agencies' queues must not pass a call to and fro.
		if c.Routing != nil && c.Routing.Disaster != "" {
			continue
		}
		if err := w.divert(c, w.Queue, w.Name, "a declared disaster takes the call"); errors.Is(err, queue.ErrRefused) {
			return
		}
	}
}

// Disperse sends the calls of a disaster that has ended home, if their queues take them, and
// reports whether none is left. The helpers serve those that stay.
func (w Sweep) Disperse(adHoc bool) (done bool) {
	ours := func(c queue.Call) bool { return c.Routing != nil && c.Routing.Disaster == w.Name }
	if _, err := w.Engine.State(w.Now, w.Queue); err != nil {
		return true
	}
	for _, c := range w.unanswered(w.Queue) {
		if !ours(c) || c.Status != queue.Waiting {
			continue
		}
		if home, _ := w.Engine.State(w.Now, c.Routing.Home); home.Condition == queue.Ready {
			_ = w.divert(c, home.Name, "", "the disaster has ended") // If not, it stays.
		}
	}
	for c := range w.callsAndCallBacks(w.Queue) {
		if adHoc || ours(c) && c.Status != queue.Answered {
			return false
		}
	}
	return true
}
