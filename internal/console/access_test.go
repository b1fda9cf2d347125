package console_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/oauth2-proxy/mockoidc"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/console"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// Each letter is a role's: router, position, supervisor, coordinator, editor, auditor (u) and admin.
var mayOpen = map[string]string{
	"GET /{$}": "rpsceua", "GET /live/board": "rpsceua", "GET /account": "rpsceua", "POST /account": "rpsceua", "POST /signout": "rpsceua", "POST /{$}": "ca",
	"GET /position": "pa", "POST /position": "pa", "POST /position/act": "pa", "GET /live/position": "pa",
	"GET /control": "sca", "POST /control": "sca", "GET /queue": "sca", "POST /queue": "sca", "GET /disasters": "ca", "POST /disasters": "ca",
	"GET /policies": "ceua", "GET /policies/edit": "ceua", "POST /policies/edit": "ceua", "POST /policies": "ea", "GET /policies/new": "ea", "POST /policies/new": "ea",
	"GET /calls": "scua", "POST /calls": "scua", "GET /call": "scua", "GET /reports": "scua", "GET /cluster": "scua", "GET /audit": "ua",
}

func TestEveryRoleAgainstEveryPage(t *testing.T) {
	rig.Long(t) // Its many passwords are slow to hash under the race detector.
	t.Parallel()
	s := planned(t, secured(t))
	rig.Must(s.Admin.CreateQueue(s.Ctx, "Storm", queue.Settings{Agency: new("North"), Kind: new(queue.KindDisaster)}))(t)
	for letter, role := range map[string]admin.Role{
		"r": admin.RoleRouter, "p": admin.RolePosition, "s": admin.RoleSupervisor, "c": admin.RoleCoordinator, "e": admin.RolePolicyEditor, "u": admin.RoleAuditor, "a": admin.RoleAdmin, "-": "",
	} {
		c := s.client()
		if role != "" {
			s.hire(letter, "North", role)
			c = s.signedIn(letter)
		}
		for _, pattern := range s.Pages { // Signing out is the last.
			response := c.open(pattern + map[bool]string{true: "?name=Storm"}[strings.HasSuffix(pattern, "/queue")])
			_ = response.Body.Close()
			refused := response.StatusCode == http.StatusUnauthorized || response.StatusCode == http.StatusForbidden || strings.HasPrefix(response.Header.Get("Location"), "/signin?")
			if mayOpen[pattern] == "" || refused == strings.Contains(mayOpen[pattern], letter) || response.StatusCode >= 500 {
				t.Errorf("%s gives %q the status %d", pattern, role, response.StatusCode)
			}
			has(t, response.Header.Get("Content-Security-Policy"), "default-src 'none'", "!unsafe")
		}
	}
}

func TestAUserHasOnlyItsOwnAgency(t *testing.T) {
	t.Parallel()
	s := planned(t, secured(t))
	s.hire("sam", "South", admin.RoleSupervisor, admin.RolePolicyEditor, admin.RolePosition)
	rig.Must(s.Router.EnqueueDetached(s.Ctx, queue.NewCall{ID: "theirs", Queue: "North", Caller: "2025550101", LastResort: true}))(t)
	rig.Must(s.Router.EnqueueDetached(s.Ctx, queue.NewCall{ID: "ours", Queue: "South", Caller: "2025550102", LastResort: true}))(t)
	s.Until("South", func(q queue.State) bool { return q.Length == 1 })
	c := s.signedIn("sam")
	for _, path := range []string{"/", "/control", "/position", "/cluster"} {
		has(t, c.want(200, "GET "+path), "South", "!North", "!/disasters", "!/audit")
	}
	has(t, c.want(200, "GET /calls"), "2025550102", "!2025550101")
	has(t, c.want(200, "POST /calls", "q", "(202) 555-0102"), "id=ours")
	has(t, c.want(200, "POST /calls", "q", "555-0109"), "No call matches")
	c.want(403, "GET /call?id=theirs")
	c.want(403, "GET /queue?name=North")
	c.want(403, "POST /control", "do", "busy North", "confirmed", "")
	c.want(403, "POST /queue?name=North", "do", "block", "confirmed", "")
	c.want(403, "POST /position", "seat", "Desk", "queues", "North")
	c.want(403, "POST /policies/edit", "policy", "North", "text", "POLICY North FOR North\nROUTE North\nBUSY", "do", "apply", "confirmed", "")
	if state := rig.Must(s.Admin.Queue(s.Ctx, "North"))(t); state.Reason != queue.ReasonUnstaffed || len(rig.Must(s.Admin.PlanVersions(s.Ctx))(t)) != 1 {
		t.Errorf("North is %+v, or the plan has changed", state)
	}

	has(t, c.want(422, "POST /queue?name=South", "do", "threshold", "threshold", "lots"), `value="lots"`, `id="threshold-fault"`)
	c.want(303, "POST /queue?name=South", "do", "threshold", "threshold", "7")
	has(t, c.want(422, "POST /queue?name=South", "do", "move", "calls", "ours", "to", "North"), `value="ours" checked`, `id="to-fault"`)
	c.want(303, "POST /queue?name=South", "do", "move", "calls", "ours", "to", "North", "force", "yes")
	s.Until("North", func(q queue.State) bool { return q.Length == 2 })
	rig.Must(s.Admin.CancelCall(s.Ctx, "ours"))(t)
	s.hire("root", "", admin.RoleAdmin)
	root := s.signedIn("root")
	has(t, root.want(200, "GET /audit?find=sam"), "queue.update", "call.move", "Denied", "!$2a$")
	has(t, root.want(200, "GET /reports?by=queue&format=csv"), "North,1,0,1,")
}

func TestSessions(t *testing.T) {
	rig.Long(t) // Its many passwords are slow to hash under the race detector.
	t.Parallel()
	s := planned(t, secured(t))
	s.hire("ann", "North", admin.RoleSupervisor)
	c := s.client()
	has(t, c.want(401, "POST /signin", "user", "ann", "password", "wrong"), `value="ann"`, "do not match", "!wrong")
	has(t, c.want(303, "POST /signin", "user", "ann", "password", password, "next", "//elsewhere.test/"), "!elsewhere")
	has(t, c.want(303, "POST /signin", "user", "ann", "password", password, "next", "/control"), "/control")
	rig.Check(t, s.Stop())
	s.restart()
	c.want(200, "GET /control")

	elsewhere, copied, site := s.signedIn("ann"), s.client(), rig.Must(url.Parse(s.HTTPURL))(t)
	copied.Jar.SetCookies(site, c.Jar.Cookies(site))
	c.want(303, "POST /signout")
	has(t, copied.want(303, "GET /control"), "/signin")

	c = s.signedIn("ann")
	has(t, c.want(422, "POST /account", "present", password, "new", "short", "again", "short"), "12 characters", `id="new-fault"`)
	c.want(303, "POST /account", "present", password, "new", password+"!", "again", password+"!")
	c.want(303, "POST /signin", "user", "ann", "password", password+"!")
	has(t, elsewhere.want(303, "GET /control"), "/signin")

	owner := rig.Must(access.ReadCredentials(filepath.Join(s.Config.Access, access.AdminFile)))(t)
	s.client().want(401, "POST /signin", "user", "ann", "password", owner.Token)
	s.client().want(303, "POST /signin", "user", "admin", "password", owner.Token)
	l := rig.Must(link.Dial(s.Ctx, link.Config{Server: s.NATSURL, Credentials: filepath.Join(s.Config.Access, access.AdminFile)}))(t)
	defer l.Close()
	users, _, err := l.ListUsers(s.Ctx, "")
	rig.Check(t, err)
	has(t, fmt.Sprint(users), "ann", "!$2a$")

	var guessing sync.WaitGroup
	var limited atomic.Int32
	for range 30 {
		guessing.Go(func() {
			response := c.open("POST /signin", "user", "guessed", "password", "x")
			if _ = response.Body.Close(); response.StatusCode == http.StatusTooManyRequests {
				limited.Add(1)
			}
		})
	}
	if guessing.Wait(); limited.Load() == 0 {
		t.Error("guessing is not limited")
	}
}

func TestSingleSignOn(t *testing.T) {
	t.Parallel()
	provider := rig.Must(mockoidc.Run())(t)
	t.Cleanup(func() { _ = provider.Shutdown() })
	cfg := secured(t)
	cfg.Console = app.ConsoleConfig{OIDC: console.OIDC{Issuer: provider.Issuer(), ClientID: provider.ClientID}, SecretFile: filepath.Join(t.TempDir(), "secret")}
	rig.Check(t, os.WriteFile(cfg.Console.SecretFile, []byte(provider.ClientSecret+"\r\n"), 0o600))
	s := planned(t, cfg)
	s.hire("ann", "North", admin.RoleSupervisor)
	callback := func(c *client, email string, verified bool) string {
		provider.QueueUser(&mockoidc.MockUser{Subject: "1", Email: email, EmailVerified: verified})
		return "GET " + c.want(302, "GET "+c.want(303, "GET /signin/oidc?next=/control"))
	}
	c := s.client()
	has(t, c.want(401, callback(c, "bob@psap.test", true)), "has the sign-on name")
	has(t, c.want(401, callback(c, "ann@psap.test", false)), "not verified")
	has(t, s.client().want(401, callback(c, "ann@psap.test", true)), "not begun in this browser")
	has(t, c.want(303, callback(c, "Ann@PSAP.test", true)), "/control")
	has(t, c.want(200, "GET /control"), "North", "!South")
}

func TestOtherSitesAreKeptOut(t *testing.T) {
	t.Parallel()
	s := planned(t, app.Config{})
	for _, headers := range []http.Header{{"Sec-Fetch-Site": {"cross-site"}}, {"Sec-Fetch-Site": {"same-site"}}, {"Origin": {"http://elsewhere.test"}}, {"Host": {"rebound.test"}}} {
		c := s.client()
		c.headers = headers
		c.want(403, "POST /control", "do", "busy North", "confirmed", "")
		c.want(403, "POST /LogEvents")
	}
	c := s.client()
	c.want(413, "POST /policies/edit", "text", strings.Repeat("x", 4<<20))
	c.headers.Set("Host", "rebound.test:8911")
	c.want(403, "GET /calls")
	c.headers.Set("Host", "localhost:8911")
	has(t, c.want(200, "GET /control"), "!Made busy</span>")
}

func TestTwoEditorsCannotOverwriteEachOther(t *testing.T) {
	t.Parallel()
	s := planned(t, app.Config{})
	c := s.client()
	field := func(page, name string) string {
		return regexp.MustCompile(`name="` + name + `" value="(\w+)"`).FindStringSubmatch(page)[1]
	}
	text := func(comment string) string {
		return "POLICY North FOR North\nROUTE North\nROUTE South ; " + comment + "\nBUSY\n"
	}
	save := func(status int, was, comment string) string {
		return c.want(status, "POST /policies/edit", "policy", "North", "was", was, "text", text(comment), "do", "apply", "confirmed", "")
	}
	began := field(c.want(200, "GET /policies/edit?policy=North"), "was")

	// A change to another policy is no conflict.
	other := field(c.want(200, "POST /policies/new", "for", "South", "first", "North"), "was")
	c.want(303, "POST /policies/edit", "policy", "South", "was", other, "text", "POLICY South FOR South\nROUTE South\nROUTE North\nBUSY", "do", "apply", "confirmed", "")
	save(303, began, "first")
	conflict := save(409, began, "second")
	has(t, conflict, "Somebody else", "- 3: ROUTE South ; first", "+ 3: ROUTE South ; second")
	c.want(409, "POST /policies", "version", "1", "seen", "2", "confirmed", "")
	save(303, field(conflict, "theirs"), "second")
	if spec, version, err := s.Admin.Plan(s.Ctx, 0); err != nil || version.Version != 4 || len(spec.Rules) != 2 || spec.Rules[0].Text != text("second") {
		t.Errorf("version %d has %+v, %v", version.Version, spec.Rules, err)
	}
}
