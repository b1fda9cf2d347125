package i3_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// service is one of i3's, with every exchange checked against NENA's own description of it.
type service struct {
	*rig.Clients
	t      *testing.T
	daemon *rig.Daemon
	base   string
	spec   *openapi3.T
}

func start(t *testing.T, base, file string) *service {
	t.Parallel()
	loader := openapi3.NewLoader()
	loader.IsExternalRefsAllowed = true // to i3-common.yaml, beside it
	spec := rig.Must(loader.LoadFromFile(rig.Needs(t, "../../../shared/openapi/"+file)))(t)
	s := &service{t: t, base: base, spec: spec}
	s.daemon = rig.Start(t, app.Config{HTTPListen: "127.0.0.1:0", SIP: app.SIPConfig{Listen: "127.0.0.1:0"}, Domain: "esrp.test"})
	s.Clients = rig.Connect(t, s.daemon.NATSURL)
	s.Open("Main", "Spare")
	return s
}

func (s *service) restart() {
	rig.Check(s.t, s.daemon.Stop())
	s.daemon = rig.Start(s.t, s.daemon.Config)
}

// want makes a request. One that succeeds must fit the description, and so must every response.
func (s *service) want(status int, method, target, body string) []byte {
	s.t.Helper()
	path, _, _ := strings.Cut(target, "?")
	if path != "/Versions" {
		target = "/v1" + target
	}
	request := rig.Must(http.NewRequest(method, s.daemon.HTTPURL+s.base+target, strings.NewReader(body)))(s.t)
	request.Header.Set("Content-Type", "application/json")
	response := rig.Must(http.DefaultClient.Do(request))(s.t) //nolint:bodyclose // On the next line.
	defer response.Body.Close()
	reply := rig.Must(io.ReadAll(response.Body))(s.t)
	if response.StatusCode != status || status >= 400 && len(reply) < 20 {
		s.t.Fatalf("%s %s %.200s: %d %s, want %d", method, target, body, response.StatusCode, reply, status)
	}

	var parameters map[string]string
	if id, one := strings.CutPrefix(path, "/LogEvents/"); one {
		path, parameters = "/LogEvents/{logEventId}", map[string]string{"logEventId": id}
	}
	item := s.spec.Paths.Value(path)
	request.Body = io.NopCloser(strings.NewReader(body))
	input := &openapi3filter.RequestValidationInput{Request: request, PathParams: parameters, Route: &routers.Route{Spec: s.spec, Path: path, PathItem: item, Method: method, Operation: item.GetOperation(method)}}
	if status < 400 {
		rig.Check(s.t, openapi3filter.ValidateRequest(s.Ctx, input))
	}
	rig.Check(s.t, openapi3filter.ValidateResponse(s.Ctx, &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Status: status, Header: response.Header, Body: io.NopCloser(bytes.NewReader(reply)),
		Options: &openapi3filter.Options{IncludeResponseStatus: true},
	}))
	return reply
}

func TestDequeueRegistration(t *testing.T) {
	s := start(t, "/DequeueRegistration", "i3-dequeue.yaml")
	s.want(200, "GET", "/Versions", "")
	register := func(status int, members string) string {
		t.Helper()
		return string(s.want(status, "PUT", "/Registrations", `{"queueUri": "sip:main@esrp.test", "dequeuerUri": "sip:intake@127.0.0.1:9", "vendor": {}, `+members+`}`))
	}
	for members, status := range map[string]int{
		`"expirationTime": 9, "queueUri": "sip:nobody@esrp.test"`: 456, `"expirationTime": 9, "dequeuePreference": 6`: 457,
		`"expirationTime": 9, "dequeuePreference": 0`: 457, `"expirationTime": 9, "dequeuePreference": "high"`: 457,
		`"dequeuePreference": 1`: 400, `"expirationTime": -1`: 400, `"expirationTime": "2031-04-09"`: 400, `"expirationTime": 9,`: 400,
		`"expirationTime": 9, "dequeuerUri": "https://psap.test"`: 400, `"expirationTime": 9, "dequeuerUri": "sip:a@b\r\nRoute: c"`: 400,
		`"expirationTime": 9, "capacity": -1`: 400, `"expirationTime": 9, "x": "` + strings.Repeat("x", 20<<10) + `"`: 400,
	} {
		register(status, members)
	}
	s.Attach("sip:taken@127.0.0.1:9", "Spare")
	register(458, `"expirationTime": 9, "dequeuerUri": "sip:taken@127.0.0.1:9"`)

	staffed := func(n int) {
		s.Until("Main", func(q queue.State) bool { return q.Condition != queue.Unreachable && q.Figures.Phones == n })
	}
	if granted := register(200, `"expirationTime": 999999, "dequeuePreference": 4`); granted != `{"expirationTime":86400}`+"\n" {
		t.Errorf("granted %s", granted)
	}
	register(200, `"expirationTime": 900, "queueUri": "sip:Spare@esrp.test", "capacity": 3`)
	s.restart()
	positions := rig.Must(s.Admin.Positions(s.Ctx))(t)
	if p := positions[0]; !p.Endpoint || p.Capacity != 3 || !slices.Equal(p.Queues, []queue.Attachment{{Queue: "Main", Preference: 4}, {Queue: "Spare", Preference: 1}}) {
		t.Errorf("after a restart the dequeuer is %+v", p)
	}
	register(200, `"expirationTime": 0`)
	staffed(0)
	register(200, `"expirationTime": 900`)
	staffed(1)
	register(200, `"expirationTime": 1`)
	staffed(0)

}

type signer struct {
	t                *testing.T
	key, certificate []byte
}

func newSigner(t *testing.T, owner string) signer {
	key, certificate, err := jws.NewIdentity(owner, time.Now().Add(-time.Hour), time.Now().Add(time.Hour))
	rig.Check(t, err)
	return signer{t, key, certificate}
}

func (s signer) sign(payload string, url ...string) string {
	key, chain := rig.Must(jws.ParseKey(s.key))(s.t), rig.Must(jws.ParseCertificates(s.certificate))(s.t)
	return string(rig.Must(jws.Sign([]byte(payload), key, chain, strings.Join(url, "")))(s.t))
}

func routeTo(name, more string) string {
	return fmt.Sprintf(`{"policyOwner": "psap-a.test", "policyType": "NormalNexthopRoutePolicy", "policyQueueName": "sip:Main@esrp.test",
	"policyRules": [{"id": "away", "priority": 1, "actions": [{"actionType": "RouteAction", "recipientUri": "sip:%s@esrp.test"}]}] %s}`, name, more)
}

const mainPolicy = "/Policies?policyOwner=psap-a.test&policyType=NormalNextHopRoutePolicy&policyQueueName=sip:main@esrp.test"

func TestAStoredPolicyIsReturnedAsItCameAndRoutesCalls(t *testing.T) {
	s := start(t, "/PolicyStore", "i3-policy-store.yaml")
	owner := newSigner(t, "psap-a.test")
	s.Open("Third")
	s.Attach("desk", "Main", "Spare", "Third")
	router := rig.Must(esrp.NewPolicyRouter(s.Ctx, s.Router, esrp.PolicyOptions{}))(t)
	goesTo := func(want string) {
		t.Helper()
		rig.Check(t, router.Sync(s.Ctx))
		if got := rig.Must(router.Route(s.Ctx, esrp.Call{Call: policy.Call{Queue: "Main"}, Detached: true}))(t).Ticket.Call().Queue; got != want {
			t.Errorf("a call for Main went to %s, want %s", got, want)
		}
	}
	if versions := s.want(200, "GET", "/Versions", ""); !bytes.Contains(versions, []byte(`"requiredAlgorithms":["EdDSA"]`)) {
		t.Errorf("the versions are %s", versions)
	}
	s.want(404, "GET", mainPolicy, "")
	s.want(404, "PUT", mainPolicy, owner.sign(routeTo("Spare", "")))

	// It is larger than a chunk, and laid out as no encoder would.
	document := strings.ReplaceAll(owner.sign(routeTo("Spare", `, "description": "`+strings.Repeat("é", 200<<10)+`"`)), `,"`, ",\r\n\t \"")
	s.want(201, "POST", "/Policies", document)
	s.want(201, "POST", "/Policies", document)
	s.want(454, "POST", "/Policies", owner.sign(routeTo("Third", "")))
	goesTo("Spare")

	// It outlasts a restart, and a plan, whose own policy for the queue it replaces.
	s.restart()
	rig.Must(s.Admin.ApplyPlan(s.Ctx, policy.Spec{
		Queues: []policy.Queue{{Name: "Main"}}, LastResort: policy.Ref{Name: "Main"}, Rules: []policy.Source{{File: "a", Text: "POLICY A FOR Main\nROUTE Main\nBUSY"}},
	}, admin.Revision{}))(t)
	if got := s.want(200, "GET", mainPolicy, ""); string(got) != `{"count":1,"totalCount":1,"policies":[`+document+"]}\n" {
		t.Errorf("the store returned %.200s", got)
	}
	goesTo("Spare")

	s.want(200, "PUT", mainPolicy, owner.sign(routeTo("Third", "")))
	goesTo("Third")
	s.want(200, "DELETE", mainPolicy, "")
	s.want(404, "DELETE", mainPolicy, "")
	goesTo("Main")

	s.want(201, "POST", "/Policies", owner.sign(routeTo("Spare", fmt.Sprintf(`, "policyExpirationTime": %q`, time.Now().Add(3*time.Second).Format(time.RFC3339)))))
	rig.Check(t, router.Sync(s.Ctx))
	stored := func() bool { plan, _ := router.Plan(); return len(plan.Spec().Stored) > 0 }
	for changed := router.Changed(); stored(); changed = router.Changed() {
		<-changed
	}
	s.want(404, "GET", mainPolicy, "")
}

func TestAStoredOriginationPolicyForSOSTakesTheCallsThatNameNoQueue(t *testing.T) {
	s := start(t, "/PolicyStore", "i3-policy-store.yaml")
	s.Attach("desk", "Main", "Spare")
	rig.Must(s.Admin.ApplyPlan(s.Ctx, policy.Spec{Queues: []policy.Queue{{Name: "Main"}}, LastResort: policy.Ref{Name: "Main"}}, admin.Revision{}))(t)
	rules, _ := policy.Read(policy.Source{File: "a", Text: "ORIGINATION POLICY o\nROUTE Spare\nBUSY"})
	documents, _ := rules.JSON(policy.Conversion{Owner: "psap-a.test"})
	s.want(201, "POST", "/Policies", newSigner(t, "psap-a.test").sign(string(documents[0])))

	router := rig.Must(esrp.NewPolicyRouter(s.Ctx, s.Router, esrp.PolicyOptions{}))(t)
	for arrival, want := range map[string]string{"": "Spare", "Main": "Main"} {
		if got := rig.Must(router.Route(s.Ctx, esrp.Call{Call: policy.Call{Queue: arrival}, Detached: true}))(t).Ticket.Call().Queue; got != want {
			t.Errorf("a call for %q went to %s, want %s", arrival, got, want)
		}
	}
}

func TestSearchingTheStore(t *testing.T) {
	s := start(t, "/PolicyStore", "i3-policy-store.yaml")
	owner := newSigner(t, "psap-a.test")
	for _, id := range []string{"a", "b", "c"} {
		s.want(201, "POST", "/Policies", owner.sign(`{"policyOwner": "psap-a.test", "policyType": "OtherRoutePolicy", "policyId": "`+id+`",
			"policyRules": [{"id": "1", "priority": 0, "actions": [{"actionType": "InvokePolicyAction", "policyType": "OtherRoutePolicy", "policyId": "absent"}]}]}`))
	}
	s.want(201, "POST", "/Policies", owner.sign(`{"policyOwner": "chief@psap-b.test", "policyType": "SIPcall", "policyRules": []}`))
	var page struct {
		Count, TotalCount int
		PolicyEnums       []struct{ PolicyID, PolicyLastModificationTime string }
	}
	rig.Check(t, json.Unmarshal(s.want(200, "GET", "/PolicyEnums?policyType=OtherRoutePolicy&start=3&limit=2", ""), &page))
	if page.Count != 1 || page.TotalCount != 3 || page.PolicyEnums[0].PolicyID != "c" {
		t.Errorf("the last page is %+v", page)
	}
	for target, status := range map[string]int{
		"/PolicyEnums?policyType=OtherRoutePolicy&policiesUpdatedSince=" + url.QueryEscape(page.PolicyEnums[0].PolicyLastModificationTime): 404,
		"/PolicyEnums?policyType=OtherRoutePolicy&policiesUpdatedSince=2020-03-10T10:00:00-05:00":                                          200,
		"/PolicyEnums?policyType=OtherRoutePolicy&policiesUpdatedSince=2020-03-10T10:00:00-13:00":                                          454,
		"/PolicyEnums?policyOwner=psap-a.test": 451, "/Policies": 454, "/Policies?policyId=a&start=0": 454, "/Policies?policyId=a&limit=many": 454,
		"/Policies?policyType=Nonsense": 451, "/Policies?policyOwner=no%20domain": 452, "/Policies?policyOwner=chief@psap-b.test": 200,
		"/Policies?policyId=b&start=7": 200, "/Policies?policyId=d": 404,
	} {
		s.want(status, "GET", target, "")
	}
}

func TestPoliciesThatAreRefused(t *testing.T) {
	s := start(t, "/PolicyStore", "i3-policy-store.yaml")
	owner, good := newSigner(t, "psap-a.test"), routeTo("Spare", "")
	encode := base64.RawURLEncoding.EncodeToString
	public, private, _ := ed25519.GenerateKey(nil)
	other := rig.Must(x509.CreateCertificate(nil, &x509.Certificate{SerialNumber: big.NewInt(1)}, new(x509.Certificate), public, private))(t)
	withHeader := func(header string) string {
		return fmt.Sprintf(`{"protected": %q, "payload": %q, "signature": ""}`, encode([]byte(header)), encode([]byte(good)))
	}
	changed := func(from, to string) string { return owner.sign(strings.Replace(good, from, to, 1)) }
	for _, test := range []struct {
		status   int
		document string
	}{
		{434, strings.Replace(owner.sign(good), encode([]byte(good)), encode([]byte(routeTo("Main", ""))), 1)},
		{434, withHeader(`{"alg": "EdDSA"}`)},
		{434, owner.sign(good, "http://127.0.0.1:9/not-allowed")},
		{436, changed(`"priority": 1`, `"priority": -1`)},
		{436, changed(`"policyRules": [`, `"policyRules": [{"id": "twin", "priority": 1, "actions": [{"actionType": "BusyAction"}]}, `)},
		{437, changed(`"policyRules": [`, `"policyRules": [{"id": "away", "priority": 2, "actions": [{"actionType": "BusyAction"}]}, `)},
		{437, changed("RouteAction", "Reroute")},
		{437, changed("sip:Spare@", "sip:+12025550100@")}, // an administrative number
		{437, good},
		{437, owner.sign("[]")},
		{437, owner.sign(routeTo("Spare", `, "description": "`+strings.Repeat("x", 1<<20)+`"`))},
		{438, withHeader(`{"alg": "none"}`)},
		{438, withHeader(`{"alg": "RS256"}`)},
		{438, withHeader(`{"alg": "EdDSA", "x5c": ["` + base64.StdEncoding.EncodeToString(other) + `"]}`)},
		{451, changed("NormalNexthop", "Abnormal")},
		{452, changed("psap-a.test", "PSAP A")},
		{459, owner.sign(routeTo("Spare", `, "policyExpirationTime": "2020-03-10T10:00:00-05:00"`))},
		{459, owner.sign(routeTo("Spare", `, "policyExpirationTime": "2099-02-30T10:00:00-05:00"`))},
	} {
		s.want(test.status, "POST", "/Policies", test.document)
	}
	s.want(460, "PUT", mainPolicy, owner.sign(routeTo("Spare", `, "policyExpirationTime": "2020-03-10T10:00:00-05:00"`)))
	s.want(437, "PUT", mainPolicy, changed("sip:Main@", "sip:Spare@"))
	s.want(404, "GET", "/Policies?policyOwner=psap-a.test", "")
}

func TestWithAuthoritiesOnlyTheOwnerMaySign(t *testing.T) {
	s := start(t, "/PolicyStore", "i3-policy-store.yaml")
	owner, neighbour, impostor := newSigner(t, "psap-a.test"), newSigner(t, "psap-b.test"), newSigner(t, "psap-a.test")
	published := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(owner.certificate) }))
	defer published.Close()
	peers := policy.Peers{Authorities: string(owner.certificate) + string(neighbour.certificate), FetchFrom: []string{published.Listener.Addr().String()}}
	rig.Must(s.Admin.ApplyPlan(s.Ctx, policy.Spec{Peers: peers}, admin.Revision{}))(t)
	s.restart() // So that its door has the plan.

	good := routeTo("Spare", "")
	s.want(434, "POST", "/Policies", neighbour.sign(good))
	s.want(434, "POST", "/Policies", impostor.sign(good))
	s.want(434, "POST", "/Policies", impostor.sign(good, published.URL))
	s.want(201, "POST", "/Policies", owner.sign(good, published.URL))
	s.want(200, "PUT", mainPolicy, owner.sign(good))
}
