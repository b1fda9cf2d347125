package stack

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"
)

// Transport is a way of carrying SIP, as a Via spells it.
type Transport string

// The transports.
const (
	UDP Transport = "UDP"
	TCP Transport = "TCP"
	TLS Transport = "TLS"
)

const (
	writeTimeout = 5 * time.Second
	// maxUnsent is how far a peer may fall behind before its connection is given up.
	maxUnsent = 32 << 20
)

var errFlowClosed = errors.New("the connection is closed")

// Flow is a way to one peer: a connection, or an address that datagrams go to.
type Flow struct {
	Transport Transport
	Remote    netip.AddrPort

	stack *Stack
	// The rest is for a connection.
	conn   net.Conn
	writes Serial
	unsent atomic.Int64
	closed chan struct{}
}

// Closed returns a channel that is closed with the connection. For UDP it is nil.
func (f *Flow) Closed() <-chan struct{} { return f.closed }

// Open reports whether the flow can still be used.
func (f *Flow) Open() bool {
	select {
	case <-f.closed:
		return false
	default:
		return true
	}
}

// Certificate returns the one that the peer has shown, or nil. Nobody has vouched for that of a peer who called.
func (f *Flow) Certificate() *x509.Certificate {
	if secure, ok := f.conn.(*tls.Conn); ok {
		if chain := secure.ConnectionState().PeerCertificates; len(chain) > 0 {
			return chain[0]
		}
	}
	return nil
}

// URI returns this stack's own, as the flow's peer reaches it.
func (f *Flow) URI() string {
	return "sip:" + f.stack.sentBy(f.Transport) + ";transport=" + strings.ToLower(string(f.Transport))
}

// send never waits for the peer.
func (f *Flow) send(data []byte) error {
	_, rest, _ := bytes.Cut(data, []byte("\r\nCall-ID: "))
	callID, _, _ := bytes.Cut(rest, []byte("\r\n"))
	if witness := f.stack.witnessOf(string(callID)); witness != nil {
		witness(Passing{true, f.Remote, string(data)})
	}
	if f.conn == nil {
		_, err := f.stack.udp.WriteToUDPAddrPort(data, f.Remote)
		return err
	}
	if !f.Open() {
		return errFlowClosed
	}
	if f.unsent.Add(int64(len(data))) > maxUnsent {
		_ = f.conn.Close()
		return fmt.Errorf("%w: its peer has stopped reading", errFlowClosed)
	}
	f.writes.Do(func() {
		defer f.unsent.Add(-int64(len(data)))
		_ = f.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
		if _, err := f.conn.Write(data); err != nil {
			_ = f.conn.Close() // Its reader sees to the rest.
		}
	})
	return nil
}
