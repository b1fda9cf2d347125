//go:build linux

package faults

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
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
	pids    map[string]int
}

func newNetwork(t *testing.T) *network {
	n := &network{blocked: map[[2]string]bool{}, pids: map[string]int{}}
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
			from := n.owner(caller)
			if from == "" { // It has died since, and no link may escape a partition.
				caller.Close()
			} else if callee, err := net.Dial("tcp", address); err != nil {
				caller.Close()
			} else {
				go n.carry(caller, callee, from, name)
				go n.carry(callee, caller, name, from)
			}
		}
	}()
	return listener.Addr().String()
}

func (n *network) join(name string, pid int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.pids[name] = pid
}

// owner asks the kernel which node has the far end of a connection, since TLS hides its greeting.
func (n *network) owner(conn net.Conn) string {
	ends := fmt.Sprintf(`:%04X \w+:%04X(?: +\S+){6} +(\d+)`, conn.RemoteAddr().(*net.TCPAddr).Port, conn.LocalAddr().(*net.TCPAddr).Port)
	table, _ := os.ReadFile("/proc/net/tcp")
	inode := regexp.MustCompile(ends).FindSubmatch(table)
	n.mu.Lock()
	defer n.mu.Unlock()
	for name, pid := range n.pids {
		files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
		for _, file := range files {
			if target, _ := os.Readlink(file); inode != nil && target == fmt.Sprintf("socket:[%s]", inode[1]) {
				return name
			}
		}
	}
	return ""
}

func (n *network) carry(src, dst net.Conn, from, to string) {
	defer src.Close()
	defer dst.Close()
	buf := make([]byte, 64<<10)
	for size, err := src.Read(buf); err == nil; size, err = src.Read(buf) {
		n.mu.Lock()
		for n.blocked[[2]string{from, to}] {
			n.healed.Wait()
		}
		n.mu.Unlock()
		if _, err := dst.Write(buf[:size]); err != nil {
			return
		}
	}
}
