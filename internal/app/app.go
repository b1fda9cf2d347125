// Package app is the whole daemon: the data folder, NATS, the broker, the SIP front door and the HTTP port.
package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ng911-callq/callq/broker"
	"github.com/ng911-callq/callq/internal/datadir"
	"github.com/ng911-callq/callq/internal/embedded"
	"github.com/ng911-callq/callq/internal/telemetry"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
)

// App is a running daemon.
type App struct {
	Addresses

	cfg      Config
	security security
	broker   *broker.Broker
	dir      *datadir.Dir     // nil with an outside server
	nats     *embedded.Server // likewise
	front    *front           // nil with no SIP

	stopHTTP func()
	stop     context.CancelCauseFunc
	tasks    sync.WaitGroup
	cleanups []func()
	done     chan struct{}
	err      error
}

var errStopped = errors.New("stopped")

// Start starts the daemon. It takes calls once [App.Ready] returns.
func Start(cfg Config) (*App, error) {
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	a := &App{cfg: cfg, done: make(chan struct{})}
	if err := a.open(); err != nil {
		a.front.close()
		a.cleanUp()
		return nil, err
	}
	ctx, stop := context.WithCancelCause(context.Background())
	a.stop = stop
	go a.run(ctx)
	return a, nil
}

func (a *App) open() (err error) {
	if a.security, err = openSecurity(&a.cfg); err != nil {
		return err
	}
	cfg := broker.Config{
		Region: a.cfg.Region, Name: a.cfg.Name, Version: a.cfg.Version, Replicas: a.cfg.Replicas,
		Lease: a.cfg.Lease, Backoff: a.cfg.Backoff, LastBackoff: a.cfg.LastBackoff, Domain: a.cfg.Domain,
		ParkFor: a.cfg.ParkFor, RedialWithin: a.cfg.RedialWithin, CallBackFor: a.cfg.CallBackFor,
		HistoryAge: a.cfg.HistoryAge, HistoryBytes: a.cfg.HistoryBytes, Salvage: a.cfg.Salvage,
		Founders: a.security.founders(), AuditAge: a.cfg.AuditAge, Log: a.cfg.Log,
	}
	secure, err := a.cfg.SIP.tls(a.security.sip)
	if err != nil {
		return err
	}
	stopLogging, err := a.cfg.Events.apply(&cfg, secure)
	if err != nil {
		return err
	}
	a.onStop(stopLogging)
	meters, err := telemetry.NewMetrics(context.Background(), a.cfg.Version)
	if err != nil {
		return err
	}
	a.onStop(meters.Stop)
	if cfg.Meters, cfg.Webhooks = meters.Provider, a.cfg.Webhooks; a.cfg.NATSURL != "" {
		err = a.useOutside(&cfg)
	} else {
		err = a.useEmbedded(&cfg)
	}
	if err != nil {
		return err
	}
	if a.broker, err = broker.New(cfg); err != nil {
		return err
	}
	to := a.security.linkTo(a.cfg, a.NATSURL)
	stopFollowing, err := a.security.follow(to)
	if err != nil {
		return err
	}
	a.onStop(stopFollowing)
	if a.front, err = openFront(a.cfg, a.security, to); err != nil {
		return err
	}
	a.note(a.front)
	pages, err := a.openConsole(to)
	if err != nil {
		return err
	}
	stopServing, err := a.serveHTTP(a.cfg, a.security, a.front, pages, meters, func() error { return cmp.Or(a.broker.Check(), a.front.check()) })
	a.stopHTTP = func() {
		if stopServing != nil {
			stopServing()
		}
		if pages != nil {
			pages.Close()
		}
	}
	if err != nil {
		a.stopHTTP()
	}
	return err
}

func (a *App) useEmbedded(cfg *broker.Config) (err error) {
	tenant := datadir.Tenant{Unsecure: a.cfg.NoAccessControl}
	if a.cfg.clustered() {
		tenant.Node, cfg.Replicas = a.cfg.Name, cmp.Or(cfg.Replicas, 3)
	}
	var secured *embedded.Access
	if s := a.security; s.node != nil {
		secured = &embedded.Access{Node: s.node, Warden: s.warden, Region: wire.Region(a.cfg.Region)}
		tenant.Setup, tenant.Key = s.node.Door.GetKey(), s.node.StoreKey
	}
	if a.dir, err = datadir.Open(a.cfg.DataDir, tenant); err != nil {
		return err
	} else if a.dir.Resecured {
		a.cfg.Log.Warn("the data folder was last served under another set-up, whose first users no longer count", "access", a.cfg.Access)
	}
	a.onStop(func() { _ = a.dir.Close() })
	a.dir.Trim()

	a.nats, err = embedded.Start(embedded.Options{
		Name: cmp.Or(a.cfg.Name, "callq"), StoreDir: a.dir.Path, Listen: a.cfg.NATSListen,
		ClusterListen: a.cfg.ClusterListen, ClusterAdvertise: a.cfg.ClusterAdvertise, Peers: a.cfg.Peers, Access: secured, Log: a.cfg.Log,
	})
	if err != nil && strings.Contains(err.Error(), "address already in use") { // The server gives only text.
		return fmt.Errorf("%w; stop the program that has it, or choose another with --nats-listen or --cluster-listen", err)
	} else if err != nil {
		return err
	}
	a.onStop(a.nats.Stop)
	a.NATSURL = a.nats.URL()

	if cfg.API, cfg.Store, err = a.nats.Connect(); err != nil {
		return err
	}
	a.onStop(cfg.API.Close)
	a.onStop(cfg.Store.Close)
	cfg.Alone, cfg.DiskFull = !a.cfg.clustered(), a.dir.Full
	cfg.Joining = a.nats.Joining
	// The history must never be what fills the disk.
	cfg.HistoryBytes = cmp.Or(cfg.HistoryBytes, max(1<<20, min(broker.DefaultHistoryBytes, a.dir.Capacity/4)))
	cfg.LogBytes, cfg.DiskLow = cmp.Or(cfg.LogBytes, max(1<<20, min(broker.DefaultHistoryBytes, a.dir.Capacity/8))), a.dir.Low
	return nil
}

func (a *App) onStop(cleanup func()) { a.cleanups = append(a.cleanups, cleanup) }

func (a *App) cleanUp() {
	for _, cleanup := range slices.Backward(a.cleanups) {
		cleanup()
	}
}

func (a *App) run(ctx context.Context) {
	defer close(a.done)
	defer a.cleanUp()

	serving, stopBroker := context.WithCancel(context.WithoutCancel(ctx))
	a.tasks.Go(func() { a.stop(cmp.Or(a.broker.Run(serving), errStopped)) })
	if a.nats != nil {
		a.watchStore(ctx)
	}
	<-ctx.Done()
	a.front.close()
	a.stopHTTP() // While the broker can still sign the console's positions out.
	if a.nats != nil {
		// Streams first, so that the next dispatcher finds their leaders in place.
		a.nats.StepDown()
	}
	stopBroker()
	a.tasks.Wait()
	if cause := context.Cause(ctx); !errors.Is(cause, errStopped) {
		a.err = cause
	}
}

// watchStore restarts the embedded server after a failed write, once there is room to write again.
func (a *App) watchStore(ctx context.Context) {
	const leastRoom = 256 << 10
	for wait.For(ctx, time.Second) {
		a.dir.Trim()
		if !a.nats.Failed() || a.dir.Free() < leastRoom {
			continue
		}
		a.cfg.Log.WarnContext(ctx, "restarting the embedded NATS server after a failed write")
		if err := a.nats.Restart(); err != nil {
			a.stop(fmt.Errorf("restart the embedded NATS server: %w", err))
		}
	}
}

// Ready waits until calls can flow, or returns why the daemon stopped first.
func (a *App) Ready(ctx context.Context) error {
	select {
	case <-a.broker.Ready():
		a.security.catchUp(ctx)
		return a.front.ready(ctx)
	case <-a.done:
		return cmp.Or(a.err, errStopped)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Done is closed when the daemon has stopped, whether asked to or not.
func (a *App) Done() <-chan struct{} { return a.done }

// Stop hands over, stops, and returns the error that had stopped the daemon already, if any.
func (a *App) Stop() error {
	a.stop(errStopped)
	<-a.done
	return a.err
}
