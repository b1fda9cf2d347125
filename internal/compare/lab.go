//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/bench"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// lab starts real processes, and stops them again.
type lab struct {
	ctx         context.Context //nolint:containedctx // Ends at Ctrl-C.
	dir, binary string
	cleanups    []func()
}

// within stops all that the work starts.
func (l *lab) within(work func(*lab)) {
	own := &lab{ctx: l.ctx, dir: must(os.MkdirTemp(l.dir, "")), binary: l.binary}
	defer func() {
		for _, cleanup := range slices.Backward(own.cleanups) {
			cleanup()
		}
		_ = os.RemoveAll(own.dir)
	}()
	work(own)
}

func closing[T io.Closer](l *lab, c T) T {
	l.cleanups = append(l.cleanups, func() { _ = c.Close() })
	return c
}

// freePort picks below the ephemeral ones, so that it stays free over a restart.
func freePort() string {
	for {
		port := strconv.Itoa(10_000 + rand.N(20_000))
		if listener, err := net.Listen("tcp", at(port)); err == nil && listener.Close() == nil {
			return port
		}
	}
}

func at(port string) string { return "127.0.0.1:" + port }

type process struct{ cmd *exec.Cmd }

func (l *lab) start(program string, args ...string) process {
	p := process{exec.CommandContext(l.ctx, program, args...)}
	p.cmd.Dir, p.cmd.SysProcAttr = l.dir, &syscall.SysProcAttr{Setpgid: true}
	check(p.cmd.Start())
	l.cleanups = append(l.cleanups, p.kill)
	return p
}

func (p process) kill() {
	if p.cmd.ProcessState == nil {
		_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL)
		_ = p.cmd.Wait()
	}
}

// megabytes reads VmRSS, or for the peak VmHWM.
func (p process) megabytes(measure string) (n float64) {
	_, line, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid)))), measure+":")
	must(fmt.Sscan(line, &n))
	return n * 1024 / 1e6
}

func (l *lab) until(what string, try func() error) {
	ctx, cancel := context.WithTimeout(l.ctx, 2*time.Minute)
	defer cancel()
	for err := try(); err != nil; err = try() {
		if !wait.For(ctx, 10*time.Millisecond) {
			panic(fmt.Errorf("waiting for %s: %w", what, err))
		}
	}
}

func (l *lab) dial(port string) (conn net.Conn) {
	l.until("port "+port, func() (err error) { conn, err = net.Dial("tcp", at(port)); return err })
	return closing(l, conn)
}

// region is callq as it is shipped, with a client of each kind.
type region struct {
	process // of the first node
	bench.Callq
	server, http, sip string
}

func (l *lab) region(nodes int) *region {
	r, peers := new(region), make([]string, nodes)
	for i := range peers {
		peers[i] = at(freePort())
	}
	var servers, pages []string
	for i := range nodes {
		name, sip := fmt.Sprint("n", i), at(freePort())
		servers, pages = append(servers, at(freePort())), append(pages, at(freePort()))
		args := []string{"serve", "--data-dir", name, "--nats-listen", servers[i], "--http-listen", pages[i], "--sip-listen", sip}
		if nodes > 1 {
			args = append(args, "--name", name, "--cluster-listen", peers[i], "--peers", strings.Join(peers, ","))
		}
		if p := l.start(l.binary, args...); i == 0 {
			r.process, r.http, r.sip = p, pages[0], sip
		}
	}
	for _, page := range pages {
		l.awaitReady(page)
	}
	r.server = strings.Join(servers, ",")
	r.Router, r.Agents = closing(l, must(esrp.Connect(l.ctx, esrp.Config{Server: r.server}))), closing(l, must(agent.Connect(l.ctx, agent.Config{Server: r.server})))
	r.Admin, r.Queues, r.Positions = closing(l, must(admin.Connect(l.ctx, admin.Config{Server: r.server}))), 1, callers
	return r
}

func (l *lab) awaitReady(address string) {
	l.until("callq", func() error {
		response, err := http.Get("http://" + address + "/readyz")
		if err == nil && response.Body.Close() == nil && response.StatusCode != http.StatusOK {
			err = errors.New(response.Status)
		}
		return err
	})
}

// restart kills the node, and returns the seconds until it has stored a call again.
func (l *lab) restart(r *region, name string) float64 {
	r.kill()
	began := time.Now()
	r.process = l.start(r.cmd.Path, r.cmd.Args[1:]...)
	l.awaitReady(r.http)
	router := closing(l, must(esrp.Connect(l.ctx, esrp.Config{Server: r.server})))
	must(router.EnqueueDetached(l.ctx, queue.NewCall{Queue: name, LastResort: true}))
	return time.Since(began).Seconds()
}
