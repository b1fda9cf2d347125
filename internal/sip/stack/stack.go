package stack

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/sync/singleflight"
)

// Config is a stack's settings.
type Config struct {
	// Listen is the address for UDP and TCP, and TLSListen, if set, the one for TLS.
	Listen, TLSListen string
	// TLS has the certificate, and the authorities of the peers that are dialled. It may be nil with no TLSListen.
	TLS *tls.Config
	// Advertise is the host, with or without the port of Listen, by which peers reach the stack.
	Advertise string
	// Resolver may be nil.
	Resolver Resolver
	// Witness, if set, returns what is to be given each message that has a Call-ID, or nil. Malformed, if
	// set, is given each that cannot be read. Neither may block.
	Witness   func(callID string) func(Passing)
	Malformed func(Passing, error)
	Log       *slog.Logger
}

// Passing is a message that is sent or received.
type Passing struct {
	Sent bool
	Peer netip.AddrPort
	Text string
}

func (s *Stack) witnessOf(callID string) func(Passing) {
	if s.cfg.Witness == nil {
		return nil
	}
	return s.cfg.Witness(callID)
}

// Handler is given each new request, in the order in which they come, and must not block.
// It must see that each gets a final response, except an ACK.
type Handler func(*Request)

// Stack is safe for concurrent use.
type Stack struct {
	cfg     Config
	handler Handler

	udp       *net.UDPConn
	listeners map[Transport]net.Listener
	host      string
	ports     map[Transport]int

	life      context.Context //nolint:containedctx // Ends at Close.
	end       context.CancelFunc
	tasks     sync.WaitGroup
	dials     singleflight.Group
	malformed atomic.Int64

	mu      sync.Mutex
	flows   map[*Flow]bool
	dialled map[string]*Flow // by target
	noTCP   map[netip.AddrPort]time.Time
	servers map[string]*Request
	clients map[string]*Transaction
	// early has when each CANCEL came that has overtaken its INVITE.
	early map[string]time.Time
}

// quiet is for sipgo, whose messages have callers' numbers in them.
var quiet = slog.New(slog.DiscardHandler)

// Listen opens the ports. Nothing is read from them until [Stack.Serve].
func Listen(cfg Config) (*Stack, error) {
	cfg.Log = cmp.Or(cfg.Log, quiet)
	if cfg.Resolver == nil {
		cfg.Resolver = net.DefaultResolver
	}
	s := &Stack{
		cfg: cfg, listeners: map[Transport]net.Listener{}, ports: map[Transport]int{},
		flows: map[*Flow]bool{}, dialled: map[string]*Flow{}, noTCP: map[netip.AddrPort]time.Time{},
		servers: map[string]*Request{}, clients: map[string]*Transaction{}, early: map[string]time.Time{},
	}
	s.life, s.end = context.WithCancel(context.Background())
	if err := s.open(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Stack) open() error {
	err := s.openPair()
	for tries := 0; err != nil && strings.HasSuffix(s.cfg.Listen, ":0") && tries < 20; tries++ {
		err = s.openPair() // The port that was free for TCP was taken for UDP.
	}
	if err != nil {
		return err
	}
	local := s.Addr(TCP)
	s.ports[UDP], s.ports[TCP] = int(local.Port()), int(local.Port())
	s.ports[TLS] = s.ports[TCP] // Replies come back on the connection.
	if s.cfg.TLSListen != "" {
		secure, err := tls.Listen("tcp", s.cfg.TLSListen, s.cfg.TLS)
		if err != nil {
			return err
		}
		s.listeners[TLS] = secure
		if s.ports[TLS] = int(s.Addr(TLS).Port()); local.Addr().IsLoopback() && !s.Addr(TLS).Addr().IsLoopback() {
			local = s.Addr(TLS) // Peers come by TLS alone.
		}
	}
	s.host = local.Addr().String()
	if host, port, err := net.SplitHostPort(s.cfg.Advertise); err == nil {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil {
			return fmt.Errorf("the advertised address %q has no valid port", s.cfg.Advertise)
		}
		s.host, s.ports[UDP], s.ports[TCP] = host, int(number), int(number)
	} else if s.cfg.Advertise != "" {
		s.host = strings.Trim(s.cfg.Advertise, "[]")
	} else if local.Addr().IsUnspecified() {
		return fmt.Errorf("%s stands for every address, so say by which one peers reach it, with --sip-advertise", local)
	}
	return nil
}

func (s *Stack) openPair() error {
	stream, err := net.Listen("tcp", s.cfg.Listen)
	if err != nil {
		return err
	}
	if s.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(addrOf(stream.Addr()))); err != nil {
		_ = stream.Close()
		return err
	}
	_ = s.udp.SetReadBuffer(8 << 20) // For bursts. The system may allow less.
	s.listeners[TCP] = stream
	return nil
}

func addrOf(a net.Addr) netip.AddrPort {
	address, _ := netip.ParseAddrPort(a.String())
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

// Addr returns where the stack listens, or the zero address if it does not on that transport.
func (s *Stack) Addr(t Transport) netip.AddrPort {
	if t == UDP {
		t = TCP
	}
	if s.listeners[t] == nil {
		return netip.AddrPort{}
	}
	return addrOf(s.listeners[t].Addr())
}

func (s *Stack) sentBy(t Transport) string { return net.JoinHostPort(s.host, strconv.Itoa(s.ports[t])) }

// Owns reports whether a URI's host and port are this stack's.
func (s *Stack) Owns(uri sip.Uri) bool {
	host, port := strings.Trim(uri.Host, "[]"), cmp.Or(uri.Port, sip.DefaultUdpPort)
	local := s.Addr(TCP)
	return (strings.EqualFold(host, s.host) || host == local.Addr().String()) && (port == s.ports[TCP] || port == s.ports[TLS] || port == int(local.Port()))
}

// Serve starts reading, and returns.
func (s *Stack) Serve(h Handler) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handler = h
	s.tasks.Go(s.readDatagrams)
	for t, l := range s.listeners {
		s.tasks.Go(func() { s.accept(t, l) })
	}
}

// Census counts what the stack has in hand.
type Census struct {
	Connections  int `json:"connections"`
	Transactions int `json:"transactions"`
	// Malformed counts the messages that could not be read, since the start.
	Malformed int64 `json:"malformed"`
}

// Census returns the present counts.
func (s *Stack) Census() Census {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Census{len(s.flows), len(s.servers) + len(s.clients), s.malformed.Load()}
}

// Close gives what is unsent a moment, and then ends every transaction and connection.
func (s *Stack) Close() {
	s.mu.Lock()
	s.end()
	flows, servers, clients := slices.Collect(maps.Keys(s.flows)), slices.Collect(maps.Values(s.servers)), slices.Collect(maps.Values(s.clients))
	s.mu.Unlock()

	for _, l := range s.listeners {
		_ = l.Close()
	}
	if s.udp != nil {
		_ = s.udp.Close()
	}
	for _, f := range flows {
		_ = f.conn.SetReadDeadline(time.Now().Add(time.Second / 2))
		f.writes.Do(func() { _ = f.conn.Close() })
	}
	s.tasks.Wait()
	for _, r := range servers {
		r.tx.Terminate()
	}
	for _, t := range clients {
		t.Abandon()
	}
}
