package journal

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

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

// Readable reports whether some replica of the stream answers.
func (s Stream) Readable(ctx context.Context) bool {
	_, _, err := s.next(ctx, 1)
	return err == nil
}

// Scan is a pass over the history or the events, which skips what cannot be read.
type Scan struct {
	// After is the last entry read. While it is 0, the pass starts at Since.
	After uint64
	Since time.Time
	// Having, if set, skips the entries that have none of these texts.
	Having []string
}

// Next returns the records of the next entries, at most as many as fit in one, and reports whether it has read any entry.
func (s Stream) Next(ctx context.Context, scan *Scan) (records []*pb.Record, advanced bool, err error) {
	get := directGet{Seq: scan.After + 1, Batch: batchEntries, MaxBytes: maxEntry}
	if scan.After == 0 && !scan.Since.IsZero() {
		get.Seq, get.Since = 0, scan.Since
	}
	if scan.Having != nil {
		get.MaxBytes = batchBytes
	}
	after, size := scan.After, 0
	_, err = s.batch(ctx, get, func(sequence uint64, data []byte) error {
		wanted := scan.Having == nil
		for _, text := range scan.Having {
			wanted = wanted || bytes.Contains(data, []byte(text))
		}
		first := size == 0
		if wanted {
			size += len(data)
		}
		if size > maxEntry && !first {
			return nil
		}
		if after = sequence; wanted {
			e, err := decode(data)
			if err != nil {
				s.store.log.ErrorContext(ctx, "an entry cannot be read", "stream", s.Name, "entry", sequence, "cause", err)
			}
			records = append(records, e.GetRecords()...)
		}
		return nil
	})
	if err != nil {
		return nil, false, err
	}
	advanced, scan.After = after > scan.After, after
	return records, advanced, nil
}
