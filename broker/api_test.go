package broker_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func bare(t *testing.T, url string) *nats.Conn {
	nc := rig.Must(nats.Connect(url))(t)
	t.Cleanup(nc.Close)
	return nc
}

func TestBadRequestsGetACodeAndChangeNothing(t *testing.T) {
	d, c := setup(t, app.Config{}, "Police")
	nc := bare(t, d.NATSURL)
	before := rig.Must(c.Admin.Queue(c.Ctx, "Police"))(t)

	for _, tc := range []struct {
		subject, body string
		want          error
		saying        string
	}{
		{"json.x.queue.show", `{"name":"Polise"}`, queue.ErrUnknownQueue, `did you mean "Police"`},
		{"json.x.queue.create", `{"name":"POLICE"}`, queue.ErrQueueExists, `"Police"`},
		{"json.x.queue.update", `{"name":"Police","settings":{"threshold":-1}}`, queue.ErrInvalid, "threshold is -1"},
		{"json.x.queue.update", `{"name":"Police","settings":{"treshold":1}}`, queue.ErrMalformed, "treshold"},
		{"json.x.queue.update", `{"name":"Police","settings":{"kind":99}}`, queue.ErrInvalid, "kind"},
		{"json.x.queue.create", `{"name":"a\u001b[2J"}`, queue.ErrInvalid, "U+001B"},
		{"json.x.router.enqueue", `{"call":`, queue.ErrMalformed, "EnqueueRequest"},
		{"json.x.router.enqueue", ``, queue.ErrInvalid, "call id is empty"},
		{"json.x.router.enqueue", `{"call":{"id":"A","queue":"Police","payload":"` + strings.Repeat("AAAA", queue.MaxPayload/3+1) + `"}}`, queue.ErrTooLarge, "256 KiB"},
		{"json.x.router.enqueue", strings.Repeat(" ", wire.MaxMessage+1), queue.ErrTooLarge, "limit"},
		{"json.x.agent.attach", `{"session":"a.>"}`, queue.ErrInvalid, "session"},
		{"json.x.agent.end", `{"id":"A"}`, queue.ErrInvalid, "session"},
		{"json.x.queue.explode", `{}`, &queue.Error{Code: queue.CodeUnknownOperation}, "queue.explode"},
		{"xml.x.queue.list", ``, queue.ErrMalformed, "pb or json"},
		{"pb.x.router.enqueue", "\xff\xff\xff", queue.ErrMalformed, "EnqueueRequest"},
	} {
		encoding := wire.Encoding(strings.Split(tc.subject, ".")[0])
		_, err := link.Ask(c.Ctx, nc, encoding, "callq.v1.default.api."+tc.subject, []byte(tc.body))
		wantError(t, err, tc.want, tc.saying)
	}

	if after := rig.Must(c.Admin.Queues(c.Ctx))(t); len(after) != 1 || after[0] != before {
		t.Errorf("got %+v, want only %+v", after, before)
	}
}

// A position in another language, which speaks only JSON, takes a held call from a Go router.
func TestJSONPositionClaimsAHeldCall(t *testing.T) {
	d, c := setup(t, app.Config{}, "Police")
	nc := bare(t, d.NATSURL)
	ask := func(subject, body string) error {
		_, err := link.Ask(c.Ctx, nc, wire.JSON, "callq.v1.default."+subject, []byte(body))
		return err
	}
	notices := rig.Must(nc.SubscribeSync("callq.v1.default.notice.json.psap.s1"))(t)
	rig.Check(t, ask("api.json.psap.agent.attach", `{"session":"s1","seat":{"name":"Desk1","queues":[{"queue":"Police"}]}}`))
	rig.Must(c.Router.Enqueue(c.Ctx, queue.NewCall{ID: "A", Queue: "Police"}))(t)

	notice := new(pb.Notice)
	for notice.GetCall() == nil {
		rig.Check(t, wire.JSON.Unmarshal(rig.Must(notices.NextMsgWithContext(c.Ctx))(t).Data, notice))
	}
	holder := "peer." + notice.GetCall().GetHolder()
	wantError(t, ask("api.json.psap.agent.answer", `{"session":"s1","id":"A"}`), queue.ErrWrongState, "must grant")
	rig.Check(t, ask(holder+".json.psap.s1", `{"claim":{"id":"A","position":"Desk1"}}`))
	wantError(t, ask(holder+".json.psap.s2", `{"claim":{"id":"A","position":"Desk2"}}`), queue.ErrWithdrawn, "another position")
	rig.Check(t, ask("api.json.psap.agent.answer", `{"session":"s1","id":"A","granted":true}`))
	wantError(t, ask("api.json.other.agent.end", `{"session":"s1","id":"A"}`), queue.ErrWrongState, "not at this position")
	rig.Check(t, ask("api.json.psap.agent.end", `{"session":"s1","id":"A"}`))
	wantSteps(t, c, "A", "entered offered answered ended")
}

func TestClientsCannotReachTheStreams(t *testing.T) {
	d, c := setup(t, app.Config{}, "Police")
	nc := bare(t, d.NATSURL)
	for _, subject := range []string{"$JS.API.DIRECT.GET.CALLQ_default_DIRECTORY", "callq.store.default.journal.CALLQ_default_DIRECTORY"} {
		if _, err := nc.RequestWithContext(c.Ctx, subject, []byte(`{"seq":1}`)); !errors.Is(err, nats.ErrNoResponders) {
			t.Errorf("%s: got %v", subject, err)
		}
	}
}

func TestPositionThatDiesStopsBeingStaff(t *testing.T) {
	d, c := setup(t, app.Config{Lease: time.Second}, "Police")
	nc := bare(t, d.NATSURL)
	rig.Must(link.Ask(c.Ctx, nc, wire.JSON, "callq.v1.default.api.json.x.agent.attach",
		[]byte(`{"session":"s1","seat":{"name":"Desk1","queues":[{"queue":"Police"}]}}`)))(t)
	nc.Close()
	c.Place("A", "Police")
	c.Until("Police", func(s queue.State) bool { return s.Reason == queue.ReasonUnstaffed && s.Length == 1 })
	c.Answer(c.Attach("Desk2", "Police"), "A")
}
