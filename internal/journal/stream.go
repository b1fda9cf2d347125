package journal

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// A leader that steps down drops what it was sent without a word, so the first
	// wait is short. It grows, so that a slow disk is not buried in repeats.
	firstWait, longestWait = 200 * time.Millisecond, time.Second

	retryPause  = 20 * time.Millisecond
	requestWait = 5 * time.Second
	// A read that went to a dying replica is best sent again soon, to another.
	readWait, replicaReadWait = 2 * time.Second, 300 * time.Millisecond

	batchEntries, batchBytes = 1024, 4 << 20
)

// Stream is one JetStream stream of entries.
type Stream struct {
	Name    string
	store   *Store
	subject string
}

func (s Stream) config(description string) jetstream.StreamConfig {
	// No limit of any kind: a journal that refuses a record, or drops one, loses a call.
	return jetstream.StreamConfig{
		Name: s.Name, Description: description, Subjects: []string{s.subject},
		Storage: jetstream.FileStorage, Replicas: s.store.replicas, AllowDirect: true, DenyDelete: true,
		Metadata: map[string]string{"callq.format": strconv.Itoa(Format)},
	}
}

// Create makes the stream, unless it exists.
func (s Stream) Create(ctx context.Context, description string) error {
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	_, err := s.store.js.CreateStream(ctx, s.config(description))
	if err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return fmt.Errorf("create stream %s: %w", s.Name, err)
	}
	return nil
}

// configure creates, or gives new limits to, a stream that loses its oldest entries by design.
func (s Stream) configure(ctx context.Context, description string, maxAge time.Duration, maxBytes int64) error {
	// A server that is stopped while it makes a stream leaves that open, so a broker that stops waits a moment.
	const grace = time.Second / 2
	stopping := ctx
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestWait)
	defer cancel()
	defer context.AfterFunc(stopping, func() { time.AfterFunc(grace, cancel) })()
	cfg := s.config(description)
	cfg.MaxAge, cfg.MaxBytes = maxAge, maxBytes
	if _, err := s.store.js.CreateOrUpdateStream(ctx, cfg); err != nil {
		return fmt.Errorf("configure stream %s: %w", s.Name, err)
	}
	return nil
}

// Delete removes the stream, if it exists.
func (s Stream) Delete(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	if err := s.store.js.DeleteStream(ctx, s.Name); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return fmt.Errorf("delete stream %s: %w", s.Name, err)
	}
	return nil
}

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	if e, ok := errors.AsType[*jetstream.APIError](err); ok {
		for _, code := range codes {
			if e.ErrorCode == code {
				return true
			}
		}
	}
	return false
}

// extent is the leader's account of a stream. The client library leaves out Lost.
type extent struct {
	First uint64 `json:"first_seq"`
	Last  uint64 `json:"last_seq"`
	Lost  *struct {
		Bytes uint64 `json:"bytes"`
	} `json:"lost"`
}

func (s Stream) extent(ctx context.Context) (extent, error) {
	var info struct{ State extent }
	err := s.ask(ctx, "INFO", "", &info)
	return info.State, err
}

// hasAfter asks the leader whether it can read any entry past the given sequence.
func (s Stream) hasAfter(ctx context.Context, sequence uint64) (bool, error) {
	err := s.ask(ctx, "MSG.GET", fmt.Sprintf(`{"seq":%d,"next_by_subj":%q}`, sequence+1, s.subject), new(struct{}))
	if hasCode(err, jetstream.JSErrCodeMessageNotFound) {
		return false, nil
	}
	return err == nil, err
}

// purge removes the entries before the given sequence.
func (s Stream) purge(ctx context.Context, before uint64) error {
	return s.ask(ctx, "PURGE", fmt.Sprintf(`{"seq":%d}`, before), new(struct{}))
}

// ask makes a request of the JetStream API, and decodes the response into a pointer.
func (s Stream) ask(ctx context.Context, verb, request string, response any) error {
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	msg, err := s.store.nc.RequestWithContext(ctx, "$JS.API.STREAM."+verb+"."+s.Name, []byte(request))
	var failure struct{ Error *jetstream.APIError }
	if err == nil {
		err = errors.Join(json.Unmarshal(msg.Data, &failure), json.Unmarshal(msg.Data, response))
	}
	if failure.Error != nil {
		err = failure.Error
	}
	if err != nil {
		return fmt.Errorf("stream %s: %w", s.Name, err)
	}
	return nil
}

// Empty reports whether, by its leader's account, nothing was ever written to the stream.
func (s Stream) Empty(ctx context.Context) (bool, error) {
	has, err := s.extent(ctx)
	return has.Last == 0, err
}
