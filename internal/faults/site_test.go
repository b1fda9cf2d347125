//go:build linux

package faults

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wait"
)

// hang is how long any one step may take before the test calls it stuck.
const hang = 2 * time.Minute

// site is a broker or a cluster, with its routers and positions.
type site struct {
	t       *testing.T
	nodes   []*node
	network *network
	servers string
	admin   *admin.Client
	// access is the folder of its set-up, or empty if it lets everyone in. credentials are its admin's.
	access, credentials string
	// program is this test binary, as the workers run it.
	program string
	workers []*worker
	floor   bool // see floorVariable

	mu   sync.Mutex
	seen []sighting
}

type process struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

func launch(t *testing.T, cmd *exec.Cmd, drain func()) *process {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	rig.Check(t, cmd.Start())
	p := &process{cmd, make(chan struct{})}
	go func() { drain(); _ = cmd.Wait(); close(p.exited) }()
	t.Cleanup(func() { p.end(syscall.SIGKILL) })
	return p
}

func (p *process) signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) }

func (p *process) end(s syscall.Signal) {
	p.signal(s)
	<-p.exited
}

type node struct {
	*process
	name, dir, nats, http string
	tls                   *tls.Config // nil with no access control
	disk                  string      // that dir is on, if it has one of its own
	args                  []string
	more                  []string // flags of a test's own
	log                   *os.File
}

// lastPort only rises, so that no two nodes are given one port.
var lastPort = 20000 + rand.N(10000)

// freeAddress picks below the range of ephemeral ports, so that the port is still
// free when its node comes back.
func freeAddress() string {
	for {
		lastPort++
		if l, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", lastPort)); err == nil {
			defer l.Close()
			return l.Addr().String()
		}
	}
}

func newSite(t *testing.T, size int) *site { return equipSite(t, size, func(*node) {}) }

func equipSite(t *testing.T, size int, equip func(*node)) *site {
	s := &site{t: t, network: newNetwork(t), program: os.Args[0]}
	if !*open {
		s.access = t.TempDir()
		s.credentials = filepath.Join(s.access, access.AdminFile)
		rig.Check(t, access.Init(s.access, access.Setup{Region: "default", Encrypt: true}))
	}
	var servers, peers []string
	logs := cmp.Or(*keepLogs, t.TempDir())
	for i := range size {
		n := &node{name: fmt.Sprint("n", i+1), dir: t.TempDir(), nats: freeAddress(), http: freeAddress()}
		equip(n)
		n.log = rig.Must(os.CreateTemp(logs, filepath.Base(t.Name())+"-"+n.name+"-*.log"))(t)
		n.args = []string{"serve", "--data-dir", n.dir, "--nats-listen", n.nats, "--http-listen", n.http, "--sip-listen", "127.0.0.1:0", "--lease", "4s", "--park-timeout", "3s"}
		if !*open {
			n.args, n.tls = append(n.args, "--access", s.access), rig.Must(access.ReadCredentials(s.credentials))(t).TLS()
		}
		if size > 1 {
			listen := freeAddress()
			peers = append(peers, s.network.front(t, n.name, listen))
			n.args = append(n.args, "--name", n.name, "--cluster-listen", listen, "--cluster-advertise", peers[i])
		}
		s.nodes, servers = append(s.nodes, n), append(servers, "nats://"+n.nats)
	}
	s.servers = strings.Join(servers, ",")
	for _, n := range s.nodes {
		if size > 1 {
			n.args = append(n.args, "--peers", strings.Join(peers, ","))
		}
		s.start(n)
	}
	s.until("the first dispatcher", s.allReady)
	s.admin = rig.Must(admin.Connect(t.Context(), admin.Config{Server: s.servers, Credentials: s.credentials}))(t)
	t.Cleanup(func() { s.admin.Close() })
	return s
}

func (s *site) start(n *node) {
	cmd := exec.Command(rig.Must(daemonBinary())(s.t), slices.Concat(n.args, n.more)...)
	cmd.Stderr = struct{ io.Writer }{n.log} // Through a pipe, which a limit on file size does not touch.
	n.process = launch(s.t, cmd, func() {})
	s.network.join(n.name, cmd.Process.Pid)
}

// until polls, since what it waits for happens in other processes.
func (s *site) until(what string, done func() bool) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), hang)
	defer cancel()
	for !done() {
		if !wait.For(ctx, 50*time.Millisecond) {
			s.t.Fatalf("stuck waiting for %s; the cluster is %+v", what, s.status())
		}
	}
}

func (n *node) ready() bool {
	url := "http://" + n.http + "/readyz"
	if n.tls != nil {
		url = "https://" + n.http + "/readyz"
	}
	response, err := (&http.Client{Timeout: time.Second, Transport: &http.Transport{TLSClientConfig: n.tls, DisableKeepAlives: true}}).Get(url)
	return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

func (s *site) allReady() bool {
	return !slices.ContainsFunc(s.nodes, func(n *node) bool { return !n.ready() })
}

func (s *site) status() (c admin.Cluster) {
	if s.admin != nil {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		c, _ = s.admin.Cluster(ctx)
	}
	return c
}

// awaitHealth waits until the site could bear another fault.
func (s *site) awaitHealth() {
	s.t.Helper()
	s.until("every node and replica", func() bool {
		if !s.allReady() {
			return false
		}
		streams := s.status().Streams
		return len(streams) >= len(queues)+4 && !slices.ContainsFunc(streams, func(st admin.Stream) bool { return st.Current < min(len(s.nodes), 3) })
	})
}

func (s *site) dispatcher() (found *node) {
	s.until("a dispatcher", func() bool {
		for _, n := range s.status().Nodes {
			if i := slices.IndexFunc(s.nodes, func(o *node) bool { return o.name == n.Name }); n.Dispatcher && i >= 0 {
				found = s.nodes[i]
			}
		}
		return found != nil
	})
	return found
}

type worker struct {
	*process
	role, name string
	stdin      io.WriteCloser
	killed     bool
}

func (s *site) hire(role string) *worker {
	w := &worker{role: role, name: fmt.Sprint(role, len(s.workers))}
	cmd := exec.Command(s.program, w.name, s.servers, s.credentialsFor(w))
	cmd.Env, cmd.Stderr = append(os.Environ(), roleVariable+"="+role, fmt.Sprint(floorVariable, "=", s.floor), "GORACE=halt_on_error=1"), os.Stderr
	w.stdin = rig.Must(cmd.StdinPipe())(s.t)
	lines := json.NewDecoder(rig.Must(cmd.StdoutPipe())(s.t))
	w.process = launch(s.t, cmd, func() {
		for {
			seen := sighting{}
			if lines.Decode(&seen) != nil {
				return
			}
			seen.Worker = w.name
			s.mu.Lock()
			s.seen = append(s.seen, seen)
			s.mu.Unlock()
		}
	})
	s.workers = append(s.workers, w)
	s.until(w.name, func() bool { return s.saw(w, started) })
	return w
}

// credentialsFor makes the worker a user, with no more rights than its work needs.
func (s *site) credentialsFor(w *worker) (path string) {
	if s.access == "" {
		return ""
	}
	role := map[string]admin.Role{"router": admin.RoleRouter, "room": admin.RolePosition}[w.role]
	s.until("a user for "+w.name, func() bool {
		name := fmt.Sprint(w.name, "-", rand.Int()) // An attempt that got no reply may have used its name up.
		_, text, err := s.admin.AddUser(rig.Context(s.t), admin.User{Name: name, Agency: agency, Roles: []admin.Role{role}})
		path = filepath.Join(s.access, name)
		return err == nil && access.WriteSecret(path, text) == nil
	})
	return path
}

func (s *site) sightings() []sighting {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clip(s.seen)
}

func (s *site) saw(w *worker, k kind) bool {
	return slices.ContainsFunc(s.sightings(), func(seen sighting) bool { return seen.Worker == w.name && seen.Kind == k })
}

func (s *site) count(kinds ...kind) (n int) {
	for _, seen := range s.sightings() {
		if slices.Contains(kinds, seen.Kind) {
			n++
		}
	}
	return n
}

// awaitMore waits for n more sightings of a kind.
func (s *site) awaitMore(n int, k kind) {
	s.t.Helper()
	n += s.count(k)
	s.until(fmt.Sprint("more calls ", k), func() bool { return s.count(k) >= n })
}
