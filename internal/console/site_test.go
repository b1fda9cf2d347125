package console_test

import (
	"cmp"
	"crypto/tls"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
)

const password = "correct horse battery"

// site is a daemon with three PSAPs, each with a queue of its name. North overflows to South.
type site struct {
	*rig.Clients
	*rig.Daemon
	t testing.TB
}

func newSite(t testing.TB, cfg app.Config) *site {
	cfg.HTTPListen, cfg.SIP.Listen, cfg.SIP.Probe = "127.0.0.1:0", "127.0.0.1:0", time.Hour
	s, credentials := &site{t: t, Daemon: rig.Start(t, cfg)}, ""
	if cfg.Access != "" {
		credentials = filepath.Join(cfg.Access, access.AdminFile)
	}
	s.Clients = rig.ConnectAs(t, s.NATSURL, credentials)
	return s
}

func planned(t testing.TB, cfg app.Config) *site { return plannedIn(t, cfg, "America/Chicago") }

func plannedIn(t testing.TB, cfg app.Config, zone string) *site {
	s := newSite(t, cfg)
	spec := policy.Spec{LastResort: policy.Ref{Name: "State"}, Reviewed: time.Now(), Zone: zone}
	for i, name := range []string{"North", "South", "State"} {
		spec.Agencies, spec.Queues = append(spec.Agencies, policy.Agency{Name: name}), append(spec.Queues, policy.Queue{Name: name, Agency: name, RingTimeout: time.Hour})
		if lat := 36 - float64(i); name != "State" {
			spec.Boundaries = append(spec.Boundaries, policy.Boundary{Queue: policy.Ref{Name: name}, Polygons: [][][][2]float64{{{{-60, lat}, {-58, lat}, {-58, lat + 1}, {-60, lat + 1}, {-60, lat}}}}})
		}
	}
	spec.Agreements = []policy.Agreement{{From: policy.Ref{Name: "North"}, To: policy.Ref{Name: "South"}, Mutual: true}}
	spec.Rules = []policy.Source{{File: "north.rules", Text: "POLICY North FOR North ; ours\nROUTE North\n[aid]  route   South ; as agreed\nBUSY\n"}}
	rig.Must(s.Admin.ApplyPlan(s.Ctx, spec, admin.Revision{}))(t)
	return s
}

func secured(t testing.TB) app.Config {
	dir := filepath.Join(t.TempDir(), "access")
	rig.Check(t, access.Init(dir, access.Setup{Region: "default"}))
	return app.Config{Access: dir}
}

// restart keeps the ports.
func (s *site) restart() {
	cfg := s.Config
	cfg.HTTPListen = rig.Must(url.Parse(s.HTTPURL))(s.t).Host
	s.Daemon = rig.Start(s.t, cfg)
}

func (s *site) hire(name, agency string, roles ...admin.Role) {
	_, _, err := s.Admin.AddUser(s.Ctx, admin.User{Name: name, Agency: agency, Roles: roles, OIDC: name + "@psap.test"})
	rig.Check(s.t, err)
	rig.Must(s.Admin.SetPassword(s.Ctx, name, password))(s.t)
}

func (s *site) route(c esrp.Call) *esrp.Ticket {
	router := rig.Must(esrp.NewPolicyRouter(s.Ctx, s.Router, esrp.PolicyOptions{}))(s.t)
	return rig.Must(router.Route(s.Ctx, c))(s.t).Ticket
}

// client is a browser with no script, which follows no redirect.
type client struct {
	*http.Client
	site    *site
	headers http.Header
}

func (s *site) client() *client {
	transport := new(http.Transport)
	if s.Config.Access != "" {
		transport.TLSClientConfig = &tls.Config{RootCAs: rig.Must(access.ReadCredentials(filepath.Join(s.Config.Access, access.AdminFile)))(s.t).TLS().RootCAs}
	}
	s.t.Cleanup(transport.CloseIdleConnections)
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &client{&http.Client{Transport: transport, Jar: rig.Must(cookiejar.New(nil))(s.t), CheckRedirect: stay}, s, http.Header{}}
}

func (s *site) signedIn(name string) *client {
	c := s.client()
	c.want(http.StatusSeeOther, "POST /signin", "user", name, "password", password)
	return c
}

// open takes a form's names and values in turn.
func (c *client) open(pattern string, fields ...string) *http.Response {
	method, target, _ := strings.Cut(strings.Replace(pattern, "{$}", "", 1), " ")
	form := url.Values{}
	for pair := range slices.Chunk(fields, 2) {
		form.Add(pair[0], pair[1])
	}
	if strings.HasPrefix(target, "/") {
		target = c.site.HTTPURL + target
	}
	r := rig.Must(http.NewRequestWithContext(c.site.Ctx, method, target, strings.NewReader(form.Encode())))(c.site.t)
	r.Header, r.Host = c.headers.Clone(), cmp.Or(c.headers.Get("Host"), r.Host)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return rig.Must(c.Do(r))(c.site.t)
}

// want returns the page, or where it redirects to.
func (c *client) want(status int, pattern string, fields ...string) string {
	c.site.t.Helper()
	response := c.open(pattern, fields...)
	defer response.Body.Close()
	text := string(rig.Must(io.ReadAll(response.Body))(c.site.t))
	if _, main, _ := strings.Cut(text, "<main>"); response.StatusCode != status {
		c.site.t.Fatalf("%s gives %d, want %d: %.600s", pattern, response.StatusCode, status, cmp.Or(main, text))
	}
	return cmp.Or(response.Header.Get("Location"), text)
}

func has(t testing.TB, page string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if text, absent := strings.CutPrefix(text, "!"); strings.Contains(page, text) == absent {
			t.Errorf("want %q to be there (%t) in\n%.3000s", text, !absent, page[strings.Index(page, "<main>")+1:])
		}
	}
}
