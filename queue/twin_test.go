package queue_test

import (
	"slices"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// twin is the engine's order and figures done the slow, plain way: it has no
// indexes or counters, and scans every call and position for each answer.
type twin struct {
	now     time.Time
	queues  map[string]*twinQueue
	desks   map[string]*twinDesk // by name
	calls   map[queue.CallID]*twinCall
	debts   map[string]*debt // by whom the number reaches
	turn    int
	freeing *twinDesk // while a supervisor frees it
}

type twinQueue struct {
	queue.Config
	fault   queue.Reason
	full    bool
	shares  map[string]int
	handled []time.Duration
}

type twinDesk struct {
	queue.Seat
	session              queue.Session
	live, paused, silent bool
	idleSince, restUntil time.Time
	storedIdle           time.Time // what a restart goes back to
	backedOff            time.Time // when, if that is why it rests and it has not been cut short
	signedOut            bool
	turns                map[string]int
}

type twinCall struct {
	queue.NewCall
	status                    queue.Status
	reason                    queue.Reason
	holder                    queue.Session
	sessions                  []queue.Session // where it rings or is answered
	since                     time.Time       // of its latest change of status
	round                     int
	shelved, onHold, callBack bool
	promise                   string
	passedBy                  []string
	debt                      *debt
}

func (c *twinCall) session() queue.Session { return append(slices.Clip(c.sessions), "")[0] }

func (w *twin) desk(s queue.Session) *twinDesk {
	for _, d := range w.desks {
		if d.session == s {
			return d
		}
	}
	return nil
}

// at returns those of a session's calls that have one of the statuses.
func (w *twin) at(s queue.Session, statuses ...queue.Status) (calls []*twinCall) {
	for _, c := range w.calls {
		if slices.Contains(c.sessions, s) && slices.Contains(statuses, c.status) {
			calls = append(calls, c)
		}
	}
	return calls
}

func (w *twin) load(d *twinDesk) int { return len(w.at(d.session, queue.Ringing, queue.Answered)) }

func (d *twinDesk) attachment(name string) (queue.Attachment, bool) {
	for _, a := range d.Queues {
		if a.Queue == name {
			return a, true
		}
	}
	return queue.Attachment{}, false
}

func (d *twinDesk) rest(from time.Time, length time.Duration) {
	d.idleSince = from
	if until := from.Add(length); !until.Before(d.restUntil) {
		if d.restUntil, d.backedOff = until, (time.Time{}); length == backoff {
			d.backedOff = from
		}
	}
}

func (d *twinDesk) wake() { d.restUntil, d.backedOff = time.Time{}, time.Time{} }

// recount works out a queue's state. It runs once after each command, because
// whether a queue is full depends on whether it was.
func (w *twin) recount(q *twinQueue) queue.State {
	s := queue.State{Config: q.Config}
	f := &s.Figures
	for _, d := range w.desks {
		if _, attached := d.attachment(q.Name); attached && d.live {
			f.Registered++
			if !d.paused {
				f.Working++
			}
			if w.free(d) {
				f.Available++
			}
		}
	}
	var waits, talks []time.Time
	for _, c := range w.calls {
		if c.Queue == q.Name && c.callBack && !c.status.Final() {
			f.CallBacks++
		}
		switch {
		case c.Queue != q.Name:
		case c.status == queue.Parked:
			f.Parked++
		case c.status == queue.Waiting && !c.callBack:
			waits = append(waits, c.Arrived)
		case c.status == queue.Ringing:
			f.Ringing++
		case c.status == queue.Answered:
			talks = append(talks, c.since)
		}
	}
	s.Length, f.Active = len(waits), len(talks)
	f.LongestWait, f.AverageWait = w.ages(waits)
	f.LongestTalk, f.AverageTalk = w.ages(talks)

	q.full = f.Available == 0 && (s.Length >= q.Threshold || q.full && q.ResumeBelow > 0 && s.Length >= q.ResumeBelow)
	s.Condition = queue.Blocked
	switch {
	case q.Disabled:
		s.Condition = queue.Disabled
	case q.Block != queue.BlockNone:
		s.Reason = queue.ReasonManual
	case q.fault != "":
		s.Reason = q.fault
	case f.Working == 0:
		s.Reason = queue.ReasonUnstaffed
	case q.full:
		s.Reason = queue.ReasonFull
	default:
		s.Condition = queue.Ready
	}
	return s
}

func (w *twin) ages(since []time.Time) (longest, average time.Duration) {
	var sum time.Duration
	for _, t := range since {
		age := w.now.Sub(t.Truncate(time.Microsecond))
		longest, sum = max(longest, age), sum+age
	}
	return longest, (sum / time.Duration(max(len(since), 1))).Truncate(time.Microsecond)
}

// admits says whether a queue should take a call.
func (w *twin) admits(name string, c twinCall, lastResort bool) bool {
	c.Queue, c.promise = name, ""
	s := w.recount(w.queues[name])
	if s.Condition != queue.Ready {
		return lastResort && (s.Reason == queue.ReasonFull || s.Reason == queue.ReasonUnstaffed)
	}
	return lastResort || s.Length < s.Threshold ||
		slices.ContainsFunc(inKeyOrder(w.desks), func(d *twinDesk) bool { return w.takes(d, &c) })
}

// follow brings the twin up to an event.
func (w *twin) follow(event queue.Event) {
	switch ev := event.(type) {
	case queue.CallChanged:
		w.followStep(*ev.Call, ev.Step)
	case queue.QueueChanged:
		w.queues[ev.Config.Name].Config = ev.Config
	case queue.PositionChanged:
		p := ev.Position
		if w.desks[p.Name] == nil {
			w.desks[p.Name] = &twinDesk{idleSince: w.now, turns: map[string]int{}}
		}
		d := w.desks[p.Name]
		d.Seat, d.session, d.paused, d.live = p.Seat, p.Session, p.Paused, p.Activity != queue.ActivityOffline
		if d.storedIdle, d.signedOut = d.idleSince, p.SignedOut; d == w.freeing {
			d.wake()
		}
	case queue.PositionRemoved:
		delete(w.desks, ev.Name)
	}
}

func (w *twin) followStep(call queue.Call, s queue.Step) {
	c, d := w.calls[call.ID], w.desk(s.Session)
	if s.Kind == queue.StepEntered || s.Kind == queue.StepRefused {
		fresh := &twinCall{holder: s.Session, callBack: call.CallBack != nil, NewCall: call.Brief()}
		if c != nil {
			fresh.round = c.round
		}
		c, w.calls[call.ID] = fresh, fresh
	}
	become := func(status queue.Status, at ...queue.Session) {
		if c.status != status {
			c.since = s.At
		}
		c.status, c.sessions, c.promise, c.onHold = status, at, s.For, false
	}
	pass := func() {
		c.passedBy = append(slices.DeleteFunc(c.passedBy, func(name string) bool { return name == s.Position }), s.Position)
	}
	letGo := func() {
		if pass(); d != nil {
			d.rest(w.now, backoff)
		}
	}
	leave := func(wrapUp time.Duration) {
		if q := w.queues[c.Queue]; !c.callBack {
			q.handled = append(q.handled, max(s.At.Sub(c.since)+wrapUp, 0))
		}
		if d != nil {
			d.rest(s.At, wrapUp)
		}
	}

	switch s.Kind {
	case queue.StepEntered, queue.StepReturned:
		become(queue.Waiting)
	case queue.StepRefused:
		become(queue.Refused)
	case queue.StepOffered:
		become(queue.Ringing, append(c.sessions, s.Session)...)
		q := w.queues[c.Queue]
		w.turn++
		if q.shares[d.Agency] = w.turn; q.Strategy == queue.RoundRobin {
			d.turns[q.Name] = w.turn
		}
	case queue.StepMissed, queue.StepDeclined, queue.StepWithdrawn:
		if c.sessions = slices.DeleteFunc(c.sessions, func(other queue.Session) bool { return other == s.Session }); len(c.sessions) == 0 {
			become(queue.Waiting)
		}
		switch {
		case s.Reason == queue.ReasonFreed:
			pass()
		case s.Kind == queue.StepWithdrawn:
		case s.Reason == queue.ReasonBusy:
			d.silent = true
		case s.Reason == queue.ReasonNotGranted:
			c.shelved = true
		default:
			letGo()
		}
	case queue.StepAnswered:
		if become(queue.Answered, s.Session); d != nil && d.live {
			d.idleSince = w.now
		}
	case queue.StepOnHold, queue.StepOffHold:
		c.onHold = s.Kind == queue.StepOnHold
	case queue.StepRequeued:
		if c.status == queue.Answered {
			letGo()
		}
		become(queue.Waiting)
		c.round++
	case queue.StepParked:
		leave(0)
		become(queue.Parked)
		c.round++
	case queue.StepTransferred:
		pass()
		leave(w.queues[c.Queue].WrapUp)
		become(queue.Waiting)
		c.Queue, c.round = s.Queue, c.round+1
	case queue.StepRetrieved:
		become(queue.Waiting)
		c.since = s.At
		w.desks[s.For].wake()
	case queue.StepMoved:
		c.Queue, c.promise = s.Queue, ""
	case queue.StepPrioritized:
		c.Priority = call.Priority
	case queue.StepTakenOver:
		c.holder, c.shelved = s.Session, false
		c.round++
	case queue.StepEnded:
		leave(w.queues[c.Queue].WrapUp)
		become(queue.Ended, s.Session)
		c.reason = s.Reason
	case queue.StepAbandoned:
		become(queue.Abandoned)
		c.reason = s.Reason
	}
	w.noteDebts(c, s)
}

func (w *twin) shelve(holder queue.Session, shelved bool) {
	for _, c := range w.calls {
		if c.holder == holder {
			c.shelved = shelved
		}
	}
}

// restart forgets what is not stored.
func (w *twin) restart(stored queue.Stored) {
	for _, q := range w.queues {
		q.fault, q.full, q.shares, q.handled = "", false, map[string]int{}, nil
	}
	for _, d := range w.desks {
		d.wake()
		d.silent, d.idleSince, d.turns = true, d.storedIdle, map[string]int{}
	}
	for _, call := range stored.Calls {
		c := w.calls[call.ID]
		c.shelved, c.passedBy = false, nil
		if d := w.desk(c.session()); d != nil && c.status == queue.Ended && !c.since.Before(d.idleSince) {
			d.rest(c.since, w.queues[c.Queue].WrapUp)
		}
	}
}
