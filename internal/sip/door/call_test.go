package door_test

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

func TestHowACallIsAddressed(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	rig.Must(s.Admin.CreateQueue(s.Ctx, "Île d'Or & Co", queue.Settings{Kind: new(queue.KindDiversion)}))(t)
	rig.Must(s.Admin.CreateQueue(s.Ctx, "North", queue.Settings{URI: new("sip:calls@psap-n.test"), Kind: new(queue.KindDiversion)}))(t)
	phone := s.desk("Main", "North", "%C3%8Ele%20d'Or%20%26%20Co")
	for _, test := range []struct{ uri, headers, wantQueue, wantURI string }{
		{"urn:service:sos.fire", "", "Main", "urn:service:sos.fire"},
		{"urn:emergency:service:sos.psap", "Route: <sip:" + s.SIPAddr + ";lr>, <sip:calls@PSAP-N.test;lr>", "North", "urn:emergency:service:sos.psap"},
		{"sip:911@carrier.test;user=phone", "Route: <sip:north@" + s.SIPAddr + ";lr>", "North", "urn:service:sos"},
		{"tel:911", "", "Main", "urn:service:sos"},
		{"sip:no-such-queue@" + s.SIPAddr, "", "Main", "urn:service:sos"},
		{"sip:%C3%AEle%20d'or%20%26%20co@" + s.SIPAddr, "", "Île d'Or & Co", phone.contact()},
	} {
		invite, c := s.deliver(request{uri: test.uri, headers: test.headers}, phone)
		if c.Queue != test.wantQueue || invite.Recipient.String() != test.wantURI {
			t.Errorf("%s went to %q as %s, want %q and %s", test.uri, c.Queue, invite.Recipient.String(), test.wantQueue, test.wantURI)
		}
	}
}

func TestIdsAndPriorityAreNeverReplaced(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.desk("Main")
	const ids = "<urn:emergency:uid:callid:Qm7x2Lp9Zt4Vb8:bcf.test>;purpose=CallId, <urn:emergency:uid:incidentid:Hd3w6Rk1Ny5Sc0:bcf.test>;purpose=emergency-IncidentId"
	// Two callers with one id are still two callers.
	first, second := s.call(request{headers: "Call-Info: " + ids + "\nResource-Priority: ESNet.4"}), s.call(request{headers: "Call-Info: " + ids + "\nResource-Priority: ESNet.4"})
	for range 2 {
		invite := phone.accept(phone.next(sip.INVITE))
		if got := strings.Join(append(stack.Values(invite, "Call-Info"), stack.Values(invite, "Resource-Priority")...), ", "); got != ids+", ESNet.4" {
			t.Errorf("the phone was sent %s", got)
		}
	}
	first.connected()
	second.connected()
	if calls := s.live("Main", 2); calls[0].Priority != 3 {
		t.Errorf("esnet.4 gave the priority %d", calls[0].Priority)
	}
}

func TestAnOrdinaryPhoneIsCalledByItsOwnURI(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.desk("Main")
	a := s.call(request{})
	phone.next(sip.INVITE).Reply(sip.StatusNotFound, "Not Found")
	first := phone.accept(phone.next(sip.INVITE))
	a.hangUp(a.connected(), phone)
	second, _ := s.deliver(request{}, phone)
	if first.Recipient.String() != phone.contact() || second.Recipient.String() != phone.contact() {
		t.Errorf("it was called as %s and then %s", first.Recipient.String(), second.Recipient.String())
	}
	s.wantStory(idIn(first), "entered offered answered ended:hung_up")
}

func TestAnEndpointTakesCallsUntilItRejectsOne(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.desk("Main")
	var attempts []attempt
	var parties []stack.Party
	for i := range 3 {
		attempts = append(attempts, s.call(request{}))
		phone.accept(phone.next(sip.INVITE))
		parties = append(parties, attempts[i].connected())
	}
	fourth := s.call(request{})
	phone.next(sip.INVITE).Reply(sip.StatusBusyHere, "Busy Here")
	fourth.hears(sip.StatusQueued)
	s.Until("Main", func(q queue.State) bool { return q.Length == 1 && q.Figures.Available == 0 })

	bye := parties[0].Next(sip.BYE)
	go func() { _, _ = attempts[0].from.stack.Ask(s.Ctx, bye) }()
	for range 2 { // The BYE, and the fourth call again, in either order.
		phone.accept(<-phone.requests)
	}
	fourth.connected()
}

func TestAPositionWithAProgramAndAPhone(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.userAgent()
	desk := s.pair("desk", "Main", phone.contact())

	// The phone is picked up, and the program hangs up.
	a := s.call(request{})
	offer, invite := rig.Must(desk.Next(s.Ctx))(t), phone.accept(phone.next(sip.INVITE))
	a.connected()
	<-offer.PickedUp()
	if !strings.HasPrefix(string(offer.Payload), "INVITE urn:service:sos") || offer.Caller != "+12025550143" {
		t.Errorf("the program was offered %+v", offer.Call)
	}
	rig.Check(t, rig.Must(offer.Answer(s.Ctx))(t).End(s.Ctx))
	phone.accept(phone.next(sip.BYE))
	a.from.accept(a.from.next(sip.BYE))
	s.wantStory(idIn(invite), "entered offered answered ended")

	// The program ends a call that the phone has not picked up. Its caller is still there.
	a = s.call(request{})
	ringing := phone.next(sip.INVITE)
	ringing.Reply(sip.StatusRinging, "Ringing")
	first := s.Answer(desk, idIn(ringing))
	rig.Check(t, first.End(s.Ctx))
	<-ringing.Cancelled()
	ringing.Reply(sip.StatusRequestTerminated, "Request Terminated")
	phone.accept(phone.next(sip.INVITE))
	to := a.connected()
	offer = rig.Must(desk.Next(s.Ctx))(t)
	if <-offer.PickedUp(); offer.ID != first.ID+"-2" || !offer.Arrived.Equal(first.Arrived) {
		t.Errorf("the caller came again as %s at %v, after %s at %v", offer.ID, offer.Arrived, first.ID, first.Arrived)
	}

	// The program signs out, and the two talk on.
	rig.Check(t, desk.Leave(s.Ctx))
	s.until("the call to be stranded", func() bool { return s.live("Main", 1)[0].Stranded })
	a.hangUp(to, phone)
	s.idle()
}

func TestEarlyMediaAndAnEarlyBye(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	imr := s.desk("Main")
	a := s.call(request{headers: "Supported: 100rel"})
	invite := imr.next(sip.INVITE)
	progress := invite.Response(sip.StatusSessionInProgress, "Session Progress")
	stack.Add(progress, "Contact", "<"+imr.contact()+">")
	stack.Add(progress, "RSeq", "1")
	progress.SetBody([]byte("v=0"))
	rig.Check(t, invite.Respond(progress))

	heard := a.hears(sip.StatusSessionInProgress)
	early := stack.Answerer(a.Request, heard)
	go func() { imr.accept(imr.next(sip.PRACK)) }()
	if res := rig.Must(a.from.stack.Ask(s.Ctx, early.Next(sip.PRACK)))(t); !res.IsSuccess() || string(heard.Body()) != "v=0" {
		t.Errorf("the 183 had %q, and the PRACK got %s", heard.Body(), res.StartLine())
	}

	rig.Must(a.from.stack.Ask(s.Ctx, early.Next(sip.BYE)))(t)
	a.hears(sip.StatusRequestTerminated)
	<-invite.Cancelled()
	invite.Reply(sip.StatusRequestTerminated, "Request Terminated")
	s.wantStory(idIn(invite), "entered offered withdrawn:hung_up abandoned:hung_up")
	s.idle()
}

func TestADetachedCallReachesAnEndpointAsAText(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.desk("Main")
	// A live caller who is not on SIP cannot be put through to it, and does not hold up the text.
	rig.Must(s.Router.Enqueue(s.Ctx, queue.NewCall{ID: "held", Queue: "Main"}))(t)
	s.Place("alarm", "Main")
	if text := phone.accept(phone.next(sip.MESSAGE)); string(text.Body()) != "alarm" {
		t.Errorf("the phone was sent %q", text.Body())
	}
	s.wantStory("alarm", "entered offered answered ended")
	if held := s.live("Main", 1)[0]; held.Offers != 0 {
		t.Errorf("the other call is %+v", held)
	}
}

func TestRequestsThatAreNoCalls(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	for _, test := range []struct {
		request
		want int
	}{
		{request{method: "OPTIONS"}, 200},
		{request{method: "REGISTER"}, 405},
		{request{method: "BYE"}, 481},
		{request{method: "NOTIFY"}, 481},
		{request{method: "SUBSCRIBE", headers: "Event: dialog"}, 489},
		{request{method: "SUBSCRIBE", uri: "sip:nobody@esrp.test", headers: "Event: emergency-QueueState"}, 488},
		{request{method: "SUBSCRIBE", headers: "Event: emergency-ElementState;max-rate=0"}, 400},
		{request{method: "SUBSCRIBE", headers: "Event: emergency-ElementState\nExpires: soon"}, 400},
		// The door relays nothing for a call that nobody knows.
		{request{method: "BYE", uri: "sip:desk@127.0.0.1:9", headers: "Route: <sip:" + s.SIPAddr + ";lr;call=invented>"}, 481},
	} {
		if res := s.call(test.request).hears(test.want); test.method == "OPTIONS" && !strings.Contains(stack.Header(res, "Allow"), "MESSAGE") {
			t.Errorf("OPTIONS got\n%s", res)
		}
	}
}

func TestALoopEnds(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	s.register("Main", "sip:Main@"+s.SIPAddr, 1, 0)
	a := s.call(request{})
	a.hears(sip.StatusQueued)
	s.live("Main", 70) // One for each hop that Max-Forwards allows.
	s.Until("Main", func(q queue.State) bool { return q.Length == 1 && q.Figures.Ringing == 69 })
	a.Cancel()
	a.hears(sip.StatusRequestTerminated)
	s.idle()
}

func TestACallThatNoPhoneAcceptsHoldsUpNoOther(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.userAgent()
	s.register("Main", phone.contact(), 1, 1)
	text := s.call(request{method: "MESSAGE", contentType: "text/plain", body: "help"})
	for range 2 {
		phone.next(sip.MESSAGE).Reply(sip.StatusMethodNotAllowed, "Method Not Allowed")
	}
	odd := s.call(request{})
	for range 2 {
		phone.next(sip.INVITE).Reply(sip.StatusNotAcceptableHere, "Not Acceptable Here")
	}
	test := s.call(request{uri: "urn:service:test:sos"})
	phone.next(sip.INVITE).Reply(sip.StatusNotFound, "Not Found")
	test.hears(sip.StatusNotFound)

	s.deliver(request{}, phone)
	text.hears(sip.StatusAccepted)
	odd.hears(sip.StatusQueued)
	s.live("Main", 2) // Both keep their places, for a position that can take them.
}

func TestACallTooLargeForAPhoneHoldsUpNoOther(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	small := s.userAgent()
	s.register("Main", small.contact()+";transport=udp", 1, 1)
	large := s.userAgent().send(s.SIPAddr+";transport=tcp", request{contentType: "text/plain", body: strings.Repeat("x", 100_000)})
	large.hears(sip.StatusQueued)
	s.deliver(request{}, small)
	s.live("Main", 1) // It keeps its place, for a phone that takes TCP.
}
