//go:build linux

package faults

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

func TestClusterKeepsItsPromisesUnderFaults(t *testing.T) {
	s := equipSite(t, 3, func(n *node) {
		if disk, err := mountDisk(t, "512m"); err == nil {
			n.disk, n.dir = disk, filepath.Join(disk, "data")
		} else {
			t.Logf("a failing disk stands in for a full one: %v", err)
		}
	})
	stopSupervising := s.loadTheFloor()
	random := rand.New(rand.NewPCG(*seed, 0))
	var schedule []int
	for i := range *faults {
		if len(schedule) == 0 {
			schedule = random.Perm(len(everyFault))
		}
		f, victim, length := everyFault[schedule[0]], random.IntN(3), time.Duration(500+random.IntN(7000))*time.Millisecond
		if schedule = schedule[1:]; random.IntN(2) == 0 {
			victim = slices.Index(s.nodes, s.dispatcher())
		}
		t.Logf("%s fault %d: %s, n%d, for %v", time.Now().UTC().Format(time.TimeOnly), i+1, f.name, victim+1, length)
		mend := f.cause(s, s.nodes[victim], s.nodes[(victim+1+random.IntN(2))%3])
		wait.For(t.Context(), length)
		mend()
		s.awaitHealth()
	}
	for s.count(placed, accepted) < *leastCall {
		s.awaitMore(10, placed)
	}
	stopSupervising()
	s.keepsPromises()
}

func TestCallersKeepTheirCallsThroughAnotherRouter(t *testing.T) {
	s := newSite(t, 1)
	s.load()
	s.handOver()
	s.until("a take-over", func() bool { return s.count(takenOver) > 0 })
	s.keepsPromises()
}

func TestCheckerCatchesAHolderThatGrantsTwice(t *testing.T) {
	s := newSite(t, 1)
	broken := sabotage(t, "esrp/holder.go", ` || t.granted.session != "" && t.granted.session != to:`, ":")
	s.program = rig.Must(build("grants-twice", "test", "-c", broken, "."))(t)
	s.open()
	// So short a ring that answers keep crossing offers to other positions.
	for _, name := range queues {
		rig.Must(s.admin.UpdateQueue(rig.Context(t), name, queue.Settings{RingTimeout: new(time.Millisecond)}))(t)
	}
	s.hire("room")
	s.hire("room")
	router := s.hire("router")
	s.until("a call connected twice", func() bool {
		// While the holder sleeps, the claims of successive positions pile up at it.
		s.awaitMore(1, placed)
		router.signal(syscall.SIGSTOP)
		defer router.signal(syscall.SIGCONT)
		wait.For(t.Context(), 50*time.Millisecond)
		return len(check(s.sightings(), nil, nil)["connected twice"]) > 0
	})
}

// slowest returns the longest that a call begun in a period took to be answered.
func (s *site) slowest(from, to time.Time, heldOnly bool) (worst time.Duration) {
	began := map[queue.CallID]time.Time{}
	for _, seen := range s.sightings() {
		if (seen.Held || !heldOnly) && seen.Began.After(from) && seen.Began.Before(to) {
			began[seen.Call] = seen.Began
		}
	}
	for _, seen := range s.sightings() {
		if at, ok := began[seen.Call]; ok && seen.Kind == answered {
			worst = max(worst, seen.At.Sub(at))
		}
	}
	return worst
}

func TestHeldCallsFlowWithTwoOfThreeNodesDead(t *testing.T) {
	s := newSite(t, 3)
	s.load()
	mend := s.kill(s.nodes[0], s.nodes[1])
	s.until("readiness to fail", func() bool { return !s.nodes[2].ready() })
	s.awaitMore(50, accepted)
	s.awaitMore(50, answered)
	mend()
	s.awaitHealth()
	s.keepsPromises()
}

func TestRollingRestartFailsNoCall(t *testing.T) {
	s := newSite(t, 3)
	s.load()
	from := time.Now()
	for range *trials {
		for _, n := range s.nodes {
			n.end(syscall.SIGTERM)
			s.start(n)
			s.awaitHealth()
		}
	}
	to := time.Now()
	s.keepsPromises()
	if n := s.count(failed); n > 0 {
		t.Errorf("%d calls failed", n)
	}
	worst := s.slowest(from, to, false)
	t.Logf("the longest from placing to answer was %v", worst)
}

func TestBackupUnderLoadRestoresIntoAnEmptyCluster(t *testing.T) {
	s := newSite(t, 3)
	s.load()
	ctx := rig.Context(t)
	rig.Must(s.admin.CreateQueue(ctx, "Storm", queue.Settings{TTL: new(time.Hour), WrapUp: new(time.Second), Disabled: new(true)}))(t)
	s.awaitMore(200, ended)
	before := s.sightings()
	file, calls := s.backup()
	if lost := check(before, calls, nil)["lost"]; len(lost) > 0 && s.count(accepted) == 0 {
		t.Errorf("the backup lacks %v", lost)
	}
	want := rig.Must(s.admin.Queues(ctx))(t)
	s.drain()
	s.kill(s.nodes...)

	empty := newSite(t, 3)
	empty.until("the history", func() bool { return len(empty.status().Streams) == 4 })
	rig.Must(empty.admin.Restore(ctx, bytes.NewReader(file)))(t)
	if got := rig.Must(empty.admin.Queues(ctx))(t); !slices.EqualFunc(got, want, func(a, b queue.State) bool { return a.Config == b.Config }) {
		t.Errorf("got queues %+v, want %+v", got, want)
	}
	_, restored := empty.backup()
	for id, records := range calls {
		if got := restored[id]; len(got) == 0 || records[0].Status.Final() && (len(got) != len(records) || got[0].Version != records[0].Version) {
			t.Errorf("call %s was restored as %+v", id, got)
		}
	}
}

// TestLossOfTheDispatcherAndLeader reports its timings, and holds only the promises.
func TestLossOfTheDispatcherAndLeader(t *testing.T) {
	s := newSite(t, 3)
	s.load()
	var slowestCall, slowestStore time.Duration
	for range *trials {
		victim := s.dispatcherAndLeader()
		from := time.Now()
		mend := s.kill(victim)
		killed := time.Now()
		s.until("stored enqueues", func() bool {
			stored := map[bool]bool{} // by queue, which alternates with the number
			for _, seen := range s.sightings() {
				if seen.Kind == placed && seen.Began.After(killed) {
					stored[seen.Call[len(seen.Call)-1]%2 == 0] = true
				}
			}
			return len(stored) == len(queues)
		})
		resumed := time.Now()
		s.awaitMore(100, over)
		mend()
		s.awaitHealth()
		worst := s.slowest(from, resumed, true)
		t.Logf("slowest held call %v; stored enqueues resumed after %v", worst, resumed.Sub(from))
		slowestCall, slowestStore = max(slowestCall, worst), max(slowestStore, resumed.Sub(from))
	}
	t.Logf("worst of %d: held call %v, stored enqueues %v", *trials, slowestCall, slowestStore)
	s.keepsPromises()
}

// dispatcherAndLeader restarts the dispatcher until it is on a node that leads a queue's stream.
func (s *site) dispatcherAndLeader() *node {
	for {
		n := s.dispatcher()
		for _, stream := range s.status().Streams {
			if stream.Queue != "" && stream.Leader == n.name {
				return n
			}
		}
		n.end(syscall.SIGTERM)
		s.start(n)
		s.awaitHealth()
	}
}

// Two empty nodes are a majority, and must not found a new cluster over the third.
func TestEmptyNodesDoNotReplaceLiveData(t *testing.T) {
	s := newSite(t, 3)
	s.open()
	c := rig.ConnectAs(t, s.servers, s.credentials)
	c.Place("A", queues[0])
	s.awaitHealth()
	s.kill(s.nodes...)
	for _, n := range s.nodes[:2] {
		rig.Check(t, os.RemoveAll(n.dir))
		s.start(n)
	}
	// Longer than the longest election, since what is tested is that nothing happens.
	for range 100 {
		if wait.For(t.Context(), 150*time.Millisecond); s.nodes[0].ready() || s.nodes[1].ready() {
			t.Fatal("the empty nodes serve")
		}
	}
	s.start(s.nodes[2])
	s.awaitHealth()
	c.Answer(c.Attach("Desk1", queues[0]), "A")
}

func TestFiveNodesBearTheLossOfTheirDispatcher(t *testing.T) {
	s := newSite(t, 5)
	s.load()
	s.kill(s.dispatcher())
	s.awaitMore(200, placed)
	s.keepsPromises()
}
