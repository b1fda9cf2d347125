package queue

import (
	"iter"
	"slices"
)

// Ring is one of the positions at which a call rings.
type Ring struct {
	Position string
	Session  Session
	Contact  string
}

// Rings yields every position at which the call rings, or the one that has it answered.
func (c *Call) Rings() iter.Seq[Ring] {
	return func(yield func(Ring) bool) {
		if c.Status != Ringing && c.Status != Answered || !yield(Ring{c.Position, c.Session, c.Contact}) {
			return
		}
		for _, r := range c.Also {
			if !yield(r) {
				return
			}
		}
	}
}

// At returns the call as one position sees it: ringing there, if it does, and with no Also.
func (c Call) At(s Session) Call {
	for _, r := range c.Also {
		if r.Session == s {
			c.Position, c.Session, c.Contact = r.Position, r.Session, r.Contact
		}
	}
	c.Also = nil
	return c
}

// Without returns a ringing call as it is once one position no longer rings.
func (c Call) Without(s Session) Call {
	rest := slices.DeleteFunc(slices.Collect(c.Rings()), func(r Ring) bool { return r.Session == s })
	if c.Also = nil; len(rest) == 0 {
		c.Status, c.Position, c.Session, c.Contact = Waiting, "", "", ""
		return c
	}
	if c.Position, c.Session, c.Contact = rest[0].Position, rest[0].Session, rest[0].Contact; len(rest) > 1 {
		c.Also = rest[1:]
	}
	return c
}

// occupies reports whether the call takes up room at a session.
func (c *Call) occupies(s Session) bool {
	for r := range c.Rings() {
		if r.Session == s {
			return true
		}
	}
	return false
}

func (c *Call) ringsAt(s Session) bool { return c.Status == Ringing && c.occupies(s) }
