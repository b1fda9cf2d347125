//go:build linux

package faults

import (
	"bytes"
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	metricspb "go.opentelemetry.io/proto/otlp/collector/metrics/v1"
	tracepb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// collector is an OTLP receiver.
type collector struct {
	tracepb.UnimplementedTraceServiceServer
	mu       sync.Mutex
	spans    []span
	measures []string
}

type span struct{ service, name, trace, id, parent, attributes string }

func (c *collector) Export(_ context.Context, r *tracepb.ExportTraceServiceRequest) (*tracepb.ExportTraceServiceResponse, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, resource := range r.GetResourceSpans() {
		var service string
		for _, a := range resource.GetResource().GetAttributes() {
			if a.GetKey() == "service.name" {
				service = a.GetValue().GetStringValue()
			}
		}
		for _, scope := range resource.GetScopeSpans() {
			for _, s := range scope.GetSpans() {
				c.spans = append(c.spans, span{service, s.GetName(), hex.EncodeToString(s.GetTraceId()), string(s.GetSpanId()), string(s.GetParentSpanId()), fmt.Sprint(s.GetAttributes())})
			}
		}
	}
	return &tracepb.ExportTraceServiceResponse{}, nil
}

func (c *collector) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	var traces tracepb.ExportTraceServiceRequest
	var measures metricspb.ExportMetricsServiceRequest
	switch {
	case r.URL.Path == "/v1/traces" && proto.Unmarshal(body, &traces) == nil:
		_, _ = c.Export(r.Context(), &traces)
	case r.URL.Path == "/v1/metrics" && proto.Unmarshal(body, &measures) == nil:
		c.mu.Lock()
		defer c.mu.Unlock()
		c.measures = append(c.measures, measures.String())
	default:
		w.WriteHeader(http.StatusBadRequest)
	}
}

func (c *collector) received() ([]span, string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.spans), fmt.Sprint(c.measures)
}

// command returns callq as the site's admin runs it.
func (s *site) command(args ...string) *exec.Cmd {
	cmd := exec.Command(rig.Must(daemonBinary())(s.t), args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "CALLQ_SERVER="+s.servers, "CALLQ_CREDS="+s.credentials), os.Stderr
	return cmd
}

func (s *site) run(args ...string) []byte { return rig.Must(s.command(args...).Output())(s.t) }

func (s *site) metricsPage() []byte {
	n, scheme := s.nodes[0], "https://"
	if n.tls == nil {
		scheme = "http://"
	}
	request := rig.Must(http.NewRequest(http.MethodGet, scheme+n.http+"/metrics", nil))(s.t)
	if s.credentials != "" {
		request.Header.Set("Authorization", "Bearer "+rig.Must(access.ReadCredentials(s.credentials))(s.t).Token)
	}
	response := rig.Must((&http.Client{Transport: &http.Transport{TLSClientConfig: n.tls, DisableKeepAlives: true}}).Do(request))(s.t) //nolint:bodyclose // On the next line.
	defer response.Body.Close()
	return rig.Must(io.ReadAll(response.Body))(s.t)
}

func TestADivertedCallHasOneTraceAndShowsInTheMetrics(t *testing.T) {
	promtool := rig.NeedsProgram(t, "promtool")
	otlp := new(collector)
	byHTTP, byGRPC, grpcPort := httptest.NewServer(otlp), grpc.NewServer(), rig.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	t.Cleanup(byHTTP.Close)
	tracepb.RegisterTraceServiceServer(byGRPC, otlp)
	go func() { _ = byGRPC.Serve(grpcPort) }()
	t.Cleanup(byGRPC.Stop)
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", byHTTP.URL)
	t.Setenv("OTEL_BSP_SCHEDULE_DELAY", "50")
	t.Setenv("OTEL_METRIC_EXPORT_INTERVAL", "200")

	t.Setenv("OTEL_SERVICE_NAME", "broker")
	logger := newLogger(t)
	s := equipSite(t, 1, func(n *node) { n.more = []string{"--verbose", "--log-to", logger.URL} })
	plan := filepath.Join(t.TempDir(), "plan.yaml")
	rig.Check(t, os.WriteFile(plan, []byte("last_resort: Spare\nqueues: [Main, Spare]\nrules: main.rules"), 0o600))
	rig.Check(t, os.WriteFile(filepath.Join(filepath.Dir(plan), "main.rules"), []byte("POLICY Main FOR Main\nROUTE Main\nROUTE Spare\nBUSY"), 0o600))
	s.run("apply", plan)
	t.Setenv("OTEL_SERVICE_NAME", "position")
	launch(t, s.command("position", "run", "Desk", "--queue", "Spare", "--auto-answer", "--talk", "10ms"), func() {})
	rig.ConnectAs(t, s.servers, s.credentials).Until("Spare", func(q queue.State) bool { return q.Condition == queue.Ready })
	t.Setenv("OTEL_SERVICE_NAME", "router")
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "http://"+grpcPort.Addr().String())
	t.Setenv("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc")
	const number = "2025550143"
	s.run("call", "route", "--queue", "Main", "--caller", number, "--hold")

	want := []string{"broker admit", "broker queue answered", "broker queue ringing", "broker queue waiting", "position position", "router enqueue", "router route"}
	var got []span
	s.until("the spans and the metrics", func() (done bool) {
		var measures string
		got, measures = otlp.received()
		return len(got) >= len(want) && strings.Contains(measures, "callq.answer_delay")
	})
	if names := slices.Sorted(slices.Values(wire.Each(got, func(s span) string { return s.service + " " + s.name }))); !slices.Equal(names, want) {
		t.Errorf("the spans are %q", names)
	}
	for _, one := range got {
		if hasParent := slices.ContainsFunc(got, func(o span) bool { return o.id == one.parent }); one.trace != got[0].trace || hasParent == (one.name == "route") {
			t.Errorf("%s is not in the tree under the route", one.name)
		}
	}
	page, log := s.metricsPage(), rig.Must(os.ReadFile(s.nodes[0].log.Name()))(t)
	if all := fmt.Sprintf("%v %s %s", got, page, log); strings.Contains(all, number) || !strings.Contains(fmt.Sprint(got), "alternate") || !bytes.Contains(log, []byte(got[0].trace)) {
		t.Errorf("want the cause in a span, the trace's id in the log, and the caller's number nowhere: %s", all)
	}
	if !bytes.Contains(page, []byte(`callq_calls_diverted_total{agency="",cause="alternate",queue="Spare"} 1`)) {
		t.Errorf("the diversion is not counted in\n%s", page)
	}

	const rules, dashboard = "../../deploy/prometheus/rules.yaml", "../../deploy/grafana/callq.json"
	for _, args := range [][]string{{"check", "metrics"}, {"check", "rules", rules}, {"test", "rules", "../../deploy/prometheus/rules_test.yaml"}} {
		cmd := exec.Command(promtool, args...)
		cmd.Stdin = bytes.NewReader(page)
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, out)
		}
	}
	for _, file := range []string{rules, dashboard} {
		for _, name := range regexp.MustCompile(`callq_\w+`).FindAll(rig.Must(os.ReadFile(file))(t), -1) {
			if !regexp.MustCompile(`(?m)^` + string(name) + `[ {]`).Match(page) {
				t.Errorf("%s asks for %s, which there is not", file, name)
			}
		}
	}
}

// logger is an outside service that takes whatever is posted, except while it hangs.
type logger struct {
	*httptest.Server
	hanging atomic.Bool
	hung    atomic.Int32
	bodies  sync.Map
}

func newLogger(t *testing.T) *logger {
	l := new(logger)
	l.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, err := io.ReadAll(r.Body); l.hanging.Load() {
			l.hung.Add(1)
			<-r.Context().Done()
		} else if err == nil {
			l.bodies.Store(string(body), true)
			w.WriteHeader(http.StatusCreated)
		}
	}))
	t.Cleanup(l.Close)
	return l
}

func TestHangingLoggerAndCollectorHoldUpNoCallAndLoseNoEvent(t *testing.T) {
	hanging, healthy, collector := newLogger(t), newLogger(t), newLogger(t)
	hanging.hanging.Store(true)
	collector.hanging.Store(true)
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", collector.URL)
	t.Setenv("OTEL_BSP_SCHEDULE_DELAY", "50")
	key, certificate, err := jws.NewIdentity("esrp.test", time.Now().Add(-time.Hour), time.Now().Add(time.Hour))
	rig.Check(t, err)
	keyFile := filepath.Join(t.TempDir(), "key.pem")
	rig.Check(t, os.WriteFile(keyFile, append(key, certificate...), 0o600))
	s := equipSite(t, 1, func(n *node) {
		n.more = []string{"--log-to", hanging.URL, "--log-to", healthy.URL, "--log-key", keyFile, "--webhook", healthy.URL}
	})

	const calls = 60
	c := rig.ConnectAs(t, s.servers, s.credentials)
	c.Open("Main")
	desk := c.Attach("Desk", "Main")
	for i := range calls {
		id := queue.CallID(fmt.Sprint("call-", i))
		c.Place(id, "Main")
		rig.Check(t, c.Answer(desk, id).End(c.Ctx))
		if i == calls/2 {
			s.until("both to hang", func() bool { return hanging.hung.Load() > 0 && collector.hung.Load() > 0 })
			s.nodes[0].end(syscall.SIGKILL)
			s.start(s.nodes[0])
		}
	}
	rig.Check(t, desk.Leave(c.Ctx))
	s.until("the alarm's webhook", func() (found bool) {
		for body := range healthy.bodies.Range {
			found = found || strings.Contains(body.(string), `"unstaffed"`)
		}
		return found
	})

	want := strings.Split(strings.TrimSpace(string(s.run("log", "export"))), "\n")
	if ends := strings.Count(fmt.Sprint(want), `"CallEndLogEvent"`); ends != calls {
		t.Fatalf("the log has the ends of %d calls", ends)
	}
	awaitAll := func(l *logger) {
		got := map[string]bool{}
		s.until("every event", func() bool {
			for body := range l.bodies.Range {
				if doc, err := jws.Parse([]byte(body.(string))); err == nil && !got[string(doc.Payload)] {
					rig.Must(doc.Verify(nil))(t)
					got[string(doc.Payload)] = true
				}
			}
			return !slices.ContainsFunc(want, func(event string) bool { return !got[event] })
		})
	}
	awaitAll(healthy)
	hanging.hanging.Store(false)
	hanging.CloseClientConnections()
	awaitAll(hanging)
}
