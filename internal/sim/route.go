package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/steer"
	"github.com/ng911-callq/callq/queue"
)

// A router looks at its waiting calls ten times a second. Here that is done when a queue's state or
// a time limit calls for it, but at most once a second, and otherwise every five.
const reviewAtMost, reviewAtLeast = time.Second, 5 * time.Second

// route does a router's part for a new call, and reports whether it is in a queue.
func (w *world) route(c *call) (admitted bool) {
	if w.Plan == nil {
		_, err := w.engine.Enqueue(w.now, queue.NewCall{ID: c.id, Queue: onlyQueue, Priority: c.priority, Skills: c.skills, Caller: c.facts.Number}, holder)
		return err == nil
	}
	for c.facts.Repeats = w.repeats.Note(w.now, c.facts.Number); ; {
		d, n := w.decide(c)
		var err error
		switch {
		case d.Action == policy.ActionSend:
			w.sendCopies(c, n, d.Copies, true)
			return false
		case d.Action == policy.ActionBusy:
			w.sendCopies(c, n, d.Copies, false)
			w.turnAway(c, n)
			return false
		case n.Routing.LastResort:
			err = w.lastResort(c, n)
		default:
			if err = w.enqueue(c, n, d.Wait); c.course.TurnedDown(err, n.Queue) {
				continue
			}
		}
		if err == nil {
			w.sendCopies(c, n, d.Copies, false)
		} else if c.refusal == nil {
			w.turnAway(c, n)
		}
		return err == nil
	}
}

func (w *world) decide(c *call) (*policy.Decision, queue.NewCall) {
	d := w.Plan.Decide(c.facts, policy.World{Now: w.now, Agencies: w.agencies, Disasters: w.declared, Queue: func(key string) (queue.State, bool) {
		state, err := w.engine.State(w.now, key)
		return c.course.See(key, state, err == nil)
	}})
	return &d, steer.Apply(queue.NewCall{ID: c.id, Priority: c.priority, Skills: c.skills}, &c.facts, &d)
}

func (w *world) enqueue(c *call, n queue.NewCall, limit time.Duration) error {
	entered, err := w.engine.Enqueue(w.now, n, holder)
	if w.absorb(); err == nil {
		c.course.Entered(w.now, entered.Queue, limit)
		if w.watch(c, entered.Queue, limit); entered.Status == queue.Waiting || c.ring > 0 {
			w.reviewBy(w.now.Add(reviewAtLeast))
		}
	}
	return err
}

func (w *world) lastResort(c *call, n queue.NewCall) error {
	attempts, err := c.course.LastResorts(n, c.facts.Queue)
	for i := 0; i < len(attempts) && err != nil; i++ {
		err = w.enqueue(c, attempts[i], 0)
	}
	return err
}

// turnAway makes sure that a call with nowhere to go is counted, even if no queue would record it.
func (w *world) turnAway(c *call, n queue.NewCall) {
	for _, n.Queue = range steer.BusyAt(w.Plan, n) {
		if _, err := w.engine.TurnAway(w.now, n); err == nil {
			return
		}
	}
	c.refusal = &queue.Call{ID: c.id, Status: queue.Refused, Arrived: w.now, Finished: w.now, Timeline: []queue.Step{{Kind: queue.StepRefused, At: w.now, Routing: n.Routing}}}
}

func (w *world) sendCopies(of *call, n queue.NewCall, names []string, final bool) {
	for _, event := range steer.Copies(n, names, final) {
		c := &call{caller: of.caller, id: event.ID, ring: of.ring, event: true}
		w.calls[c.id] = c
		_, err := w.engine.Enqueue(w.now, event, "")
		if w.absorb(); err != nil {
			w.finish(c, c.refusal)
		}
	}
}

// watch has a call looked at when its time in a queue is up.
func (w *world) watch(c *call, name string, limit time.Duration) {
	if state, _ := w.engine.State(w.now, name); limit > 0 || state.MaxWait > 0 {
		w.after(cmp.Or(limit, state.MaxWait), reviewing, func() {
			if !c.settled {
				w.reconsider(c)
			}
		})
	}
}

func (w *world) reviewBy(at time.Time) {
	if soonest := w.reviewed.Add(reviewAtMost); at.Before(soonest) {
		at = soonest
	}
	if w.Plan == nil || !w.nextReview.IsZero() && !w.nextReview.After(at) {
		return
	}
	w.nextReview = at
	w.at(at, reviewing, func() {
		if w.nextReview.Equal(at) {
			w.reviewed, w.nextReview = w.now, time.Time{}
			w.review()
		}
	})
}

func (w *world) review() {
	w.sweepDisasters()
	var due []*queue.Call
	outlooks, anyWaiting := map[string]*steer.Outlook{}, false
	for _, c := range w.calls {
		if c.settled || c.event {
			continue
		}
		now, _ := w.engine.Call(c.id)
		if anyWaiting = true; outlooks[now.Queue] == nil {
			outlooks[now.Queue] = w.outlook(now.Queue)
		}
		if c.course.Review(w.now, &now, outlooks[now.Queue]) != steer.Content {
			due = append(due, new(now))
		}
	}
	slices.SortFunc(due, queue.Compare)
	for _, now := range due {
		w.reconsider(w.calls[now.ID])
	}
	if anyWaiting || len(w.disasters) > len(w.declared) {
		w.reviewBy(w.now.Add(reviewAtLeast))
	}
}

// outlook has an outside queue for an ordinary one, since the drill says who staffs it.
func (w *world) outlook(name string) *steer.Outlook {
	state, _ := w.engine.State(w.now, name)
	return &steer.Outlook{State: state}
}

func (w *world) reconsider(c *call) {
	now, _ := w.engine.Call(c.id)
	var limit time.Duration
	c.course.Reroute(c.course.Review(w.now, &now, w.outlook(now.Queue)), steer.Router{
		Decide: func() (*policy.Decision, queue.NewCall) {
			d, n := w.decide(c)
			limit = d.Wait
			return d, n
		},
		Ready: func(name string) bool { return w.outlook(name).Condition == queue.Ready },
		Move: func(from string, to queue.NewCall) (queue.Call, time.Time, error) {
			moved, err := w.engine.Reroute(w.now, from, to)
			if w.absorb(); err == nil {
				w.watch(c, moved.Queue, limit)
			}
			return moved, w.now, err
		},
	})
}
