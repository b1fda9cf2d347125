// Package embedded runs the NATS server inside the daemon, set up as a call queue needs it.
package embedded

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
)

// Clients and streams live in separate accounts, so that no subject that a client
// can name, as a request's reply or otherwise, reaches a stream.
const accounts = `
accounts {
  CLIENTS { users [{user: client}, {user: CLIENTS, password: %[1]q, allowed_connection_types: [IN_PROCESS]}] }
  STORE { jetstream: enabled, users [{user: STORE, password: %[1]q, allowed_connection_types: [IN_PROCESS]}] }
}
no_auth_user: client
`

// The daemon's own user in each account has that account's name.
const clientsAccount, storeAccount = "CLIENTS", "STORE"

// maxSubscriptions is for each connection. A position takes two, and one for each of its queues.
const maxSubscriptions = 100_000

// Options are a server's settings.
type Options struct {
	Name     string
	StoreDir string
	// Listen is the host and port for clients. Port 0 picks a free one.
	Listen string
	// ClusterListen and Peers make it a member of a cluster. Peers may include itself.
	ClusterListen string
	Peers         []string
	// ClusterAdvertise is where peers reach ClusterListen, if that is through a proxy or NAT.
	ClusterAdvertise string
	// Access is nil to let everyone in.
	Access *Access
	Log    *slog.Logger
}

// Server is a running NATS server.
type Server struct {
	opts     Options
	password string
	current  atomic.Pointer[server.Server]
	log      *logger

	joining atomic.Bool
	// These are of the present run.
	end   context.CancelFunc
	tasks sync.WaitGroup
}

// Start returns once the server accepts clients.
func Start(opts Options) (*Server, error) {
	s := &Server{opts: opts, password: rand.Text()}
	if err := s.start(); err != nil {
		return nil, err
	}
	s.opts.Listen = s.current.Load().Addr().String() // The same port after a restart.
	return s, nil
}

func (s *Server) start() error {
	opts, err := s.serverOptions()
	if err != nil {
		return err
	}
	life, end := context.WithCancel(context.Background())
	g := &gate{Access: s.opts.Access, password: s.password, life: life}
	s.end, s.log = end, newLogger(s.opts.Log)
	var admitted *access.Users
	if g.Access != nil {
		g.configure(opts)
		s.log.audited, admitted = g.noteViolation, g.Warden.Users()
	}
	ns, err := server.NewServer(opts)
	if err != nil {
		return fmt.Errorf("NATS server: %w", err)
	}
	g.server = ns
	ns.SetLoggerV2(s.log, false, false, false)
	ns.Start()
	for ready := false; !ready && s.log.fatal.Load() == nil; {
		ready = ns.ReadyForConnections(50 * time.Millisecond)
	}
	if cause := s.log.fatal.Load(); cause != nil {
		ns.Shutdown()
		return errors.New(*cause)
	}
	s.current.Store(ns)
	s.joining.Store(s.opts.ClusterListen != "")
	s.tasks.Go(func() { s.join(life, ns) })
	if g.Access != nil {
		s.tasks.Go(func() { g.dropRevoked(admitted) })
	}
	return nil
}

func (s *Server) serverOptions() (*server.Options, error) {
	opts := new(server.Options)
	if err := opts.ProcessConfigString(fmt.Sprintf(accounts, s.password)); err != nil {
		return nil, fmt.Errorf("NATS accounts: %w", err)
	}
	var err error
	if opts.Host, opts.Port, err = hostPort(s.opts.Listen); err != nil {
		return nil, err
	}
	opts.ServerName, opts.NoSigs, opts.MaxSubs = s.opts.Name, true, maxSubscriptions
	opts.JetStream, opts.StoreDir, opts.SyncAlways = true, s.opts.StoreDir, true
	// The default is a share of what is free at start-up, which on a full disk would
	// keep the streams from loading. The daemon watches the disk itself.
	opts.JetStreamMaxStore = 1 << 60
	opts.NoFastProducerStall = true // A slow subscriber is dropped, not waited for.
	opts.PingInterval, opts.MaxPingsOut = 5*time.Second, 3

	if s.opts.ClusterListen == "" {
		return opts, nil
	}
	opts.Cluster = server.ClusterOpts{Name: "callq", Advertise: s.opts.ClusterAdvertise, PingInterval: time.Second, MaxPingsOut: 2}
	if opts.Cluster.Host, opts.Cluster.Port, err = hostPort(s.opts.ClusterListen); err != nil {
		return nil, err
	}
	for _, peer := range s.opts.Peers {
		if _, _, err := hostPort(peer); err != nil {
			return nil, err
		}
		opts.Routes = append(opts.Routes, &url.URL{Scheme: "nats-route", Host: peer})
	}
	return opts, nil
}

func hostPort(address string) (string, int, error) {
	host, digits, err := net.SplitHostPort(address)
	port, _ := strconv.ParseUint(digits, 10, 16)
	if err != nil || strconv.FormatUint(port, 10) != digits {
		return "", 0, fmt.Errorf("address %q is not of the form HOST:PORT", address)
	}
	if port == 0 {
		return host, server.RANDOM_PORT, nil
	}
	return host, int(port), nil
}

// URL is where clients connect.
func (s *Server) URL() string { return "nats://" + s.opts.Listen }

// InProcessConn reaches whichever server is running now, so connections outlive a restart.
func (s *Server) InProcessConn() (net.Conn, error) { return s.current.Load().InProcessConn() }

// AsOwn returns the options that make a client's connection the daemon's own, which may use any subject.
func (s *Server) AsOwn() []nats.Option {
	return []nats.Option{nats.InProcessServer(s), nats.IgnoreDiscoveredServers(), nats.PingInterval(time.Minute), nats.UserInfo(clientsAccount, s.password)}
}

// Connect returns the daemon's own connections: among the clients, and to the streams.
func (s *Server) Connect() (api, store *nats.Conn, err error) {
	options := append(link.NATSOptions(), s.AsOwn()...)
	if api, err = nats.Connect("", options...); err != nil {
		return nil, nil, fmt.Errorf("connect to the embedded server: %w", err)
	}
	if store, err = nats.Connect("", append(options, nats.UserInfo(storeAccount, s.password))...); err != nil {
		api.Close()
		return nil, nil, fmt.Errorf("connect to the embedded store: %w", err)
	}
	return api, store, nil
}

// Failed reports whether a write has failed, after which a stream takes no more until a restart.
func (s *Server) Failed() bool {
	return s.log.writeFailed.Load() || s.log.fatal.Load() != nil || !s.current.Load().JetStreamEnabled()
}

// Restart replaces the server with a new one on the same store and port.
func (s *Server) Restart() error {
	s.Stop()
	return s.start()
}

// Stop shuts the server down, and waits for it.
func (s *Server) Stop() {
	s.end()
	s.tasks.Wait()
	ns := s.current.Load()
	ns.Shutdown()
	ns.WaitForShutdown()
}
