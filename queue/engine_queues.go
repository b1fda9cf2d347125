package queue

import (
	"cmp"
	"iter"
	"slices"
	"time"
)

// CanCreate returns the error that [Engine.CreateQueue] would, and changes nothing.
func (e *Engine) CanCreate(now time.Time, name string, s Settings) error {
	_, err := e.newConfig(now, name, s)
	return err
}

func (e *Engine) newConfig(now time.Time, name string, s Settings) (Config, error) {
	cfg, err := newConfig(name).with(now, s)
	if err != nil {
		return Config{}, err
	}
	if l, taken := e.lines.Get(Key(name)); taken {
		if l.Closing != "" {
			return Config{}, CodeQueueExists.errorf("queue %q is %s, but keeps its name until its calls are done", l.Name, l.Closing)
		}
		return Config{}, CodeQueueExists.errorf("queue %q already exists", l.Name)
	}
	return cfg, e.HasRoomFor(1)
}

// HasRoomFor returns [ErrInvalid] if so many more queues would be past the region's limit.
func (e *Engine) HasRoomFor(queues int) error {
	if e.lines.Len()+queues > maxQueues {
		return CodeInvalid.errorf("the region would have %d queues; the limit is %d", e.lines.Len()+queues, maxQueues)
	}
	return nil
}

// WouldChange reports whether the settings differ from those that a queue has.
func (e *Engine) WouldChange(name string, s Settings) bool {
	l, ok := e.lines.Get(Key(name))
	if !ok {
		return true
	}
	cfg, _ := l.with(e.now, s)
	cfg.URI = cmp.Or(cfg.URI, defaultURI(cfg.Name, e.opts.Domain))
	return cfg != l.Config
}

// CreateQueue opens a queue. It returns [ErrQueueExists] or [ErrInvalid].
func (e *Engine) CreateQueue(now time.Time, name string, s Settings) (State, error) {
	e.now = now
	cfg, err := e.newConfig(now, name, s)
	if err != nil {
		return State{}, err
	}
	l := e.addLine(cfg)
	// Positions that served an earlier queue of this name serve the new one.
	key := Key(name)
	for _, p := range e.positions.Values() {
		if slices.Contains(p.queueKeys, key) {
			e.alter(p, func() { e.link(p) })
		}
	}
	return e.configure(l, cfg), nil
}

// UpdateQueue changes a queue's settings, which include its block and whether it
// is disabled. A new TTL revives an expired queue that is still draining.
func (e *Engine) UpdateQueue(now time.Time, name string, s Settings) (State, error) {
	e.now = now
	l, err := e.line(name)
	if err != nil {
		return State{}, err
	}
	if l.Closing == ReasonDeleted {
		return State{}, CodeWrongState.errorf("queue %q is deleted, and goes when its calls are done", l.Name)
	}
	cfg, err := l.with(now, s)
	if err != nil {
		return State{}, err
	}
	return e.configure(l, cfg), nil
}

// ReopenQueue undoes the deletion of a queue that has not yet drained.
func (e *Engine) ReopenQueue(now time.Time, name string) {
	e.now = now
	if l, ok := e.lines.Get(Key(name)); ok && l.Closing == ReasonDeleted {
		cfg := l.Config
		cfg.Closing = ""
		e.configure(l, cfg)
	}
}

// DeleteQueue closes a queue to new calls. It goes once its last call, and call-back, has finished.
func (e *Engine) DeleteQueue(now time.Time, name string) (State, error) {
	e.now = now
	l, err := e.line(name)
	if err != nil {
		return State{}, err
	}
	cfg := l.Config
	cfg.Closing = ReasonDeleted
	return e.configure(l, cfg), nil
}

// SetFault tells the engine what is wrong with a queue's storage:
// [ReasonStorageFull], [ReasonStorageDown], [ReasonDamaged], or nothing. The
// queue then takes no calls. With either of the last two it also makes no offers
// and recalls those it made, so that it ties up no position that others need.
func (e *Engine) SetFault(now time.Time, name string, fault Reason) {
	e.now = now
	l, ok := e.lines.Get(Key(name))
	if !ok || l.fault == fault {
		return
	}
	l.fault = fault
	e.touch(l)
	if !l.offering() && l.ringing > 0 {
		for _, c := range l.all() {
			e.withdraw(c, fault)
		}
	}
	e.settle()
}

// State returns a queue's state, or [ErrUnknownQueue].
func (e *Engine) State(now time.Time, name string) (State, error) {
	l, err := e.line(name)
	if err != nil {
		return State{}, err
	}
	return l.state(now, e.opts.Epoch), nil
}

// States yields, in order of [Key], the states of the queues whose names come after the given one.
func (e *Engine) States(now time.Time, after string) iter.Seq[State] {
	after = Key(after)
	return func(yield func(State) bool) {
		e.lines.Ascend(after, func(key string, l *line) bool {
			return key == after || yield(l.state(now, e.opts.Epoch))
		})
	}
}

func (e *Engine) line(name string) (*line, error) {
	if l, ok := e.lines.Get(Key(name)); ok {
		return l, nil
	}
	if err := checkName("queue name", name); err != nil {
		return nil, err
	}
	if e.lines.Len() == 0 {
		return nil, CodeUnknownQueue.errorf("no queue is named %q; there are no queues yet", name)
	}
	names := make([]string, 0, e.lines.Len())
	for _, l := range e.lines.Values() {
		names = append(names, l.Name)
	}
	return nil, CodeUnknownQueue.errorf("no queue is named %q; did you mean %q?", name, nearest(name, names))
}

func (e *Engine) addLine(cfg Config) *line {
	l := newLine()
	e.lines.Set(Key(cfg.Name), l)
	e.setConfig(l, cfg)
	return l
}

// configure completes a command that changes a queue's settings.
func (e *Engine) configure(l *line, cfg Config) State {
	was := l.Config
	if e.setConfig(l, cfg); was.Strategy != cfg.Strategy || len(e.helped) > 0 && (was.Agency != cfg.Agency || was.Kind != cfg.Kind) {
		e.relink()
	}
	if was.Relax != cfg.Relax {
		for _, c := range l.all() {
			if c.Status == Waiting {
				e.reindex(c)
			}
		}
	}
	e.emit(QueueChanged{l.Config})
	e.settle()
	s := l.state(e.now, e.opts.Epoch)
	s.Gone = l.drained()
	return s
}

func (e *Engine) setConfig(l *line, cfg Config) {
	if cfg.URI == "" {
		cfg.URI = defaultURI(cfg.Name, e.opts.Domain)
	}
	l.Config, l.relax, l.outOfService = cfg, cfg.Relax.Waits(), e.outOfService[Key(cfg.Agency)]
	e.touch(l)
	e.timers.stop(&l.expiry)
	if !cfg.Expires.IsZero() && cfg.Closing == "" {
		// Counted from now, so that all timers run on the same clock.
		e.timers.start(&l.expiry, e.now.Add(cfg.Expires.Sub(e.now)), func() {
			l.Closing = ReasonExpired
			e.touch(l)
			e.emit(QueueChanged{l.Config})
		})
	}
}

// drained reports whether a closing queue may go. A damaged one may hold calls
// that the engine has not seen.
func (l *line) drained() bool {
	return l.Closing != "" && l.live.Len()+l.callBacks.Len() == 0 && l.fault != ReasonDamaged
}

// review brings a touched line's condition up to date.
func (e *Engine) review(l *line) {
	if l.Block == BlockUntilEmpty && l.waiting.len()+l.ringing == 0 && l.fault != ReasonDamaged {
		l.Block = BlockNone
		e.emit(QueueChanged{l.Config})
	}
	e.sequence++
	l.sequence = e.sequence

	condition, reason := l.decideCondition()
	if condition == l.condition && reason == l.reason && l.Config == l.announced && !l.drained() {
		return
	}
	l.condition, l.reason, l.announced = condition, reason, l.Config
	s := l.state(e.now, e.opts.Epoch)
	if s.Gone = l.drained(); s.Gone {
		e.lines.Delete(Key(l.Name))
		e.setHelpers(l, nil)
		for _, p := range e.positions.Values() {
			p.members = slices.DeleteFunc(p.members, func(m *member) bool { return m.line == l })
		}
	}
	e.emit(StateChanged{s})
}
