package queue

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tidwall/btree"
)

// line is a queue inside the engine.
type line struct {
	Config
	fault  Reason // see Engine.SetFault
	expiry timer
	relax  map[string]time.Duration

	outOfService bool
	helpers      []string // the Keys of agencies

	// A call is in one of the first two, and may also be parked. All are in the order of Compare.
	live, callBacks, parked *btree.BTreeG[*call]

	waiting ages
	active  ages
	ringing int
	lanes   byProfile[*call] // the waiting calls that may be offered

	registered, working, phones, available int
	pools                                  byProfile[*member] // the available positions
	benched                                map[*position]bool // the working ones that are backed off for long
	shares                                 map[string]int     // when each agency last had an offer
	handling                               handling

	full      bool // remembered, since ResumeBelow makes it depend on the past
	condition Condition
	reason    Reason
	announced Config // as of the last StateChanged
	sequence  uint64

	touched, unmatched bool
}

func newLine() *line {
	return &line{
		live:      newTree(callBefore),
		callBacks: newTree(callBefore),
		parked:    newTree(callBefore),
		waiting:   newAges(func(c *call) time.Time { return c.Arrived }),
		active:    newAges(func(c *call) time.Time { return c.Answered }),
		lanes:     newByProfile(callBefore),
		pools:     newByProfile(memberBefore),
		benched:   map[*position]bool{},
		shares:    map[string]int{},
	}
}

func (l *line) listOf(c *call) *btree.BTreeG[*call] {
	if c.CallBack != nil {
		return l.callBacks
	}
	return l.live
}

// all returns the calls and call-backs in a slice that outlasts steps on them.
func (l *line) all() []*call { return append(l.live.Items(), l.callBacks.Items()...) }

// offering reports whether an offer made now could be stored, and so be sent.
func (l *line) offering() bool { return l.fault == "" || l.fault == ReasonStorageFull }

func (l *line) decideCondition() (Condition, Reason) {
	mark := l.Threshold
	if l.full && l.ResumeBelow > 0 {
		mark = l.ResumeBelow
	}
	l.full = l.available == 0 && l.waiting.len() >= mark

	switch {
	case l.Closing != "" || l.Disabled:
		return Disabled, l.Closing
	case l.Block != BlockNone:
		return Blocked, ReasonManual
	case l.fault != "":
		return Blocked, l.fault
	case l.outOfService:
		return Blocked, ReasonOutOfService
	case l.working == 0:
		return Blocked, ReasonUnstaffed
	case l.full:
		return Blocked, ReasonFull
	}
	return Ready, ""
}

// admit decides whether the line takes one more call.
func (l *line) admit(c *Call, now time.Time, lastResort bool) *Error {
	condition, reason := l.condition, l.reason
	// A free position makes the queue Ready, but only for calls that it can take.
	if condition == Ready && l.waiting.len() >= l.Threshold {
		if need, _ := l.needs(c, now); !l.hasAvailable(need) {
			condition, reason = Blocked, ReasonFull
		}
	}
	yields := lastResort && (reason == ReasonFull || reason == ReasonUnstaffed || reason == ReasonOutOfService) && l.waiting.len() < maxThreshold
	if condition == Ready || yields {
		return nil
	}

	err := &Error{Code: CodeRefused, Condition: condition, Reason: reason}
	err.Message = fmt.Sprintf("queue %q is %s", l.Name, condition)
	if reason != "" {
		err.Message += fmt.Sprintf(" (%s)", reason)
	}
	if reason == ReasonStorageFull {
		err.Code = CodeStorageFull
		err.Message += ": the broker's disk is full"
	}
	if reason == ReasonStorageDown {
		err.Code = CodeUnavailable
	}
	return err
}

func (l *line) hasAvailable(need profile) bool {
	return slices.ContainsFunc(l.pools.groups, func(pool *group[*member]) bool {
		return pool.items.Len() > 0 && pool.covers(need)
	})
}

func (l *line) state(now time.Time, epoch uint64) State {
	s := State{
		Config: l.Config, Condition: l.condition, Reason: l.reason, Length: l.waiting.len(),
		Epoch: epoch, Sequence: l.sequence,
		Figures: Figures{
			Registered: l.registered, Working: l.working, Available: l.available, Phones: l.phones,
			Ringing: l.ringing, Active: l.active.len(), Parked: l.parked.Len(), CallBacks: l.callBacks.Len(),
		},
	}
	s.Figures.LongestWait, s.Figures.AverageWait = l.waiting.at(now)
	s.Figures.LongestTalk, s.Figures.AverageTalk = l.active.at(now)
	return s
}

// ages is a set of calls that knows its longest and average age without a scan.
type ages struct {
	since func(*call) time.Time
	calls *btree.BTreeG[*call]
	// sum is of Unix microseconds. It may wrap; the difference taken from it does not.
	sum int64
}

func newAges(since func(*call) time.Time) ages {
	return ages{since: since, calls: newTree(func(a, b *call) bool {
		return cmp.Or(since(a).Compare(since(b)), cmp.Compare(a.ID, b.ID)) < 0
	})}
}

func (a *ages) len() int { return a.calls.Len() }

func (a *ages) add(c *call) {
	a.calls.Set(c)
	a.sum += a.since(c).UnixMicro()
}

func (a *ages) remove(c *call) {
	a.calls.Delete(c)
	a.sum -= a.since(c).UnixMicro()
}

func (a *ages) at(now time.Time) (longest, average time.Duration) {
	oldest, ok := a.calls.Min()
	if !ok {
		return 0, 0
	}
	n := int64(a.len())
	longest = time.Duration(now.UnixMicro()-a.since(oldest).UnixMicro()) * time.Microsecond
	average = time.Duration((n*now.UnixMicro()-a.sum)/n) * time.Microsecond
	return max(longest, 0), max(average, 0)
}
