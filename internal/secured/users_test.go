//go:build linux

package secured

import (
	"bytes"
	"errors"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func wantError(t *testing.T, err, want error, text string) {
	t.Helper()
	if !errors.Is(err, want) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %v with %q", err, want, text)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestStrangersCannotConnect(t *testing.T) {
	s := newSite(t, app.Config{})
	known, nobody := s.hire(admin.RoleRouter, "a"), user{site: s}
	trusting := nats.Secure(nobody.tls(byToken))
	for name, options := range map[string][]nats.Option{
		"nothing":              {trusting},
		"a key of its own":     {trusting, nobody.orImpostor().Signature()},
		"a user's public key":  {trusting, nats.Nkey(known.GetKey(), func([]byte) ([]byte, error) { return make([]byte, 64), nil })},
		"the daemon's account": {trusting, nats.UserInfo("STORE", "")},
	} {
		if _, err := nats.Connect(s.NATSURL, options...); !errors.Is(err, nats.ErrAuthorization) {
			t.Errorf("with %s: %v", name, err)
		}
	}
	s.denied("127.0.0.1", "nats", "connect")
	wantError(t, errorOf(link.Dial(s.Ctx, link.Config{Server: s.NATSURL})), queue.ErrDenied, "needs credentials")
	elsewhere := filepath.Join(newSetup(t, false), access.AdminFile)
	wantError(t, errorOf(link.Dial(s.Ctx, link.Config{Server: s.NATSURL, Credentials: elsewhere})), queue.ErrDenied, "not a server that these credentials are for")
}

func TestRevocationEndsEverythingThatAUserHas(t *testing.T) {
	s := newSite(t, app.Config{Lease: queue.DefaultLease})
	u := s.hire(admin.RolePosition, "a")
	desk, conn, peer := rig.Must(u.attach("desk", "a"))(t), u.link().Conn, u.sip(byCertificate)
	s.Place("rings", "a")
	rig.Must(desk.Next(s.Ctx))(t)
	const registration = `{"queueUri": "sip:a@esrp.test", "dequeuerUri": "sip:desk@127.0.0.1:9", "expirationTime": 900}`
	if status, text := u.http(byToken, "PUT /Registrations", registration); status != http.StatusOK {
		t.Fatal(status, text)
	}
	peer.ask("SUBSCRIBE", "sip:a@esrp.test", "Event: emergency-QueueState\r\n")

	rig.Must(s.Admin.RevokeUser(s.Ctx, u.GetName()))(t)
	s.until("its connection to end", func() bool { return !conn.IsConnected() })
	if positions := rig.Must(s.Admin.Positions(s.Ctx))(t); len(positions) > 0 {
		t.Errorf("it still has %+v", positions)
	}
	s.Answer(s.Attach("relief", "a"), "rings")
	wantError(t, errorOf(desk.Next(s.Ctx)), queue.ErrDenied, "")
	s.until("its subscription to end", func() bool { return peer.next().Get("Subscription-State") == "terminated;reason=rejected" })
	for _, by := range []proof{byToken, byCertificate} {
		if status, _ := u.http(by, "PUT /Registrations", registration); status != http.StatusUnauthorized {
			t.Errorf("by %s it got %d", by, status)
		}
	}

	// Neither a restart nor a new user of the same name lets it back in.
	s.add(admin.User{Name: u.GetName(), Agency: "a", Roles: []admin.Role{admin.RolePosition}})
	rig.Check(t, s.Stop())
	rig.Start(t, s.Config)
	wantError(t, errorOf(link.Dial(s.Ctx, u.config())), queue.ErrDenied, "may have been revoked")
}

func TestTheRegionKeepsAnAdmin(t *testing.T) {
	s := newSite(t, app.Config{})
	wantError(t, errorOf(s.Admin.RevokeUser(s.Ctx, "admin")), queue.ErrWrongState, "only admin")
	wantError(t, errorOf(s.Admin.RevokeUser(s.Ctx, "callq-door")), queue.ErrWrongState, "nodes' own")
	second := s.hire(admin.RoleAdmin, "").manager()
	rig.Must(second.RevokeUser(s.Ctx, "admin"))(t)

	rig.Check(t, s.Stop())
	rig.Start(t, s.Config)
	first := link.Config{Server: s.NATSURL, Credentials: filepath.Join(s.setup, access.AdminFile)}
	wantError(t, errorOf(link.Dial(s.Ctx, first)), queue.ErrDenied, "revoked")
}

func TestRightsBeyondAnAgency(t *testing.T) {
	s := newSite(t, app.Config{Lease: queue.DefaultLease})
	s.Open("c")
	roles := func(roles ...admin.Role) []admin.Role { return roles }

	carrier := s.add(admin.User{Roles: roles(admin.RoleRouter), Enqueue: []string{"B"}}).router()
	helper := s.add(admin.User{Agency: "a", Roles: roles(admin.RolePosition), Dequeue: []string{"b"}})
	desk := rig.Must(helper.attach("helper", "a", "b"))(t)
	rig.Must(carrier.Enqueue(s.Ctx, queue.NewCall{ID: "one", Queue: "b"}))(t)
	rig.Check(t, s.Answer(desk, "one").End(s.Ctx))
	wantError(t, errorOf(carrier.Enqueue(s.Ctx, queue.NewCall{Queue: "a"})), queue.ErrDenied, `"enqueue"`)
	wantError(t, errorOf(helper.attach("other", "c")), queue.ErrDenied, `"dequeue"`)

	// One agency acts for another, but not for the region.
	deputy := s.add(admin.User{Agency: "a", Roles: roles(admin.RoleSupervisor, admin.RolePolicyEditor), ActsFor: []string{"b"}}).manager()
	rig.Must(deputy.UpdateQueue(s.Ctx, "b", queue.Settings{WrapUp: new(queue.DefaultLease)}))(t)
	rig.Must(deputy.ApplyPlan(s.Ctx, planWith("b"), admin.Revision{}))(t)
	spec := planWith("b")
	spec.LastResort.Name = "b"
	wantError(t, errorOf(deputy.ApplyPlan(s.Ctx, spec, admin.Revision{})), queue.ErrDenied, "whole region")
	wantError(t, errorOf(deputy.UpdateQueue(s.Ctx, "b", queue.Settings{Agency: new("z")})), queue.ErrDenied, "")

	// A coordinator opens a disaster's queue, and no other kind. Any router may then use it.
	coordinator := s.hire(admin.RoleCoordinator, "").manager()
	rig.Must(coordinator.CreateQueue(s.Ctx, "storm", queue.Settings{Kind: new(queue.KindDisaster)}))(t)
	wantError(t, errorOf(coordinator.CreateQueue(s.Ctx, "plain", queue.Settings{})), queue.ErrDenied, "normal queue")
	rig.Must(carrier.EnqueueDetached(s.Ctx, queue.NewCall{Queue: "storm", LastResort: true}))(t)

	// A queue that changes hands loses the staff who have no right to it now.
	local := rig.Must(s.hire(admin.RolePosition, "a").attach("local", "a"))(t)
	rig.Must(s.Admin.UpdateQueue(s.Ctx, "a", queue.Settings{Agency: new("b")}))(t)
	wantError(t, errorOf(local.Next(s.Ctx)), queue.ErrDenied, "")
}

func TestUsersConnectAndCallsFlowWithNoQuorum(t *testing.T) {
	t.Parallel()
	setup := newSetup(t, true)
	peers := []string{newHost() + ":6222", newHost() + ":6222", newHost() + ":6222"}
	rig.Check(t, access.Renew(setup, wire.Each(peers, func(p string) string { return strings.TrimSuffix(p, ":6222") })))
	var configs []app.Config
	var nodes []*app.App
	start := func(cfg app.Config) *app.App {
		node := rig.Must(app.Start(cfg))(t)
		t.Cleanup(func() { _ = node.Stop() })
		return node
	}
	for i, peer := range peers {
		configs = append(configs, app.Config{Access: setup, Name: unique("node"), DataDir: t.TempDir(), NATSListen: strings.Replace(peer, ":6222", ":4222", 1), ClusterListen: peer, Peers: peers})
		nodes = append(nodes, start(configs[i]))
	}
	s := &site{t: t, setup: setup, Daemon: &rig.Daemon{App: nodes[0]}}
	rig.Check(t, nodes[0].Ready(rig.Context(t)))
	s.Clients = rig.ConnectAs(t, s.NATSURL, filepath.Join(setup, access.AdminFile))
	rig.Must(s.Admin.ApplyPlan(s.Ctx, planWith(""), admin.Revision{}))(t)
	routing, answering, outsider := s.hire(admin.RoleRouter, "a"), s.hire(admin.RolePosition, "a"), s.hire(admin.RoleRouter, "b")
	desk := rig.Must(answering.attach("desk", "a"))(t)
	outsider.link() // The node has heard of them all.

	// Even a node that starts alone knows them.
	for _, node := range nodes {
		rig.Check(t, node.Stop())
	}
	start(configs[0])
	router := dial(s, esrp.Connect, esrp.Config(routing.config()))
	// With no broker to stop it, another agency's router still cannot ring this one's desk.
	_, _ = outsider.router().Enqueue(s.Ctx, queue.NewCall{ID: "intruder", Queue: "a"})
	for errorOf(router.Enqueue(s.Ctx, queue.NewCall{ID: "direct", Queue: "a"})) != nil {
		rig.Check(t, s.Ctx.Err())
	}
	s.Answer(desk, "direct")
}

func TestABackupCarriesUsersAndTheTrail(t *testing.T) {
	s := newSite(t, app.Config{})
	u := s.hire(admin.RoleSupervisor, "a")
	var backup bytes.Buffer
	rig.Must(s.Admin.Backup(s.Ctx, &backup))(t)

	fresh := &site{t: t, setup: s.setup, Daemon: rig.Start(t, app.Config{Access: s.setup})}
	fresh.Clients = rig.ConnectAs(t, fresh.NATSURL, filepath.Join(s.setup, access.AdminFile))
	rig.Must(fresh.Admin.Restore(s.Ctx, bytes.NewReader(backup.Bytes())))(t)
	rig.Must(fresh.Admin.Queue(s.Ctx, "a"))(t)
	u.site = fresh
	rig.Must(u.manager().Calls(s.Ctx, "a"))(t)
	if got := actions(fresh.trail()); got != "plan.apply user.add backup.read backup.write" {
		t.Errorf("the trail has %s", got)
	}
}

func TestSecuringARegionDropsWhatStrangersLeftAndIsNotUndoneByAccident(t *testing.T) {
	t.Parallel()
	open := rig.Start(t, app.Config{})
	rig.Connect(t, open.NATSURL).Open("a")
	anonymous := rig.Must(link.Dial(t.Context(), link.Config{Server: open.NATSURL}))(t)
	rig.Must(anonymous.Request(t.Context(), wire.DequeuerRegister, registration("a")))(t)
	rig.Check(t, errors.Join(anonymous.Close(), open.Stop()))

	cfg := app.Config{DataDir: open.Config.DataDir, Access: newSetup(t, false), SIP: app.SIPConfig{Listen: "127.0.0.1:0"}}
	s := &site{t: t, Daemon: rig.Start(t, cfg)}
	s.Clients = rig.ConnectAs(t, s.NATSURL, filepath.Join(cfg.Access, access.AdminFile))
	s.Open("b") // By now the door has had the endpoints seated.
	if positions := rig.Must(s.Admin.Positions(s.Ctx))(t); len(positions) > 0 {
		t.Errorf("it still has %+v", positions)
	}
	rig.Check(t, s.Stop())

	if _, err := app.Start(open.Config); err == nil || !strings.Contains(err.Error(), "has had access control") {
		t.Errorf("with no --access: %v", err)
	}
	open.Config.NoAccessControl = true
	rig.Start(t, open.Config)
}

func TestAnAgencysPlanLeavesQueuesAlone(t *testing.T) {
	s := newSite(t, app.Config{})
	rig.Must(s.Admin.UpdateQueue(s.Ctx, "b", queue.Settings{Threshold: new(7)}))(t)
	for _, test := range []struct {
		by   *admin.Client
		want int
	}{{s.hire(admin.RolePolicyEditor, "a").manager(), 7}, {s.Admin, queue.DefaultThreshold}} {
		rig.Must(test.by.ApplyPlan(s.Ctx, planWith("a"), admin.Revision{}))(t)
		if got := rig.Must(s.Admin.Queue(s.Ctx, "b"))(t).Threshold; got != test.want {
			t.Errorf("the threshold is %d, want %d", got, test.want)
		}
	}
	trail := s.trail()
	if e := trail[len(trail)-2]; e.Action != "plan.apply" || e.Object != "b" || !strings.Contains(string(e.Before), `"threshold":7`) {
		t.Errorf("the trail has %+v", e)
	}
}

func TestAgenciesFollowTheirCallsThroughADisaster(t *testing.T) {
	s := newSite(t, app.Config{})
	stricken, helping, other := s.hire(admin.RoleSupervisor, "a"), s.hire(admin.RoleSupervisor, "b").manager(), s.hire(admin.RoleSupervisor, "c").manager()
	desk := rig.Must(s.hire(admin.RolePosition, "b").attach("desk", "b"))(t)
	s.Place("call", "a")
	watch := rig.Must(stricken.router().Watch(s.Ctx))(t)
	root := s.hire(admin.RoleAdmin, "").link()
	rig.Must(root.Request(s.Ctx, wire.DisasterDeclare, &pb.DisasterRequest{Disaster: &pb.Disaster{Name: "storm", Stricken: []string{"a"}, Helpers: []string{"b"}}}))(t)
	s.Answer(desk, "call")

	s.until("the disaster's state", func() bool { return rig.Must(watch.Next(s.Ctx))(t).Name == "storm" })
	rig.Must(stricken.manager().Call(s.Ctx, "call"))(t)
	rig.Must(helping.Call(s.Ctx, "call"))(t)
	wantError(t, errorOf(other.Call(s.Ctx, "call")), queue.ErrDenied, "")
}
