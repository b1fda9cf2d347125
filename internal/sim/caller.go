package sim

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/steer"
	"github.com/ng911-callq/callq/queue"
)

const maxRedials = 3

// caller is one person, who may make several calls.
type caller struct {
	random   *rand.Rand
	facts    policy.Call
	priority int
	skills   []string
	talk     time.Duration
	redials  int
}

func newCaller(source *rand.Rand, facts policy.Call) *caller {
	return &caller{random: rand.New(rand.NewPCG(source.Uint64(), 0)), facts: facts}
}

// call is one that is live.
type call struct {
	*caller
	id     queue.CallID
	course steer.Course
	ring   time.Duration
	// event marks a copy that SEND EVENT made, which nobody holds.
	event bool

	settled   bool        // answered, or over
	waitingIn string      // the queue, while it waits
	refusal   *queue.Call // its record, if the latest queue turned it down
}

func (w *world) dial(who *caller) {
	w.numbered++
	c := &call{caller: who, id: queue.CallID(strconv.Itoa(w.numbered)), ring: w.Ring.draw(who.random)}
	if who.facts.Number == "" && w.Redial > 0 {
		who.facts.Number = fmt.Sprintf("+999%011d", w.numbered) // A redial keeps its place by its number. No country has this one.
	}
	if w.Patience.Mean > 0 {
		w.after(w.Patience.draw(who.random), givingUp, func() {
			if !c.settled {
				_, _ = w.engine.Cancel(w.now, c.id, holder) // It is live.
			}
		})
	}
	w.calls[c.id] = c
	admitted := w.route(c)
	if w.absorb(); !admitted {
		w.finish(c, c.refusal)
	}
}

func (w *world) follow(c *call, now *queue.Call, step *queue.Step) {
	w.noteWaiting(c, now)
	switch step.Kind {
	case queue.StepOffered:
		session, round, offer := step.Session, now.Round, now.Offers
		w.after(c.ring, answering, func() { w.pickUp(c, session, round, offer) })
	case queue.StepAnswered:
		session := step.Session
		c.settled = true
		w.after(c.talk, ending, func() {
			_, _ = w.engine.End(w.now, session, c.id) // It is that position's.
			w.dismissIfDue(w.seats[session])
		})
	case queue.StepMissed:
		c.ring = w.Ring.draw(c.random)
	case queue.StepRefused:
		c.refusal = new(*now)
	case queue.StepEnded, queue.StepAbandoned:
		w.finish(c, now)
	}
}

// pickUp answers an offer that still stands. The engine would take a holder's word for one that does not.
func (w *world) pickUp(c *call, session queue.Session, round, offer int) {
	if now, _ := w.engine.Call(c.id); now.Status == queue.Ringing && now.Offers == offer && now.At(session).Session == session {
		_, _ = w.engine.Answer(w.now, session, c.id, round, !c.event)
	}
}

// finish takes the call's record, which is nil if it has none of its own.
func (w *world) finish(c *call, record *queue.Call) {
	c.settled = true
	if delete(w.calls, c.id); record == nil {
		return
	}
	w.noteCall(record, c.redials > 0)
	if record.Status != queue.Ended && !c.event && c.redials < maxRedials && w.Redial > 0 && c.random.Float64() < w.Redial {
		c.redials++
		w.expect(w.now.Add(w.RedialAfter.draw(c.random)), func() { w.dial(c.caller) })
	}
}
