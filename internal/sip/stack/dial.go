package stack

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	dialTimeout = 2 * time.Second
	// largeDatagram is the size past which RFC 3261 §18.1.1 asks for a connection.
	largeDatagram = 1300
	// A peer that may have no TCP gets this long to show that it has, and is then left alone for a while.
	tryTCPFor, noTCPFor = 300 * time.Millisecond, time.Minute
)

// Resolver is the part of [net.Resolver] that finds SIP servers.
type Resolver interface {
	LookupSRV(ctx context.Context, service, proto, name string) (string, []*net.SRV, error)
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

type target struct {
	transport Transport
	address   netip.AddrPort
}

// Connect returns a flow to a URI, for a message of about the given size. It follows RFC 3263, less
// NAPTR: the first target that accepts a connection is used.
func (s *Stack) Connect(ctx context.Context, to sip.Uri, size int) (*Flow, error) {
	ctx, cancel := context.WithTimeout(ctx, 3*dialTimeout)
	defer cancel()
	host := strings.Trim(to.Host, "[]")
	stated, err := transportOf(to)
	if err != nil {
		return nil, err
	}
	targets, err := s.resolve(ctx, host, to.Port, stated)
	for _, t := range targets {
		var f *Flow
		if t.transport != UDP {
			f, err = s.dial(ctx, t, host, dialTimeout)
		} else if stated == "" && size > largeDatagram {
			f = s.tryTCP(ctx, t.address)
		}
		if f != nil {
			return f, nil
		} else if t.transport == UDP {
			return s.datagramsTo(t.address), nil
		}
	}
	return nil, cmp.Or(err, fmt.Errorf("%s has no address", host))
}

// transportOf returns "" if the URI leaves it open.
func transportOf(uri sip.Uri) (Transport, error) {
	stated, _ := Param(uri.String(), "transport")
	switch t := Transport(strings.ToUpper(stated)); {
	case uri.Host == "":
		return "", errors.New("the address is no SIP URI")
	case uri.IsEncrypted():
		return TLS, nil
	case t == "" || t == UDP || t == TCP || t == TLS:
		return t, nil
	default:
		return "", fmt.Errorf("the transport %.20q is none of UDP, TCP and TLS", stated)
	}
}

func (s *Stack) resolve(ctx context.Context, host string, port int, stated Transport) (targets []target, err error) {
	add := func(t Transport, host string, port int) {
		addresses := make([]netip.Addr, 1)
		if addresses[0], err = netip.ParseAddr(host); err != nil {
			addresses, err = s.cfg.Resolver.LookupNetIP(ctx, s.network(), host)
		}
		for _, a := range addresses {
			targets = append(targets, target{t, netip.AddrPortFrom(a.Unmap(), uint16(port))})
		}
	}
	if _, notIP := netip.ParseAddr(host); notIP != nil && port == 0 && host != "localhost" {
		for _, service := range []struct {
			transport   Transport
			name, proto string
		}{{TLS, "sips", "tcp"}, {TCP, "sip", "tcp"}, {UDP, "sip", "udp"}} { // The order of i3.
			if stated != "" && stated != service.transport {
				continue
			}
			_, records, _ := s.cfg.Resolver.LookupSRV(ctx, service.name, service.proto, host)
			for _, r := range records {
				add(service.transport, r.Target, int(r.Port))
			}
		}
	}
	if t := cmp.Or(stated, UDP); len(targets) == 0 && port >= 0 && port <= 0xffff {
		add(t, host, cmp.Or(port, sip.DefaultPort(string(t))))
	}
	return targets, err
}

// network keeps to the kind of address that the stack's own socket can send to.
func (s *Stack) network() string {
	switch local := s.Addr(UDP).Addr(); {
	case local.IsUnspecified():
		return "ip"
	case local.Is4():
		return "ip4"
	}
	return "ip6"
}

func (s *Stack) tryTCP(ctx context.Context, address netip.AddrPort) *Flow {
	s.mu.Lock()
	failed := s.noTCP[address]
	s.mu.Unlock()
	if time.Since(failed) < noTCPFor {
		return nil
	}
	f, err := s.dial(ctx, target{TCP, address}, "", tryTCPFor)
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		maps.DeleteFunc(s.noTCP, func(_ netip.AddrPort, at time.Time) bool { return time.Since(at) > noTCPFor })
		s.noTCP[address] = time.Now()
	}
	return f
}

// dial shares one connection among all that goes to a target.
func (s *Stack) dial(ctx context.Context, t target, name string, timeout time.Duration) (*Flow, error) {
	key := string(t.transport) + " " + t.address.String()
	if t.transport == TLS {
		key += " " + name // A certificate is good for a name, not for an address.
	}
	result := s.dials.DoChan(key, func() (any, error) {
		s.mu.Lock()
		f := s.dialled[key]
		s.mu.Unlock()
		if f != nil && f.Open() {
			return f, nil
		}
		conn, err := s.newConn(t, name, timeout)
		if err == nil {
			f, err = s.adopt(t.transport, conn)
		}
		if err != nil {
			return nil, err
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.dialled[key] = f
		return f, nil
	})
	select {
	case r := <-result:
		f, _ := r.Val.(*Flow)
		return f, r.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *Stack) newConn(t target, name string, timeout time.Duration) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: timeout}
	if t.transport == TCP {
		return dialer.DialContext(s.life, "tcp", t.address.String())
	}
	cfg := cmp.Or(s.cfg.TLS.Clone(), new(tls.Config))
	cfg.ServerName = name
	return (&tls.Dialer{NetDialer: dialer, Config: cfg}).DialContext(s.life, "tcp", t.address.String())
}
