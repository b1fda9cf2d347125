package app

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"syscall"
	"time"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/sip/door"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/telemetry"
	"github.com/ng911-callq/callq/internal/wire"
)

// SIPConfig is the front door's settings.
type SIPConfig struct {
	// Listen may be empty, for no SIP and no i3 web services.
	Listen string
	// Optional lets a broker start without SIP if the port is taken.
	Optional             bool
	TLSListen, Advertise string
	// These are PEM files. Authorities stands in for the system's.
	Certificate, Key, Authorities string
	// Under access control, InTheClear allows UDP and TCP beyond loopback, and AdmitStrangers takes anyone's calls.
	InTheClear, AdmitStrangers bool

	Refresh, Probe, Silence, Fetch time.Duration
}

func (c SIPConfig) validate() error {
	if c.Key != "" && c.Certificate == "" {
		return errors.New("--sip-key needs --sip-cert")
	}
	for flag, d := range map[string]time.Duration{"--sip-refresh": c.Refresh, "--sip-probe": c.Probe, "--sip-silence": c.Silence, "--sip-fetch": c.Fetch} {
		if d != 0 && (d < 10*time.Millisecond || d > time.Hour) {
			return fmt.Errorf("%s is %v; it must be from 10ms to 1h", flag, d)
		}
	}
	return nil
}

func (c SIPConfig) tls(certificate *access.KeyPair) (cfg *tls.Config, err error) {
	if cfg = serverTLS(certificate); c.Authorities != "" {
		if cfg.RootCAs, err = access.ReadAuthorities(c.Authorities); err != nil {
			return nil, fmt.Errorf("--sip-ca: %w", err)
		}
	}
	return cfg, nil
}

// front is a SIP front door that joins its region in the background, however long the broker is away.
type front struct {
	*door.Door
	stop   context.CancelFunc
	joined chan struct{}
	err    error // why it never will, once joined is closed
}

// openFront returns nil if there is to be no SIP.
func openFront(cfg Config, s security, to link.Config) (*front, error) {
	c := cfg.SIP
	secure, err := c.tls(s.sip)
	if c.Listen == "" || err != nil {
		return nil, err
	}
	cache := ""
	if cfg.DataDir != "" {
		cache = filepath.Join(cfg.DataDir, "sip")
	}
	d, err := door.Open(door.Config{
		Listen: c.Listen, TLSListen: c.TLSListen, Advertise: c.Advertise, TLS: secure, Domain: cfg.Domain, CacheDir: cache,
		Refresh: c.Refresh, Probe: c.Probe, Silence: c.Silence, Fetch: c.Fetch, Warden: s.warden, AdmitStrangers: c.AdmitStrangers, Log: cfg.Log,
	})
	if c.Optional && errors.Is(err, syscall.EADDRINUSE) {
		cfg.Log.Warn("the usual SIP port is taken, so this node takes no SIP calls; name another with --sip-listen", "address", c.Listen)
		return nil, nil //nolint:nilnil // As its comment says.
	} else if err != nil {
		return nil, fmt.Errorf("--sip-listen: %w", err)
	}

	ctx, stop := context.WithCancel(context.Background())
	f := &front{Door: d, stop: stop, joined: make(chan struct{})}
	go func() { f.err = d.Connect(ctx, to); close(f.joined) }()
	return f, nil
}

func (f *front) ready(ctx context.Context) error {
	if f == nil {
		return nil
	}
	select {
	case <-f.joined:
		return f.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (f *front) check() error {
	if f == nil {
		return nil
	}
	return f.Check()
}

func (f *front) close() {
	if f != nil {
		f.stop()
		<-f.joined
		f.Close()
	}
}

// Addresses say where a daemon listens. One on which it does not is empty.
type Addresses struct {
	// NATSURL is where clients connect, and HTTPURL where /readyz is.
	NATSURL, HTTPURL string
	// Routes are the patterns that the HTTP port serves to programs, and Pages those of the console.
	Routes, Pages []string
	// SIPAddr is for UDP and TCP.
	SIPAddr, SIPTLSAddr string
}

func (a *Addresses) note(f *front) {
	if f == nil {
		return
	}
	if a.SIPAddr = f.Addr(stack.TCP).String(); f.Addr(stack.TLS).IsValid() {
		a.SIPTLSAddr = f.Addr(stack.TLS).String()
	}
}

// FrontDoor is a daemon that is a SIP front door and no broker.
type FrontDoor struct {
	Addresses
	front                   *front
	stopHTTP, stopFollowing func()
	meters                  *telemetry.Metrics
}

// StartFrontDoor starts one for the broker at NATSURL. Of the other settings it reads those of SIP, HTTP and
// access, and the data folder. It takes calls once [FrontDoor.Ready] returns.
func StartFrontDoor(cfg Config) (d *FrontDoor, err error) {
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	if cfg.SIP.Listen == "" {
		return nil, errors.New("--sip-listen is empty")
	} else if err := cfg.validate(); err != nil {
		return nil, err
	}
	s, err := openSecurity(&cfg)
	if err != nil {
		return nil, err
	}
	cfg.NATSURL = cmp.Or(cfg.NATSURL, s.server, wire.DefaultServer)
	d, to := &FrontDoor{Addresses: Addresses{NATSURL: link.Redact(cfg.NATSURL)}}, s.linkTo(cfg, "")
	if d.meters, err = telemetry.NewMetrics(context.Background(), cfg.Version); err != nil {
		return nil, err
	}
	if d.stopFollowing, err = s.follow(to); err != nil {
		d.meters.Stop()
		return nil, err
	}
	if d.front, err = openFront(cfg, s, to); err == nil {
		d.note(d.front)
		d.stopHTTP, err = d.serveHTTP(cfg, s, d.front, nil, d.meters, d.front.check)
	}
	if err != nil {
		d.front.close()
		d.stopFollowing()
		d.meters.Stop()
		return nil, err
	}
	return d, nil
}

// Ready waits until calls can flow.
func (d *FrontDoor) Ready(ctx context.Context) error { return d.front.ready(ctx) }

// Stop sends those who wait to another node, and stops.
func (d *FrontDoor) Stop() {
	d.front.close()
	d.stopHTTP()
	d.meters.Stop()
	d.stopFollowing()
}
