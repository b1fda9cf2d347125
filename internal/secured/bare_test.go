//go:build linux

package secured

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const prefix = "callq.v1.default."

// snooper has a position's credentials and no library. It keeps every byte that it is sent.
type snooper struct {
	*nats.Conn
	site *site

	mu    sync.Mutex
	heard []byte
}

func (u user) snoop(subjects ...string) *snooper {
	t := u.site.t
	nc := rig.Must(nats.Connect(u.site.NATSURL, append(u.Options(), link.NATSOptions()...)...))(t)
	t.Cleanup(nc.Close)
	s := &snooper{Conn: nc, site: u.site}
	for _, subject := range subjects {
		rig.Must(nc.Subscribe(subject, s.keep))(t)
		rig.Must(nc.QueueSubscribe(subject, "switchboards", s.keep))(t)
	}
	rig.Check(t, nc.Flush())
	return s
}

func (s *snooper) keep(m *nats.Msg) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.heard = slices.Concat(s.heard, []byte(m.Subject), m.Data)
}

func (s *snooper) hasHeard(text string) bool {
	rig.Check(s.site.t, s.Flush())
	done := make(chan struct{})
	rig.Check(s.site.t, s.Barrier(func() { close(done) }))
	<-done
	s.mu.Lock()
	defer s.mu.Unlock()
	return bytes.Contains(s.heard, []byte(text))
}

func (s *snooper) ask(op, body string) error {
	msg := rig.Must(s.RequestWithContext(s.site.Ctx, prefix+"api.json.mole."+op, []byte(body)))(s.site.t)
	if s.keep(msg); bytes.Contains(msg.Data, []byte(`"error"`)) {
		return errors.New(string(msg.Data))
	}
	return nil
}

// refuses fails the test unless the server turns a message away.
func (s *snooper) refuses(subject, body string) {
	s.site.t.Helper()
	rig.Check(s.site.t, errors.Join(s.Publish(subject, []byte(body)), s.Flush()))
	if err := s.LastError(); !errors.Is(err, nats.ErrPermissionViolation) || !strings.Contains(err.Error(), fmt.Sprintf("Publish to %q", subject)) {
		s.site.t.Errorf("publishing to %s: %v", subject, err)
	}
}

func TestAPositionWithABareConnectionKeepsToItself(t *testing.T) {
	for name, start := range map[string]func(*testing.T) *site{
		"embedded": func(t *testing.T) *site { return newSite(t, app.Config{}) }, "outside": newOutsideSite,
	} {
		t.Run(name, func(t *testing.T) { tryABareConnection(start(t)) })
	}
}

func tryABareConnection(s *site) {
	t := s.t
	const secret = "2025550143"
	mole := s.add(admin.User{Name: "mole", Agency: "a", Roles: []admin.Role{admin.RolePosition}})
	spy := mole.snoop(append(mole.Permissions("default").Subscribe,
		">", "callq.>", "*.*.*.*.*.*.*", prefix+"notice.>", prefix+"peer.>", prefix+"api.>", prefix+"state.>", prefix+"courier", prefix+"sipevent",
		prefix+"situation", prefix+"notification.>", "_INBOX.>", "_INBOX.admin.>", "$JS.>", "$SYS.>", "callq.store.>")...)
	rig.Check(t, spy.ask("agent.attach", `{"session":"s","seat":{"name":"mole","queues":[{"queue":"a"}]}}`))
	rig.Check(t, spy.ask("agent.pause", `{"session":"s"}`))

	// In its own queue and in another agency's: a call that is answered, one that rings, and two that wait.
	var ids []queue.CallID
	var holder queue.Session
	for _, name := range []string{"a", "b"} {
		desk := rig.Must(s.hire(admin.RolePosition, name).attach("talker-"+name, name))(t)
		for i := range 4 {
			call := queue.NewCall{ID: queue.CallID(fmt.Sprint(name, i)), Queue: name, Caller: secret, Payload: []byte(secret)}
			if ids = append(ids, call.ID); i == 3 {
				rig.Must(s.Router.EnqueueDetached(s.Ctx, call))(t)
			} else {
				holder = rig.Must(s.Router.Enqueue(s.Ctx, call))(t).Call().Holder
			}
		}
		s.Answer(desk, queue.CallID(name+"0"))
		rig.Must(rig.Must(s.hire(admin.RolePosition, name).attach("ringer-"+name, name))(t).Next(s.Ctx))(t)
		s.Until(name, func(q queue.State) bool { return q.Figures.Active == 1 && q.Figures.Ringing == 1 })
	}
	others := slices.DeleteFunc(rig.Must(s.Admin.Positions(s.Ctx))(t), func(p queue.Position) bool { return p.Name == "mole" })
	world := func() (text string) {
		for _, name := range []string{"a", "b"} {
			text += fmt.Sprintf("%+v\n", rig.Must(s.Admin.Queue(s.Ctx, name))(t).Config)
			for _, c := range rig.Must(s.Admin.Calls(s.Ctx, name))(t) {
				text += fmt.Sprintln(c.ID, c.Version, c.Status, c.Position, rig.Must(s.Router.Follow(s.Ctx, c.ID))(t).Call().Status)
			}
		}
		for _, p := range rig.Must(s.Admin.Positions(s.Ctx))(t) {
			text += fmt.Sprintln(p.Name, p.Session, p.Paused, p.Calls)
		}
		return text
	}
	before := world()

	// It knows every id and session, as if it had read them off a screen.
	for _, id := range ids {
		for _, op := range []string{"agent.answer", "agent.end", "agent.release", "agent.decline", "call.show", "call.cancel", "call.requeue", "router.cancel"} {
			for _, more := range []string{``, `,"granted":true`, `,"round":7`, fmt.Sprintf(`,"holder":%q,"direct":{"call":{"id":%q,"queue":"a"}}`, holder, id)} {
				if spy.ask(op, fmt.Sprintf(`{"session":"s","id":%q%s}`, id, more)) == nil {
					t.Errorf("%s of %s with %q was done", op, id, more)
				}
			}
		}
		_ = spy.ask("agent.renew", fmt.Sprintf(`{"session":"s","calls":[{"id":%q}]}`, id))
		for _, verb := range []string{"claim", "release", "end", "drop", "pickedUp"} {
			for _, to := range append(wire.Each(others, func(p queue.Position) queue.Session { return p.Session }), holder) {
				rig.Check(t, spy.PublishRequest(prefix+"peer."+string(to)+".json.mole.s", "_INBOX.mole.claims", fmt.Appendf(nil, `{%q:{"id":%q,"position":"mole"}}`, verb, id)))
			}
		}
	}
	for _, p := range others {
		token := p.Session[strings.LastIndexByte(string(p.Session), '.')+1:]
		for _, op := range []string{"agent.pause", "agent.leave", "position.pause"} {
			_ = spy.ask(op, fmt.Sprintf(`{"session":%q,"name":%q}`, token, p.Name))
		}
		if spy.ask("agent.attach", fmt.Sprintf(`{"session":"t","seat":{"name":%q,"queues":[{"queue":"a"}]}}`, p.Name)) == nil {
			t.Errorf("it took the desk %s", p.Name)
		}
		spy.refuses(prefix+"api.json."+wire.IdentityOf(p.Session)+".agent.pause", fmt.Sprintf(`{"session":%q}`, token))
		spy.refuses(prefix+"notice."+string(p.Session), "")
		spy.refuses(prefix+"unheard."+string(p.Session), "")
		spy.refuses(prefix+"peer."+string(holder)+"."+string(p.Session), `{"end":{"id":"a0"}}`)
		spy.refuses(prefix+"peer."+string(p.Session)+".json.mole.s.enqueue.region", `{"offer":{"call":{"id":"invented","queue":"a"}}}`)
	}
	for _, subject := range []string{
		prefix + "state.pb.a", prefix + "agencystate.pb.a", prefix + "pulse", prefix + "hello", prefix + "situation", prefix + "courier", prefix + "users",
		prefix + "peer." + string(holder) + ".json.mole.s.dequeue.agency:b", "callq.v1.north.api.json.mole.queue.list", "_INBOX.admin.x",
		"$JS.API.STREAM.NAMES", "$JS.API.DIRECT.GET.CALLQ_default_DIRECTORY", "$SYS.REQ.SERVER.PING", "callq.store.default.journal.CALLQ_default_DIRECTORY",
	} {
		spy.refuses(subject, "{}")
	}
	// Nor can it have the broker, or the server, publish or act in its place.
	states := rig.Must(s.hire(admin.RoleAdmin, "").link().Conn.SubscribeSync(prefix + "state.json.fake"))(t)
	rig.Check(t, spy.PublishRequest(prefix+"api.json.mole.queue.list", prefix+"state.json.fake", []byte("{}")))
	rig.Check(t, spy.PublishMsg(&nats.Msg{Subject: prefix + "api.json.mole.queue.list", Header: nats.Header{"Nats-Trace-Dest": {prefix + "state.json.fake"}}}))
	rig.Check(t, spy.PublishMsg(&nats.Msg{Subject: prefix + "api.json.mole.queue.delete", Data: []byte(`{"name":"a"}`), Header: nats.Header{wire.ForHeader: {"admin"}}}))
	rig.Check(t, spy.ask("queue.list", "{}")) // It is served after those.

	if after := world(); after != before {
		t.Errorf("it changed\n%s\nto\n%s", before, after)
	}
	if m, err := states.NextMsg(time.Nanosecond); err == nil {
		t.Errorf("it had %q published as a state", m.Data)
	}
	if spy.hasHeard(secret) || spy.hasHeard("state.pb.b") {
		t.Errorf("it has heard of a caller, or of the other agency:\n%q", spy.heard)
	}
	// The same ears do hear a call that is its own.
	rig.Check(t, spy.ask("agent.resume", `{"session":"s"}`))
	s.until("its own offer", func() bool { return spy.hasHeard(secret) })
	if s.denied("mole", "nats", "queue.delete"); s.Config.NATSURL == "" {
		s.denied("mole", "nats", "publish")
		s.denied("mole", "nats", "subscribe")
	}
}
