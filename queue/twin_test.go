package queue_test

import (
	"cmp"
	"slices"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// twin is the engine's order and figures done the slow, plain way: it has no
// indexes or counters, and scans every call and position for each answer.
type twin struct {
	now    time.Time
	queues map[string]*twinQueue
	desks  map[string]*twinDesk // by name
	calls  map[queue.CallID]*twinCall
}

type twinQueue struct {
	queue.Config
	fault queue.Reason
	full  bool
}

type twinDesk struct {
	queue.Seat
	session              queue.Session
	live, paused, silent bool
	idleSince, restUntil time.Time
	storedIdle           time.Time // what a restart goes back to
}

type twinCall struct {
	queue.NewCall
	status          queue.Status
	reason          queue.Reason
	holder, session queue.Session
	since           time.Time // of its ring, answer or end
	round           int
	parked          bool
	passedBy        []string
}

func (w *twin) desk(s queue.Session) *twinDesk {
	for _, d := range w.desks {
		if d.session == s {
			return d
		}
	}
	return nil
}

// count returns how many of a session's calls have one of the statuses.
func (w *twin) count(s queue.Session, statuses ...queue.Status) (n int) {
	for _, c := range w.calls {
		if c.session == s && slices.Contains(statuses, c.status) {
			n++
		}
	}
	return n
}

func (w *twin) load(d *twinDesk) int { return w.count(d.session, queue.Ringing, queue.Answered) }

func (w *twin) free(d *twinDesk) bool {
	return d.live && !d.paused && !d.silent && !d.restUntil.After(w.now) && w.load(d) < d.Capacity
}

func (d *twinDesk) attachment(name string) (queue.Attachment, bool) {
	for _, a := range d.Queues {
		if a.Queue == name {
			return a, true
		}
	}
	return queue.Attachment{}, false
}

func (d *twinDesk) suits(name string, skills []string) bool {
	_, attached := d.attachment(name)
	return attached && !slices.ContainsFunc(skills, func(s string) bool { return !slices.Contains(d.Skills, s) })
}

func (d *twinDesk) rest(from time.Time, length time.Duration) {
	d.idleSince = from
	if until := from.Add(length); until.After(d.restUntil) {
		d.restUntil = until
	}
}

type pair struct {
	call *twinCall
	desk *twinDesk
}

// nextOffer returns the offer that is due, if any: the first call that can be
// taken picks its position, and that position picks its first call.
func (w *twin) nextOffer() (pair, bool) {
	var pairs []pair
	for _, c := range w.calls {
		if c.status != queue.Waiting || c.parked || w.queues[c.Queue].fault == queue.ReasonStorageDown {
			continue
		}
		for _, d := range w.desks {
			if d.suits(c.Queue, c.Skills) && w.free(d) {
				pairs = append(pairs, pair{c, d})
			}
		}
	}
	if len(pairs) == 0 {
		return pair{}, false
	}
	terms := func(p pair) queue.Attachment { a, _ := p.desk.attachment(p.call.Queue); return a }
	byAge := func(a, b pair) int {
		return cmp.Or(a.call.Arrived.Compare(b.call.Arrived), cmp.Compare(a.call.ID, b.call.ID))
	}
	desk := slices.MinFunc(pairs, func(a, b pair) int {
		return cmp.Or(
			b.call.Priority-a.call.Priority,
			byAge(a, b),
			slices.Index(a.call.passedBy, a.desk.Name)-slices.Index(b.call.passedBy, b.desk.Name),
			terms(b).Preference-terms(a).Preference,
			w.load(a.desk)-w.load(b.desk),
			a.desk.idleSince.Compare(b.desk.idleSince),
			cmp.Compare(a.desk.Name, b.desk.Name),
		)
	}).desk
	pairs = slices.DeleteFunc(pairs, func(p pair) bool { return p.desk != desk })
	return slices.MinFunc(pairs, func(a, b pair) int {
		return cmp.Or(b.call.Priority-a.call.Priority, terms(b).Rank-terms(a).Rank, byAge(a, b))
	}), true
}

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
		switch {
		case c.Queue != q.Name:
		case c.status == queue.Waiting:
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
func (w *twin) admits(name string, skills []string, lastResort bool) bool {
	s := w.recount(w.queues[name])
	if s.Condition != queue.Ready {
		return lastResort && (s.Reason == queue.ReasonFull || s.Reason == queue.ReasonUnstaffed)
	}
	return lastResort || s.Length < s.Threshold ||
		slices.ContainsFunc(inKeyOrder(w.desks), func(d *twinDesk) bool { return d.suits(name, skills) && w.free(d) })
}

// follow brings the twin up to an event.
func (w *twin) follow(event queue.Event) {
	switch ev := event.(type) {
	case queue.CallChanged:
		w.followStep(ev.Call, ev.Step)
	case queue.QueueChanged:
		w.queues[ev.Config.Name].Config = ev.Config
	case queue.PositionChanged:
		p := ev.Position
		if w.desks[p.Name] == nil {
			w.desks[p.Name] = &twinDesk{idleSince: w.now}
		}
		d := w.desks[p.Name]
		d.Seat, d.session, d.paused, d.live = p.Seat, p.Session, p.Paused, p.Activity != queue.ActivityOffline
		d.storedIdle = d.idleSince
	case queue.PositionRemoved:
		delete(w.desks, ev.Name)
	}
}

func (w *twin) followStep(call queue.Call, s queue.Step) {
	c, d := w.calls[call.ID], w.desk(s.Session)
	letGo := func() {
		c.passedBy = append(slices.DeleteFunc(c.passedBy, func(name string) bool { return name == s.Position }), s.Position)
		if d != nil {
			d.rest(w.now, queue.DefaultBackoff)
		}
	}
	switch s.Kind {
	case queue.StepEntered, queue.StepRefused:
		fresh := &twinCall{status: queue.Waiting, holder: s.Session, NewCall: queue.NewCall{
			ID: call.ID, Queue: s.Queue, Priority: call.Priority, Skills: call.Skills, Arrived: call.Arrived,
		}}
		if c != nil {
			fresh.round = c.round
		}
		if s.Kind == queue.StepRefused {
			fresh.status = queue.Refused
		}
		w.calls[call.ID] = fresh
	case queue.StepOffered:
		c.status, c.session, c.since = queue.Ringing, s.Session, s.At
	case queue.StepMissed, queue.StepDeclined:
		c.status, c.session = queue.Waiting, ""
		switch s.Reason {
		case queue.ReasonBusy:
			d.silent = true
		case queue.ReasonNotGranted:
			c.parked = true
		default:
			letGo()
		}
	case queue.StepWithdrawn:
		c.status, c.session = queue.Waiting, ""
	case queue.StepAnswered:
		c.status, c.session, c.since = queue.Answered, s.Session, s.At
		if d != nil && d.live {
			d.idleSince = w.now
		}
	case queue.StepRequeued:
		if c.status == queue.Answered {
			letGo()
		}
		c.status, c.session = queue.Waiting, ""
		c.round++
	case queue.StepMoved:
		c.Queue = s.Queue
	case queue.StepTakenOver:
		c.holder, c.parked = s.Session, false
		c.round++
	case queue.StepEnded:
		c.status, c.reason, c.since = queue.Ended, s.Reason, s.At
		if d != nil {
			d.rest(s.At, w.queues[c.Queue].WrapUp)
		}
	case queue.StepAbandoned:
		c.status, c.reason = queue.Abandoned, s.Reason
	}
}

func (w *twin) park(holder queue.Session, parked bool) {
	for _, c := range w.calls {
		if c.holder == holder {
			c.parked = parked
		}
	}
}

// restart forgets what is not stored.
func (w *twin) restart(stored queue.Stored) {
	for _, q := range w.queues {
		q.fault, q.full = "", false
	}
	for _, d := range w.desks {
		d.silent, d.idleSince, d.restUntil = true, d.storedIdle, time.Time{}
	}
	for _, call := range stored.Calls {
		c := w.calls[call.ID]
		c.parked, c.passedBy = false, nil
		if d := w.desk(c.session); d != nil && c.status == queue.Ended && !c.since.Before(d.idleSince) {
			d.rest(c.since, w.queues[c.Queue].WrapUp)
		}
	}
}
