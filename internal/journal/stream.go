package journal

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ng911-callq/callq/internal/wait"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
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

// publish makes one attempt to store data as the entry with the given sequence.
func (s Stream) publish(ctx context.Context, sequence uint64, data []byte, limit time.Duration) error {
	sent := time.Now()
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	_, err := s.store.js.Publish(ctx, s.subject, data, jetstream.WithExpectLastSequence(sequence-1), jetstream.WithRetryAttempts(0))
	if err != nil {
		return fmt.Errorf("append to %s: %w", s.Name, err)
	}
	s.store.confirmed.Store(&sent)
	return nil
}

// put stores data as the entry with the given sequence, however long that takes,
// and tells failed of each attempt that does not. It returns [ErrFenced] if the
// place went to another entry.
func (s Stream) put(ctx context.Context, sequence uint64, data []byte, failed func(error)) error {
	for limit := firstWait; ; limit = min(2*limit, longestWait) {
		err := s.publish(ctx, sequence, data, limit)
		if err == nil {
			return nil
		}
		// A conflict may be with an earlier attempt of our own, or with one not yet committed.
		if isConflict(err) {
			if stored, at, _ := s.next(ctx, sequence); at == sequence && bytes.Equal(stored, data) {
				return nil
			} else if at != 0 {
				return fmt.Errorf("%s: %w", s.Name, ErrFenced)
			}
		}
		failed(err)
		if !wait.For(ctx, retryPause) {
			return context.Cause(ctx)
		}
	}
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

func isConflict(err error) bool {
	const wrongLastSequenceInFlight = 10164
	return hasCode(err, jetstream.JSErrCodeStreamWrongLastSequence, wrongLastSequenceInFlight)
}

func isOutOfSpace(err error) bool {
	const accountLimit, serverLimit, storageLimit = 10002, 10023, 10047
	return hasCode(err, accountLimit, serverLimit, storageLimit)
}

// next returns the first entry from the given sequence on, and its sequence, or 0.
func (s Stream) next(ctx context.Context, from uint64) (data []byte, at uint64, err error) {
	_, err = s.batch(ctx, directGet{Seq: from, Batch: 1}, func(sequence uint64, d []byte) error {
		data, at = d, sequence
		return nil
	})
	return data, at, err
}

// read passes on the entries from one sequence to another, or to the end if that is 0.
func (s Stream) read(ctx context.Context, from, to uint64, each func(sequence uint64, data []byte) error) error {
	for to == 0 || from <= to {
		get := directGet{Seq: from, Batch: batchEntries, MaxBytes: batchBytes}
		if to != 0 {
			get.Batch = min(batchEntries, to-from+1)
		}
		more, err := s.batch(ctx, get, func(sequence uint64, data []byte) error {
			if from = sequence + 1; to != 0 && sequence > to {
				return nil
			}
			return each(sequence, data)
		})
		if err != nil || !more {
			return err
		}
	}
	return nil
}

type directGet struct {
	Seq      uint64    `json:"seq,omitempty"`
	Since    time.Time `json:"start_time,omitzero"`
	LastFor  string    `json:"last_by_subj,omitempty"`
	Batch    uint64    `json:"batch,omitempty"`
	MaxBytes int       `json:"max_bytes,omitempty"`
}

// batch makes one direct get, and reports whether the stream has more.
func (s Stream) batch(ctx context.Context, get directGet, each func(sequence uint64, data []byte) error) (more bool, err error) {
	sub, err := s.store.nc.SubscribeSync(s.store.nc.NewInbox())
	if err != nil {
		return false, fmt.Errorf("read %s: %w", s.Name, err)
	}
	defer sub.Unsubscribe()         //nolint:errcheck // Fails only when the connection has closed.
	request, _ := json.Marshal(get) //nolint:errchkjson // Only numbers, a string and a time that was read from one.
	if err := s.store.nc.PublishRequest("$JS.API.DIRECT.GET."+s.Name, sub.Subject, request); err != nil {
		return false, fmt.Errorf("read %s: %w", s.Name, err)
	}

	for previous := "0"; ; {
		msg, err := s.nextMsg(ctx, sub)
		if err != nil {
			return false, fmt.Errorf("read %s: %w", s.Name, err)
		}
		status := msg.Header.Get("Status")
		switch {
		case status == "404":
			return false, nil
		case get.Batch > 0 && msg.Header.Get("Nats-Last-Sequence") != previous:
			return false, fmt.Errorf("read %s: status %q, or a message went astray", s.Name, status)
		case status != "":
			return msg.Header.Get("Nats-Num-Pending") != "0", nil
		}
		previous = msg.Header.Get("Nats-Sequence")
		sequence, err := strconv.ParseUint(previous, 10, 64)
		if err != nil {
			return false, fmt.Errorf("read %s: %w", s.Name, err)
		}
		if err := each(sequence, msg.Data); err != nil || get.Batch == 0 {
			return false, err
		}
	}
}

func (s Stream) nextMsg(ctx context.Context, sub *nats.Subscription) (*nats.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, s.store.readLimit())
	defer cancel()
	return sub.NextMsgWithContext(ctx)
}

func (s *Store) readLimit() time.Duration {
	if s.replicas > 1 {
		return replicaReadWait
	}
	return readWait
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

// Readable reports whether some replica of the stream answers.
func (s Stream) Readable(ctx context.Context) bool {
	_, _, err := s.next(ctx, 1)
	return err == nil
}

// Empty reports whether, by its leader's account, nothing was ever written to the stream.
func (s Stream) Empty(ctx context.Context) (bool, error) {
	has, err := s.extent(ctx)
	return has.Last == 0, err
}

// appendLoose stores records wherever the stream ends, at most so many to an entry.
func (s Stream) appendLoose(ctx context.Context, records []*pb.Record, most int) error {
	for len(records) > 0 {
		d := newDraft()
		n := d.fill(records[:min(len(records), most)])
		data, err := d.seal(new(pb.Entry))
		if err != nil {
			return err
		}
		sending, cancel := context.WithTimeout(ctx, requestWait)
		_, err = s.store.js.Publish(sending, s.subject, data)
		if cancel(); err != nil {
			return fmt.Errorf("append to %s: %w", s.Name, err)
		}
		d.release()
		records = records[n:]
	}
	return nil
}
