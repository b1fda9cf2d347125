package queue

import (
	"slices"
	"time"
)

// MaxCapacity is the most calls that one position can have.
const MaxCapacity = 10_000

// How a call can be connected is matched as a skill, under names that no user can give.
const (
	byPhone   = "\x00phone"
	byProgram = "\x00program"
)

var (
	phoneOnly   = skillSet{byPhone}
	programOnly = skillSet{byProgram}
)

// needs returns what a position must have to take a call. Any can take a detached one.
func needs(skills []string, held, sip bool) skillSet {
	switch {
	case !held:
		return newSkillSet(skills)
	case sip:
		return phoneOnly.with(skills)
	}
	return programOnly.with(skills)
}

func (c *Call) needs() skillSet { return needs(c.Skills, c.Holder != "", c.SIP) }

func (s Seat) abilities() skillSet {
	switch {
	case s.Endpoint:
		return phoneOnly.with(s.Skills)
	case s.Contact != "":
		return skillSet{byPhone, byProgram}.with(s.Skills)
	}
	return programOnly.with(s.Skills)
}

func (s skillSet) with(skills []string) skillSet {
	if len(skills) == 0 {
		return s
	}
	return slices.Concat(s, newSkillSet(skills))
}

// plain reports whether the set has no skill that a user named.
func (s skillSet) plain() bool { return len(s) == 0 || s[len(s)-1] <= byProgram }

// SetReachable says whether a position's phone answers. While it does not, the position
// is no staff and is offered nothing. Its answered calls go on.
func (e *Engine) SetReachable(now time.Time, s Session, reachable bool) {
	e.now = now
	p := e.attached[s]
	if p == nil || p.unreachable != reachable {
		return
	}
	e.alter(p, func() { p.unreachable = !reachable })
	if !reachable {
		for _, c := range e.callsAt(s) {
			e.withdraw(c, ReasonPositionLost)
		}
	}
	e.settle()
}
