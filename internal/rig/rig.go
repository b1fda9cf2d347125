// Package rig starts real daemons and clients for tests, and waits on what they do.
package rig

import (
	"context"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/queue"
)

// Context bounds a test that would otherwise hang. No test passes by running into it.
func Context(tb testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(tb.Context(), 3*time.Minute)
	tb.Cleanup(cancel)
	return ctx
}

// Must returns a function that takes a value's error: Must(f())(t).
func Must[T any](value T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		Check(tb, err)
		return value
	}
}

// Check ends the test on an error.
func Check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Needs skips a test whose input is absent, or fails it in CI.
func Needs(tb testing.TB, path string) string {
	tb.Helper()
	if _, err := os.Stat(path); err != nil && os.Getenv("CI") == "true" {
		tb.Fatal(err)
	} else if err != nil {
		tb.Skipf("skipped: %v", err)
	}
	return path
}

// Daemon is a daemon in this process.
type Daemon struct {
	*app.App
	Config app.Config
}

// Start starts a daemon on loopback, in a new folder unless the settings name one, and waits for it.
func Start(tb testing.TB, cfg app.Config) *Daemon {
	tb.Helper()
	if cfg.DataDir == "" {
		cfg.DataDir = tb.TempDir()
	}
	if cfg.NATSListen == "" {
		cfg.NATSListen = "127.0.0.1:0"
	}
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.NewTextHandler(tb.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	}
	a := Must(app.Start(cfg))(tb)
	tb.Cleanup(func() { _ = a.Stop() })
	Check(tb, a.Ready(Context(tb)))
	cfg.NATSListen = a.NATSURL[len("nats://"):]
	return &Daemon{a, cfg}
}

// Clients are one of each kind, and the test's context.
type Clients struct {
	Ctx    context.Context //nolint:containedctx // It lasts as long as the test.
	Router *esrp.Router
	Agents *agent.Client
	Admin  *admin.Client
	tb     testing.TB
}

// Connect returns clients that close with the test.
func Connect(tb testing.TB, server string) *Clients {
	tb.Helper()
	return ConnectAs(tb, server, "")
}

// ConnectAs is [Connect] with a credentials file.
func ConnectAs(tb testing.TB, server, credentials string) *Clients {
	tb.Helper()
	ctx := Context(tb)
	c := &Clients{
		Ctx: ctx, tb: tb,
		Router: Must(esrp.Connect(ctx, esrp.Config{Server: server, Credentials: credentials}))(tb),
		Agents: Must(agent.Connect(ctx, agent.Config{Server: server, Credentials: credentials}))(tb),
		Admin:  Must(admin.Connect(ctx, admin.Config{Server: server, Credentials: credentials}))(tb),
	}
	tb.Cleanup(func() { _, _, _ = c.Router.Close(), c.Agents.Close(), c.Admin.Close() })
	return c
}

// Open creates queues with room for any test's calls.
func (c *Clients) Open(names ...string) {
	c.tb.Helper()
	for _, name := range names {
		Must(c.Admin.CreateQueue(c.Ctx, name, queue.Settings{Threshold: new(1_000_000)}))(c.tb)
	}
}

// Attach signs a position in.
func (c *Clients) Attach(name string, queues ...string) *agent.Position {
	c.tb.Helper()
	seat := queue.Seat{Name: name}
	for _, q := range queues {
		seat.Queues = append(seat.Queues, queue.Attachment{Queue: q})
	}
	return Must(c.Agents.Attach(c.Ctx, seat))(c.tb)
}

// Place stores a detached call, whether or not anyone is there to take it.
func (c *Clients) Place(id queue.CallID, name string) {
	c.tb.Helper()
	Must(c.Router.EnqueueDetached(c.Ctx, queue.NewCall{ID: id, Queue: name, Payload: []byte(id), LastResort: true}))(c.tb)
}

// Answer answers the next offer that still stands, which must be of the given call.
func (c *Clients) Answer(p *agent.Position, want queue.CallID) *agent.Call {
	c.tb.Helper()
	for {
		offer := Must(p.Next(c.Ctx))(c.tb)
		if offer.ID != want {
			c.tb.Fatalf("offered %s, want %s", offer.ID, want)
		}
		if call, err := offer.Answer(c.Ctx); err == nil {
			return call
		}
	}
}

// Until returns the first state of a queue that is as wanted.
func (c *Clients) Until(name string, wanted func(queue.State) bool) queue.State {
	c.tb.Helper()
	watch := Must(c.Router.Watch(c.Ctx, name))(c.tb)
	defer watch.Close()
	for {
		if s := Must(watch.Next(c.Ctx))(c.tb); wanted(s) {
			return s
		}
	}
}

// Long skips, under -short, a test that is long for its data and has nothing more to show the race detector.
func Long(tb testing.TB) {
	if tb.Helper(); testing.Short() {
		tb.Skip("skipped: it is long")
	}
}

// NeedsProgram is [Needs] for a program, and returns its path.
func NeedsProgram(tb testing.TB, name string) string {
	tb.Helper()
	if path, err := exec.LookPath(name); err == nil {
		return path
	}
	return Needs(tb, filepath.Join("/usr/sbin", name))
}
