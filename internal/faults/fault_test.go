//go:build linux

package faults

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// A fault breaks something, and returns how to mend it.
type fault struct {
	name  string
	cause func(s *site, n, other *node) (mend func())
}

func (s *site) kill(nodes ...*node) (mend func()) {
	for _, n := range nodes {
		n.end(syscall.SIGKILL)
	}
	return func() {
		for _, n := range nodes {
			s.start(n)
		}
	}
}

func (s *site) living(role string) *worker {
	return s.workers[slices.IndexFunc(s.workers, func(w *worker) bool { return w.role == role && !w.killed })]
}

func (s *site) replace(role string) func() {
	w := s.living(role)
	w.killed = true
	w.end(syscall.SIGKILL)
	return func() { s.hire(role) }
}

var everyFault = []fault{
	{"kill -9", func(s *site, n, _ *node) func() { return s.kill(n) }},
	{"loss of quorum", func(s *site, n, other *node) func() { return s.kill(n, other) }},
	{"dying router", func(s *site, _, _ *node) func() { return s.replace("router") }},
	{"dying positions", func(s *site, _, _ *node) func() { return s.replace("room") }},
	{"SIGSTOP", func(_ *site, n, _ *node) func() {
		n.signal(syscall.SIGSTOP)
		return func() { n.signal(syscall.SIGCONT) }
	}},
	{"partition", func(s *site, n, _ *node) func() {
		for _, other := range s.nodes {
			s.network.block(n.name, other.name)
			s.network.block(other.name, n.name)
		}
		return s.network.heal
	}},
	{"one-sided partition", func(s *site, n, other *node) func() {
		s.network.block(n.name, other.name)
		return s.network.heal
	}},
	{"wiped node", func(s *site, n, _ *node) func() {
		mend := s.kill(n)
		rig.Check(s.t, os.RemoveAll(n.dir))
		return mend
	}},
	{"failing disk", failDisk},
	{"full disk", fillDisk},
	{"router taken over", func(s *site, _, _ *node) func() { s.handOver(); return func() {} }},
}

// failDisk makes every write of the node fail, by a limit on file size.
func failDisk(s *site, n, _ *node) (mend func()) {
	rig.Check(s.t, unix.Prlimit(n.cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 0, Max: unix.RLIM_INFINITY}, nil))
	return func() { s.kill(n)() }
}

// fillDisk takes the last byte of the node's disk, if it has one of its own. The node must recover by itself.
func fillDisk(s *site, n, other *node) (mend func()) {
	if n.disk == "" {
		return failDisk(s, n, other)
	}
	filler := rig.Must(os.Create(filepath.Join(n.disk, "filler")))(s.t)
	defer filler.Close()
	var err error
	for chunk := make([]byte, 1<<20); err == nil; {
		_, err = filler.Write(chunk)
	}
	if !errors.Is(err, syscall.ENOSPC) {
		s.t.Fatal(err)
	}
	return func() { rig.Check(s.t, os.Remove(filler.Name())) }
}

// handOver kills a router that has callers waiting, who then come again through a new one.
func (s *site) handOver() {
	signalRooms := func(signal syscall.Signal) {
		for _, w := range s.workers {
			if w.role == "room" && !w.killed {
				w.signal(signal)
			}
		}
	}
	signalRooms(syscall.SIGSTOP)
	s.awaitMore(4*desksEach, placed)
	dead := s.living("router")
	s.replace("router")()
	signalRooms(syscall.SIGCONT)

	waiting := map[queue.CallID]bool{}
	for _, seen := range s.sightings() {
		if seen.Worker == dead.name && seen.Kind == placed && seen.Held {
			waiting[seen.Call] = true
		} else if seen.Worker == dead.name {
			delete(waiting, seen.Call)
		}
	}
	for id := range waiting {
		fmt.Fprintln(s.workers[len(s.workers)-1].stdin, id)
	}
}
