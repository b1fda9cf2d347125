package broker

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func TestUsersAtAndPastTheirLimit(t *testing.T) {
	founders := make([]*pb.User, 20_000-1)
	for i := range founders {
		founders[i] = &pb.User{Name: strconv.Itoa(i)}
	}
	in := newInsiderWith(t, Config{Founders: append(founders[1:], &pb.User{Name: wire.DefaultIdentity, Roles: []string{"admin"}})})
	for i, want := range []error{nil, queue.ErrTooLarge} {
		c, err := access.NewCredentials(&pb.User{Name: "new" + strconv.Itoa(i), Agency: "A", Roles: []string{"position"}}, access.Site{})
		noError(t, err)
		in.want(want, wire.UserAdd, c.User.User)
	}
}

func TestAFloodOfDenialsCannotPushTheTrailOut(t *testing.T) {
	in := newInsider(t)
	in.do(func() {
		before := in.trail.written
		for i := range 5000 {
			in.noteDenial(&pb.AuditEntry{Who: strconv.Itoa(i), Denied: "no", Count: 1})
		}
		// A hundred are told apart, one entry opens the run of the others, and one more closes it.
		if in.auditRepeats(true); in.trail.written-before != 102 {
			t.Errorf("%d entries were written", in.trail.written-before)
		}
	})
	in.do(func() {
		waiting, before := in.trail.unfiled, in.trail.written
		in.trail.unfiled, in.trail.denials = make([]*pb.AuditEntry, 10_000), map[denial]*denialRun{}
		if in.noteDenial(&pb.AuditEntry{Who: "late", Denied: "no"}); in.trail.written != before {
			t.Error("a denial was added to 10,000 entries that wait")
		}
		in.trail.unfiled = waiting
	})
}

func TestALargeObjectIsCutShortInTheTrail(t *testing.T) {
	const overhead = len(`{"name":""}`)
	for size, whole := range map[int]bool{2048: true, 2049: false} {
		if text := shown(&pb.User{Name: strings.Repeat("n", size-overhead)}); strings.HasPrefix(text, "{") != whole || len(text) > 2100 {
			t.Errorf("an object of %d bytes is shown as %.20s, in %d", size, text, len(text))
		}
	}
}

func TestTheAuditStreamHasItsBounds(t *testing.T) {
	in := newInsiderWith(t, Config{AuditAge: 48 * time.Hour, HistoryBytes: 8 << 20})
	for t.Context().Err() == nil {
		streams, err := in.store.Streams(t.Context())
		noError(t, err)
		for _, s := range streams {
			if s.Config.Name != in.store.Audit().Name {
				continue
			} else if s.Config.MaxAge != 48*time.Hour || s.Config.MaxBytes != 2<<20 {
				t.Errorf("it keeps %v and %d bytes", s.Config.MaxAge, s.Config.MaxBytes)
			}
			return
		}
	}
}
