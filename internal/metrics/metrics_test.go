package metrics_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/report"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
)

var noon = time.Date(2031, time.April, 9, 12, 0, 0, 0, time.UTC)

// events reads a line for each: the second at which it happened, its type, and its members as name=value. An
// underscore is a space and a bar a new line. The call is c, the session s and the element psap, unless a line says otherwise.
func events(t testing.TB, script string) (all []logevent.Event) {
	for line := range strings.Lines(strings.TrimSpace(script)) {
		words := strings.Fields(line)
		members := map[string]string{
			"timestamp": noon.Add(rig.Must(time.ParseDuration(words[0] + "s"))(t)).Format(time.RFC3339Nano), "logEventType": words[1],
			"callId": "c", "callIdSip": "s", "elementId": "psap", "agencyId": "county",
		}
		for _, word := range words[2:] {
			name, value, _ := strings.Cut(word, "=")
			members[name] = strings.NewReplacer("_", " ", "|", "\r\n").Replace(value)
		}
		var e logevent.Event
		rig.Check(t, logevent.Parse(string(rig.Must(json.Marshal(members))(t)), nil, &e))
		all = append(all, e)
	}
	return all
}

func reportOn(t testing.TB, opts metrics.Options, all []logevent.Event) metrics.Report {
	c := report.NewCollector(opts)
	defer c.Close()
	for i := range all {
		c.Add(&all[i])
	}
	return rig.Must(c.Report())(t)
}

const (
	answer   = "CallStateChange state=callAnswered agencyAgentId=ann"
	sent     = "CallSignalingMessage direction=outgoing text=SIP/2.0_"
	opening  = "SessionStart direction=incoming"
	toCaller = "NonRtpMediaMessage direction=outgoing text=MSRP_"
	toPSAP   = "NonRtpMediaMessage direction=incoming text=MSRP_"
)

var metricCases = []struct {
	section, key, script string
	want                 []float64
}{
	// The ESInet's ingress starts the call at 0 and its egress at 0.3. The PSAP is of another network.
	{"2.3.1", "call_network_transit", `
		0 CallStart elementId=bcf-in agencyId=esinet
		0.1 CallStart elementId=esrp agencyId=esinet
		0.3 CallStart elementId=bcf-out agencyId=esinet
		0.7 CallStart`, []float64{0.3}},
	// Ingress to ingress: 0.7 - 0 into the state's network, and 1.2 - 0.7 into the county's.
	{"2.3.2", "inter_network_transit", `
		0 StartCall elementId=bcf-in agencyId=esinet
		0.3 StartCall elementId=bcf-out agencyId=esinet
		0.7 StartCall elementId=bcf agencyId=state
		1.2 StartCall`, []float64{0.7, 0.5}},
	// Two Call-IDs: 65 - 1 and 50 - 20.
	{"2.3.3", "session_duration", `
		1 StartSession
		20 StartSession callIdSip=t
		50 EndSession callIdSip=t
		65 EndSession`, []float64{64, 30}},
	// The 100 does not count, nor the phone's 180 that a proxy gets, nor the second provisional: 1.4 - 1.
	{"2.3.4", "successful_session_request_delay", `
		1 ` + opening + `
		1.1 ` + sent + `100_Trying|CSeq:_1_INVITE
		1.2 CallSignalingMessage direction=incoming text=SIP/2.0_180_Ringing|CSeq:_1_INVITE
		1.4 ` + sent + `182_Queued|CSeq:_1_INVITE
		3 ` + sent + `180_Ringing|CSeq:_1_INVITE`, []float64{0.4}},
	// The session ends at 60, and the BYE has its answer at 60.25.
	{"2.3.5", "session_disconnect_delay", `
		0 ` + opening + `
		2 ` + sent + `200_OK|CSeq:_1_INVITE
		60 SessionEnd
		60.1 ` + sent + `200_OK|CSeq:_7_OPTIONS
		60.25 ` + sent + `200_OK|CSeq:_2_BYE`, []float64{0.25}},
	// From the PSAP's own start to the agent's answer, and not the machine's: 14 - 2.
	{"2.3.6", "call_answered_delay", `
		0 CallStart elementId=esrp
		2 CallStart
		3 CallStateChange state=callAnswered
		14 ` + answer, []float64{12}},
	// The same Call-ID: 9 - 1.
	{"2.3.7", "session_answered_delay", `
		1 SessionStart
		4 SessionStateChange state=callAnswered callIdSip=t
		9 SessionStateChange state=callAnswered`, []float64{8}},
	// Busy at 1.5 - 1, and for the caller who cancels, the 487 at 8.1 - 0.
	{"2.3.8", "call_failed_delay", `
		1 CallStart
		1.5 ` + sent + `600_Busy_Everywhere|CSeq:_1_INVITE
		0 CallStart callId=d
		8 CallSignalingMessage callId=d direction=incoming text=CANCEL_urn:service:sos_SIP/2.0
		8.1 ` + sent + `487_Request_Terminated|CSeq:_1_INVITE callId=d`, []float64{0.5, 8.1}},
	// One phone's 486 is not the session's error: 5 - 1.
	{"2.3.9", "session_failed_delay", `
		1 ` + opening + `
		2 CallSignalingMessage direction=incoming text=SIP/2.0_486_Busy_Here|CSeq:_1_INVITE
		5 ` + sent + `503_Service_Unavailable|CSeq:_1_INVITE`, []float64{4}},
	// The first ring is missed. The second starts at 21, at two positions, and is answered at 24.
	{"2.3.10", "call_alerting_delay", `
		1 CallStateChange state=callAlerting
		21 CallStateChange state=callQueued
		21 CallStateChange state=callAlerting
		22 CallStateChange state=callAlerting
		24 ` + answer, []float64{3}},
	// 7 - 2.
	{"2.3.11", "session_alerting_delay", `
		0 SessionStart
		2 SessionStateChange state=callAlerting
		7 SessionStateChange state=callAnswered`, []float64{5}},
	// The bridge calls the third party at 50, and the call was answered at 10.
	{"2.3.12", "time_to_invite_third_party", `
		0 CallStart direction=incoming
		10 ` + answer + `
		50 CallStart direction=outgoing elementId=bridge`, []float64{40}},
	// Two queries that overlap: 0.9 - 0 and 0.3 - 0.1. A later notification is no response.
	{"2.3.13", "location_dereference_delay", `
		0 LocationQuery queryId=a
		0.1 LocationQuery queryId=b
		0.3 LocationResponse responseId=b
		0.9 LocationResponse responseId=a
		30 LocationResponse responseId=a`, []float64{0.9, 0.2}},
	// Subscription a is notified at 1, 31 and 76.
	{"2.3.14", "location_inter_notification_delay", `
		1 LocationResponse responseId=a
		20 LocationResponse responseId=b
		31 LocationResponse responseId=a
		76 LocationResponse responseId=a`, []float64{30, 45}},
	// 0.25 - 0.2, from an ECRF that does not know the call.
	{"2.3.15", "lost_query_delay", `
		0.2 LoSTQuery queryId=a callId= callIdSip=
		0.25 LoSTResponse responseId=a callId= callIdSip=`, []float64{0.05}},
	// 45 - 20 and 70 - 60. The ESRP logs the first hold too, which must not count twice.
	{"2.3.16", "hold_time", `
		5 ` + answer + `
		20 CallStateChange state=holdCall
		20.1 CallStateChange state=callHold elementId=esrp
		45 CallStateChange state=callRetrieve
		45.1 CallStateChange state=callRetrieve elementId=esrp
		60 CallStateChange state=callHold
		70 CallStateChange state=callEnd`, []float64{25, 10}},
	// 110 - 20.
	{"2.3.17", "park_time", `
		20 CallStateChange state=parkCall
		110 CallStateChange state=callQueued`, []float64{90}},
	// 12 - 1 before the first ring, and 36 - 32 after it is missed.
	{"2.3.18", "call_queued_delay", `
		1 CallStateChange state=CallQueued
		12 CallStateChange state=callAlerting
		32 CallStateChange state=callQueued
		36 CallStateChange state=callCancel`, []float64{11, 4}},
	// 8 - 2 and 33 - 30.
	{"2.3.19", "announcement_duration", `
		2 StartAnnouncement announcementType=StandardAnnouncement
		8 EndAnnouncement announcementType=StandardAnnouncement
		30 AnnouncementStartLogEvent announcementType=AutoAnswerGreeting
		33 AnnouncementEndLogEvent announcementType=AutoAnswerGreeting`, []float64{6, 3}},
	// 185 - 5.
	{"2.3.20", "total_call_duration", `
		5 StartCall
		185 EndCall`, []float64{180}},
	// Each is as the local half of the report gives it.
	{"2.3.21", "media_jitter", mediaEnd, []float64{12}},
	{"2.3.21", "media_delay", mediaEnd, []float64{180}},
	{"2.3.21", "media_packet_loss", mediaEnd, []float64{2.5}},
	{"2.3.21", "media_mos", mediaEnd, []float64{4}},
	// A stateless ESRP takes 0.04 - 0, and the next 0.16 - 0.1. Routing again does not count.
	{"2.3.22", "route_determination_time", `
		0 CallProcess elementId=first
		0.04 Route elementId=first
		0.1 CallStart
		0.16 Route
		30 Route`, []float64{0.04, 0.06}},
	// The INVITE is at 1. The empty SEND only opens the connection, and the greeting is at 3.5.
	{"2.3.23", "msrp_automated_response_delay", `
		1 ` + opening + `
		2 ` + toCaller + `a_SEND|Byte-Range:_1-0/0
		3.5 ` + toCaller + `b_SEND||You_have_reached_911
		20 ` + toCaller + `c_SEND||Where_are_you? agencyAgentId=ann`, []float64{2.5}},
	// The standard's example, with message n at n² seconds: (6) - (4) is 36 - 16, (12) - (8) is 144 - 64, and (18) - (16) is 324 - 256.
	{"2.3.24", "msrp_response_delay", msrpExample(), []float64{20, 80, 68}},
	// Available from 0 to 100, whatever its secondary state, and from 400 to 450. The last stay has not ended.
	{"2.4.1", "agent_available", shift, []float64{100, 50}},
	// From 100 to 400, and from 450 to 1350.
	{"2.4.1", "agent_not_available", shift, []float64{300, 900}},
	// Each runs to the next line that has another secondary state.
	{"2.4.2", "agent_waiting", shift, []float64{100, 50}},
	{"2.4.2", "agent_reserved", shift, []float64{5}},
	{"2.4.2", "agent_active", shift, []float64{95, 170}},
	{"2.4.2", "agent_hold", shift, []float64{30}},
	{"2.4.2", "agent_break", shift, []float64{600}},
	{"2.4.2", "agent_logged_out", shift, []float64{300}},
}

const mediaEnd = `60 EndMedia mediaQualityStats=VQSessionReport|LocalMetrics:|PacketLoss:NLR=2.5|Delay:RTD=180_IAJ=12|QualityEst:MOSLQ=4.0|RemoteMetrics:|Delay:IAJ=99`

var shift = strings.NewReplacer("+", "AgentStateChange agencyAgentId=ann primaryAgentState=Available secondaryAgentState=",
	"-", "AgentStateChange agencyAgentId=ann primaryAgentState=Not_Available secondaryAgentState=",
).Replace("0 +Waiting\n40 +Waiting\n100 -Reserved\n105 -Active\n200 -Hold\n230 -Active\n400 +Waiting\n450 -Break\n1050 -LoggedOut\n1350 +Waiting")

func msrpExample() string {
	script := "1 " + opening + "\n4 " + answer + "\n"
	for n := 4; n <= 20; n += 2 {
		from, to := toCaller, toPSAP
		if slices.Contains([]int{4, 8, 10, 16, 20}, n) {
			from, to = to, from
		}
		script += fmt.Sprintf("%d %sm%d_SEND\n%d %sm%[3]d_200_OK\n", n*n, from, n, (n+1)*(n+1), to)
	}
	return script
}

func resultOf(r metrics.Report, key string) metrics.Result {
	return r.Metrics[slices.IndexFunc(r.Metrics, func(m metrics.Result) bool { return m.Key == key })]
}

func TestEachMetric(t *testing.T) {
	untested := reportOn(t, metrics.Options{}, nil).Metrics
	for _, c := range metricCases {
		untested = slices.DeleteFunc(untested, func(m metrics.Result) bool { return m.Key == c.key })
		t.Run(c.section+" "+c.key, func(t *testing.T) {
			got, sum := resultOf(reportOn(t, metrics.Options{}, events(t, c.script)), c.key), 0.0
			for _, sample := range c.want {
				sum += sample
			}
			if got.Section != c.section || got.Count != len(c.want) {
				t.Fatalf("§%s has %d samples; want %v", got.Section, got.Count, c.want)
			}
			// With up to three samples, these three figures fix each.
			sorted := slices.Sorted(slices.Values(c.want))
			want := []float64{sum / float64(len(sorted)), sorted[(len(sorted)-1)/2], sorted[len(sorted)-1]}
			if diff := gocmp.Diff(want, []float64{*got.Mean, *got.P50, *got.Max}, cmpopts.EquateApprox(0, 1e-9)); diff != "" {
				t.Errorf("mean, median and most (-want +got):\n%s", diff)
			}
		})
	}
	if len(untested) > 0 {
		t.Errorf("%v have no case", untested)
	}
}

// Whichever event is missing, no duration comes out as 0, and neither order nor repeats change anything.
func TestDisorderAndGaps(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 11))
	for _, c := range metricCases {
		all := events(t, c.script)
		want := reportOn(t, metrics.Options{}, all)
		for range 10 {
			mixed := slices.Concat(all, all[random.IntN(len(all)):])
			random.Shuffle(len(mixed), func(i, j int) { mixed[i], mixed[j] = mixed[j], mixed[i] })
			got := reportOn(t, metrics.Options{}, mixed)
			if got.Events = want.Events; !gocmp.Equal(want, got, cmpopts.EquateApprox(0, 1e-9)) {
				t.Fatalf("§%s changes with the order:\n%s", c.section, gocmp.Diff(want, got))
			}
		}
		for i := range all {
			if got := resultOf(reportOn(t, metrics.Options{}, slices.Delete(slices.Clone(all), i, i+1)), c.key); (got.Mean == nil) != (got.Count == 0) || got.Count > 0 && *got.Max == 0 {
				t.Errorf("§%s without event %d is %+v", c.section, i+1, got.Summary)
			}
		}
	}
}

func TestCallClasses(t *testing.T) {
	r := reportOn(t, metrics.Options{}, events(t, `
		0 CallStart callId=quick
		0 Route callId=quick
		15 `+answer+` callId=quick
		75 CallEnd callId=quick
		0 CallStart callId=diverted
		0 CallSignalingMessage callId=diverted direction=incoming text=INVITE_urn:service:sos_SIP/2.0|History-Info:_<sip:a@b?Reason=SIP%3Bcause%3D480>;index=1
		18 `+answer+` callId=diverted
		90 DiscrepancyReport callId=diverted contents={"problem":"CallReceived"}
		0 CallStart callId=overflowed
		0 Route callId=overflowed cause=overflow
		9 CallSignalingMessage callId=overflowed direction=incoming text=CANCEL_urn:service:sos_SIP/2.0
		0 CallStart callId=gone
		0 Route callId=gone cause=default
		5 CallStateChange callId=gone state=callCancel
		0 CallStart callId=ringing
		3 CallSignalingMessage callId=ringing direction=outgoing text=CANCEL_sip:phone_SIP/2.0
		7 `+answer+` callId=startless
		0 CallStart callId=machine
		1 CallStateChange callId=machine state=callAnswered
		0 CallStart callId=busy
		0 `+sent+`600_Busy_Everywhere callId=busy
		0 CallStart callId=probe localCallType=test`))
	for _, c := range []struct {
		what      string
		got, want int
	}{
		{"§2.2.1 and §2.2.3 calls: all but the test", r.Calls, 8},
		{"§2.2.2 answered: quick, diverted and startless", r.Answered, 3},
		{"§2.2.2 answered by no agent: machine", r.Automated, 1},
		{"§2.2.5 diverted: diverted and overflowed", *r.Diverted, 2},
		{"§2.2.6 abandoned: overflowed and gone, but not the one whose phone was cancelled", r.Abandoned, 2},
		{"§2.2.7 misrouted: diverted", r.Misrouted, 1},
		{"refused: busy", r.Refused, 1},
		{"outcome unknown: ringing", r.Unknown, 1},
		{"wait unknown: startless", r.Wait.Unknown, 1},
		{"test calls", r.TestCalls, 1},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %d, want %d", c.what, c.got, c.want)
		}
	}
	// Six calls have a known fate and wait. One is answered within 15 s, and two within 20 s. One of the three routed is by default.
	if *r.Objectives[0].Share != 1.0/6 || *r.Objectives[1].Share != 2.0/6 || *r.Objectives[1].OfAnswered != 1 || *r.Objectives[1].Met || *r.DefaultRate != 1.0/3 {
		t.Errorf("got %+v and a default rate of %v", r.Objectives, *r.DefaultRate)
	}
	if r.Premature != nil {
		t.Error("§2.2.4 cannot be determined")
	}
}

func TestRowsAndPeriods(t *testing.T) {
	// In Chicago the clocks go back at 07:00 UTC on 2 November 2031, so 01:00 comes twice.
	change := time.Date(2031, time.November, 2, 7, 0, 0, 0, time.UTC).Sub(noon).Seconds()
	var script string
	for i, after := range []float64{-3601, -1, 0, 1, 3600} {
		script += fmt.Sprintf("%.0f CallStart callId=%d\n%.0[1]f CallStateChange state=callQueued targetId=Q%[3]d callId=%[2]d\n", change+after, i, i%2)
	}
	at := noon.Add(time.Duration(change) * time.Second)
	r := reportOn(t, metrics.Options{
		From: at.Add(-time.Hour), To: at.Add(time.Hour), Zone: rig.Must(time.LoadLocation("America/Chicago"))(t), By: []metrics.Dimension{metrics.ByQueue, metrics.ByHour},
	}, events(t, script))
	got := wire.Each(r.Rows, func(row metrics.Row) string {
		return fmt.Sprint(row.Key[metrics.ByQueue], " ", row.Key[metrics.ByHour], " ", row.Calls)
	})
	if want := []string{"Q0 2031-11-02 01:00 -06:00 1", "Q1 2031-11-02 01:00 -05:00 1", "Q1 2031-11-02 01:00 -06:00 1"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
