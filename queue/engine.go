package queue

import (
	"cmp"
	"time"

	"github.com/tidwall/btree"
)

// The defaults of [Options].
const (
	DefaultLease    = 10 * time.Second
	DefaultBackoff  = 5 * time.Second
	DefaultRemember = 50_000
	DefaultDomain   = "localhost"

	DefaultParkFor      = 2 * time.Minute
	DefaultRedialWithin = 2 * time.Minute
	DefaultCallBackFor  = 24 * time.Hour
)

// Options are an engine's settings. A zero field takes its default.
type Options struct {
	// Lease is how long a position stays live without renewing. A holder has one
	// and a half leases, and a stranded call three.
	Lease time.Duration
	// Backoff is how long a position rests after it misses or declines an offer.
	Backoff time.Duration
	// LastBackoff is the most that it rests while one of its queues has nobody else. Its default is [DefaultBackoff].
	LastBackoff time.Duration
	// ParkFor is how long a call stays parked before it goes back in line.
	ParkFor time.Duration
	// RedialWithin is how soon after abandoning a call its caller must be back to keep its place.
	RedialWithin time.Duration
	// CallBackFor is how long a number stays on the call-back list after its latest call.
	CallBackFor time.Duration
	// Remember is how many finished calls are kept, so that repeating a request is harmless.
	Remember int
	// Domain is the host part of a queue's URI, when its creator gives none.
	Domain string
	// Epoch is copied into every [State].
	Epoch uint64
}

func (o Options) holderLease() time.Duration { return o.Lease * 3 / 2 }
func (o Options) strandedFor() time.Duration { return o.Lease * 3 }

// Engine is the state machine of all the queues and positions of one region. It
// is not safe for concurrent use. A command that fails changes nothing, except
// that a refused call is recorded.
type Engine struct {
	opts Options
	now  time.Time

	lines     btree.Map[string, *line]     // by Key
	positions btree.Map[string, *position] // by Key
	attached  map[Session]*position
	calls     map[CallID]*call
	seated    map[Session][]*call // ringing or answered, whether or not the session is attached
	holders   map[Session]*holder
	promised  *btree.BTreeG[*call] // the waiting calls that are for one position, and may be offered
	listed    map[string]*call     // the call-backs that nobody is making, by number
	finished  memory
	timers    timers

	outOfService map[string]bool // by the agency's Key
	helped       []*line         // that have helpers

	lastArrival time.Time
	sequence    uint64
	turn        int // counts the offers

	unmatched []*line     // where a call and a position may now meet
	touched   []*line     // whose state may have changed
	altered   []*position // whose agent states may have
	events    []Event
}

// NewEngine returns an engine with no queues.
func NewEngine(opts Options) *Engine {
	opts.Lease = cmp.Or(opts.Lease, DefaultLease)
	opts.Backoff = cmp.Or(opts.Backoff, DefaultBackoff)
	opts.LastBackoff = cmp.Or(opts.LastBackoff, DefaultBackoff)
	opts.ParkFor = cmp.Or(opts.ParkFor, DefaultParkFor)
	opts.RedialWithin = cmp.Or(opts.RedialWithin, DefaultRedialWithin)
	opts.CallBackFor = cmp.Or(opts.CallBackFor, DefaultCallBackFor)
	opts.Domain = cmp.Or(opts.Domain, DefaultDomain)
	return &Engine{
		opts:     opts,
		attached: map[Session]*position{},
		calls:    map[CallID]*call{},
		seated:   map[Session][]*call{},
		holders:  map[Session]*holder{},
		promised: newTree(callBefore),
		listed:   map[string]*call{},
		finished: newMemory(cmp.Or(opts.Remember, DefaultRemember)),
		timers:   newTimers(),

		outOfService: map[string]bool{},
	}
}

// Events returns what has been decided since it was last called. The slice is
// valid until the next command.
func (e *Engine) Events() []Event {
	events := e.events
	e.events = e.events[:0]
	return events
}

// NextDeadline returns when [Engine.Tick] next has work, if ever.
func (e *Engine) NextDeadline() (time.Time, bool) {
	t, ok := e.timers.due.Min()
	if !ok {
		return time.Time{}, false
	}
	return t.at, true
}

// Tick acts on every deadline up to now. No other command does.
func (e *Engine) Tick(now time.Time) {
	e.now = now
	e.timers.run(now)
	e.settle()
}

// ExtendLeases gives every live position and holder a fresh lease. A host calls
// it when it was itself stalled or cut off, since their silence was not their own.
func (e *Engine) ExtendLeases(now time.Time) {
	e.now = now
	for _, p := range e.positions.Values() {
		if p.live {
			e.startLease(p)
		}
	}
	for _, h := range e.holdersInOrder() {
		e.startHolderLease(h)
	}
}

// settle ends every command: it makes the offers that became possible, and then
// works out the states that result.
func (e *Engine) settle() {
	e.keepStaffed()
	e.match()
	for _, l := range e.touched {
		e.review(l)
		l.touched = false
	}
	e.touched = e.touched[:0]
	e.reportAgents()
}

func (e *Engine) emit(ev Event) { e.events = append(e.events, ev) }

// touch notes that a line's state may have changed, and that it may have an offer to make.
func (e *Engine) touch(l *line) {
	if !l.touched {
		l.touched = true
		e.touched = append(e.touched, l)
	}
	if !l.unmatched {
		l.unmatched = true
		e.unmatched = append(e.unmatched, l)
	}
}
