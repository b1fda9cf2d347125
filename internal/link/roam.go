package link

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// roam moves the link to another server when the broker answers there but not
// here, as on the small side of a partition. It looks before it leaves, because
// even a server that has lost its cluster still carries direct delivery.
func (l *Link) roam(ctx context.Context, options []nats.Option) {
	for wait.For(ctx, Jitter(Patience)) {
		since := l.failingSince.Load()
		if since == nil || time.Since(*since) < Patience || !l.Steady(Patience) {
			continue
		}
		here := l.Conn.ConnectedUrl()
		for _, server := range l.Conn.ServerPool() {
			if url := server.URL.String(); url != here && l.servedAt(ctx, url, options) && !l.served(ctx, l.Conn) {
				l.preferred.Store(&server.URL.Host)
				_ = l.Conn.ForceReconnect()
				break
			}
		}
	}
}

func (l *Link) servedAt(ctx context.Context, url string, options []nats.Option) bool {
	nc, err := nats.Connect(url, slices.Concat(options, []nats.Option{nats.NoReconnect(), nats.NoCallbacksAfterClientClose()})...)
	if err != nil {
		return false
	}
	defer nc.Close()
	return l.served(ctx, nc)
}

func (l *Link) served(ctx context.Context, nc *nats.Conn) bool {
	ctx, cancel := context.WithTimeout(ctx, Patience/2)
	defer cancel()
	_, err := Ask(ctx, nc, wire.Protobuf, l.Region.Request(l.sender, wire.Ping), nil)
	return err == nil || errors.Is(err, queue.ErrLimited)
}

func (l *Link) chooseServer(pool []nats.Server, _ nats.ServerInfo) (*nats.Server, time.Duration) {
	if host := l.preferred.Swap(nil); host != nil {
		if i := slices.IndexFunc(pool, func(s nats.Server) bool { return s.URL.Host == *host }); i >= 0 {
			return &pool[i], 0
		}
	}
	return nil, 0
}
