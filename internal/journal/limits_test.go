package journal

import (
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

func TestTheOldestCallsLeaveAFullHistory(t *testing.T) {
	ctx, s, _ := setup(t)
	h := s.store.History()
	check(t, h.Configure(ctx, time.Hour, 1<<20))
	// Five of these fit, and the sixth does not.
	for i := 1; i <= 6; i++ {
		call := &pb.Call{Id: strconv.Itoa(i), Payload: make([]byte, 200<<10)}
		_, err := h.Append(ctx, Term{Epoch: 1}, []*pb.Record{{Record: &pb.Record_Call{Call: call}}})
		check(t, err)
		first, err := h.Find(ctx, "1")
		if check(t, err); (first == nil) != (i == 6) {
			t.Errorf("after %d calls the first is kept: %v", i, first != nil)
		}
	}
	stream, err := s.store.js.Stream(ctx, h.Name)
	check(t, err)
	// Age is the server's to enforce, by its own clock.
	if info := stream.CachedInfo(); info.State.Msgs != 5 || info.State.Bytes > 1<<20 || info.Config.MaxAge != time.Hour {
		t.Errorf("the stream has %d entries in %d bytes, kept for %v", info.State.Msgs, info.State.Bytes, info.Config.MaxAge)
	}
}

func TestAServerWithASmallMaxPayloadIsRefused(t *testing.T) {
	for size, refused := range map[int32]bool{512 << 10: false, 512<<10 - 1: true} {
		s, err := server.NewServer(&server.Options{DontListen: true, NoSigs: true, NoLog: true, MaxPayload: size})
		check(t, err)
		s.Start()
		t.Cleanup(s.Shutdown)
		nc, err := nats.Connect("", nats.InProcessServer(s))
		check(t, err)
		t.Cleanup(nc.Close)
		if _, err := Open(nc, "test", 1, slog.New(slog.DiscardHandler)); (err != nil) != refused || refused && !strings.Contains(err.Error(), "max_payload") {
			t.Errorf("a max_payload of %d: %v", size, err)
		}
	}
}
