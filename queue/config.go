package queue

import (
	"slices"
	"strings"
	"time"
)

// The settings of a queue whose creator named none.
const (
	DefaultThreshold   = 100
	DefaultRingTimeout = 20 * time.Second
)

// Kind says what a queue is for. It informs routing policy, not the order of calls.
type Kind string

// The kinds of queue.
const (
	KindNormal       Kind = "normal"
	KindDiversion    Kind = "diversion"
	KindDefaultRoute Kind = "default_route"
	KindIMR          Kind = "imr"
	KindDisaster     Kind = "disaster"
)

// Block is a manual block on new calls.
type Block string

// The manual blocks.
const (
	BlockNone       Block = ""
	BlockManual     Block = "manual"      // until it is lifted
	BlockUntilEmpty Block = "until_empty" // lifts itself when no call waits or rings
)

// Config is all that is stored of a queue apart from its calls.
type Config struct {
	Name   string
	URI    string
	Agency string
	Kind   Kind

	// Threshold is the length at which the queue is full. 0 means no waiting.
	Threshold int
	// ResumeBelow, if set, keeps a full queue full until its length falls below it.
	ResumeBelow int

	RingTimeout time.Duration
	// WrapUp is how long a position rests, from all its queues, after a call of this one.
	WrapUp time.Duration
	// MaxWait, if set, is how long a call waits here before its router looks for a better queue.
	MaxWait time.Duration

	Strategy Strategy
	Relax    Relaxation

	Block    Block
	Disabled bool
	// Expires is the end of an ad hoc queue's life, and zero for a permanent one.
	Expires time.Time
	// Closing is [ReasonDeleted] or [ReasonExpired] while the queue drains before it goes.
	Closing Reason
}

// Settings changes a [Config]. A nil field keeps its present value, or in a new
// queue its default.
type Settings struct {
	URI         *string
	Agency      *string
	Kind        *Kind
	Threshold   *int
	ResumeBelow *int
	RingTimeout *time.Duration
	WrapUp      *time.Duration
	MaxWait     *time.Duration
	Strategy    *Strategy
	Relax       *Relaxation
	Block       *Block
	Disabled    *bool

	// TTL makes the queue ad hoc, with this long to live from now. 0 makes it permanent.
	TTL *time.Duration
}

func (c Config) with(now time.Time, s Settings) (Config, error) {
	assign(&c.URI, s.URI)
	assign(&c.Agency, s.Agency)
	assign(&c.Kind, s.Kind)
	assign(&c.Threshold, s.Threshold)
	assign(&c.ResumeBelow, s.ResumeBelow)
	assign(&c.RingTimeout, s.RingTimeout)
	assign(&c.WrapUp, s.WrapUp)
	assign(&c.MaxWait, s.MaxWait)
	assign(&c.Strategy, s.Strategy)
	assign(&c.Relax, s.Relax)
	assign(&c.Block, s.Block)
	assign(&c.Disabled, s.Disabled)
	if s.TTL != nil {
		if err := checkRange("ttl", *s.TTL, 0, maxTTL); err != nil {
			return c, err
		}
		c.Expires, c.Closing = time.Time{}, ""
		if *s.TTL > 0 {
			c.Expires = now.Add(*s.TTL).Round(0)
		}
	}
	return c, c.validate()
}

// Validate returns the error that a broker would give for a new queue of this name and these settings.
func (s Settings) Validate(name string) error {
	_, err := newConfig(name).with(time.Time{}, s)
	return err
}

func newConfig(name string) Config {
	return Config{Name: strings.TrimSpace(name), Kind: KindNormal, Threshold: DefaultThreshold, RingTimeout: DefaultRingTimeout}
}

func assign[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

func (c Config) validate() error {
	if !slices.Contains([]Kind{KindNormal, KindDiversion, KindDefaultRoute, KindIMR, KindDisaster}, c.Kind) {
		return CodeInvalid.errorf("kind is %.40q; it must be normal, diversion, default_route, imr or disaster", c.Kind)
	}
	if !slices.Contains([]Block{BlockNone, BlockManual, BlockUntilEmpty}, c.Block) {
		return CodeInvalid.errorf("block is %.40q; it must be manual, until_empty or empty", c.Block)
	}
	if !slices.Contains([]Strategy{"", LongestIdle, RoundRobin, FixedOrder, RingAll}, c.Strategy) {
		return CodeInvalid.errorf("strategy is %.40q; it must be longest_idle, round_robin, fixed_order or ring_all", c.Strategy)
	}
	return firstError(
		c.Relax.validate(),
		checkName("queue name", c.Name),
		checkURI("uri", c.URI),
		checkText("agency", c.Agency, maxNameBytes),
		checkRange("threshold", c.Threshold, 0, maxThreshold),
		checkRange("resume-below (at most the threshold)", c.ResumeBelow, 0, c.Threshold),
		checkRange("ring timeout", c.RingTimeout, time.Millisecond, maxRing),
		checkRange("wrap-up", c.WrapUp, 0, maxWrapUp),
		checkRange("max wait", c.MaxWait, 0, maxWait),
	)
}
