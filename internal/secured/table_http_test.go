//go:build linux

package secured

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// proof is how a user shows who it is.
type proof string

const byToken, byCertificate, byAddress proof = "token", "certificate", "address"

func TestRightsThroughHTTP(t *testing.T) {
	for _, by := range []proof{byToken, byCertificate} {
		t.Run(string(by), func(t *testing.T) { tryAll(t, func(s *site) []string { return s.Routes }, httpTable(by), true) })
	}
}

func httpTable(by proof) map[string]row {
	table := map[string]row{}
	// add takes what makes a request's query and body.
	add := func(own, other string, prepare func(*trial) (query, body string), patterns ...string) {
		for _, pattern := range patterns {
			table[pattern] = row{own, other, func(tr *trial) error {
				query, body := prepare(tr)
				status, text := tr.user.http(by, pattern+query, body)
				switch known := tr.user.Credentials != nil; {
				case status/100 == 2:
					return nil
				case known && status == http.StatusForbidden, !known && status == http.StatusUnauthorized:
					return errRefused
				}
				return fmt.Errorf("%d %s", status, text)
			}}
		}
	}
	plain := func(*trial) (_, _ string) { return "", "" }
	store := func(method, path string) []string {
		return []string{method + " " + path, method + " /PolicyStore/v1" + path}
	}
	stored := func(tr *trial) (query, body string) {
		p := tr.newPolicy(true).GetPolicy()
		return fmt.Sprintf("?policyOwner=%s&policyType=%s&policyId=%s", p.GetOwner(), p.GetType(), p.GetId()), ""
	}

	add(allUsers+stranger, allUsers+stranger, plain, "GET /healthz", "GET /readyz", "GET /Versions",
		"GET /PolicyStore/Versions", "GET /PolicyStore/v1/Versions", "GET /DequeueRegistration/Versions", "GET /DequeueRegistration/v1/Versions")
	add("cad", "cad", plain, "GET /sip/status", "GET /metrics")
	add(allUsers+stranger, allUsers+stranger, plain, "GET /Logging/Versions", "GET /Logging/v1/Versions")
	add("rpsad", "rpsad", func(*trial) (_, _ string) {
		return "", `{"logEventType": "CallProcessLogEvent", "timestamp": "2031-04-09T21:15:07Z", "elementId": "e.test", "agencyId": "e.test"}`
	}, "POST /LogEvents", "POST /Logging/v1/LogEvents")
	// Each asks for a text of the agency's. What a user may not see is not found.
	for _, path := range []string{"/LogEvents", "/LogEvents/{id}", "/LogEventIds", "/CallIds", "/IncidentIds", "/AgencyIds", "/Conversations"} {
		for _, pattern := range []string{"GET " + path, "GET /Logging/v1" + path} {
			table[pattern] = row{"sua", "a", func(tr *trial) error {
				call, id := tr.loggedText()
				switch status, text := tr.user.http(by, strings.Replace(pattern, "{id}", id, 1)+"?callId="+call, ""); status {
				case http.StatusOK:
					return nil
				case http.StatusForbidden, http.StatusUnauthorized, http.StatusNotFound:
					return errRefused
				default:
					return fmt.Errorf("%d %s", status, text)
				}
			}}
		}
	}
	add("psa", "a", func(tr *trial) (_, _ string) {
		return "", fmt.Sprintf(`{"queueUri": "sip:%s@esrp.test", "dequeuerUri": "sip:desk@%s", "expirationTime": 60}`, tr.agency, newHost())
	}, "PUT /Registrations", "PUT /DequeueRegistration/v1/Registrations")
	add("rceuad", "rceuad", stored, append(store("GET", "/Policies"), store("GET", "/PolicyEnums")...)...)
	add("ea", "a", stored, store("DELETE", "/Policies")...)
	add("ea", "a", func(tr *trial) (_, _ string) { return "", tr.signed(unique("policy")) }, store("POST", "/Policies")...)
	add("ea", "a", func(tr *trial) (_, _ string) {
		m := tr.newPolicy(false)
		m.Policy.Type = "OtherRoutePolicy"
		tr.must(wire.PolicyStore, m)
		return fmt.Sprintf("?policyOwner=%s.test&policyType=OtherRoutePolicy&policyId=%s", tr.agency, m.GetPolicy().GetId()), tr.signed(m.GetPolicy().GetId())
	}, store("PUT", "/Policies")...)
	return table
}

// loggedText has one of the agency's positions post a text, and returns its call and its id.
func (tr *trial) loggedText() (call, id string) {
	call = unique("call")
	status, reply := tr.hire(admin.RolePosition, tr.agency).http(byToken, "POST /LogEvents", fmt.Sprintf(
		`{"logEventType": "MessageLogEvent", "timestamp": "2031-04-09T21:15:07Z", "elementId": "e.test", "agencyId": "e.test", "callId": %q, "incidentId": "i", "text": "help"}`, call))
	if status != http.StatusCreated {
		tr.t.Fatal(status, reply)
	}
	return call, strings.Trim(reply, "\"\n")
}

func (tr *trial) signed(id string) string {
	key, certificate, err := jws.NewIdentity(tr.agency+".test", time.Now().Add(-time.Hour), time.Now().Add(time.Hour))
	rig.Check(tr.t, err)
	payload := fmt.Appendf(nil, `{"policyOwner": "%s.test", "policyType": "OtherRoutePolicy", "policyId": %q,
		"policyRules": [{"id": "1", "priority": 0, "actions": [{"actionType": "BusyAction"}]}]}`, tr.agency, id)
	return string(rig.Must(jws.Sign(payload, rig.Must(jws.ParseKey(key))(tr.t), rig.Must(jws.ParseCertificates(certificate))(tr.t), ""))(tr.t))
}

// tls trusts the site. With a certificate, a stranger shows one that bears the admin's name.
func (u user) tls(by proof) *tls.Config {
	cfg := rig.Must(access.ReadCredentials(filepath.Join(u.site.setup, access.AdminFile)))(u.site.t).TLS()
	if cfg.Certificates = nil; by == byCertificate {
		cfg.Certificates = u.orImpostor().TLS().Certificates
	}
	return cfg
}

func (u user) orImpostor() *access.Credentials {
	if u.Credentials != nil {
		return u.Credentials
	}
	return rig.Must(access.NewCredentials(&pb.User{Name: "admin", Roles: []string{"admin"}}, access.Site{}))(u.site.t)
}

// http takes a request as "METHOD PATH".
func (u user) http(by proof, request, body string) (status int, reply string) {
	t := u.site.t
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r := rig.Must(http.NewRequestWithContext(u.site.Ctx, method, u.site.HTTPURL+path, strings.NewReader(body)))(t)
	if by == byToken {
		r.Header.Set("Authorization", "Bearer "+u.orImpostor().Token)
	}
	res := rig.Must((&http.Transport{TLSClientConfig: u.tls(by), DisableKeepAlives: true}).RoundTrip(r))(t) //nolint:bodyclose // On the next line.
	defer res.Body.Close()
	return res.StatusCode, string(rig.Must(io.ReadAll(res.Body))(t))
}
