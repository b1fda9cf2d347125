package door_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sip/door"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// site is a daemon with a front door. Its timers are out of the way unless a test sets them.
type site struct {
	*rig.Clients
	app.Addresses
	t      *testing.T
	daemon *rig.Daemon
}

func patient(c app.SIPConfig) app.SIPConfig {
	c.Listen = cmp.Or(c.Listen, "127.0.0.1:0")
	c.Probe, c.Silence, c.Fetch = cmp.Or(c.Probe, time.Hour), cmp.Or(c.Silence, time.Minute), cmp.Or(c.Fetch, time.Minute)
	return c
}

func newSite(t *testing.T, sip app.SIPConfig, queues ...string) *site {
	t.Helper()
	t.Parallel()
	return startSite(t, app.Config{SIP: sip}, queues...)
}

func startSite(t *testing.T, cfg app.Config, queues ...string) *site {
	t.Helper()
	cfg.SIP, cfg.HTTPListen, cfg.Domain, cfg.Backoff = patient(cfg.SIP), "127.0.0.1:0", "esrp.test", cmp.Or(cfg.Backoff, time.Hour)
	cfg.LastBackoff = cfg.Backoff
	daemon := rig.Start(t, cfg)
	s := &site{Clients: rig.Connect(t, daemon.NATSURL), Addresses: daemon.Addresses, t: t, daemon: daemon}
	s.Open(queues...)
	return s
}

// another starts a second front door, as callq sip does, and returns the site as seen through that.
func (s *site) another(sip app.SIPConfig, dir string) (*site, *app.FrontDoor) {
	s.t.Helper()
	d := rig.Must(app.StartFrontDoor(app.Config{
		NATSURL: s.NATSURL, HTTPListen: "127.0.0.1:0", SIP: patient(sip), Domain: "esrp.test", DataDir: dir, Log: s.daemon.Config.Log,
	}))(s.t)
	s.t.Cleanup(d.Stop)
	rig.Check(s.t, d.Ready(s.Ctx))
	other := *s
	other.Addresses = d.Addresses
	return &other, d
}

// until polls for what no event announces.
func (s *site) until(what string, done func() bool) {
	s.t.Helper()
	for !done() {
		if !wait.For(s.Ctx, 5*time.Millisecond) {
			s.t.Fatalf("still waiting for %s", what)
		}
	}
}

func (s *site) http(method, path, body string) (status int, reply string) {
	s.t.Helper()
	res := rig.Must(http.DefaultClient.Do(rig.Must(http.NewRequest(method, s.HTTPURL+path, strings.NewReader(body)))(s.t)))(s.t) //nolint:bodyclose // On the next line.
	defer res.Body.Close()
	return res.StatusCode, string(rig.Must(io.ReadAll(res.Body))(s.t))
}

func (s *site) status() (status door.Status) {
	s.t.Helper()
	_, text := s.http("GET", "/sip/status", "")
	rig.Check(s.t, json.Unmarshal([]byte(text), &status))
	return status
}

// sync returns once the door knows all that the broker does. Any registration has that effect.
func (s *site) sync() {
	s.t.Helper()
	name := rig.Must(s.Admin.Queues(s.Ctx))(s.t)[0].URI
	s.put(fmt.Sprintf(`{"queueUri": %q, "dequeuerUri": "sip:nobody@127.0.0.1:9", "expirationTime": 0}`, name))
}

func (s *site) put(registration string) {
	s.t.Helper()
	if status, reply := s.http("PUT", "/DequeueRegistration/v1/Registrations", registration); status != http.StatusOK {
		s.t.Fatalf("registering: %d %s", status, reply)
	}
}

// register makes a phone a position of a queue, with a capacity of 0 for any.
func (s *site) register(name, contact string, preference, capacity int) {
	s.t.Helper()
	s.put(fmt.Sprintf(`{"queueUri": "sip:%s@esrp.test", "dequeuerUri": %q, "expirationTime": 900, "dequeuePreference": %d, "capacity": %d}`,
		name, contact, preference, capacity))
}

// pair attaches a position that has both a program and a phone.
func (s *site) pair(name, queueName, contact string) *agent.Position {
	s.t.Helper()
	p := rig.Must(s.Agents.Attach(s.Ctx, queue.Seat{Name: name, Contact: contact, Queues: []queue.Attachment{{Queue: queueName, Preference: 9}}}))(s.t)
	s.sync()
	return p
}

// apply takes a plan, and then the names and texts of its files.
func (s *site) apply(yaml string, files ...string) {
	s.t.Helper()
	dir := s.t.TempDir()
	for file := range slices.Chunk(append(files, "plan.yaml", yaml), 2) {
		rig.Check(s.t, os.WriteFile(filepath.Join(dir, file[0]), []byte(file[1]), 0o600))
	}
	spec, findings := plan.Load(filepath.Join(dir, "plan.yaml"))
	rig.Check(s.t, findings.Err())
	rig.Must(s.Admin.ApplyPlan(s.Ctx, spec, admin.Revision{}))(s.t)
	s.sync()
}

func (s *site) set(name string, settings queue.Settings) {
	s.t.Helper()
	rig.Must(s.Admin.UpdateQueue(s.Ctx, name, settings))(s.t)
	s.sync()
}

// live returns a queue's calls once it has so many.
func (s *site) live(name string, n int) (calls []queue.Call) {
	s.t.Helper()
	s.until(fmt.Sprintf("%d calls in %s", n, name), func() bool {
		calls = rig.Must(s.Admin.Calls(s.Ctx, name))(s.t)
		return len(calls) == n
	})
	return calls
}

// outcome returns a call, with its timeline, once it is over.
func (s *site) outcome(id queue.CallID) queue.Call {
	s.t.Helper()
	var ticket *esrp.Ticket
	s.until("the broker to know "+string(id), func() bool {
		ticket, _ = s.Router.Follow(s.Ctx, id)
		return ticket != nil
	})
	rig.Must(ticket.Outcome(s.Ctx))(s.t)
	return rig.Must(s.Admin.Call(s.Ctx, id))(s.t)
}

// wantStory compares the steps of a finished call, each with its reason if it has one.
func (s *site) wantStory(id queue.CallID, want string) queue.Call {
	s.t.Helper()
	c := s.outcome(id)
	var steps []string
	for _, step := range c.Timeline {
		steps = append(steps, strings.TrimSuffix(string(step.Kind)+":"+string(step.Reason), ":"))
	}
	if got := strings.Join(steps, " "); got != want {
		s.t.Errorf("the call's steps are %q, want %q", got, want)
	}
	return c
}

// idle waits until no caller, dialog or call is left.
func (s *site) idle() {
	s.t.Helper()
	s.until("the door to be idle", func() bool { status := s.status(); return status.Waiting+status.Dialogs == 0 })
	for _, q := range rig.Must(s.Admin.Queues(s.Ctx))(s.t) {
		s.live(q.Name, 0)
	}
}
