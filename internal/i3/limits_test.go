package i3_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/i3"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// policyStore is a daemon's, with a way round the signatures to fill it quickly.
type policyStore struct {
	t    *testing.T
	url  string
	link *link.Link
}

func newPolicyStore(t *testing.T) policyStore {
	daemon := rig.Start(t, app.Config{HTTPListen: "127.0.0.1:0", SIP: app.SIPConfig{Listen: "127.0.0.1:0"}, Domain: "esrp.test"})
	l := rig.Must(link.Dial(t.Context(), link.Config{Server: daemon.NATSURL}))(t)
	t.Cleanup(func() { l.Close() })
	return policyStore{t, daemon.HTTPURL + "/PolicyStore/v1", l}
}

// fill stores an owner's policies, each of which counts so many times. Their documents are strings of digits.
func (s policyStore) fill(owner string, policies, counting int) {
	chunks := bundle.Chunks{}
	ids := slices.Repeat(chunks.Add([]byte("1")), counting)
	rig.Check(s.t, s.link.UploadChunks(s.t.Context(), chunks))
	for i := range policies {
		p := &pb.StoredPolicy{Owner: owner, Type: "OtherRoutePolicy", Id: strconv.Itoa(i), Chunks: ids}
		rig.Must(s.link.Request(s.t.Context(), wire.PolicyStore, &pb.PolicyRequest{Policy: p}))(s.t)
	}
}

func (s policyStore) ask(method, target, body string) (status int, reply string) {
	response := rig.Must(http.DefaultClient.Do(rig.Must(http.NewRequest(method, s.url+target, strings.NewReader(body)))(s.t)))(s.t) //nolint:bodyclose // On the next line.
	defer response.Body.Close()
	return response.StatusCode, string(rig.Must(io.ReadAll(response.Body))(s.t))
}

func TestAFullStoreTakesNoMore(t *testing.T) {
	s, owner := newPolicyStore(t), newSigner(t, "psap-a.test")
	s.fill("other.test", 1, 1000-5)
	for i, step := range []struct{ size, want int }{
		{1<<20 + 1, 437},
		{1 << 20, 201},     // counts four times
		{256<<10 + 1, 454}, // would count twice
		{256 << 10, 201},
		{2 << 10, 454},
	} {
		document := owner.sign(fmt.Sprintf(`{"policyOwner": "psap-a.test", "policyType": "OtherRoutePolicy", "policyId": "p%d", "policyRules": []}`, i))
		document = "{" + strings.Repeat(" ", step.size-len(document)) + document[1:]
		if status, reply := s.ask("POST", "/Policies", document); status != step.want || status == 454 && !strings.Contains(reply, "the store is full") {
			t.Errorf("a policy of %d bytes: %d %s; want %d", step.size, status, reply, step.want)
		}
	}
}

func TestAPageOfPoliciesEndsAtItsLimit(t *testing.T) {
	s := newPolicyStore(t)
	s.fill("small.test", 101, 1)
	s.fill("large.test", 26, 4)
	for query, want := range map[string][2]int{
		"small.test": {100, 101}, "small.test&limit=101": {100, 101}, "small.test&start=101": {1, 101}, "large.test": {25, 26},
	} {
		var page struct {
			Count, TotalCount int
			Policies          []json.RawMessage
		}
		_, reply := s.ask("GET", "/Policies?policyOwner="+query, "")
		if err := json.Unmarshal([]byte(reply), &page); err != nil || [2]int{page.Count, page.TotalCount} != want || len(page.Policies) != page.Count {
			t.Errorf("%s: %.60s; want %d of %d", query, reply, want[0], want[1])
		}
	}
}

// answeredWith serves one request in a region whose broker has one reply to everything.
func answeredWith(t *testing.T, reply *pb.Reply, method, target, body string) *httptest.ResponseRecorder {
	server := rig.Start(t, app.Config{}).NATSURL
	data := rig.Must(wire.Protobuf.Marshal(reply))(t)
	nc := rig.Must(nats.Connect(server))(t)
	t.Cleanup(nc.Close)
	rig.Must(nc.Subscribe(wire.Region("full").Requests("*"), func(m *nats.Msg) { _ = m.Respond(data) }))(t)
	rig.Check(t, nc.Flush())
	l := rig.Must(link.Dial(t.Context(), link.Config{Server: server, Region: "full"}))(t)
	t.Cleanup(func() { l.Close() })

	region := &i3.Region{Link: l, Find: func(string) (queue.State, bool) { return queue.State{}, true }}
	mux, response := http.NewServeMux(), httptest.NewRecorder()
	i3.Mount(mux, "test", nil, func() (*i3.Region, error) { return region, nil })
	mux.ServeHTTP(response, httptest.NewRequest(method, target, strings.NewReader(body)))
	return response
}

func TestARegistrationPastTheLimitGets458(t *testing.T) {
	full := wire.ErrorReply(wire.Errorf(queue.CodeTooLarge, "the region is full"))
	response := answeredWith(t, full, "PUT", "/Registrations", `{"queueUri": "sip:q@esrp.test", "dequeuerUri": "sip:desk@127.0.0.1", "expirationTime": 9}`)
	if response.Code != 458 {
		t.Errorf("got %d %s", response.Code, response.Body)
	}
}

func TestAPageOfEnumsEndsAtItsLimit(t *testing.T) {
	stored := &pb.StoredPolicy{Owner: "a.test", Type: "OtherRoutePolicy", Modified: wire.FromTime(time.Now())}
	reply := &pb.Reply{Policies: slices.Repeat([]*pb.StoredPolicy{stored}, 1001)}
	page := answeredWith(t, reply, "GET", "/PolicyEnums?policyType=OtherRoutePolicy&limit=1001", "").Body.String()
	if !strings.HasPrefix(page, `{"count":1000,"totalCount":1001,`) {
		t.Errorf("the page starts %.60s", page)
	}
}

func TestAHugeBodyIsNotRead(t *testing.T) {
	mux := http.NewServeMux()
	i3.Mount(mux, "test", nil, func() (*i3.Region, error) { return new(i3.Region), nil })
	huge := strings.Repeat(" ", 16<<20)
	for _, tt := range []struct {
		method, path string
		limit, want  int
	}{
		{"POST", "/Policies", 1 << 20, 437},
		{"PUT", "/Policies", 1 << 20, 437},
		{"PUT", "/Registrations", 16 << 10, 400},
	} {
		body, response := strings.NewReader(huge), httptest.NewRecorder()
		mux.ServeHTTP(response, httptest.NewRequest(tt.method, tt.path, body))
		if read := len(huge) - body.Len(); response.Code != tt.want || read > tt.limit+1 {
			t.Errorf("%s %s: %d after %d bytes; want %d", tt.method, tt.path, response.Code, read, tt.want)
		}
	}
}
