package broker

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

const (
	heartbeatEvery = 200 * time.Millisecond
	// silentAfter is how long a broker may go unheard before the others act on it.
	silentAfter = 1500 * time.Millisecond
	// forgetAfter is how long a silent broker is still shown in the cluster's status.
	forgetAfter = 24 * time.Hour
)

// peers is what this broker has heard from the others. It is only ever a hint.
type peers struct {
	// vacancy is signalled when a dispatcher says that it has stopped.
	vacancy wait.Bell

	mu    sync.Mutex
	heard map[uint64]peer // by run
}

type peer struct {
	*pb.Heartbeat
	at time.Time
}

func (p peer) live(now time.Time) bool { return !p.GetLeaving() && now.Sub(p.at) < silentAfter }

func newPeers() *peers {
	return &peers{vacancy: wait.NewBell(), heard: map[uint64]peer{}}
}

func (ps *peers) hear(now time.Time, hb *pb.Heartbeat) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	was := ps.heard[hb.GetRun()]
	maps.DeleteFunc(ps.heard, func(_ uint64, p peer) bool {
		restarted := p.GetNode().GetName() == hb.GetNode().GetName() && !p.live(now)
		return restarted || now.Sub(p.at) > forgetAfter
	})
	ps.heard[hb.GetRun()] = peer{hb, now}
	if was.GetNode().GetDispatcher() && !hb.GetNode().GetDispatcher() {
		ps.vacancy.Ring()
	}
}

func (ps *peers) all() []peer {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	all := make([]peer, 0, len(ps.heard))
	for _, p := range ps.heard {
		all = append(all, p)
	}
	return all
}

// dispatcher returns the live peer that is in charge, or nil.
func (ps *peers) dispatcher(now time.Time) *pb.Node {
	var leader *pb.Node
	for _, p := range ps.all() {
		if n := p.GetNode(); p.live(now) && n.GetDispatcher() && n.GetEpoch() >= leader.GetEpoch() {
			leader = n
		}
	}
	return leader
}

// count returns how many peers are live, and how many of those have a full disk.
func (ps *peers) count(now time.Time) (live, full int) {
	for _, p := range ps.all() {
		if p.live(now) {
			live++
			if p.GetDiskFull() {
				full++
			}
		}
	}
	return live, full
}

// diskFull reports whether too few disks have room for the store to go on. One
// full disk among three does not turn callers away.
func (b *Broker) diskFull(now time.Time) bool {
	live, full := b.peers.count(now)
	if b.cfg.DiskFull() {
		full++
	}
	return full > 0 && live+1-full <= b.cfg.Replicas/2
}

// startHeartbeats also answers for the cluster's status, which must work with no dispatcher.
func (b *Broker) startHeartbeats() (stop func(), err error) {
	hearing, err := b.cfg.Store.Subscribe(b.store.HeartbeatSubject(), b.hear)
	if err != nil {
		return nil, fmt.Errorf("subscribe to heartbeats: %w", err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	status, err := b.cfg.API.QueueSubscribe(b.region.Request(wire.Sender{Encoding: "*", Identity: "*"}, wire.ClusterShow), "brokers",
		func(msg *nats.Msg) { b.showCluster(ctx, msg) })
	if err != nil {
		cancel()
		_ = hearing.Unsubscribe()
		return nil, fmt.Errorf("subscribe to requests: %w", err)
	}

	var beating sync.WaitGroup
	beating.Go(func() {
		for b.beat(false); wait.For(ctx, heartbeatEvery); {
			b.beat(false)
		}
	})
	return func() {
		cancel()
		beating.Wait()
		_, _ = hearing.Unsubscribe(), status.Unsubscribe()
		b.beat(true)
		_ = b.cfg.Store.FlushTimeout(heartbeatEvery)
	}, nil
}

func (b *Broker) node() *pb.Node {
	n := &pb.Node{Name: b.cfg.Name, Version: b.cfg.Version}
	if d := b.dispatcher.Load(); d != nil {
		n.Dispatcher, n.Epoch = true, d.term.Epoch
	}
	if err := b.Check(); err != nil {
		n.Problem = err.Error()
	}
	return n
}

func (b *Broker) beat(leaving bool) {
	n := b.node()
	if n.GetProblem() == "" {
		b.readyOnce.Do(func() { close(b.ready) })
	}
	if data, err := proto.Marshal(&pb.Heartbeat{Node: n, Run: b.run, Leaving: leaving, DiskFull: b.cfg.DiskFull()}); err == nil {
		_ = b.cfg.Store.Publish(b.store.HeartbeatSubject(), data) // A lost one is made up for by the next.
	}
}

func (b *Broker) hear(msg *nats.Msg) {
	hb := new(pb.Heartbeat)
	if proto.Unmarshal(msg.Data, hb) != nil || hb.GetRun() == b.run {
		return
	}
	b.peers.hear(time.Now(), hb)
	if d := b.dispatcher.Load(); d != nil && hb.GetNode().GetEpoch() > d.term.Epoch {
		d.stop(journal.ErrFenced)
	}
}
