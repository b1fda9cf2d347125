package admin

import (
	"context"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// Cluster is what one broker knows of its region.
type Cluster struct {
	Nodes []Node
	// Streams lists up to 500, those in trouble first.
	Streams []Stream
}

// Node is one broker.
type Node struct {
	Name       string
	Version    string
	Dispatcher bool
	Epoch      uint64
	// Problem is empty when calls can flow through the node.
	Problem string
}

// Stream is one JetStream stream.
type Stream struct {
	Name string
	// Queue is the one whose journal this is, if any.
	Queue  string
	Leader string
	// Current counts the Replicas that are up to date.
	Replicas, Current int
	Bytes             uint64
	Problem           string
}

// Cluster asks any broker of the region, so it works with no dispatcher too.
func (c *Client) Cluster(ctx context.Context) (Cluster, error) {
	reply, err := c.link.Request(ctx, wire.ClusterShow, new(pb.ListRequest))
	return Cluster{
		Nodes: wire.Each(reply.GetCluster().GetNodes(), func(n *pb.Node) Node {
			return Node{n.GetName(), n.GetVersion(), n.GetDispatcher(), n.GetEpoch(), n.GetProblem()}
		}),
		Streams: wire.Each(reply.GetCluster().GetStreams(), func(s *pb.Stream) Stream {
			return Stream{s.GetName(), s.GetQueue(), s.GetLeader(), int(s.GetReplicas()), int(s.GetCurrent()), s.GetBytes(), s.GetProblem()}
		}),
	}, err
}
