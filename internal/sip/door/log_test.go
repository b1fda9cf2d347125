package door_test

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/getkin/kin-openapi/openapi3"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/report"
	"github.com/ng911-callq/callq/internal/rig"
)

// logged returns the events of the log by type, once it has the given ones.
func (s *site) logged(types ...logevent.Type) (all map[logevent.Type][]json.RawMessage) {
	s.t.Helper()
	s.until(fmt.Sprint("the events ", types), func() bool {
		var page struct {
			LogEventContainers []struct{ LogEvent json.RawMessage }
		}
		_, reply := s.http("GET", "/Logging/v1/LogEvents?limit=1000", "")
		_ = json.Unmarshal([]byte(reply), &page) // There may be none yet.
		all = map[logevent.Type][]json.RawMessage{}
		for _, c := range page.LogEventContainers {
			var e logevent.Event
			rig.Check(s.t, logevent.Parse(string(c.LogEvent), nil, &e))
			all[e.Type] = append(all[e.Type], rig.Must(jws.Parse(c.LogEvent))(s.t).Payload)
		}
		return !slices.ContainsFunc(types, func(t logevent.Type) bool { return all[t] == nil })
	})
	return all
}

func TestACallIsLoggedAsI3HasIt(t *testing.T) {
	loader := openapi3.NewLoader()
	loader.IsExternalRefsAllowed = true
	schemas := rig.Must(loader.LoadFromFile(rig.Needs(t, "../../../../shared/openapi/loggingservice.yaml")))(t).Components.Schemas
	s := newSite(t, app.SIPConfig{})
	lis, _ := server(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, north) })
	phone := s.county("agencies: [{name: Highways, queues: [Roads]}]\npeers: {fetch_from: [" + lis + "]}")
	s.Attach("Desk", "South")
	rig.Must(s.Admin.SetAgency(s.Ctx, "Highways", admin.StatusChange{Element: new(policy.State("Down")), Service: new(policy.State("Down"))}))(t)

	a := s.call(request{headers: "Geolocation: <http://" + lis + "/north>"})
	ringing := phone.next(sip.INVITE)
	ringing.Reply(sip.StatusRinging, "Ringing")
	a.hears(sip.StatusRinging)
	phone.accept(ringing)
	a.hangUp(a.connected(), phone)
	s.outcome(idIn(ringing))
	s.call(request{method: "SUBSCRIBE", uri: "sip:North@esrp.test", headers: "Event: emergency-QueueState\nExpires: 0"})
	garbler := rig.Must(net.Dial("udp", s.SIPAddr))(t)
	defer garbler.Close()
	rig.Must(garbler.Write([]byte("INVITE nothing\r\n\r\n")))(t)

	for kind, events := range s.logged(
		logevent.CallStart, logevent.CallEnd, logevent.CallStateChange, logevent.Route, logevent.SessionStart, logevent.SessionStateChange, logevent.SessionEnd,
		logevent.Signaling, logevent.LocationQuery, logevent.LocationResponse, logevent.Subscribe, logevent.Malformed,
		logevent.AgentStateChange, logevent.QueueStateChange, logevent.ElementStateChange, logevent.ServiceStateChange, logevent.PolicyChange,
	) {
		for _, event := range events {
			var members map[string]any
			rig.Check(t, json.Unmarshal(event, &members))
			if err := schemas[string(kind)].Value.VisitJSON(members); err != nil {
				t.Errorf("%s: %.200v", event, err)
			}
		}
	}

	l := rig.Must(link.Dial(s.Ctx, link.Config{Server: s.NATSURL}))(t)
	defer l.Close()
	collector := report.NewCollector(metrics.Options{})
	defer collector.Close()
	rig.Check(t, collector.AddRegion(s.Ctx, l, time.Time{}, time.Time{}, time.Minute))
	measured := map[string]int{}
	for _, m := range rig.Must(collector.Report())(t).Metrics {
		measured[m.Section] = m.Count
	}
	for _, section := range strings.Fields("2.3.3 2.3.4 2.3.6 2.3.7 2.3.10 2.3.11 2.3.13 2.3.20 2.3.22") {
		if measured[section] != 1 {
			t.Errorf("§%s has %d samples of the one call", section, measured[section])
		}
	}
}
