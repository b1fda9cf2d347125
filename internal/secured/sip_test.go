//go:build linux

package secured

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// route puts other rules in force. With none, each call waits at the last resort.
func (s *site) route(lastResort string, rules ...policy.Source) {
	spec := planWith("")
	spec.LastResort.Name, spec.Rules = lastResort, rules
	rig.Must(s.Admin.ApplyPlan(s.Ctx, spec, admin.Revision{}))(s.t)
	s.syncDoor()
}

// syncDoor returns once the door knows the plan and the users. A registration has that effect.
func (s *site) syncDoor() {
	const leave = `{"queueUri": "sip:a@esrp.test", "dequeuerUri": "sip:nobody@127.0.0.1:9", "expirationTime": 0}`
	if status, text := s.hire(admin.RoleAdmin, "").http(byToken, "PUT /Registrations", leave); status != http.StatusOK {
		s.t.Fatal(status, text)
	}
}

func (s *site) calls(name string) []queue.Call { return rig.Must(s.Admin.Calls(s.Ctx, name))(s.t) }

func TestSuspiciousAndRepeatingCallersAreDivertedAndNeverDropped(t *testing.T) {
	s := newSite(t, app.Config{SIP: app.SIPConfig{AdmitStrangers: true}})
	carrier := s.hire(admin.RoleRouter, "a")
	for _, name := range []string{"a", "b"} {
		s.Attach("desk-"+name, name)
	}
	s.route("a", policy.Source{File: "rules", Text: "ORIGINATION POLICY front\nIF Repeats >= 2 OR Suspicion > 50 THEN ROUTE b\nROUTE a\nBUSY"})
	const texts = 5
	for range texts {
		if got := carrier.sip(byCertificate).ask("MESSAGE", "urn:service:sos", "").status; got != 202 {
			t.Fatalf("a text got %d", got)
		}
	}
	if home, diverted := s.calls("a"), s.calls("b"); len(home) != 2 || len(diverted) != texts-2 || diverted[2].Routing.Repeats != texts-1 {
		t.Fatalf("%d stayed, and these were diverted: %+v", len(home), diverted)
	}

	// A stranger chooses neither its queue nor a high priority.
	user{site: s}.sip(byCertificate).ask("MESSAGE", "sip:a@esrp.test", "Resource-Priority: esnet.4\r\nP-Asserted-Identity: <tel:+12025550199>\r\n")
	if diverted := s.calls("b"); len(diverted) != texts-1 || diverted[3].Routing.Suspicion != 100 || diverted[3].Priority != 0 {
		t.Errorf("these were diverted: %+v", diverted)
	}
	s.denied("127.0.0.1", "sip", "MESSAGE")
}

func TestASubscriberHearsOnlyOfItsOwnAgencysCallers(t *testing.T) {
	s := newSite(t, app.Config{})
	chief, carrier := s.hire(admin.RoleSupervisor, "a"), s.hire(admin.RoleAdmin, "")
	s.syncDoor()
	watcher := chief.sip(byCertificate)
	if got := watcher.ask("SUBSCRIBE", "sip:esrp.test", "Event: emergency-AbandonedCall\r\n").status; got != 200 {
		t.Fatal(got)
	}
	for _, name := range []string{"b", "a"} {
		s.route(name)
		caller := carrier.sip(byCertificate)
		caller.ask("INVITE", "urn:service:sos", "Subject: for-"+name+"\r\n")
		caller.ask("CANCEL", "urn:service:sos", "")
		s.until("the caller to leave", func() bool { return len(s.calls(name)) == 0 })
	}
	m := watcher.next()
	for m.body == "" {
		m = watcher.next()
	}
	if !strings.Contains(m.body, "for-a") {
		t.Errorf("it first heard of %s", m.body)
	}
}

func TestAFrontDoorOnItsOwnKnowsItsPeersWithTheBrokerAway(t *testing.T) {
	s := newSite(t, app.Config{})
	carrier := s.hire(admin.RoleRouter, "a")
	cfg := app.Config{
		NATSURL: s.NATSURL, Credentials: carrier.file, DataDir: t.TempDir(), HTTPListen: "127.0.0.1:0",
		SIP: app.SIPConfig{Listen: "127.0.0.1:0", TLSListen: "127.0.0.1:0", Certificate: filepath.Join(s.setup, "node", "node.pem")},
	}
	if _, err := app.StartFrontDoor(cfg); err == nil || !strings.Contains(err.Error(), "needs the role door") {
		t.Errorf("with a router's credentials: %v", err)
	}
	cfg.Credentials = s.hire(admin.RoleDoor, "").file
	start := func() *app.FrontDoor {
		door := rig.Must(app.StartFrontDoor(cfg))(t)
		t.Cleanup(door.Stop)
		rig.Check(t, door.Ready(s.Ctx))
		s.HTTPURL, s.SIPTLSAddr = door.HTTPURL, door.SIPTLSAddr
		return door
	}
	door := start()
	s.syncDoor()
	door.Stop()
	rig.Check(t, s.Stop())

	start()
	if known, unknown := carrier.sip(byCertificate).ask("INVITE", "sip:a@esrp.test", "").status, (user{site: s}).sip(byCertificate).ask("INVITE", "sip:a@esrp.test", "").status; known != 600 || unknown != 403 {
		t.Errorf("the carrier got %d, and a stranger %d; want the policy's 600, and 403", known, unknown)
	}
}
