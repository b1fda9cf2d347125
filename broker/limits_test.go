package broker

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/embedded"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// The figures in this file are those of docs/limits.md, written out so that a changed constant fails.

// insider has a running broker's dispatcher, to fill it faster than requests could, and a client of it.
type insider struct {
	*dispatcher
	t      *testing.T
	client *link.Link
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newInsider starts a broker with the queue Q, of the agency A.
func newInsider(t *testing.T) insider { return newInsiderWith(t, Config{}) }

func newInsiderWith(t *testing.T, cfg Config) insider {
	t.Helper()
	server, err := embedded.Start(embedded.Options{StoreDir: t.TempDir(), Listen: "127.0.0.1:0", Log: slog.New(slog.DiscardHandler)})
	noError(t, err)
	t.Cleanup(server.Stop)
	api, store, err := server.Connect()
	noError(t, err)
	t.Cleanup(func() { api.Close(); store.Close() })
	cfg.API, cfg.Store, cfg.Alone = api, store, true
	b, err := New(cfg)
	noError(t, err)
	stopped := make(chan error, 1)
	go func() { stopped <- b.Run(t.Context()) }()
	select {
	case <-b.Ready():
		t.Cleanup(func() { noError(t, <-stopped) })
	case err := <-stopped:
		t.Fatal(err)
	}
	client, err := link.Dial(t.Context(), link.Config{Server: server.URL()})
	noError(t, err)
	t.Cleanup(func() { client.Close() })
	in := insider{b.dispatcher.Load(), t, client}
	_, err = client.Request(t.Context(), wire.QueueCreate, &pb.QueueRequest{Name: "Q", Settings: wire.FromSettings(queue.Settings{Agency: new("A")})})
	noError(t, err)
	return in
}

// want makes a request, which must end in the given error or nil.
func (in insider) want(want error, op wire.Op, m proto.Message) *pb.Reply {
	in.t.Helper()
	reply, err := in.client.RequestSlow(in.t.Context(), op, m)
	if !errors.Is(err, want) {
		in.t.Fatalf("%s: %v; want %v", op, err, want)
	}
	return reply
}

func TestSettingsAtAndPastTheirLimits(t *testing.T) {
	for _, tt := range []struct {
		want     string
		at, past Config
	}{
		{"lease", Config{Lease: 200 * time.Millisecond}, Config{Lease: 200*time.Millisecond - 1}},
		{"lease", Config{Lease: time.Hour}, Config{Lease: time.Hour + 1}},
		{"back-off", Config{Backoff: time.Hour}, Config{Backoff: time.Hour + 1}},
		{"park time-out", Config{ParkFor: time.Hour}, Config{ParkFor: time.Hour + 1}},
		{"redial window", Config{RedialWithin: time.Hour}, Config{RedialWithin: time.Hour + 1}},
		{"call-back age", Config{CallBackFor: 720 * time.Hour}, Config{CallBackFor: 720*time.Hour + 1}},
		{"back-off", Config{Backoff: 0}, Config{Backoff: -1}},
		{"history age", Config{HistoryAge: time.Minute}, Config{HistoryAge: time.Minute - 1}},
		{"audit age", Config{AuditAge: time.Minute}, Config{AuditAge: time.Minute - 1}},
		{"history size", Config{HistoryBytes: 1 << 20}, Config{HistoryBytes: 1<<20 - 1}},
		{"region", Config{Region: strings.Repeat("r", 64)}, Config{Region: strings.Repeat("r", 65)}},
	} {
		tt.at.API, tt.past.API = new(nats.Conn), new(nats.Conn)
		if err := tt.at.withDefaults().validate(); err != nil {
			t.Errorf("at the limit: %v", err)
		}
		if _, err := New(tt.past); err == nil || !strings.HasPrefix(err.Error(), tt.want+" is ") {
			t.Errorf("%s past the limit: %v", tt.want, err)
		}
	}
}

func TestALongIdentityIsRefused(t *testing.T) {
	in := newInsider(t)
	for length, want := range map[int]error{64: nil, 65: queue.ErrInvalid} {
		subject := in.region.Request(wire.Sender{Encoding: wire.Protobuf, Identity: strings.Repeat("i", length)}, wire.Ping)
		if _, err := link.Ask(t.Context(), in.client.Conn, wire.Protobuf, subject, nil); !errors.Is(err, want) {
			t.Errorf("an identity of %d: %v; want %v", length, err, want)
		}
	}
}

func TestNewCallsWaitWhileAJournalIsFarBehind(t *testing.T) {
	in := newInsider(t)
	held, release := make(chan struct{}), make(chan struct{})
	defer close(release)
	in.do(func() { in.writerOf("Q").Then(func() { close(held); <-release }) })
	<-held
	in.do(func() {
		harmless := &pb.Record{Record: &pb.Record_Dropped{Dropped: &pb.KnownCall{Id: "none"}}}
		for w := in.writerOf("Q"); w.Health().Backlog < 20_000; {
			w.Append(harmless)
		}
	})
	// The first call's own record takes the journal past its limit.
	for i, want := range []error{nil, queue.ErrUnavailable} {
		in.do(func() {
			call := wire.FromNewCall(queue.NewCall{ID: queue.CallID(strconv.Itoa(i)), Queue: "Q", LastResort: true})
			if _, err := in.enqueue(new(request), &pb.EnqueueRequest{Call: call}); !errors.Is(err, want) {
				t.Errorf("behind %d records: %v; want %v", 20_000+i, err, want)
			}
		})
	}
}

func TestSlowRequestsPastTheLimitAreRefused(t *testing.T) {
	in := newInsider(t)
	release := make(chan struct{})
	defer close(release)
	slow := func(context.Context) (*pb.Reply, error) { <-release; return new(pb.Reply), nil }
	// Taking every place in turn waits out the errand that made Q.
	for range cap(in.errands) {
		in.errands <- struct{}{}
	}
	for range cap(in.errands) {
		<-in.errands
	}
	in.do(func() {
		for i := 1; i <= 33; i++ {
			if _, err := in.errand(new(request), slow); errors.Is(err, queue.ErrUnavailable) != (i == 33) {
				t.Errorf("slow request %d: %v", i, err)
			}
		}
	})
	in.want(nil, wire.QueueShow, &pb.QueueRequest{Name: "Q"})
}

func TestTheEarliestFollowerIsPushedOut(t *testing.T) {
	d := &dispatcher{followers: map[queue.CallID][]queue.Session{}}
	var all []queue.Session
	for i := range 18 {
		all = append(all, queue.Session(strconv.Itoa(i)))
		d.follow(all[i], "C")
		if got, want := d.followers["C"], all[max(0, len(all)-16):]; !slices.Equal(got, want) {
			t.Fatalf("the followers are %v; want %v", got, want)
		}
	}
}

func TestRegistrationLimits(t *testing.T) {
	in := newInsider(t)
	registration := func(i int) *pb.Registration {
		return &pb.Registration{Queue: "Q", Contact: fmt.Sprintf("sip:%d@127.0.0.1", i), Expires: wire.FromTime(time.Now().Add(time.Hour))}
	}
	asking := func(i int, lifetime time.Duration) *pb.RegisterRequest {
		return &pb.RegisterRequest{Registration: registration(i), Lifetime: durationpb.New(lifetime)}
	}
	in.do(func() {
		reply, err := in.register(new(request), asking(1, 24*time.Hour+time.Second))
		if lasts := wire.Time(reply.GetRegistration().GetExpires()).Sub(in.now.Round(0)); err != nil || lasts != 24*time.Hour {
			t.Errorf("a registration for over a day lasts %v (%v)", lasts, err)
		}
		for i := 2; i < 10_000; i++ {
			in.ledger.Apply(&pb.Record{Record: &pb.Record_Registration{Registration: registration(i)}})
		}
	})
	in.want(nil, wire.DequeuerRegister, asking(10_000, time.Hour))
	in.want(queue.ErrTooLarge, wire.DequeuerRegister, asking(10_001, time.Hour))
	in.want(nil, wire.DequeuerRegister, asking(10_000, 2*time.Hour)) // A refresh needs no room.
}

func TestAFullSituationTakesNoMore(t *testing.T) {
	in := newInsider(t)
	fillTo := func(size int) {
		in.do(func() {
			in.situation = &pb.Situation{Agencies: []*pb.AgencyStatus{{Name: "B", Reason: strings.Repeat("x", size-32)}}}
		})
	}
	down := &pb.AgencyStatus{Name: "A", Service: new("Down")}
	storm := &pb.DisasterRequest{Disaster: &pb.Disaster{Name: "Storm", Stricken: []string{"A"}, Helpers: []string{"B"}}}
	fillTo(400 << 10)
	in.want(queue.ErrTooLarge, wire.AgencySet, down)
	in.want(queue.ErrTooLarge, wire.DisasterDeclare, storm)
	in.want(nil, wire.AgencySet, &pb.AgencyStatus{Name: "A", Service: new("")}) // The way back to normal stays open.
	fillTo(399 << 10)
	in.want(nil, wire.AgencySet, down)
}

func TestAPlanOfTooManyChunksIsRefused(t *testing.T) {
	in := newInsider(t)
	const chunk = 256 << 10
	for size, want := range map[int]error{chunk: nil, chunk + 1: queue.ErrInvalid} {
		data := make([]byte, size)
		in.want(want, wire.PlanUpload, &pb.PlanChunk{Id: bundle.ID(data), Data: data})
	}
	// At the limit the broker goes on to read the chunks, and finds them missing.
	for chunks, want := range map[int]error{64 << 20 / chunk: queue.ErrMalformed, 64<<20/chunk + 1: queue.ErrInvalid} {
		in.want(want, wire.PlanApply, &pb.ApplyRequest{Plan: &pb.PlanVersion{Parts: &pb.PlanParts{Core: slices.Repeat([]string{"none"}, chunks)}}})
	}
}

func TestTheOldestPlansGo(t *testing.T) {
	for _, tt := range []struct{ versions, chunksEach, wantKept int }{
		{100, 1, 100},
		{101, 1, 100},
		{2, 256, 2}, // 128 MiB
		{3, 256, 2},
		{10, 64, 5}, // Those before the oldest have more than 64 MiB.
	} {
		d := &dispatcher{ledger: directoryLedger{}, batch: new(pb.Batch)}
		for version := 1; version <= tt.versions; version++ {
			parts := new(pb.PlanParts)
			for i := range tt.chunksEach {
				parts.Core = append(parts.Core, fmt.Sprint(version, "-", i))
				d.record(&pb.Record{Record: &pb.Record_Chunk{Chunk: &pb.PlanChunk{Id: parts.GetCore()[i]}}})
			}
			d.record(&pb.Record{Record: &pb.Record_Plan{Plan: &pb.PlanVersion{Version: wire.Int32(version), Parts: parts}}})
		}
		d.dropOldPlans()
		plans, chunks := d.ledger.plans(), entries(d.ledger, chunkEntry, (*pb.Record).GetChunk)
		if len(plans) != tt.wantKept || int(plans[0].GetVersion()) != tt.versions-tt.wantKept+1 || len(chunks) != tt.wantKept*tt.chunksEach {
			t.Errorf("%+v: %d versions are kept, from number %d, with %d chunks", tt, len(plans), plans[0].GetVersion(), len(chunks))
		}
	}
}

// planOfQueues has names and URIs as long as a real region's.
func planOfQueues(n int) (spec policy.Spec) {
	spec.Agencies = []policy.Agency{{Name: "Heron Bay County Emergency Communications"}}
	for i := range n {
		spec.Queues = append(spec.Queues, policy.Queue{
			Name: fmt.Sprintf("Heron Bay Wireless Calls %04d", i), URI: fmt.Sprintf("sip:wireless-%04d@esrp.heron-bay.example.org", i), Agency: spec.Agencies[0].Name,
		})
	}
	spec.LastResort.Name = spec.Queues[0].Name
	return spec
}

func TestAPlanMayChangeAboutFifteenHundredQueues(t *testing.T) {
	for queues, want := range map[int]error{1500: nil, 1600: queue.ErrTooLarge} {
		plan, findings := policy.NewPlan(planOfQueues(queues))
		noError(t, findings.Err())
		d := &dispatcher{engine: queue.NewEngine(queue.Options{}), roster: new(policy.Plan)}
		if _, err := d.changeFor(&request{user: access.Anyone}, plan, nil); !errors.Is(err, want) {
			t.Errorf("%d queues: %v; want %v", queues, err, want)
		}
	}
}

func TestAPlanPastALimitMakesNoStream(t *testing.T) {
	for _, tt := range []struct {
		existing, added, wantStreams int
		want                         error
	}{
		{1, 1600, 0, queue.ErrTooLarge},
		{4999, 2, 0, queue.ErrInvalid},
		{4998, 2, 2, nil},
	} {
		in := newInsider(t)
		in.do(func() {
			for i := 1; i < tt.existing; i++ {
				_, _ = in.engine.CreateQueue(in.now, strconv.Itoa(i), queue.Settings{})
			}
			in.engine.Events() // They have no journals, and are only there to be counted.
		})
		parts, chunks, err := bundle.Pack(planOfQueues(tt.added))
		noError(t, err)
		noError(t, in.client.UploadChunks(t.Context(), chunks))
		made, err := in.cfg.Store.SubscribeSync("$JS.API.STREAM.CREATE.*")
		noError(t, err)

		in.want(tt.want, wire.PlanApply, &pb.ApplyRequest{Plan: &pb.PlanVersion{Parts: parts}})
		noError(t, in.cfg.Store.Flush())
		if streams, _, err := made.Pending(); err != nil || streams != tt.wantStreams {
			t.Errorf("%+v: %d streams were made (%v)", tt, streams, err)
		}
	}
}
