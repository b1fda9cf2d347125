package door_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/pidf"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

const county = `
last_resort: Rest
queues: [North, South, Crash, Rest]
boundaries: {file: areas.geojson, queue_property: name}
rules: esrp.rules
default_location: {lat: 35.5, lon: -59.5, civic: {country: US, A1: ZZ}}
`

const areas = `{"type": "FeatureCollection", "features": [
 {"type": "Feature", "properties": {"name": "South"}, "geometry": {"type": "Polygon", "coordinates": [[[-60,35],[-59,35],[-59,36],[-60,36],[-60,35]]]}},
 {"type": "Feature", "properties": {"name": "North"}, "geometry": {"type": "Polygon", "coordinates": [[[-60,36],[-59,36],[-59,37],[-60,37],[-60,36]]]}}]}`

const countyRules = `ORIGINATION POLICY ESRP
IF Header("X-Car") EXISTS AND Data("VEDS", "SevereInjuryIndicator") = true THEN ROUTE Crash
IF Media = video AND Language = ase AND Suspicion BETWEEN 40 AND 45 AND Verification = "TN-Validation-Passed" AND Trunk = "TG-1" AND Cell = "310A" THEN ROUTE Crash
INVOKE NextHop
ROUTE Rest
BUSY`

var north = pidf.Location{Centre: &pidf.Point{Lat: 36.5, Lon: -59.5}}.Document("pres:caller@carrier.test", "")

func (s *site) county(peers string) *userAgent {
	s.apply(county+peers, "areas.geojson", areas, "esrp.rules", countyRules)
	return s.desk("North", "South", "Crash", "Rest")
}

// server counts the requests that it serves, and returns its host.
func server(t *testing.T, handler http.HandlerFunc) (host string, served *atomic.Int32) {
	served = new(atomic.Int32)
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { served.Add(1); handler(w, r) }))
	t.Cleanup(s.Close)
	return s.Listener.Addr().String(), served
}

func bodyOf(r *http.Request) string {
	text, _ := io.ReadAll(r.Body)
	return string(text)
}

func TestLocation(t *testing.T) {
	s := newSite(t, app.SIPConfig{})
	stranger, strayed := server(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, north) })
	lis, _ := server(t, func(w http.ResponseWriter, r *http.Request) {
		switch asked := r.Method == "POST" && r.Header.Get("Content-Type") == "application/held+xml" && strings.Contains(bodyOf(r), "emergencyRouting"); {
		case r.URL.Path == "/north" && asked:
			fmt.Fprintf(w, `<locationResponse xmlns="urn:ietf:params:xml:ns:geopriv:held">%s</locationResponse>`, north)
		case r.URL.Path == "/slow":
			<-r.Context().Done()
		case r.URL.Path == "/huge":
			fmt.Fprint(w, north, strings.Repeat(" ", 1<<20))
		case r.URL.Path == "/moved":
			http.Redirect(w, r, "http://"+stranger, http.StatusTemporaryRedirect)
		default:
			fmt.Fprint(w, `<error xmlns="urn:ietf:params:xml:ns:geopriv:held" code="locationUnknown"/>`)
		}
	})
	phone := s.county("peers: {fetch_from: [" + lis + "]}")
	multipart := func(document, end string) string {
		return "--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n--b\r\nContent-Type: application/pidf+xml\r\nContent-ID: <a@b>\r\n\r\n" + document + end
	}
	const mixed, closed = "multipart/mixed; boundary=\"b\"", "\r\n--b--\r\n"

	for name, test := range map[string]struct {
		request
		lack queue.Lack
	}{
		"by value":             {request{headers: "Geolocation: <cid:a%40b>", contentType: mixed, body: multipart(north, closed)}, ""},
		"with no header":       {request{contentType: "application/pidf+xml", body: north}, ""},
		"with no last line":    {request{headers: "Geolocation: <cid:a@b>", contentType: mixed, body: multipart(north, "")}, ""},
		"after a dangling cid": {request{headers: "Geolocation: <cid:none>, <http://" + lis + "/slow>, <http://" + lis + "/north>"}, ""},
		"none":                 {request{contentType: "application/sdp", body: "v=0"}, queue.LackMissing},
		"garbled":              {request{headers: "Geolocation: <cid:a@b>", contentType: mixed, body: multipart("<presence", closed)}, queue.LackGarbled},
		"unknown to the LIS":   {request{headers: "Geolocation: <http://" + lis + "/who>"}, queue.LackGarbled},
		"too large":            {request{headers: "Geolocation: <http://" + lis + "/huge>"}, queue.LackGarbled},
		"redirected":           {request{headers: "Geolocation: <http://" + lis + "/moved>"}, queue.LackGarbled},
		"not allowed":          {request{headers: "Geolocation: <http://" + stranger + "/north>, <sip:who@" + stranger + ">, <file:///north>"}, queue.LackGarbled},
	} {
		invite, c := s.deliver(test.request, phone)
		want, references := "North", stack.Values(invite, "Geolocation")
		if test.lack != "" {
			want = "South"
			part, _ := body.Find(body.Parts(stack.Header(invite, "Content-Type"), "", invite.Body()), stack.URIOf(references[0]))
			if where, err := pidf.Parse(part.Content); err != nil || where.Centre.Lat != 35.5 || where.Civic["A1"] != "ZZ" || !strings.Contains(string(part.Content), "<method>Default<") {
				t.Errorf("%s: the default location is %q", name, part.Content)
			}
			references = references[1:]
		} else if string(invite.Body()) != test.body {
			t.Errorf("%s: the body became %q", name, invite.Body())
		}
		if c.Queue != want || c.Routing.Lack != test.lack || !strings.Contains(string(invite.Body()), strings.TrimSuffix(test.body, "--b--\r\n")) ||
			strings.Join(references, ", ") != strings.TrimPrefix(test.headers, "Geolocation: ") {
			t.Errorf("%s: went to %s, lacking %q, as\n%s", name, c.Queue, c.Routing.Lack, invite)
		}
	}
	if strayed.Load() != 0 {
		t.Error("a host that the plan does not allow was asked")
	}
}

func TestASlowServerHoldsNoCall(t *testing.T) {
	s := newSite(t, app.SIPConfig{Fetch: 50 * time.Millisecond})
	slow, _ := server(t, func(_ http.ResponseWriter, r *http.Request) { bodyOf(r); <-r.Context().Done() })
	phone := s.county("peers: {ecrf: 'http://" + slow + "', fetch_from: 127.0.0.1}")
	_, unlocated := s.deliver(request{headers: "Geolocation: <http://" + slow + ">"}, phone)
	_, located := s.deliver(request{headers: "X-Car: 1\nCall-Info: <http://" + slow + ">;purpose=EmergencyCallData.VEDS", contentType: "application/pidf+xml", body: north}, phone)
	if unlocated.Queue != "South" || located.Queue != "North" {
		t.Errorf("the calls went to %s and %s, and not by the plan's own boundaries", unlocated.Queue, located.Queue)
	}
}

func TestLocationByPresence(t *testing.T) {
	s := newSite(t, app.SIPConfig{})
	lis := s.userAgent()
	phone := s.county("peers: {fetch_from: '" + lis.address() + "'}")
	a := s.call(request{headers: "Geolocation: <sip:4kq@" + lis.address() + ">"})

	subscribe := lis.next(sip.SUBSCRIBE)
	watcher := stack.Sender(subscribe, stack.Header(subscribe.Response(sip.StatusOK, "OK"), "To"))
	notify := watcher.Next(sip.NOTIFY)
	notify.SetBody([]byte(north))
	if res := rig.Must(lis.stack.Ask(s.Ctx, notify))(t); !res.IsSuccess() || stack.Header(subscribe, "Event") != "presence" || stack.Header(subscribe, "Expires") != "0" {
		t.Errorf("a NOTIFY ahead of the 200 got %s, after\n%s", res.StartLine(), subscribe)
	}
	lis.accept(subscribe)

	invite := phone.accept(phone.next(sip.INVITE))
	a.hangUp(a.connected(), phone)
	if c := s.outcome(idIn(invite)); c.Queue != "North" || len(invite.Body()) > 0 {
		t.Errorf("the call went to %s as\n%s", c.Queue, invite)
	}
}

func TestECRF(t *testing.T) {
	s := newSite(t, app.SIPConfig{})
	var down atomic.Bool
	ecrf, asked := server(t, func(w http.ResponseWriter, r *http.Request) {
		const found = `<findServiceResponse xmlns="urn:ietf:params:xml:ns:lost1"><mapping expires=%q><uri>xmpp:a@b</uri><uri>sip:%s@esrp.test</uri></mapping></findServiceResponse>`
		switch query := bodyOf(r); {
		case down.Load() || !strings.Contains(query, `callId="urn:emergency:uid:callid:`) || !strings.Contains(query, "<service>urn:emergency:service:sos.psap<"):
			fmt.Fprint(w, `<errors xmlns="urn:ietf:params:xml:ns:lost1"><internalError/></errors>`)
		case strings.Contains(query, "36.5 -59.5"):
			fmt.Fprintf(w, found, "NO-EXPIRATION", "Crash")
		case strings.Contains(query, `profile="civic"`):
			fmt.Fprintf(w, found, "2020-01-01T00:00:00Z", "North")
		case strings.Contains(query, "35.5 -59.5"):
			fmt.Fprintf(w, found, "NO-CACHE", "Crash")
		default:
			fmt.Fprint(w, `<errors xmlns="urn:ietf:params:xml:ns:lost1"><notFound/></errors>`)
		}
	})
	phone := s.county("peers: {ecrf: 'http://" + ecrf + "/lost'}")
	address := pidf.Location{Civic: map[string]string{"RD": "Pier & Quay"}}.Document("pres:a@b", "")
	for i, step := range []struct {
		document, want string
		down           bool
		asked          int32
	}{
		{north, "Crash", false, 1}, // and not North, as the boundaries say
		{north, "Crash", false, 1},
		{address, "North", false, 2},
		{strings.Replace(north, "36.5", "36.6", 1), "Rest", false, 3},
		{"", "Crash", false, 4}, // by the default location
		{address, "North", true, 5},
		{strings.Replace(north, "36.5", "36.7", 1), "North", true, 6},
	} {
		down.Store(step.down)
		if _, c := s.deliver(request{contentType: "application/pidf+xml", body: step.document}, phone); c.Queue != step.want || asked.Load() != step.asked {
			t.Errorf("call %d went to %s after %d queries, want %s after %d", i+1, c.Queue, asked.Load(), step.want, step.asked)
		}
	}
}

func TestAdditionalDataIsFetchedOnlyWhenARuleNeedsIt(t *testing.T) {
	s := newSite(t, app.SIPConfig{})
	repository, asked := server(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<Crash><SevereInjuryIndicator>true</SevereInjuryIndicator></Crash>")
	})
	phone := s.county("peers: {fetch_from: 127.0.0.1}")
	references := "Call-Info: <http://" + repository + "/1>;purpose=EmergencyCallData.VEDS, <http://" + repository + "/2>;purpose=EmergencyCallData.Comment"
	providedBy := strings.Replace(north, "<usage-rules/>", `<provided-by><EmergencyCallDataReference purpose="EmergencyCallData.VEDS" ref="http://`+repository+`"/></provided-by>`, 1)
	for i, step := range []struct {
		request
		want string
	}{
		{request{headers: references}, "South"},
		{request{headers: references + "\nX-Car: 1"}, "Crash"},
		{request{headers: "X-Car: 1", contentType: "application/pidf+xml", body: providedBy}, "Crash"},
	} {
		if _, c := s.deliver(step.request, phone); c.Queue != step.want || int(asked.Load()) != i {
			t.Errorf("call %d went to %s after %d fetches", i+1, c.Queue, asked.Load())
		}
	}
}

func TestRulesSeeWhatTheInviteSays(t *testing.T) {
	s := newSite(t, app.SIPConfig{})
	_, c := s.deliver(request{
		headers: `P-Asserted-Identity: "Doe, Pat" <sip:pat@carrier.test>, <tel:+1-202-555-0199;verstat=TN-Validation-Passed;tgrp=TG-1>
			Call-Info: <urn:emergency:uid:suspicion:42>;purpose=emergency-CallSuspicion
			P-Access-Network-Info: 3GPP-E-UTRAN-FDD; utran-cell-id-3gpp="310A"`,
		contentType: "application/sdp", body: "v=0\r\nm=audio 0 RTP/AVP 0\r\nm=video 4002 RTP/AVP 96\r\na=hlang-send:ase\r\n",
	}, s.county(""))
	if c.Queue != "Crash" || c.Caller != "+1-202-555-0199" {
		t.Errorf("the call of %s went to %s: %q", c.Caller, c.Queue, c.Timeline[0].Routing.Tried)
	}
}
