// Package door is callq's SIP front door: a call-stateful proxy that routes each emergency call
// by policy, holds its caller while it waits, and rings the phone of the position that is offered it.
//
// The door is the holder of its calls, so it alone decides whether a caller is connected, and
// to whom. Each call has one goroutine that makes those decisions. The door carries no media.
package door

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/locate"
	"github.com/ng911-callq/callq/internal/logbook"
	"github.com/ng911-callq/callq/internal/sip/events"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/throttle"
	"github.com/ng911-callq/callq/internal/warden"
	"github.com/ng911-callq/callq/queue"
)

// The defaults of [Config].
const (
	DefaultRefresh = 10 * time.Second
	DefaultProbe   = 30 * time.Second
	DefaultSilence = 2 * time.Second
	DefaultFetch   = time.Second
)

// Config is a door's settings. A zero duration takes its default.
type Config struct {
	// These are as in [stack.Config]. TLS also serves for what is fetched.
	Listen, TLSListen, Advertise string
	TLS                          *tls.Config
	// Domain is the element's identifier in i3.
	Domain string
	// CacheDir keeps the plan and the list of phones, for a start with the broker away.
	CacheDir string

	// Refresh is how often a caller who waits is told so again.
	Refresh time.Duration
	// Probe is how long a phone or a call may be idle before it is asked whether it is still there.
	Probe time.Duration
	// Silence is how long a phone may take to say anything at all.
	Silence time.Duration
	// Fetch bounds each of a call's three look-ups: location, next hop and additional data.
	Fetch time.Duration

	// Warden is nil to trust every peer. AdmitStrangers takes the calls of those that it does not know, and marks them.
	Warden         *warden.Warden
	AdmitStrangers bool

	Log *slog.Logger
}

// Door is a running front door.
type Door struct {
	cfg        Config
	stack      *stack.Stack
	notifier   *events.Notifier
	subscriber *events.Subscriber
	locator    *locate.Client
	probes     *probes
	name       string // among the region's doors
	// These limit SUBSCRIBEs.
	subscribers, strangers *throttle.Throttle

	logbook   logbook.Writer
	records   sync.Map // of *record, by Call-ID
	malformed *rate.Limiter

	// These are set before ready is closed.
	router      *esrp.Router
	routes      *esrp.PolicyRouter
	switchboard *esrp.Switchboard
	link        *link.Link
	ready       chan struct{}

	life    context.Context //nolint:containedctx // Ends at Close.
	end     context.CancelFunc
	tasks   sync.WaitGroup
	counts  counts
	outside atomic.Pointer[esrp.Observations]

	mu      sync.Mutex
	calls   map[origin][]*call // not yet answered
	waiting int
	dialogs map[dialogKey][]*dialog
}

// Open listens at once. Until [Door.Connect] has succeeded it answers 503, so that callers are tried at another node.
func Open(cfg Config) (*Door, error) {
	cfg.Log, cfg.Domain = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)), cmp.Or(cfg.Domain, queue.DefaultDomain)
	cfg.Refresh, cfg.Probe = cmp.Or(cfg.Refresh, DefaultRefresh), cmp.Or(cfg.Probe, DefaultProbe)
	cfg.Silence, cfg.Fetch = cmp.Or(cfg.Silence, DefaultSilence), cmp.Or(cfg.Fetch, DefaultFetch)
	d := &Door{
		cfg: cfg, malformed: rate.NewLimiter(malformedRate, malformedRate), locator: locate.New(cfg.TLS), name: stack.NewTag(), ready: make(chan struct{}),
		subscribers: throttle.New(subscribeRate, subscribeBurst), strangers: throttle.New(subscribeRate, subscribeBurst),
		calls: map[origin][]*call{}, dialogs: map[dialogKey][]*dialog{},
	}
	s, err := stack.Listen(stack.Config{
		Listen: cfg.Listen, TLSListen: cfg.TLSListen, TLS: cfg.TLS, Advertise: cfg.Advertise, Witness: d.witness, Malformed: d.logMalformed, Log: cfg.Log,
	})
	if err != nil {
		return nil, err
	}
	d.stack = s
	d.life, d.end = context.WithCancel(context.Background())
	d.notifier, d.subscriber, d.probes = events.NewNotifier(s, states{d}), events.NewSubscriber(s, d.uri()), newProbes(d)
	d.outside.Store(new(esrp.Observations))
	s.Serve(d.handle)
	return d, nil
}

func (d *Door) uri() string { return "sip:esrp@" + d.cfg.Domain }

// Addr returns where the door listens on a transport.
func (d *Door) Addr(t stack.Transport) netip.AddrPort { return d.stack.Addr(t) }

// Connect joins a region. With no plan on disk it waits for the broker, until the context ends.
// It must return before [Door.Close] is called.
func (d *Door) Connect(ctx context.Context, to link.Config) (err error) {
	if d.link, err = link.Dial(ctx, to); err != nil {
		return err
	}
	if d.router, err = esrp.Connect(ctx, esrp.Config(to)); err != nil {
		return err
	}
	d.switchboard, err = esrp.NewSwitchboard(d.router, esrp.SwitchboardOptions{CacheDir: d.cfg.CacheDir, Carry: d.carry, Log: d.cfg.Log})
	if err != nil {
		return err
	}
	if d.routes, err = esrp.NewPolicyRouter(ctx, d.router, esrp.PolicyOptions{CacheDir: d.cfg.CacheDir, Log: d.cfg.Log}); err != nil {
		return err
	}
	if err := d.hearOtherDoors(); err != nil {
		return err
	}
	for _, task := range []func(context.Context){d.probes.run, d.followQueues, d.followSituation, d.followOutside, d.followUsers} {
		d.spawn(func() { task(d.life) })
	}
	d.spawn(func() { d.logbook.Run(d.life, d.link) })
	close(d.ready)
	return nil
}

// spawn runs a task that Close waits for, and reports whether the door was still open.
func (d *Door) spawn(task func()) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.life.Err() != nil {
		return false
	}
	d.tasks.Go(task)
	return true
}

// Check returns why the door takes no calls, if it does not. It takes them with the broker away.
func (d *Door) Check() error {
	select {
	case <-d.ready:
		if d.life.Err() != nil {
			return errors.New("the SIP front door is stopping")
		} else if d.link.Revoked() {
			return link.ErrRevoked
		}
		return nil
	default:
		return errors.New("the SIP front door has yet to hear from a broker")
	}
}

func (d *Door) plan() *policy.Plan {
	plan, _ := d.routes.Plan()
	return plan
}

// Close answers those who wait with 503, and leaves their calls in line for the node at which
// they are tried next. Calls that are connected go on, since their media does not pass here.
func (d *Door) Close() {
	d.mu.Lock()
	d.end()
	d.mu.Unlock()
	d.notifier.Close()
	d.tasks.Wait()
	// What cannot be reported by now, the broker works out from the leases.
	if d.router != nil {
		_ = d.router.Close()
	}
	if d.link != nil {
		parting, cancel := context.WithTimeout(context.Background(), link.Patience)
		defer cancel()
		d.logbook.Flush(parting, d.link)
		_ = d.link.Close()
	}
	d.stack.Close()
	d.locator.Close()
}
