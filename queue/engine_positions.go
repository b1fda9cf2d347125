package queue

import (
	"iter"
	"strings"
	"time"
)

// Attach signs a position in, or changes the seat of one that is. A new session
// replaces any other under the same name, and inherits its pause.
func (e *Engine) Attach(now time.Time, s Session, seat Seat) (Position, error) {
	if err := seat.Validate(); err != nil {
		return Position{}, err
	}
	for _, a := range seat.Queues {
		if _, err := e.line(a.Queue); err != nil {
			return Position{}, err
		}
	}
	return e.attach(now, Position{Seat: seat, Session: s})
}

// Reattach is Attach for a position that was running all along, and that the
// engine has forgotten. It brings its own pause, may name queues that have gone,
// and gets [ErrReplaced] rather than displace a live session.
func (e *Engine) Reattach(now time.Time, was Position) (Position, error) {
	if err := firstError(was.Validate(), ValidatePauseReason(was.PauseReason)); err != nil {
		return Position{}, err
	}
	if p, ok := e.positions.Get(Key(was.Name)); ok && p.live && p.Session != was.Session {
		return Position{}, CodeReplaced.errorf("another program has attached as position %q", p.Name)
	} else if ok && p.SignedOut && p.Session == was.Session {
		return Position{}, p.errSignedOut()
	}
	return e.attach(now, was)
}

func (e *Engine) attach(now time.Time, in Position) (Position, error) {
	e.now = now
	in.Name, in.Capacity = strings.TrimSpace(in.Name), max(in.Capacity, 1)
	key := Key(in.Name)
	p, known := e.positions.Get(key)
	switch other := e.attached[in.Session]; {
	case in.Session == "":
		return Position{}, errNoSession
	case other != nil && other != p:
		return Position{}, CodeInvalid.errorf("this session is already attached as position %q", other.Name)
	case !known && e.positions.Len() >= maxPositions:
		return Position{}, CodeInvalid.errorf("the region has %d positions, which is the limit", maxPositions)
	case !known:
		p = &position{key: key, turns: map[string]int{}, Position: Position{Paused: in.Paused, PauseReason: in.PauseReason, IdleSince: now}}
		e.positions.Set(key, p)
	case p.Session != in.Session:
		e.vacate(p.Session, ReasonPositionLost)
		delete(e.attached, p.Session)
	}

	e.alter(p, func() {
		p.unreachable = p.unreachable && p.Session == in.Session
		p.Seat, p.Session, p.SignedOut = in.Seat, in.Session, false
		e.link(p)
	})
	for _, c := range e.callsAt(p.Session) {
		if !p.able.covers(c.need) || !p.serves(c.line) {
			e.withdrawFrom(c, p.Session, ReasonSignedOut)
		}
	}
	e.makeRoom(p, ReasonSignedOut)
	e.hear(p, false)
	return e.changed(p), nil
}

// Renew renews a position's lease. Busy says that its seat is taken by calls the
// engine may not know of. It returns [ErrUnknownPosition] if the session must reattach,
// and [ErrSignedOut] if it must not.
func (e *Engine) Renew(now time.Time, s Session, busy bool) (Position, error) {
	e.now = now
	p := e.attached[s]
	if p == nil {
		return Position{}, errNotAttached
	} else if p.SignedOut {
		return Position{}, p.errSignedOut()
	}
	returned := !p.live
	e.hear(p, busy)
	if returned {
		return e.changed(p), nil
	}
	e.settle()
	return e.describe(p), nil
}

var (
	errNotAttached = CodeUnknownPosition.errorf("this session is not attached as a position")
	errNoSession   = CodeInvalid.errorf("session is empty")
)

func (e *Engine) hear(p *position, busy bool) {
	if !p.live || p.silent != busy {
		e.alter(p, func() { p.live, p.silent = true, busy })
	}
	e.startLease(p)
	for _, c := range e.callsAt(p.Session) {
		if c.Stranded {
			e.stepAtPosition(c, StepRecovered, "")
		}
	}
}

// Pause stops offers to a position, and withdraws any that ring there. Its
// answered calls go on.
func (e *Engine) Pause(now time.Time, s Session, reason string) (Position, error) {
	e.now = now
	p := e.attached[s]
	if p == nil {
		return Position{}, errNotAttached
	}
	if err := ValidatePauseReason(reason); err != nil {
		return Position{}, err
	}
	e.alter(p, func() { p.Paused, p.PauseReason = true, reason })
	e.stopRinging(s, ReasonPaused)
	return e.changed(p), nil
}

// Resume ends a position's pause, and cuts short its wrap-up or back-off.
func (e *Engine) Resume(now time.Time, s Session) (Position, error) {
	e.now = now
	p := e.attached[s]
	if p == nil {
		return Position{}, errNotAttached
	}
	if p.Paused {
		e.alter(p, func() { p.Paused, p.PauseReason, p.IdleSince = false, "", now })
	}
	e.endRest(p)
	return e.changed(p), nil
}

// Leave signs a position out. Leaving twice changes nothing.
func (e *Engine) Leave(now time.Time, s Session) {
	e.now = now
	if p := e.attached[s]; p != nil {
		e.removePosition(p)
		e.settle()
	}
}

// Position returns the position with the given name, or [ErrUnknownPosition].
func (e *Engine) Position(name string) (Position, error) {
	p, err := e.position(name)
	if err != nil {
		return Position{}, err
	}
	return e.describe(p), nil
}

func (e *Engine) position(name string) (*position, error) {
	if p, ok := e.positions.Get(Key(name)); ok {
		return p, nil
	}
	return nil, firstError(checkName("position name", name), CodeUnknownPosition.errorf("no position is named %q", name))
}

// PositionOf returns the position that a session is attached as, if any.
func (e *Engine) PositionOf(s Session) (Position, bool) {
	p := e.attached[s]
	if p == nil {
		return Position{}, false
	}
	return e.describe(p), true
}

// Serves reports whether a session's position takes a queue's calls, as its own or as a helper.
func (e *Engine) Serves(s Session, name string) bool {
	l, _ := e.lines.Get(Key(name))
	return e.attached[s] != nil && e.attached[s].serves(l)
}

// Positions yields, in order of [Key], the positions whose names come after the given one.
func (e *Engine) Positions(after string) iter.Seq[Position] {
	after = Key(after)
	return func(yield func(Position) bool) {
		e.positions.Ascend(after, func(key string, p *position) bool {
			return key == after || yield(e.describe(p))
		})
	}
}

// changed completes a command that changes what is stored of a position.
func (e *Engine) changed(p *position) Position {
	e.emit(PositionChanged{e.describe(p)})
	e.settle()
	return e.describe(p)
}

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
		e.stopRinging(s, ReasonPositionLost)
	}
	e.settle()
}
