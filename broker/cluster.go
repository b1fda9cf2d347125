package broker

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

const (
	directoryDescription = "queues and positions"
	streamDescription    = "calls of queue "
	// maxStreamsShown keeps the reply within one message. Those in trouble come first.
	maxStreamsShown = 500
)

func (b *Broker) showCluster(ctx context.Context, msg *nats.Msg) {
	r, _ := b.parse(msg)
	if r == nil {
		return
	}
	now := time.Now()
	c := &pb.Cluster{Nodes: []*pb.Node{b.node()}}
	for _, p := range b.peers.all() {
		n := p.GetNode()
		if !p.live(now) {
			n = &pb.Node{Name: n.GetName(), Version: n.GetVersion(), Problem: "not heard for " + now.Sub(p.at).Round(time.Second).String()}
		} else if p.GetDiskFull() {
			n = &pb.Node{Name: n.GetName(), Version: n.GetVersion(), Dispatcher: n.GetDispatcher(), Epoch: n.GetEpoch(), Problem: "the disk is full"}
		}
		c.Nodes = append(c.Nodes, n)
	}
	slices.SortFunc(c.Nodes, func(a, b *pb.Node) int { return cmp.Compare(a.GetName(), b.GetName()) })

	ctx, cancel := context.WithTimeout(ctx, 900*time.Millisecond)
	defer cancel()
	infos, err := b.store.Streams(ctx)
	if err != nil {
		c.Streams = []*pb.Stream{{Name: b.store.Directory().Name, Problem: "JetStream does not answer"}}
	}
	c.Streams = append(c.Streams, wire.Each(infos, describeStream)...)
	slices.SortFunc(c.Streams, func(a, b *pb.Stream) int {
		return cmp.Or(cmp.Compare(b.GetProblem(), a.GetProblem()), cmp.Compare(a.GetQueue(), b.GetQueue()), cmp.Compare(a.GetName(), b.GetName()))
	})
	c.Streams = c.Streams[:min(len(c.Streams), maxStreamsShown)]
	b.reply(r, &pb.Reply{Cluster: c}, nil)
}

func describeStream(info *jetstream.StreamInfo) *pb.Stream {
	s := &pb.Stream{Name: info.Config.Name, Replicas: wire.Int32(info.Config.Replicas), Current: 1, Bytes: info.State.Bytes}
	if name, ok := strings.CutPrefix(info.Config.Description, streamDescription); ok {
		s.Queue = name
	}
	if info.Config.Replicas == 1 || info.Cluster == nil {
		return s
	}
	s.Leader = info.Cluster.Leader
	var behind []string
	for _, replica := range info.Cluster.Replicas {
		// Under load a sound replica is always a few entries behind.
		const nearly = 64
		if !replica.Offline && replica.Active < silentAfter*2 && (replica.Current || replica.Active > 0 && replica.Lag < nearly) {
			s.Current++
		} else {
			behind = append(behind, replica.Name)
		}
	}
	switch {
	case s.GetLeader() == "":
		s.Current, s.Problem = 0, "no leader"
	case len(behind) > 0:
		s.Problem = "down or behind on " + strings.Join(behind, ", ")
	}
	return s
}
