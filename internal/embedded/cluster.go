package embedded

import (
	"context"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/ng911-callq/callq/internal/wait"
)

// joinFor bounds the wait for this server's replicas, so that one sick stream does
// not keep a node out of service for good.
const joinFor = 30 * time.Second

// Joining reports whether the server has started, but could not yet lead its streams.
// Their leaders cannot tell: for seconds they remember it as it was before it stopped,
// and a leader that hands over to it leaves the stream with none.
func (s *Server) Joining() bool { return s.joining.Load() }

func (s *Server) join(ctx context.Context, ns *server.Server) {
	ctx, cancel := context.WithTimeout(ctx, joinFor)
	defer cancel()
	for s.joining.Load() {
		s.joining.Store(wait.For(ctx, 50*time.Millisecond) && ns.Healthz(nil).Error != "")
	}
}

// StepDown hands the streams that this server leads to its peers, and waits until
// each has its new leader, who may need this server's vote.
func (s *Server) StepDown() {
	ns := s.current.Load()
	if !ns.JetStreamIsClustered() {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	for !stepDown(ns) && wait.For(ctx, 50*time.Millisecond) {
		s.opts.Log.DebugContext(ctx, "waiting for the streams' new leaders")
	}
}

func stepDown(ns *server.Server) (done bool) {
	info, err := ns.Jsz(&server.JSzOptions{Account: storeAccount, Accounts: true, Streams: true})
	if err != nil {
		return true // Stopping steps down too, less gently.
	}
	done = true
	for _, account := range info.AccountDetails {
		for _, stream := range account.Streams {
			if ns.JetStreamIsStreamLeader(storeAccount, stream.Name) {
				_ = ns.JetStreamStepdownStream(storeAccount, stream.Name) // It is tried again.
				done = false
			} else if stream.Cluster == nil || stream.Cluster.Leader == "" {
				done = false
			}
		}
	}
	return done
}
