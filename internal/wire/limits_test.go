package wire

import (
	"errors"
	"runtime"
	"strings"
	"testing"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func TestTokenLimit(t *testing.T) {
	for token, want := range map[string]error{
		"AZaz09_-": nil, strings.Repeat("x", 64): nil,
		strings.Repeat("x", 65): queue.ErrInvalid, "": queue.ErrInvalid, "a.b": queue.ErrInvalid, "é": queue.ErrInvalid,
	} {
		if err := CheckToken("region", token); !errors.Is(err, want) {
			t.Errorf("%q: %v; want %v", token, err, want)
		}
		if _, err := (Sender{Encoding: Protobuf, Identity: "ops"}).Session(token); !errors.Is(err, want) {
			t.Errorf("%q as a session: %v; want %v", token, err, want)
		}
	}
}

func TestMessageLimit(t *testing.T) {
	const limit = 512 << 10
	for _, encoding := range []Encoding{Protobuf, JSON} {
		// A very large one is a byte longer, for its length.
		message := func(size int) []byte {
			probe, _ := encoding.Marshal(&pb.QueueRequest{Name: strings.Repeat("x", limit)})
			data, _ := encoding.Marshal(&pb.QueueRequest{Name: strings.Repeat("x", size-(len(probe)-limit))})
			return data
		}
		if data := message(limit); len(data) != limit || encoding.Unmarshal(data, new(pb.QueueRequest)) != nil {
			t.Errorf("%s: a message of %d bytes was refused", encoding, len(data))
		}
		for _, size := range []int{limit + 1, 8 * limit} {
			data := message(size)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			err := encoding.Unmarshal(data, new(pb.QueueRequest))
			runtime.ReadMemStats(&after)
			if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, queue.ErrTooLarge) || used > limit/2 {
				t.Errorf("%s: %d bytes gave %v, and took %d; want ErrTooLarge before any decoding", encoding, size, err, used)
			}
		}
	}
}
