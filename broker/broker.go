package broker

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/throttle"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/webhook"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// The history's limits, unless [Config] gives others.
const (
	DefaultHistoryAge   = 90 * 24 * time.Hour
	DefaultHistoryBytes = 1 << 30
)

// DefaultAuditAge is how long the audit trail is kept, unless [Config] says otherwise.
const DefaultAuditAge = 3 * 365 * 24 * time.Hour

// Config is a broker's settings. Only API is required.
type Config struct {
	// API is the connection on which clients are served. It should reconnect for
	// ever, with no reconnect buffer.
	API *nats.Conn
	// Store is the connection to JetStream, if that is in another account than the clients.
	Store *nats.Conn

	// Region is the namespace of the queues. The default is "default".
	Region string
	// Name tells this broker from the others in logs and in the cluster's status.
	Name    string
	Version string

	// Replicas is how many copies each new stream has. The default is 1.
	Replicas int
	// Alone says that no other broker can be running, so this one need not listen for one first.
	Alone bool

	// These are as in [queue.Options].
	Lease, Backoff, LastBackoff        time.Duration
	ParkFor, RedialWithin, CallBackFor time.Duration
	Domain                             string

	// The history drops its oldest calls past either limit.
	HistoryAge   time.Duration
	HistoryBytes int64
	// The audit trail drops its oldest entries past this age, or past a quarter of the history's size.
	AuditAge time.Duration

	// Founders turn access control on, and are its first users. The NATS server must then bind each
	// client to its own name, as callq's own does.
	Founders []*pb.User

	// DiskFull, if set, is asked often and must be quick. While it says so, new
	// calls are refused and the room that is left goes to the stored ones.
	DiskFull func() bool

	// Joining, if set, is asked often and must be quick. While it says so, this node's
	// copies of the streams could not yet take over from another's, and it is not ready.
	Joining func() bool

	// Salvage serves what can be read of damaged journals, which are otherwise left alone.
	Salvage bool

	Log *slog.Logger
}

func (c Config) withDefaults() Config {
	c.Store = cmp.Or(c.Store, c.API)
	c.Region = cmp.Or(c.Region, wire.DefaultRegion)
	c.Name = cmp.Or(c.Name, "callq")
	c.Replicas = cmp.Or(c.Replicas, 1)
	c.Lease = cmp.Or(c.Lease, queue.DefaultLease)
	c.HistoryAge = cmp.Or(c.HistoryAge, DefaultHistoryAge)
	c.HistoryBytes = cmp.Or(c.HistoryBytes, DefaultHistoryBytes)
	c.AuditAge = cmp.Or(c.AuditAge, DefaultAuditAge)
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	if c.DiskFull == nil {
		c.DiskFull = func() bool { return false }
	}
	if c.Joining == nil {
		c.Joining = func() bool { return false }
	}
	return c
}

func (c Config) auditBytes() int64 { return max(c.HistoryBytes/4, 1<<20) }

func (c Config) validate() error {
	switch {
	case c.API == nil:
		return errors.New("no NATS connection was given")
	case c.Replicas != 1 && c.Replicas != 3 && c.Replicas != 5:
		return fmt.Errorf("replicas is %d; it must be 1, 3 or 5", c.Replicas)
	case c.Lease < 200*time.Millisecond || c.Lease > time.Hour:
		return fmt.Errorf("lease is %v; it must be from 200ms to 1h", c.Lease)
	case c.LastBackoff < 0 || c.LastBackoff > time.Hour:
		return fmt.Errorf("the last positions' back-off is %v; it must be positive, and at most 1h", c.LastBackoff)
	case c.ParkFor < 0 || c.ParkFor > time.Hour:
		return fmt.Errorf("park time-out is %v; it must be positive, and at most 1h", c.ParkFor)
	case c.RedialWithin < 0 || c.RedialWithin > time.Hour:
		return fmt.Errorf("redial window is %v; it must be positive, and at most 1h", c.RedialWithin)
	case c.CallBackFor < 0 || c.CallBackFor > 30*24*time.Hour:
		return fmt.Errorf("call-back age is %v; it must be positive, and at most 720h", c.CallBackFor)
	case c.Backoff < 0 || c.Backoff > time.Hour:
		return fmt.Errorf("back-off is %v; it must be positive, and at most 1h", c.Backoff)
	case c.HistoryAge < time.Minute:
		return fmt.Errorf("history age is %v; it must be 1m or more", c.HistoryAge)
	case c.AuditAge < time.Minute:
		return fmt.Errorf("audit age is %v; it must be 1m or more", c.AuditAge)
	case c.HistoryBytes < 1<<20:
		return fmt.Errorf("history size is %d bytes; it must be 1 MiB or more", c.HistoryBytes)
	}
	return wire.CheckToken("region", c.Region)
}

// Broker is one member of a region's cluster, or the only one.
type Broker struct {
	cfg      Config
	region   wire.Region
	store    *journal.Store
	log      *slog.Logger
	run      uint64 // tells this run from every other
	peers    *peers
	hooks    *webhook.Poster
	throttle *throttle.Throttle

	// dispatcher is set from the moment this broker seizes the directory.
	dispatcher atomic.Pointer[dispatcher]

	ready     chan struct{}
	readyOnce sync.Once
}

// New checks the settings and the server, and returns a broker that is not yet running.
func New(cfg Config) (*Broker, error) {
	cfg = cfg.withDefaults()
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	store, err := journal.Open(cfg.Store, cfg.Region, cfg.Replicas, cfg.Log)
	if err != nil {
		return nil, err
	}
	var run [8]byte
	_, _ = rand.Read(run[:]) // Never fails.
	b := &Broker{
		cfg: cfg, region: wire.Region(cfg.Region), store: store, log: cfg.Log,
		run: binary.BigEndian.Uint64(run[:]), peers: newPeers(), ready: make(chan struct{}),
		hooks: webhook.New(cfg.Log), throttle: throttle.New(requestRate, requestBurst),
	}
	return b, nil
}

// Run serves, as the dispatcher or as a standby, until the context ends. It then
// stores what it has accepted, hands over and returns nil. It returns an error
// only for what no retry can mend, such as data of a newer format.
func (b *Broker) Run(ctx context.Context) error {
	stopHeartbeats, err := b.startHeartbeats()
	if err != nil {
		return err
	}
	defer stopHeartbeats()
	defer b.hooks.Close()

	var ended error
	for {
		seized, err := b.standBy(ctx, ended)
		if err == nil {
			err = b.lead(ctx, seized)
		}
		switch {
		case ctx.Err() != nil:
			if seized != nil {
				b.awaitSuccessor(context.WithoutCancel(ctx))
			}
			return nil
		case errors.Is(err, journal.ErrNewerFormat), errors.Is(err, journal.ErrDamaged), errors.Is(err, errNoJetStream):
			return err
		case !errors.Is(err, errReload):
			b.log.WarnContext(ctx, "no longer the dispatcher", "cause", err)
		}
		ended = err
	}
}

// awaitSuccessor keeps this node, whose replicas the next dispatcher may be reading, up a moment longer.
func (b *Broker) awaitSuccessor(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, silentAfter)
	defer cancel()
	for {
		if live, _ := b.peers.count(time.Now()); live == 0 || b.Check() == nil || !wait.For(ctx, tickEvery) {
			return
		}
	}
}

// Ready is closed when [Broker.Check] first returns nil.
func (b *Broker) Ready() <-chan struct{} { return b.ready }

// Check returns nil if calls can flow through this broker's node, and otherwise why not.
func (b *Broker) Check() error {
	if !b.cfg.API.IsConnected() || !b.cfg.Store.IsConnected() {
		return errors.New("not connected to NATS")
	}
	if b.cfg.Joining() {
		return errors.New("its copies of the streams are catching up")
	}
	now := time.Now()
	if d := b.dispatcher.Load(); d != nil {
		return d.check(now)
	}
	leader := b.peers.dispatcher(now)
	switch {
	case leader == nil:
		return errors.New("no dispatcher is in charge")
	case leader.GetProblem() != "":
		return fmt.Errorf("dispatcher %s: %s", leader.GetName(), leader.GetProblem())
	}
	return nil
}
