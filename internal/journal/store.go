package journal

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// minPayload is the smallest max_payload that holds an entry, or a request.
const minPayload = 512 << 10

// Store is one region's streams.
type Store struct {
	nc       *nats.Conn
	js       jetstream.JetStream
	region   string
	replicas int
	log      *slog.Logger

	confirmed atomic.Pointer[time.Time]
}

// Open checks that the server can hold a region's streams. It creates none.
func Open(nc *nats.Conn, region string, replicas int, log *slog.Logger) (*Store, error) {
	var major, minor int
	if _, err := fmt.Sscanf(nc.ConnectedServerVersion(), "%d.%d", &major, &minor); err == nil && major == 2 && minor < 11 {
		return nil, fmt.Errorf("the NATS server is version %s; callq needs 2.11 or later", nc.ConnectedServerVersion())
	}
	if nc.MaxPayload() < minPayload {
		return nil, fmt.Errorf("the NATS server's max_payload is %d bytes; callq needs %d or more", nc.MaxPayload(), minPayload)
	}
	js, err := jetstream.New(nc)
	if err != nil {
		return nil, fmt.Errorf("open JetStream: %w", err)
	}
	s := &Store{nc: nc, js: js, region: region, replicas: replicas, log: log}
	s.confirmed.Store(new(time.Time))
	return s, nil
}

// Confirmed returns when the latest append that succeeded, on any stream, was sent.
func (s *Store) Confirmed() time.Time { return *s.confirmed.Load() }

// HeartbeatSubject is where the region's brokers hear one another.
func (s *Store) HeartbeatSubject() string { return s.subject("heartbeat") }

func (s *Store) subject(tail string) string { return "callq.store." + s.region + "." + tail }

// Directory returns the stream of the region's queues and positions.
func (s *Store) Directory() Stream { return s.own("DIRECTORY") }

func (s *Store) own(suffix string) Stream { return s.Stream("CALLQ_" + s.region + "_" + suffix) }

// Stream returns a stream by its name.
func (s *Store) Stream(name string) Stream {
	return Stream{Name: name, store: s, subject: s.subject("journal." + name)}
}

// NewQueueStream returns a stream whose name was never used. So a queue that is
// deleted and made again shares nothing with its namesake, and a stream that the
// directory does not list can be removed without asking.
func (s *Store) NewQueueStream() Stream { return s.own("Q_" + rand.Text()[:16]) }

// Streams lists the region's streams.
func (s *Store) Streams(ctx context.Context) ([]*jetstream.StreamInfo, error) {
	list := s.js.ListStreams(ctx, jetstream.WithStreamListSubject(s.subject("journal.*")))
	var infos []*jetstream.StreamInfo
	for info := range list.Info() {
		infos = append(infos, info)
	}
	if err := list.Err(); err != nil {
		return nil, fmt.Errorf("list streams: %w", err)
	}
	return infos, nil
}

// QueueStreams lists the streams that hold, or held, queues' journals.
func (s *Store) QueueStreams(ctx context.Context) ([]Stream, error) {
	list := s.js.StreamNames(ctx, jetstream.WithStreamListSubject(s.subject("journal.*")))
	var streams []Stream
	for name := range list.Name() {
		if name != s.Directory().Name && name != s.History().Name && name != s.Audit().Name && name != s.Events().Name {
			streams = append(streams, s.Stream(name))
		}
	}
	if err := list.Err(); err != nil {
		return nil, fmt.Errorf("list streams: %w", err)
	}
	return streams, nil
}

// JetStreamIsOff reports whether err means that the server or account has no JetStream.
func JetStreamIsOff(err error) bool {
	return errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount) ||
		errors.Is(err, nats.ErrNoResponders)
}
