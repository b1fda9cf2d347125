package stack

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/wait"
)

const (
	maxConnections = 20_000
	// messageTimeout is how long a message may take from its first byte to its last.
	messageTimeout = 10 * time.Second
	// idleTimeout closes a connection on which nothing has come, not even the answer to a probe.
	idleTimeout = 2 * time.Hour
	// maxSkipped is the largest body that is read past, to keep its connection for other calls.
	maxSkipped = 16 << 20
)

var errTooLarge = fmt.Errorf("the limit is %d KiB", MaxMessage>>10)

func (s *Stack) readDatagrams() {
	buffer := make([]byte, 1<<16)
	for s.life.Err() == nil {
		n, from, err := s.udp.ReadFromUDPAddrPort(buffer)
		if err == nil && len(bytes.Trim(buffer[:n], "\r\n \x00")) > 0 { // Not a keep-alive.
			m, err := Parse(buffer[:n])
			s.receive(s.datagramsTo(from), m, err)
		}
	}
}

func (s *Stack) datagramsTo(to netip.AddrPort) *Flow {
	return &Flow{stack: s, Transport: UDP, Remote: netip.AddrPortFrom(to.Addr().Unmap(), to.Port())}
}

func (s *Stack) accept(t Transport, l net.Listener) {
	for s.life.Err() == nil {
		if conn, err := l.Accept(); err == nil {
			_, _ = s.adopt(t, conn)
		} else if wait.For(s.life, 50*time.Millisecond) { // Out of descriptors, most likely.
			s.cfg.Log.Warn("could not accept a SIP connection", "error", err)
		}
	}
}

func (s *Stack) adopt(t Transport, conn net.Conn) (*Flow, error) {
	f := &Flow{stack: s, Transport: t, Remote: addrOf(conn.RemoteAddr()), conn: conn, closed: make(chan struct{})}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.life.Err() != nil || len(s.flows) >= maxConnections {
		go func() { _ = conn.Close() }()
		return nil, fmt.Errorf("the stack is closed, or has %d connections", maxConnections)
	}
	s.flows[f] = true
	s.tasks.Go(func() {
		for reader, open := bufio.NewReader(conn), true; open; {
			open = s.readMessage(f, reader) == nil
		}
		s.drop(f)
	})
	return f, nil
}

// drop closes a connection once what is owed on it has been written.
func (s *Stack) drop(f *Flow) {
	close(f.closed)
	f.writes.Do(func() { _ = f.conn.Close() })
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.flows, f)
	for target, dialled := range s.dialled {
		if dialled == f {
			delete(s.dialled, target)
		}
	}
}

// readMessage returns an error only if there is no telling where the next message starts.
func (s *Stack) readMessage(f *Flow, r *bufio.Reader) error {
	if err := s.skipKeepAlives(f, r); err != nil {
		return err
	}
	_ = f.conn.SetReadDeadline(time.Now().Add(messageTimeout))
	var text []byte
	for start := 0; ; {
		piece, err := r.ReadSlice('\n')
		switch text = append(text, piece...); {
		case len(text) > MaxMessage:
			m, _ := readHead(text).message(nil)
			s.receive(f, m, errTooLarge)
			return errTooLarge
		case errors.Is(err, bufio.ErrBufferFull):
		case err != nil:
			return err
		case len(bytes.TrimRight(text[start:], "\r\n")) == 0:
			return s.readBody(f, r, readHead(text), MaxMessage-len(text))
		default:
			start = len(text)
		}
	}
}

func (s *Stack) readBody(f *Flow, r *bufio.Reader, h head, room int) error {
	length := max(h.length, 0)
	if length > room {
		m, _ := h.message(nil)
		if s.receive(f, m, errTooLarge); length > maxSkipped {
			return errTooLarge
		}
		_, err := r.Discard(length)
		return err
	}
	body := make([]byte, length)
	_, readErr := io.ReadFull(r, body)
	m, err := h.message(body)
	if readErr != nil {
		err = errors.New("the body is shorter than its Content-Length")
	}
	s.receive(f, m, err)
	return readErr
}

// skipKeepAlives answers the double CRLF of RFC 5626 with a single one.
func (s *Stack) skipKeepAlives(f *Flow, r *bufio.Reader) error {
	for lines := 0; s.life.Err() == nil; {
		_ = f.conn.SetReadDeadline(time.Now().Add(idleTimeout))
		c, err := r.ReadByte()
		if err != nil {
			return err
		} else if c != '\r' && c != '\n' {
			return r.UnreadByte()
		}
		if c == '\n' {
			if lines++; lines%2 == 0 && r.Buffered() == 0 {
				_ = f.send([]byte("\r\n"))
			}
		}
	}
	return s.life.Err()
}

func (s *Stack) receive(f *Flow, m Message, fault error) {
	m.SetTransport(string(f.Transport))
	m.SetSource(f.Remote.String())
	if witness := s.witnessOf(Header(m, "Call-ID")); witness != nil && fault == nil {
		witness(Passing{Peer: f.Remote, Text: m.String()})
	} else if fault != nil && s.cfg.Malformed != nil {
		s.cfg.Malformed(Passing{Peer: f.Remote, Text: m.String()}, fault)
	}
	switch m := m.(type) {
	case *sip.Response:
		if fault == nil {
			s.onResponse(m)
		}
	case *sip.Request:
		if fault == nil {
			s.onRequest(f, m)
		} else if Header(m, "Via") != "" && !m.IsAck() && !isStatusLine(m) {
			refuse(f, m, fault)
		}
	}
	if fault != nil {
		s.malformed.Add(1)
		s.cfg.Log.Debug("a SIP message cannot be read", "from", f.Remote, "fault", fault)
	}
}

// isStatusLine spots a response that was too garbled to be read as one. Answering it could start a loop.
func isStatusLine(r *sip.Request) bool { return bytes.HasPrefix([]byte(r.Method), []byte("SIP/")) }

func refuse(f *Flow, r *sip.Request, fault error) {
	status, reason := sip.StatusBadRequest, "Bad Request"
	if errors.Is(fault, errTooLarge) {
		status, reason = sip.StatusMessageTooLarge, "Message Too Large"
	}
	_ = f.send([]byte(newResponse(r, status, reason+" ("+fault.Error()+")", NewTag()).String()))
}
