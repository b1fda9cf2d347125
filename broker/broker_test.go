package broker_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"go.uber.org/goleak"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func setup(t *testing.T, cfg app.Config, queues ...string) (*rig.Daemon, *rig.Clients) {
	t.Helper()
	t.Parallel()
	d := rig.Start(t, cfg)
	c := rig.Connect(t, d.NATSURL)
	c.Open(queues...)
	return d, c
}

func restart(t *testing.T, d *rig.Daemon) *rig.Daemon {
	t.Helper()
	rig.Check(t, d.Stop())
	return rig.Start(t, d.Config)
}

func wantError(t *testing.T, err, want error, saying string) {
	t.Helper()
	if !errors.Is(err, want) || !strings.Contains(err.Error(), saying) {
		t.Fatalf("got error %v, want %v saying %q", err, want, saying)
	}
}

func wantSteps(t *testing.T, c *rig.Clients, id queue.CallID, want string) {
	t.Helper()
	rig.Check(t, errors.Join(c.Router.Flush(c.Ctx), c.Agents.Flush(c.Ctx)))
	call := rig.Must(c.Admin.Call(c.Ctx, id))(t)
	if got := strings.Join(wire.Each(call.Timeline, func(s queue.Step) string { return string(s.Kind) }), " "); got != want {
		t.Fatalf("call %s: got steps %q, want %q", id, got, want)
	}
}

func liveIDs(t *testing.T, c *rig.Clients, name string) []queue.CallID {
	t.Helper()
	return wire.Each(rig.Must(c.Admin.Calls(c.Ctx, name))(t), func(c queue.Call) queue.CallID { return c.ID })
}

func TestHeldCallFromRingToEnd(t *testing.T) {
	_, c := setup(t, app.Config{}, "Police")
	desk := c.Attach("Desk1", "Police")
	payload := bytes.Repeat([]byte{7}, queue.MaxPayload)
	ticket := rig.Must(c.Router.Enqueue(c.Ctx, queue.NewCall{ID: "A", Queue: "police", Payload: payload}))(t)

	call := c.Answer(desk, "A")
	if !bytes.Equal(call.Payload, payload) {
		t.Errorf("the position got %d bytes of payload", len(call.Payload))
	}
	if got := rig.Must(ticket.Wait(c.Ctx))(t); got.Position != "Desk1" {
		t.Errorf("the router saw the answer at %q", got.Position)
	}
	rig.Check(t, call.End(c.Ctx))

	var last queue.Call
	for next, err := ticket.Next(c.Ctx); !errors.Is(err, io.EOF); next, err = ticket.Next(c.Ctx) {
		rig.Check(t, err)
		last = next
	}
	if last.Status != queue.Ended {
		t.Errorf("the router last saw %q", last.Status)
	}
	wantSteps(t, c, "A", "entered offered answered ended")
}

func TestHangUpStopsTheRingOrEndsTheCall(t *testing.T) {
	_, c := setup(t, app.Config{}, "Police")
	desk := c.Attach("Desk1", "Police")

	ticket := rig.Must(c.Router.Enqueue(c.Ctx, queue.NewCall{ID: "A", Queue: "Police"}))(t)
	offer := rig.Must(desk.Next(c.Ctx))(t)
	rig.Check(t, ticket.Cancel(c.Ctx))
	_, err := offer.Answer(c.Ctx)
	wantError(t, err, queue.ErrWithdrawn, `"A"`)
	wantSteps(t, c, "A", "entered offered withdrawn abandoned")

	ticket = rig.Must(c.Router.Enqueue(c.Ctx, queue.NewCall{ID: "B", Queue: "Police"}))(t)
	call := c.Answer(desk, "B")
	rig.Check(t, ticket.Cancel(c.Ctx))
	<-call.Done()
	if call.Cause() != queue.ReasonHungUp {
		t.Errorf("the call ended with %q", call.Cause())
	}
	wantSteps(t, c, "B", "entered offered answered ended")
}

func TestCallThatCannotBeConnectedGoesToAnother(t *testing.T) {
	_, c := setup(t, app.Config{Backoff: time.Hour, LastBackoff: time.Hour}, "Police")
	first, second, third := c.Attach("Desk1", "Police"), c.Attach("Desk2", "Police"), c.Attach("Desk3", "Police")
	ticket := rig.Must(c.Router.Enqueue(c.Ctx, queue.NewCall{ID: "A", Queue: "Police"}))(t)

	rig.Check(t, c.Answer(first, "A").Release(c.Ctx))
	taken := c.Answer(second, "A")
	rig.Check(t, ticket.Requeue(c.Ctx))
	<-taken.Done()
	rig.Check(t, c.Answer(third, "A").End(c.Ctx))
	if got := rig.Must(ticket.Outcome(c.Ctx))(t); got.Status != queue.Ended || got.Position != "Desk3" {
		t.Errorf("got %s at %s", got.Status, got.Position)
	}
}

func TestDeclinedAndMissedCallsAreOfferedAgain(t *testing.T) {
	_, c := setup(t, app.Config{Backoff: time.Hour, LastBackoff: time.Hour}, "Police")
	first := c.Attach("Desk1", "Police")
	c.Place("A", "Police")
	rig.Check(t, rig.Must(first.Next(c.Ctx))(t).Decline(c.Ctx))

	rig.Must(c.Admin.UpdateQueue(c.Ctx, "Police", queue.Settings{RingTimeout: new(time.Millisecond)}))(t)
	c.Attach("Desk2", "Police")
	c.Until("Police", func(s queue.State) bool { return s.Figures.Working == 2 && s.Length == 1 })

	rig.Must(c.Admin.UpdateQueue(c.Ctx, "Police", queue.Settings{RingTimeout: new(time.Hour)}))(t)
	c.Answer(c.Attach("Desk3", "Police"), "A")
	wantSteps(t, c, "A", "entered offered declined offered missed offered answered")
}

func TestFollowAndCancelADetachedCall(t *testing.T) {
	d, c := setup(t, app.Config{}, "Text")
	c.Place("A", "Text")
	other := rig.Connect(t, d.NATSURL)
	ticket := rig.Must(other.Router.Follow(c.Ctx, "A"))(t)
	rig.Must(c.Router.Cancel(c.Ctx, "A"))(t)
	if got := rig.Must(ticket.Outcome(c.Ctx))(t); got.Status != queue.Abandoned || got.Reason != queue.ReasonCancelled {
		t.Errorf("got %s (%s)", got.Status, got.Reason)
	}
	if got := rig.Must(c.Admin.Payload(c.Ctx, "A"))(t); string(got) != "A" {
		t.Errorf("the payload of a call that nobody took is %q", got)
	}
	_, err := other.Router.Follow(c.Ctx, "B")
	wantError(t, err, queue.ErrUnknownCall, `"B"`)
}

func TestRefusedCallIsRecordedAndMayTryAnotherQueue(t *testing.T) {
	_, c := setup(t, app.Config{}, "Home", "Neighbour")
	desk := c.Attach("Desk1", "Neighbour")
	_, err := c.Router.Enqueue(c.Ctx, queue.NewCall{ID: "A", Queue: "Home"})
	if refusal, _ := errors.AsType[*queue.Error](err); !errors.Is(err, queue.ErrRefused) || refusal.Condition != queue.Blocked || refusal.Reason != queue.ReasonUnstaffed {
		t.Fatalf("got %#v", err)
	}
	rig.Must(c.Router.Enqueue(c.Ctx, queue.NewCall{ID: "A", Queue: "Neighbour"}))(t)
	c.Answer(desk, "A")
	wantSteps(t, c, "A", "refused entered offered answered")
}

func TestDeadRouterLosesItsCallUnlessAnotherTakesOver(t *testing.T) {
	d, c := setup(t, app.Config{Lease: 2 * time.Second}, "Police")
	dying := rig.Connect(t, d.NATSURL)
	for _, id := range []queue.CallID{"A", "B"} {
		rig.Must(dying.Router.Enqueue(c.Ctx, queue.NewCall{ID: id, Queue: "Police", LastResort: true}))(t)
	}
	c.Place("C", "Police")
	rig.Check(t, dying.Router.Close())

	rig.Must(c.Router.TakeOver(c.Ctx, queue.NewCall{ID: "B", Queue: "Police"}))(t)
	lost := rig.Must(rig.Must(c.Router.Follow(c.Ctx, "A"))(t).Outcome(c.Ctx))(t)
	if lost.Reason != queue.ReasonHolderLost {
		t.Errorf("got %s (%s)", lost.Status, lost.Reason)
	}
	c.Answer(c.Attach("Desk1", "Police"), "B")
}

func TestNewProgramReplacesAPositionAndKeepsItsPause(t *testing.T) {
	d, c := setup(t, app.Config{}, "Police")
	old := c.Attach("Desk1", "Police")
	rig.Check(t, errors.Join(old.Pause(c.Ctx, "lunch"), c.Agents.Flush(c.Ctx)))
	restart(t, d)

	fresh := c.Attach("desk1", "Police")
	if paused, reason := fresh.Paused(); !paused || reason != "lunch" {
		t.Errorf("paused is %v, for %q", paused, reason)
	}
	_, err := old.Next(c.Ctx)
	wantError(t, err, queue.ErrReplaced, "another program")

	c.Place("A", "Police")
	rig.Must(c.Admin.ResumePosition(c.Ctx, "Desk1"))(t)
	c.Answer(fresh, "A")
}

func TestWatchGivesThePresentThenEachChange(t *testing.T) {
	d, c := setup(t, app.Config{}, "Police")
	watch := rig.Must(c.Router.Watch(c.Ctx, "POLICE"))(t)
	var last queue.State
	expect := func(condition queue.Condition, reason queue.Reason) {
		t.Helper()
		for was := last; last.Condition == was.Condition && last.Reason == was.Reason; {
			s := rig.Must(watch.Next(c.Ctx))(t)
			if s.Before(last) {
				t.Fatalf("got %+v after %+v", s, last)
			}
			last = s
		}
		if last.Condition != condition || last.Reason != reason {
			t.Fatalf("got %s (%s), want %s (%s)", last.Condition, last.Reason, condition, reason)
		}
	}
	update := func(s queue.Settings) { rig.Must(c.Admin.UpdateQueue(c.Ctx, "Police", s))(t) }

	expect(queue.Blocked, queue.ReasonUnstaffed)
	update(queue.Settings{Block: new(queue.BlockManual)})
	expect(queue.Blocked, queue.ReasonManual)
	update(queue.Settings{Disabled: new(true)})
	expect(queue.Disabled, "")
	rig.Check(t, d.Stop())
	expect(queue.Unreachable, "")
	rig.Start(t, d.Config)
	expect(queue.Disabled, "")
	update(queue.Settings{TTL: new(time.Millisecond)})
	expect(queue.Disabled, queue.ReasonExpired)
	if !last.Gone {
		t.Error("an empty queue that expired is not gone")
	}
}

func TestDeletedQueueDrainsAndItsNameIsFreeAgain(t *testing.T) {
	d, c := setup(t, app.Config{}, "Storm")
	desk := c.Attach("Desk1", "Storm")
	c.Place("A", "Storm")
	call := c.Answer(desk, "A")
	if rig.Must(c.Admin.DeleteQueue(c.Ctx, "Storm"))(t).Gone {
		t.Fatal("the queue went with a call in it")
	}
	rig.Check(t, errors.Join(call.End(c.Ctx), c.Agents.Flush(c.Ctx)))

	c.Open("storm")
	c.Place("B", "Storm")
	c.Answer(desk, "B")
	restart(t, d)
	wantSteps(t, c, "A", "entered offered answered ended")
	if got := liveIDs(t, c, "Storm"); !slices.Equal(got, []queue.CallID{"B"}) {
		t.Errorf("got %v", got)
	}
}

func TestCheckpointsKeepLiveCallsAndShedFinishedOnes(t *testing.T) {
	d, c := setup(t, app.Config{}, "Police", "Fire")
	var want []queue.CallID
	for i := range 300 { // 19 MiB, of which one call in ten stays
		id := queue.CallID(fmt.Sprint("call-", i))
		rig.Must(c.Router.EnqueueDetached(c.Ctx, queue.NewCall{ID: id, Queue: "Police", Payload: make([]byte, 64<<10), LastResort: true}))(t)
		if i%10 == 0 {
			want = append(want, id)
			continue
		}
		rig.Must(c.Admin.MoveCall(c.Ctx, id, "Fire", true))(t)
		if i%10 > 1 {
			rig.Must(c.Admin.CancelCall(c.Ctx, id))(t)
		}
	}
	restart(t, d)

	if got := liveIDs(t, c, "Police"); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := liveIDs(t, c, "Fire"); len(got) != 30 {
		t.Errorf("%d moved calls are live, want 30", len(got))
	}
	for _, s := range rig.Must(c.Admin.Cluster(c.Ctx))(t).Streams {
		if s.Queue == "Police" && s.Bytes > 12<<20 {
			t.Errorf("the journal still has %d bytes", s.Bytes)
		}
	}
	if again := rig.Must(c.Router.EnqueueDetached(c.Ctx, queue.NewCall{ID: "call-2", Queue: "Police"}))(t); again.Status != queue.Abandoned {
		t.Errorf("a finished call, placed again, is %s", again.Status)
	}
	if got := rig.Must(c.Admin.Payload(c.Ctx, "call-2"))(t); len(got) != 64<<10 {
		t.Errorf("its payload has %d bytes", len(got))
	}
}

func TestLongListsComeWhole(t *testing.T) {
	_, c := setup(t, app.Config{}, "Police")
	var want []queue.CallID
	for i := range 500 {
		want = append(want, queue.CallID(fmt.Sprintf("%0255d", 999-i)))
		c.Place(want[i], "Police")
	}
	if got := liveIDs(t, c, "Police"); !slices.Equal(got, want) {
		t.Errorf("got %d calls, or not in order", len(got))
	}
}

func TestRequestEndsWithItsContext(t *testing.T) {
	d, c := setup(t, app.Config{}, "Police")
	rig.Check(t, d.Stop())
	ctx, cancel := context.WithTimeout(c.Ctx, 50*time.Millisecond)
	defer cancel()
	_, err := c.Router.EnqueueDetached(ctx, queue.NewCall{Queue: "Police"})
	if !errors.Is(err, queue.ErrUnavailable) || !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestBackupRestoresIntoAnEmptyRegionOnly(t *testing.T) {
	_, c := setup(t, app.Config{}, "Police", "Québec.911 *")
	want := rig.Must(c.Admin.UpdateQueue(c.Ctx, "Police", queue.Settings{Threshold: new(7), Agency: new("City")}))(t)
	for _, id := range []queue.CallID{"A", "B", "C"} {
		c.Place(id, "Police")
	}
	rig.Must(c.Admin.CancelCall(c.Ctx, "B"))(t)
	var file bytes.Buffer
	rig.Must(c.Admin.Backup(c.Ctx, &file))(t)

	_, err := c.Admin.Restore(c.Ctx, bytes.NewReader(file.Bytes()))
	wantError(t, err, queue.ErrWrongState, "only into an empty")

	empty := rig.Connect(t, rig.Start(t, app.Config{}).NATSURL)
	_, err = empty.Admin.Restore(c.Ctx, bytes.NewReader(file.Bytes()[:file.Len()-1]))
	wantError(t, err, queue.ErrMalformed, "cut short")
	rig.Must(empty.Admin.Restore(c.Ctx, bytes.NewReader(file.Bytes())))(t)

	if got := rig.Must(empty.Admin.Queues(c.Ctx))(t); len(got) != 2 || got[0].Config != want.Config {
		t.Errorf("got %+v", got)
	}
	if got := liveIDs(t, empty, "Police"); !slices.Equal(got, []queue.CallID{"A", "C"}) {
		t.Errorf("got %v", got)
	}
	wantSteps(t, empty, "B", "entered abandoned")
}

// startNATS starts a plain server with JetStream, as an operator's own would be.
func startNATS(tb testing.TB, opts *server.Options) *server.Server {
	opts.Host, opts.Port, opts.JetStream, opts.StoreDir, opts.NoSigs = "127.0.0.1", server.RANDOM_PORT, true, tb.TempDir(), true
	ns := rig.Must(server.NewServer(opts))(tb)
	ns.Start()
	tb.Cleanup(func() { ns.Shutdown(); ns.WaitForShutdown() })
	if !ns.ReadyForConnections(time.Minute) {
		tb.Fatal("NATS did not start")
	}
	return ns
}
