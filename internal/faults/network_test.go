//go:build linux

package faults

import (
	"net"
	"regexp"
	"sync"
	"testing"

	"github.com/ng911-callq/callq/internal/rig"
)

// network carries the routes between nodes, and can hold up either direction of any.
type network struct {
	mu      sync.Mutex
	healed  *sync.Cond
	blocked map[[2]string]bool // from, to
}

func newNetwork(t *testing.T) *network {
	n := &network{blocked: map[[2]string]bool{}}
	n.healed = sync.NewCond(&n.mu)
	t.Cleanup(n.heal)
	return n
}

func (n *network) block(from, to string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.blocked[[2]string{from, to}] = true
}

func (n *network) heal() {
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.blocked)
	n.healed.Broadcast()
}

// front returns an address that leads to a node's cluster port.
func (n *network) front(t *testing.T, name, address string) string {
	listener := rig.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for caller, err := listener.Accept(); err == nil; caller, err = listener.Accept() {
			if callee, err := net.Dial("tcp", address); err != nil {
				caller.Close()
			} else {
				callerName := new(string) // Learnt from its greeting.
				go n.carry(caller, callee, callerName, &name)
				go n.carry(callee, caller, &name, callerName)
			}
		}
	}()
	return listener.Addr().String()
}

var greeting = regexp.MustCompile(`"server_name":"(\w+)"`)

func (n *network) carry(src, dst net.Conn, from, to *string) {
	defer src.Close()
	defer dst.Close()
	buf := make([]byte, 64<<10)
	for size, err := src.Read(buf); err == nil; size, err = src.Read(buf) {
		n.mu.Lock()
		if *from == "" {
			if m := greeting.FindSubmatch(buf[:size]); m != nil {
				*from = string(m[1])
			}
		}
		for n.blocked[[2]string{*from, *to}] {
			n.healed.Wait()
		}
		n.mu.Unlock()
		if _, err := dst.Write(buf[:size]); err != nil {
			return
		}
	}
}
