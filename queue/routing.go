package queue

import (
	"cmp"
	"slices"
)

// Cause says why routing policy sent a call elsewhere than its location would.
type Cause string

// The causes, which NENA's documents keep apart.
const (
	CauseOverflow  Cause = "overflow"  // its own queue is busy
	CauseAlternate Cause = "alternate" // its own queue is out of service
	CauseDefault   Cause = "default"   // there was no data to route it on
)

// Lack says why a call could not be routed by its location.
type Lack string

// The ways in which a location falls short.
const (
	LackMissing Lack = "missing"
	LackGarbled Lack = "garbled"
	LackOutside Lack = "outside" // no boundary contains it
)

// Routing is the record of one routing decision. Nobody may change it once it is made.
type Routing struct {
	// Home is the queue that the call was meant for, if it had one.
	Home  string
	Cause Cause
	// Lack is set for a default-routed call, even if it then overflowed. DefaultBy
	// names the rung of the default tables that gave its Home, if one did.
	Lack      Lack
	DefaultBy string

	// Plan is the version of the plan, and Policy and Rule what decided in it.
	Plan         int
	Policy, Rule string
	// Disaster names the declaration that diverted the call.
	Disaster string
	// LastResort says that no rule had an outcome.
	LastResort bool

	// Repeats and Suspicion mark the caller: how often its number had called lately, and the border's score.
	Repeats, Suspicion int

	// Tried has a line for each rule tried. Only a call's timeline has these, the notices and the logs.
	Tried   []string
	Notices []Notice
	// Logs are the messages of the LOG actions that ran. There are at most [MaxNotices].
	Logs []string
}

// Notice is a rule's request to tell someone of a call.
type Notice struct {
	Code string
	// Urgency runs from 0 to 100.
	Urgency int
	// Recipient is an agency. Without one, the notice is for the agency of the call's Home.
	Recipient string
	Comment   string
}

// Brief returns the record without its lines and notices.
func (r *Routing) Brief() *Routing {
	if r == nil || r.Tried == nil && r.Notices == nil && r.Logs == nil {
		return r
	}
	brief := *r
	brief.Tried, brief.Notices, brief.Logs = nil, nil, nil
	return &brief
}

func (r *Routing) validate() error {
	if r == nil {
		return nil
	}
	err := firstError(
		checkText("home queue", r.Home, maxNameBytes), checkText("rung", r.DefaultBy, maxSkillSize),
		checkText("policy", r.Policy, maxNameBytes), checkText("rule", r.Rule, maxNameBytes), checkText("disaster", r.Disaster, maxNameBytes),
		checkRange("the number of rules tried", len(r.Tried), 0, MaxTried), checkRange("the number of notices", len(r.Notices), 0, MaxNotices),
	)
	for _, line := range r.Tried {
		err = cmp.Or(err, checkText("a rule tried", line, MaxTriedBytes))
	}
	for _, line := range r.Logs {
		err = cmp.Or(err, checkText("a log message", line, MaxTriedBytes), checkRange("the number of log messages", len(r.Logs), 0, MaxNotices))
	}
	for _, n := range r.Notices {
		err = cmp.Or(err, checkName("notice code", n.Code), checkRange("urgency", n.Urgency, 0, 100),
			checkText("recipient", n.Recipient, maxNameBytes), checkText("comment", n.Comment, maxNameBytes))
	}
	return err
}

// withRoomFor shortens a step's routing if the timeline has all the detail that one record can hold.
func withRoomFor(timeline []Step, s Step) Step {
	if s.Routing.Brief() == s.Routing {
		return s
	}
	detailed := slices.DeleteFunc(slices.Clone(timeline), func(s Step) bool { return s.Routing.Brief() == s.Routing })
	if len(detailed) >= maxDetailedRoutings {
		s.Routing = s.Routing.Brief()
	}
	return s
}
