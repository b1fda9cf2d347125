package journal

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/embedded"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// names is a fold that lists what was written.
type names []string

func (n *names) Apply(r *pb.Record) { *n = append(*n, r.GetQueueRemoved()) }
func (n *names) Reset()             { *n = nil }

func record(name string) []*pb.Record {
	return []*pb.Record{{Record: &pb.Record_QueueRemoved{QueueRemoved: name}}}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func setup(t *testing.T) (context.Context, Stream, *Writer) {
	log := slog.New(slog.DiscardHandler)
	server, err := embedded.Start(embedded.Options{StoreDir: t.TempDir(), Listen: "127.0.0.1:0", Log: log})
	check(t, err)
	t.Cleanup(server.Stop)
	api, nc, err := server.Connect()
	check(t, err)
	t.Cleanup(func() { api.Close(); nc.Close() })
	store, err := Open(nc, "test", 1, log)
	check(t, err)
	s := store.NewQueueStream()
	w, err := Found(t.Context(), s, "", Term{Epoch: 1})
	check(t, err)
	check(t, w.Write(t.Context(), record("a")))
	return t.Context(), s, w
}

func TestClaimFencesTheLastWriter(t *testing.T) {
	ctx, s, old := setup(t)
	var read names
	next, err := NewReader(s, &read, false).Claim(ctx, Term{Epoch: 2})
	check(t, err)
	if err := old.Write(ctx, record("stale")); !errors.Is(err, ErrFenced) {
		t.Errorf("the old writer got %v", err)
	}
	check(t, next.Write(ctx, record("b")))
	if _, err := NewReader(s, &read, false).Claim(ctx, Term{Epoch: 2, Run: 9}); !errors.Is(err, ErrFenced) {
		t.Errorf("a rival for the same epoch got %v", err)
	}
	if want := (names{"a", "a", "b"}); !slices.Equal(read, want) {
		t.Errorf("the two readers read %v, want %v", read, want)
	}
}

func TestWriteWhoseReplyWasLostIsStoredOnce(t *testing.T) {
	ctx, s, w := setup(t)
	check(t, w.Write(ctx, record("b")))
	w.last-- // As if it had never heard.
	check(t, w.Write(ctx, record("b")))
	var read names
	check(t, NewReader(s, &read, false).CatchUp(ctx))
	if !slices.Equal(read, names{"a", "b"}) {
		t.Errorf("read %v", read)
	}
}

func TestClaimReportsWhatItCannotRead(t *testing.T) {
	newer, _ := proto.Marshal(&pb.Entry{Format: Format + 1, Sequence: 3})
	newer = append(binary.BigEndian.AppendUint32(nil, crc32.Checksum(newer, castagnoli)), newer...)
	for _, tc := range []struct {
		saying string
		want   error
		harm   func(context.Context, Stream) error
	}{
		{"entry 3 has a bad checksum", ErrDamaged, func(ctx context.Context, s Stream) error { return s.publish(ctx, 3, []byte("garbage"), requestWait) }},
		{"entry 1 is missing", ErrDamaged, func(ctx context.Context, s Stream) error { return s.purge(ctx, 2) }},
		{"entries 1 to 2 are missing", ErrDamaged, func(ctx context.Context, s Stream) error { return s.purge(ctx, 3) }},
		{"does not exist", ErrDamaged, func(ctx context.Context, s Stream) error { return s.Delete(ctx) }},
		{"has format 2", ErrNewerFormat, func(ctx context.Context, s Stream) error { return s.publish(ctx, 3, newer, requestWait) }},
	} {
		t.Run(tc.saying, func(t *testing.T) {
			ctx, s, _ := setup(t)
			check(t, tc.harm(ctx, s))
			if _, err := NewReader(s, new(names), false).Claim(ctx, Term{Epoch: 2}); !errors.Is(err, tc.want) || !strings.Contains(err.Error(), tc.saying) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func FuzzDecodeNoticesAFlippedBit(f *testing.F) {
	f.Add([]byte("payload"), uint(40))
	f.Fuzz(func(t *testing.T, payload []byte, bit uint) {
		data, err := Encode(&pb.Entry{Sequence: 1, Records: []*pb.Record{{Record: &pb.Record_Call{Call: &pb.Call{Payload: payload}}}}})
		check(t, err)
		_, err = Decode(data, 1)
		check(t, err)
		data[bit/8%uint(len(data))] ^= 1 << (bit % 8)
		if _, err := Decode(data, 1); err == nil {
			t.Error("a damaged entry was read")
		}
	})
}

func TestRecordsOfAnySizeComeBackInOrder(t *testing.T) {
	ctx, s, w := setup(t)
	random, want := rand.New(rand.NewPCG(1, 1)), names{"a"}
	for range 10 {
		var records []*pb.Record
		for range random.IntN(40) {
			name := fmt.Sprint(len(want), strings.Repeat(".", random.IntN(1<<random.IntN(19))))
			records, want = append(records, record(name)...), append(want, name)
		}
		check(t, w.Write(ctx, records))
	}
	var got names
	check(t, NewReader(s, &got, false).CatchUp(ctx))
	if !slices.Equal(got, want) || w.Health().Backlog != 0 {
		t.Errorf("read %d of %d records, or other ones; %d are pending", len(got), len(want), w.Health().Backlog)
	}
	entries := 0
	check(t, s.read(ctx, 1, 0, func(sequence uint64, data []byte) error {
		if entries++; len(data) > minPayload {
			t.Errorf("entry %d has %d bytes", sequence, len(data))
		}
		return nil
	}))
	if entries <= 12 {
		t.Error("no commit was cut in two")
	}
}
