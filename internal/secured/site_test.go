//go:build linux

package secured

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// site is a secured region. Its plan has the agencies a and b, each with a queue of the same name. Its clients are the admin's.
type site struct {
	*rig.Clients
	*rig.Daemon
	t     *testing.T
	setup string
	// usersChanged, if set, tells an outside server.
	usersChanged func()
}

func newSetup(t *testing.T, encrypt bool) string {
	dir := filepath.Join(t.TempDir(), "access")
	rig.Check(t, access.Init(dir, access.Setup{Region: "default", Encrypt: encrypt}))
	return dir
}

func newSite(t *testing.T, cfg app.Config) *site {
	t.Helper()
	t.Parallel()
	cfg.Access, cfg.HTTPListen, cfg.Domain = cmp.Or(cfg.Access, newSetup(t, false)), "127.0.0.1:0", "esrp.test"
	cfg.SIP.Listen, cfg.SIP.TLSListen, cfg.SIP.Probe, cfg.SIP.Silence = "127.0.0.1:0", "127.0.0.1:0", time.Hour, time.Minute
	cfg.Lease = cmp.Or(cfg.Lease, time.Hour)
	s := &site{t: t, setup: cfg.Access, Daemon: rig.Start(t, cfg)}
	s.Clients = rig.ConnectAs(t, s.NATSURL, filepath.Join(s.setup, access.AdminFile))
	rig.Must(s.Admin.ApplyPlan(s.Ctx, planWith(""), admin.Revision{}))(t)
	return s
}

// planWith returns the site's plan, in which an agency's policy, if one is named, is like none before.
func planWith(changed string) policy.Spec {
	spec := policy.Spec{LastResort: policy.Ref{Name: "a"}}
	for _, name := range []string{"a", "b"} {
		spec.Agencies = append(spec.Agencies, policy.Agency{Name: name, ID: name + ".test"})
		spec.Queues = append(spec.Queues, policy.Queue{Name: name, Agency: name, RingTimeout: 5 * time.Minute})
		text := fmt.Sprintf("POLICY %[1]s FOR %[1]s\nROUTE %[1]s\nBUSY", name)
		if name == changed {
			text += " ; " + unique("note")
		}
		spec.Rules = append(spec.Rules, policy.Source{File: name, Text: text})
	}
	return spec
}

var serial atomic.Int64

func unique(prefix string) string { return fmt.Sprint(prefix, "-", serial.Add(1)) }

type user struct {
	*access.Credentials
	site *site
	file string
}

func (s *site) add(u admin.User) user {
	s.t.Helper()
	u.Name = cmp.Or(u.Name, unique(string(u.Roles[0])))
	_, text, err := s.Admin.AddUser(s.Ctx, u)
	rig.Check(s.t, err)
	if s.usersChanged != nil {
		s.usersChanged()
	}
	file := filepath.Join(s.t.TempDir(), "user.creds")
	rig.Check(s.t, access.WriteSecret(file, text))
	return user{rig.Must(access.ReadCredentials(file))(s.t), s, file}
}

func (s *site) hire(role admin.Role, agency string) user {
	s.t.Helper()
	return s.add(admin.User{Roles: []admin.Role{role}, Agency: agency})
}

func dial[Config any, Client interface{ Close() error }](s *site, connect func(context.Context, Config) (Client, error), cfg Config) Client {
	s.t.Helper()
	client := rig.Must(connect(s.Ctx, cfg))(s.t)
	s.t.Cleanup(func() { _ = client.Close() })
	return client
}

func (u user) config() link.Config    { return link.Config{Server: u.site.NATSURL, Credentials: u.file} }
func (u user) link() *link.Link       { return dial(u.site, link.Dial, u.config()) }
func (u user) router() *esrp.Router   { return dial(u.site, esrp.Connect, esrp.Config(u.config())) }
func (u user) manager() *admin.Client { return dial(u.site, admin.Connect, admin.Config(u.config())) }

func (u user) attach(name string, queues ...string) (*agent.Position, error) {
	seat := queue.Seat{Name: name}
	for _, q := range queues {
		seat.Queues = append(seat.Queues, queue.Attachment{Queue: q})
	}
	return dial(u.site, agent.Connect, agent.Config(u.config())).Attach(u.site.Ctx, seat)
}

// until polls for what no event announces.
func (s *site) until(what string, done func() bool) {
	s.t.Helper()
	for !done() {
		if !wait.For(s.Ctx, 10*time.Millisecond) {
			s.t.Fatalf("still waiting for %s", what)
		}
	}
}

func (s *site) trail() (entries []admin.AuditEntry) {
	s.t.Helper()
	for e, err := range s.Admin.Audit(s.Ctx, time.Time{}) {
		rig.Check(s.t, err)
		entries = append(entries, e)
	}
	return entries
}

// denied waits for a denial to reach the trail.
func (s *site) denied(who, door, action string) {
	s.t.Helper()
	s.until(fmt.Sprint("the denial of ", action, " to ", who), func() bool {
		return slices.ContainsFunc(s.trail(), func(e admin.AuditEntry) bool {
			return e.Who == who && e.Door == door && e.Action == action && e.Denied != ""
		})
	})
}

var quiet = slog.New(slog.DiscardHandler)
