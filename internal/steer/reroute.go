package steer

import (
	"slices"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// Entered notes that the call waits in a queue, with a rule's limit or 0 for the queue's own.
func (c *Course) Entered(now time.Time, name string, limit time.Duration) {
	c.queue, c.entered, c.wait = name, now, limit
}

// Outlook is how things stand in the queue in which a call waits.
type Outlook struct {
	queue.State
	// Down says that its store is, and Outside that it is hosted elsewhere.
	Down, Outside bool
}

// Urge is why a call should be routed again, in the words of its record.
type Urge string

// The urges.
const (
	Content  Urge = ""
	Deserted Urge = "nobody is left to answer in "
	Overdue  Urge = "the call has waited too long in "
)

// Review says whether a call should be routed again.
func (c *Course) Review(now time.Time, call *queue.Call, q *Outlook) Urge {
	if call.Status != queue.Waiting && call.Status != queue.Ringing || call.For != "" {
		return Content
	} else if call.Queue != c.queue {
		c.queue, c.entered, c.offers, c.wait = call.Queue, now, call.Offers, 0 // Someone else has moved it.
	}
	// A queue's own limit lets a first ring run out. A rule's is a ring-no-answer timer, and does not.
	limit, waiting := c.wait, call.Status == queue.Waiting
	if limit == 0 && (waiting || call.Offers > 1 || q.Outside) {
		limit = q.MaxWait
	}
	staff := q.Figures.Working
	if call.SIP && call.Holder != "" {
		staff = q.Figures.Phones
	}
	switch {
	case q.Down:
	case q.Condition != queue.Unreachable && staff == 0, q.Reason == queue.ReasonOutOfService && waiting:
		return Deserted
	case q.Outside && waiting && call.Offers > c.offers: // It was turned away there.
		return Overdue
	case limit > 0 && now.Sub(c.entered) >= limit && call.Transfers == 0: // A call taker knows better than a timer where it belongs.
		return Overdue
	}
	return Content
}

// Router is what [Course.Reroute] needs done.
type Router struct {
	// Decide runs the rules, in a world that is seen through [Course.See].
	Decide func() (*policy.Decision, queue.NewCall)
	Ready  func(name string) bool
	// Move returns the call in its new queue, and when it got there.
	Move func(from string, to queue.NewCall) (queue.Call, time.Time, error)
}

// Reroute moves the call to a better queue, if there is one.
func (c *Course) Reroute(urge Urge, r Router) {
	if c.marks = nil; urge == Overdue {
		// Else a call could go round the same full queues for ever.
		c.TurnedDown(&queue.Error{Code: queue.CodeRefused, Condition: queue.Blocked, Reason: queue.ReasonFull}, append(slices.Clip(c.left), c.queue)...)
	}
	for urge != Content {
		d, n := r.Decide()
		// The last resort is better only than a queue that nobody serves, and only if it is Ready.
		if d.Action != policy.ActionRoute || queue.Key(d.Target) == queue.Key(c.queue) || n.Routing.LastResort && (urge != Deserted || !r.Ready(n.Queue)) {
			return
		}
		n.Routing.Tried = slices.Insert(n.Routing.Tried[:min(len(n.Routing.Tried), queue.MaxTried-1)], 0, printable(string(urge)+c.queue))
		moved, at, err := r.Move(c.queue, n)
		if c.TurnedDown(err, n.Queue) {
			continue
		} else if err != nil {
			return
		}
		if urge == Overdue {
			c.left = append(c.left, c.queue)
		}
		if c.queue, c.entered, c.offers, c.wait = moved.Queue, at, moved.Offers, d.Wait; moved.Status == queue.Ringing {
			c.offers--
		}
		return
	}
}
