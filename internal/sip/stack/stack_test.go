package stack_test

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/netip"
	"net/textproto"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/goleak"

	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sip/stack"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func listen(t *testing.T, cfg stack.Config, h stack.Handler) *stack.Stack {
	cfg.Listen = "127.0.0.1:0"
	s := rig.Must(stack.Listen(cfg))(t)
	t.Cleanup(s.Close)
	s.Serve(h)
	return s
}

func accept(r *stack.Request) { r.Reply(sip.StatusOK, "OK") }

func request(method string, n int) string {
	return fmt.Sprintf("%s urn:service:sos SIP/2.0\r\nVia: SIP/2.0/UDP caller.test;rport;branch=z9hG4bK%d\r\nFrom: <sip:a@b>;tag=1\r\nTo: <urn:service:sos>\r\n"+
		"Call-ID: %[2]d\r\nCSeq: 1 %[1]s\r\nContent-Length: 0\r\n\r\n", method, n)
}

// wire is a raw socket to a stack.
type wire struct {
	net.Conn
	t      *testing.T
	reader *textproto.Reader
}

func dial(t *testing.T, network string, s *stack.Stack) wire {
	conn := rig.Must(net.Dial(network, s.Addr(stack.TCP).String()))(t)
	t.Cleanup(func() { _ = conn.Close() })
	rig.Check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return wire{conn, t, textproto.NewReader(bufio.NewReader(conn))}
}

func (w wire) exchange(text string, want ...string) {
	w.t.Helper()
	rig.Must(w.Write([]byte(text)))(w.t)
	for _, want := range want {
		status := rig.Must(w.reader.ReadLine())(w.t)
		if rig.Must(w.reader.ReadMIMEHeader())(w.t); status != "SIP/2.0 "+want {
			w.t.Errorf("%.80q got %q, want %q", text, status, want)
		}
	}
}

func TestWhatCannotBeReadHarmsNoOtherRequest(t *testing.T) {
	s := listen(t, stack.Config{}, accept)
	for base, network := range []string{"udp", "tcp"} {
		w := dial(t, network, s)
		for i, test := range []struct{ from, to, want string }{
			{"Call-ID", "X-Call", "400 Bad Request (no Call-ID)"},
			{"1 OPTIONS", "one OPTIONS", "400 Bad Request (bad CSeq)"},
			{"1 OPTIONS", "1 INVITE", "400 Bad Request (bad CSeq)"},
			{"SIP/2.0/UDP caller.test;", "nonsense;", "400 Bad Request (bad Via)"},
			{"urn:service:sos SIP/2.0", "what", "400 Bad Request (bad request line)"},
			{"Length: 0", "Length: -1", "400 Bad Request (Content-Length is no number)"},
			{"From:", strings.Repeat("X: y\r\n", 600) + "From:", "400 Bad Request (more than 512 headers)"},
			// These can be read.
			{"From: <sip:a@b>", "f:\r\n \"unclosed <sip:a@b>\r\nthis is no header\r\nX", "200 OK"},
			{"Content-Length: 0\r\n", "", "200 OK"},
			{"\r\n", "\n", "200 OK"},
		} {
			n := 1000*base + 2*i
			w.exchange(strings.ReplaceAll(request("OPTIONS", n), test.from, test.to), test.want)
			w.exchange("\x00\x01 not SIP at all\r\n\r\n")
			w.exchange(request("OPTIONS", n+1), "200 OK")
		}
	}
	dial(t, "udp", s).exchange(strings.Replace(request("OPTIONS", 5000), "Length: 0", "Length: 9", 1), "400 Bad Request (the body is shorter than its Content-Length)")

	w := dial(t, "tcp", s)
	huge := strings.Replace(request("OPTIONS", 5001), "Length: 0", "Length: 200000", 1) + strings.Repeat("x", 200_000)
	w.exchange(huge+request("OPTIONS", 5002), "513 Message Too Large (the limit is 128 KiB)", "200 OK")
	if w.exchange("\r\n\r\n"); rig.Must(w.reader.ReadLine())(t) != "" {
		t.Error("a keep-alive got more than an empty line")
	}
}

func TestRequestsAreHandledInOrder(t *testing.T) {
	const n = 500
	ids := make(chan string, n)
	w := dial(t, "tcp", listen(t, stack.Config{}, func(r *stack.Request) { ids <- stack.Header(r, "Call-ID"); accept(r) }))
	var all strings.Builder
	for i := range n {
		all.WriteString(request("NOTIFY", i))
	}
	w.exchange(all.String())
	for i := range n {
		if id := <-ids; id != fmt.Sprint(i) {
			t.Fatalf("request %s came as number %d", id, i)
		}
	}
}

func TestACancelThatOvertakesItsInvite(t *testing.T) {
	w := dial(t, "udp", listen(t, stack.Config{}, func(r *stack.Request) {
		select {
		case <-r.Cancelled():
			r.Reply(sip.StatusRequestTerminated, "Request Terminated")
		default:
			accept(r)
		}
	}))
	w.exchange(request("CANCEL", 1), "481 Call/Transaction Does Not Exist")
	w.exchange(request("INVITE", 1), "100 Trying", "487 Request Terminated")
}

type records map[string][]*net.SRV

func (r records) LookupSRV(_ context.Context, service, proto, name string) (string, []*net.SRV, error) {
	return "", r["_"+service+"._"+proto+"."+name], nil
}

func (records) LookupNetIP(context.Context, string, string) ([]netip.Addr, error) {
	return []netip.Addr{netip.MustParseAddr("127.0.0.1")}, nil
}

func TestChoosingATransport(t *testing.T) {
	live := listen(t, stack.Config{}, accept).Addr(stack.TCP).Port()
	const dead = 9
	s := listen(t, stack.Config{Resolver: records{
		"_sips._tcp.psap.test": {{Target: "a", Port: dead}}, "_sip._tcp.psap.test": {{Target: "a", Port: dead}, {Target: "b", Port: live}},
		"_sip._udp.psap.test": {{Target: "a", Port: 7}},
	}}, accept)
	for _, test := range []struct {
		uri  string
		size int
		want string
	}{
		{"sip:psap.test", 0, fmt.Sprint("TCP ", live)},
		{"sip:psap.test;transport=UDP", 0, "UDP 7"},
		{"sip:other.test", 0, "UDP 5060"},
		{fmt.Sprint("sip:127.0.0.1:", live), 1300, fmt.Sprint("UDP ", live)},
		{fmt.Sprint("sip:127.0.0.1:", live), 1301, fmt.Sprint("TCP ", live)},
		{"sip:127.0.0.1:9", 1301, "UDP 9"},
		{"sips:psap.test", 0, "none"}, // It never falls back to the clear.
		{"sip:127.0.0.1:9;transport=sctp", 0, "none"},
		{"urn:service:sos", 0, "none"},
	} {
		got := "none"
		if f, err := s.Connect(t.Context(), stack.ParseURI(test.uri), test.size); err == nil {
			got = fmt.Sprint(f.Transport, " ", f.Remote.Port())
		}
		if got != test.want {
			t.Errorf("%s, for %d bytes: %s, want %s", test.uri, test.size, got, test.want)
		}
	}
}

func TestHeaderValues(t *testing.T) {
	const value = `"Doe; \"Pat\", <x>" <sip:a@b;lr;x=1,2> ; Tag = "7" ;q`
	tag, _ := stack.Param(value, "tag")
	_, inURI := stack.Param(value, "lr")
	if list := stack.Split(value + " ,, <c>"); len(list) != 2 || list[0] != value || stack.URIOf(value) != "sip:a@b;lr;x=1,2" || tag != "7" || inURI {
		t.Errorf("read as %q, with the URI %q and the tag %q", list, stack.URIOf(value), tag)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(strings.Replace(request("INVITE", 1), "Content-Length: 0", "Route: <sip:a;lr>,\r\n <sip:[::1]:5>\r\nm: \"x\" <sips:a@b?c=d>\r\nl: 2", 1) + "hi"))
	f.Add([]byte("SIP/2.0 182" + request("INVITE", 1)[len("INVITE urn:service:sos SIP/2.0"):]))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := stack.Parse(data)
		if err != nil {
			return
		}
		for _, h := range m.Headers() {
			if stack.ParseURI(stack.URIOf(h.Value())); strings.ContainsAny(h.Name()+h.Value(), "\r\n") {
				t.Fatalf("the header %q would be forwarded as two", h)
			}
		}
		// What is forwarded has the same body and the same headers, if the next hop can read it at all.
		if again, err := stack.Parse([]byte(m.String())); err == nil && (string(again.Body()) != string(m.Body()) || len(again.Headers()) != len(m.Headers())) {
			t.Fatalf("%q is forwarded as %q", data, m.String())
		}
	})
}
