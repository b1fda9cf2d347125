package broker

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/metric"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/logship"
	"github.com/ng911-callq/callq/internal/throttle"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/webhook"
	"github.com/ng911-callq/callq/internal/wire"
)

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
	loggers  []*logship.Logger

	answerDelay metric.Float64Histogram
	unlogged    atomic.Int64 // events that there was no room for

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
	for _, address := range cfg.Loggers {
		l, err := logship.New(address, cfg.LogTransport, cfg.SignLog, cfg.Log)
		if err != nil {
			return nil, err
		}
		b.loggers = append(b.loggers, l)
	}
	return b, b.instrument()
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
