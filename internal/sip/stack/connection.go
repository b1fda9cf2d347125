package stack

import (
	"net"

	"github.com/emiago/sipgo/sip"
)

// connection is what sipgo's transactions write to.
type connection struct{ send func([]byte) error }

func (c connection) WriteMsg(m sip.Message) error { return c.send([]byte(m.String())) }

func (connection) LocalAddr() net.Addr { return nil }

func (connection) Ref(int) int { return 1 }

func (connection) TryClose() (int, error) { return 1, nil }

func (connection) Close() error { return nil }
