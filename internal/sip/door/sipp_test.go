package door_test

import (
	"crypto/tls"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/pidf"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// staff starts a phone, and registers it on a queue.
func (s *site) staff(name, scenario string, preference int, v vars, args ...string) *program {
	s.t.Helper()
	p := s.phone(scenario, v, args...)
	s.register(name, p.contact(), preference, 1)
	return p
}

func TestPlainCall(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.staff("Main", "phone", 1, nil)
	succeed(s.caller("caller", nil, "-cid_str", "c81f02@carrier.test"), phone)

	c := s.wantStory(phone.call(), "entered offered answered ended:hung_up")
	if c.Caller != "+12025550143" || c.Position != phone.contact() || !c.SIP || c.Test {
		t.Errorf("the call is on record as %+v", c)
	}
	for _, line := range []string{
		"INVITE urn:service:sos SIP/2.0", "Route: <" + phone.contact() + ";lr>", "Max-Forwards: 69", "Resource-Priority: esnet.1",
		"From: Pat Doe <sip:+12025550143@carrier.test;user=phone>;tag=c1", "Call-ID: c81f02@carrier.test", `X-Carrier: a, "b;c"`,
		fmt.Sprintf("Call-Info: <urn:emergency:uid:callid:%s:esrp.test>;purpose=emergency-CallId", c.ID),
		fmt.Sprintf("Call-Info: <urn:emergency:uid:incidentid:%s:esrp.test>;purpose=emergency-IncidentId", c.ID),
	} {
		if !strings.Contains(phone.read("messages"), "\n"+line+"\r\n") {
			t.Errorf("the phone was not sent %q", line)
		}
	}
	if strings.Contains(phone.read("messages"), "History-Info") {
		t.Error("a call that was not diverted has History-Info")
	}
	s.idle()
}

func TestQuirkyCallWithNoPlanAndNoQueue(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Empty", "Main")
	phone := s.staff("Main", "phone", 1, nil)
	succeed(s.caller("caller-quirks", nil), phone)
	s.wantStory(phone.call(), "entered offered answered ended:hung_up")
}

func TestQueuedCallsAreRefreshedAndServedByPriority(t *testing.T) {
	s := newSite(t, app.SIPConfig{Refresh: 50 * time.Millisecond}, "Main")
	s.Attach("no phone", "Main") // It keeps the queue open, and must be offered none of these calls.
	s.sync()
	var callers []*program
	for i, v := range []vars{
		{"uri": "urn:service:test.sos", "headers": "Resource-Priority: esnet.4"}, {"headers": "Resource-Priority: esnet.0"}, nil, {"headers": "Resource-Priority: dsn.flash, esnet.3"},
	} {
		callers = append(callers, s.caller("caller-waits", v, "-cid_str", fmt.Sprint("caller", i)))
		callers[i].saw("182 Queued")
	}
	s.until("an alarm", func() bool {
		return slices.ContainsFunc(rig.Must(s.Admin.Alarms(s.Ctx))(t), func(a admin.Alarm) bool { return strings.Contains(a.Text, "has a phone") })
	})
	s.until("a second 182", func() bool { return strings.Count(callers[0].read("messages"), "182 Queued") >= 2 })
	tags := map[string]bool{}
	for _, match := range regexp.MustCompile(`To: <urn:service:sos>;tag=(\w+)`).FindAllStringSubmatch(callers[0].read("messages"), -1) {
		tags[match[1]] = true
	}
	if len(tags) != 1 {
		t.Errorf("the 182s have the tags %v, want one", tags)
	}

	phone := s.staff("Main", "phone", 1, nil, "-m", "4")
	succeed(append(callers, phone)...)
	var order []string
	for _, match := range regexp.MustCompile(`(?s)\nINVITE .*?Call-ID: caller(\d)`).FindAllStringSubmatch(phone.read("messages"), -1) {
		order = append(order, match[1])
	}
	if got := strings.Join(order, ""); got != "3210" {
		t.Errorf("the callers were served in the order %s, want 3210", got)
	}
	if status := s.status(); status.Calls != 3 || status.Answered != 3 || status.TestCalls != 1 {
		t.Errorf("the door counts %+v", status)
	}
}

const twoPSAPs = `
last_resort: Spare
agencies:
  - {name: A, id: psap-a.test, queues: [{name: Main, threshold: 0}]}
  - {name: B, queues: [{name: Spare, threshold: 0}]}
agreements: {from: A, to: B}
rules: a.rules
`

const ladder = `POLICY A FOR Main
[home] ROUTE Main
[spill] NOTIFY "Spill" URGENCY 40 COMMENT "A is full", ROUTE Spare
[give up] BUSY`

// occupy gives a queue one position, which is on a call until the test ends it.
func (s *site) occupy(name string) (caller, phone *program, id queue.CallID) {
	s.t.Helper()
	phone = s.staff(name, "phone", 1, nil)
	caller = s.caller("caller-stays", vars{"queue": name})
	phone.saw("ACK ")
	s.sync()
	return caller, phone, phone.call()
}

func TestOverflowAndFastBusy(t *testing.T) {
	s := newSite(t, app.SIPConfig{})
	s.apply(twoPSAPs, "a.rules", ladder)
	caller, phone, id := s.occupy("Main")

	spare := s.staff("Spare", "phone", 1, vars{"expect": "History-Info: .sip:Main@esrp.test.Reason=NENAI3v3%3Bcause%3D1%3Btext%3D%22spill%3Aoverflow%22.;index=1.." +
		"History-Info: .sip:Spare@esrp.test.;index=1.1;mp=1"})
	succeed(s.caller("caller", nil), spare)
	if c := s.outcome(spare.call()); c.Queue != "Spare" || c.Routing.Cause != queue.CauseOverflow {
		t.Errorf("the call went to %s, by %+v", c.Queue, c.Routing)
	}

	s.set("Spare", queue.Settings{Disabled: new(true)})
	succeed(s.caller("caller-refused", vars{"status": "600"}))
	succeed(s.caller("caller-refused", vars{"status": "486", "queue": "Spare"})) // No rule gave that one busy.
	if status := s.status(); status.Busy != 2 {
		t.Errorf("the door counts %+v", status)
	}

	rig.Must(s.Admin.CancelCall(s.Ctx, id))(t) // A supervisor's word hangs up on both sides.
	succeed(caller, phone)
	s.idle()
}

func TestAbandonedWhileWaiting(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	s.Attach("no phone", "Main")
	other, _ := s.another(app.SIPConfig{}, "")
	subscriber := other.caller("subscriber", vars{
		"event": "emergency-AbandonedCall", "uri": "sip:Main@esrp.test",
		"second": "EmergencyCallData.AbandonedCall.json.*invite.:.INVITE urn:service:sos.*12025550143.*inviteTimestamp.*cancelTimestamp",
	})
	subscriber.saw("1 NOTIFY")
	s.sync()
	succeed(s.caller("caller-cancels", vars{"status": "182"}), subscriber)
	s.wantStory(subscriber.call(), "entered abandoned:hung_up")
	s.idle()
}

func TestAbandonedWhileRinging(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.staff("Main", "phone-rings", 1, nil)
	succeed(s.caller("caller-cancels", vars{"status": "180"}), phone)
	s.wantStory(phone.call(), "entered offered withdrawn:hung_up abandoned:hung_up")
	s.Until("Main", func(q queue.State) bool { return q.Figures.Available == 1 })
}

func TestACallMovesOnUnseen(t *testing.T) {
	for name, test := range map[string]struct {
		scenario, transport, step string
		vars                      vars
		ring                      time.Duration
	}{
		"no answer": {scenario: "phone-rings", ring: 2 * time.Second, step: "missed"},
		"busy":      {scenario: "phone-rejects", vars: vars{"status": "486 Busy Here"}, step: "declined"},
		"declined":  {scenario: "phone-rejects", vars: vars{"status": "603 Decline"}, step: "declined"},
		"death":     {scenario: "phone-dies", transport: "tcp", step: "declined"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, app.SIPConfig{}, "Main")
			if test.ring > 0 {
				s.set("Main", queue.Settings{RingTimeout: &test.ring})
			}
			var first *program
			if test.transport == "" {
				first = s.staff("Main", test.scenario, 5, test.vars)
			} else {
				first = s.phone(test.scenario, test.vars, "-t", "t1")
				s.register("Main", first.contact()+";transport=tcp", 5, 1)
			}
			second := s.staff("Main", "phone", 1, nil)
			succeed(s.caller("caller", nil), first, second)
			s.wantStory(second.call(), "entered offered "+test.step+" offered answered ended:hung_up")
			s.idle()
		})
	}
}

func TestASilentPhoneIsPassedOverAndStopsCounting(t *testing.T) {
	s := newSite(t, app.SIPConfig{Silence: time.Second}, "Main")
	silent := "sip:desk@" + newHost().String()
	s.register("Main", silent, 5, 1)
	phone := s.staff("Main", "phone", 1, nil)
	succeed(s.caller("caller", nil), phone)
	s.Until("Main", func(q queue.State) bool { return q.Figures.Registered == 2 && q.Figures.Working == 1 })
	if got := s.status().Silent; len(got) != 1 || got[0] != silent {
		t.Errorf("the silent phones are %v", got)
	}
}

func TestReInviteAndAByeFromThePhone(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main", "Other")
	holds, hangsUp := s.staff("Main", "phone-holds", 1, nil), s.staff("Other", "phone-hangs-up", 1, nil)
	succeed(s.caller("caller-holds", nil), holds, s.caller("caller-stays", vars{"queue": "Other"}), hangsUp)
	s.wantStory(holds.call(), "entered offered answered ended:hung_up")
	s.wantStory(hangsUp.call(), "entered offered answered ended")
	s.idle()
}

func TestText(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.staff("Main", "phone-reads", 1, vars{"expect": "^MESSAGE urn:service:sos .*12025550143.*emergency-CallId.*smoke in the stairwell"})
	succeed(s.caller("texter", nil), phone)
	s.wantStory(phone.call(), "entered offered answered ended")
}

func TestAStoredTextOutlivesItsDoor(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	caller, phone, id := s.occupy("Main")
	other, second := s.another(app.SIPConfig{}, "")
	texter := other.caller("texter", nil)
	succeed(texter)
	texter.saw("202 Accepted")
	second.Stop()

	reader := s.staff("Main", "phone-reads", 1, vars{"expect": "smoke in the stairwell"})
	succeed(reader)
	s.wantStory(reader.call(), "entered offered answered ended")
	rig.Must(s.Admin.CancelCall(s.Ctx, id))(t)
	succeed(caller, phone)
}

func TestSubscriptions(t *testing.T) {
	setAgency := func(change admin.StatusChange) func(*site) {
		return func(s *site) { rig.Must(s.Admin.SetAgency(s.Ctx, "A", change))(s.t) }
	}
	for name, test := range map[string]struct {
		vars   vars
		change func(*site)
	}{
		"QueueState": {vars{
			"event": "emergency-QueueState", "uri": "sip:Main@esrp.test",
			"first":  "EmergencyCallData.QueueState.json.*queueUri.:.sip:Main@esrp.test.,.queueLength.:0,.queueMaxLength.:0,.state.:.Inactive.,.queueState.:",
			"second": "state.:.Active",
		}, func(s *site) { s.Attach("desk", "Main") }},
		"ElementState": {vars{
			"event": "EMERGENCY-elementstate", "uri": "sip:psap-a.test",
			"first": "elementId.:.psap-a.test.,.state.:.Normal.,.elementState.:..elementDomain", "second": "state.:.ScheduledMaintenance.,",
		}, setAgency(admin.StatusChange{Element: new(policy.MaintenanceDown)})},
		"ServiceState": {vars{
			"event": "emergency-ServiceState", "uri": "sip:Main@esrp.test",
			"first": "name.:.PSAP.*state.:.Normal.,.reason.:...,.securityPosture.:..posture.:.Green", "second": "state.:.Unstaffed.,.reason.:.Evacuation.*Red",
		}, setAgency(admin.StatusChange{Service: new(policy.Evacuation), Posture: new(policy.Red)})},
		"ESRPnotify": {vars{
			"event": "emergency-ESRPnotify;eventCode=spill", "uri": "sip:esrp.test",
			"second": "ESRProute.json.*queueUri.:.sip:Spare@esrp.test.,.eventCode.:.Spill.,.urgency.:40,.*esrpRule.:.spill.,.comment.:.A is full",
		}, func(s *site) { succeed(s.staff("Spare", "phone", 1, nil).after(s.caller("caller", nil))) }},
		"watcher info": {vars{
			"event": "emergency-ElementState.winfo", "uri": "sip:esrp.test",
			"first":  "watcherinfo.xml.*version=.0. state=.full.*package=.emergency-ElementState.../watcher-list",
			"second": "version=.1.*status=.active. event=.subscribe..sip:desk@psap-a.test",
		}, func(s *site) {
			s.caller("subscriber-stays", vars{"event": "emergency-ElementState", "uri": "sip:esrp.test"})
		}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, app.SIPConfig{})
			s.apply(twoPSAPs, "a.rules", ladder)
			subscriber := s.caller("subscriber", test.vars)
			subscriber.saw("1 NOTIFY")
			test.change(s)
			succeed(subscriber)
		})
	}
}

func (p *program) after(first *program) *program {
	succeed(first)
	return p
}

func TestMinRateRepeatsAState(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	s.sync()
	succeed(s.caller("subscriber-rated", vars{"event": "emergency-QueueState; min-rate=10", "uri": "sip:main@" + s.SIPAddr}))
}

func largeInvite() vars {
	where := pidf.Location{Centre: &pidf.Point{Lat: 35.5, Lon: -59.5}, Radius: 40}.Document("pres:caller@carrier.test", "")
	var comments strings.Builder
	for i := range 100 {
		fmt.Fprintf(&comments, "<Comment>Line %03d of what the carrier has to say.</Comment>\n", i)
	}
	return vars{"headers": "Geolocation: <cid:where@carrier.test>", "type": "multipart/mixed;boundary=b1", "body": "--b1\nContent-Type: application/sdp\n\nv=0\nm=audio 4000 RTP/AVP 0\n" +
		"--b1\nContent-Type: application/pidf+xml\nContent-ID: <where@carrier.test>\n\n" + where +
		"\n--b1\nContent-Type: application/EmergencyCallData.Comment+xml\n\n" + comments.String() + "--b1--"}
}

func TestLargeInviteOnEachTransport(t *testing.T) {
	for transport, mode := range map[string]string{"udp": "u1", "tcp": "t1", "tls": "t1"} {
		t.Run(transport, func(t *testing.T) {
			cfg, both := secure(t)
			s := newSite(t, cfg, "Main")
			contact, near := "", rig.Must(tls.Listen("tcp", "127.0.0.1:0", both))(t)
			defer near.Close()
			if transport == "tls" {
				contact = "sips:desk@" + near.Addr().String()
			}
			phone := s.phone("phone", vars{"contact": contact}, "-t", mode)
			if transport == "tls" {
				bridge(t, near, func() (net.Conn, error) { return net.Dial("tcp", phone.address.String()) })
				s.SIPAddr = bridge(t, rig.Must(net.Listen("tcp", "127.0.0.1:0"))(t), func() (net.Conn, error) { return tls.Dial("tcp", s.SIPTLSAddr, both) })
			} else {
				contact = phone.contact() + ";transport=" + transport
			}
			s.register("Main", contact, 1, 1)

			v := largeInvite()
			succeed(s.caller("caller", v, "-t", mode), phone)
			body, got := strings.ReplaceAll(v["body"], "\n", "\r\n"), phone.read("messages")
			if len(body) < 6<<10 || !strings.Contains(got, "\r\n\r\n"+body) || !strings.Contains(got, "Via: SIP/2.0/"+strings.ToUpper(transport)+" 127.0.0.1") {
				t.Errorf("a body of %d bytes arrived as\n%s", len(body), got)
			}
			s.wantStory(phone.call(), "entered offered answered ended:hung_up")
		})
	}
}
