package door_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func TestRingAllConnectsOneOfTwentyPhones(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	s.set("Main", queue.Settings{Strategy: new(queue.RingAll), RingTimeout: new(time.Hour)})
	phones := make([]*userAgent, 20)
	for i := range phones {
		phones[i] = s.userAgent()
		s.register("Main", phones[i].contact(), 1, 1)
	}

	// Each round can ring all twenty only if the last has freed them.
	for range 5 {
		a := s.call(toMain(""))
		invites := wire.Each(phones, func(u *userAgent) *stack.Request { return u.next(sip.INVITE) })
		var answering sync.WaitGroup
		start := make(chan struct{})
		for i, u := range phones {
			answering.Go(func() { <-start; u.accept(invites[i]) })
		}
		close(start)
		answering.Wait()

		to := a.connected()
		winner := slices.IndexFunc(phones, func(u *userAgent) bool { return u.contact() == to.Target })
		for i, u := range phones {
			if i != winner {
				u.accept(u.next(sip.BYE))
			}
		}
		s.until("one position on the call and 19 free", func() bool {
			f := rig.Must(s.Admin.Queue(s.Ctx, "Main"))(t).Figures
			return f.Active == 1 && f.Available == 19
		})
		a.hangUp(to, phones[winner])

		c, steps := s.outcome(idIn(invites[0])), map[string]int{}
		for _, step := range c.Timeline {
			steps[fmt.Sprint(step.Kind, step.Reason)]++
		}
		if c.Contact != to.Target || steps["offered"] != 20 || steps["answered"] != 1 || steps["withdrawntaken"] != 19 {
			t.Fatalf("the caller is with %s, and the record has %s after %v", to.Target, c.Contact, steps)
		}
	}
	s.idle()
}

func TestRingAllRingsOnWhenOnePhoneRejects(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	s.set("Main", queue.Settings{Strategy: new(queue.RingAll)})
	busy, slow, quick := s.desk("Main"), s.desk("Main"), s.desk("Main")
	a := s.call(toMain(""))
	ringing := slow.next(sip.INVITE)
	ringing.Reply(sip.StatusRinging, "Ringing")
	busy.next(sip.INVITE).Reply(sip.StatusBusyHere, "Busy Here")
	s.until("two rings", func() bool { return len(s.live("Main", 1)[0].Also) == 1 })

	quick.accept(quick.next(sip.INVITE))
	to := a.connected()
	<-ringing.Cancelled()
	ringing.Reply(sip.StatusRequestTerminated, "Request Terminated")
	a.hangUp(to, quick)
	s.wantStory(idIn(ringing), "entered offered offered offered declined withdrawn:taken answered ended:hung_up")
}

func sdpAt(owner string, version, port int, more ...string) string {
	lines := []string{"v=0", fmt.Sprintf("o=%s 1 %d IN IP4 127.0.0.1", owner, version), "s=-", "c=IN IP4 127.0.0.1", "t=0 0", fmt.Sprintf("m=audio %d RTP/AVP 0", port)}
	return strings.Join(append(lines, more...), "\r\n") + "\r\n"
}

// line is one end of a call that is up.
type line struct {
	*userAgent
	peer stack.Party
}

func (u *userAgent) acceptWith(r *stack.Request, sdp string) *line {
	res := r.Response(sip.StatusOK, "OK")
	stack.Add(res, "Contact", "<"+u.contact()+">")
	stack.Add(res, "Content-Type", "application/sdp")
	res.SetBody([]byte(sdp))
	rig.Check(u.site.t, r.Respond(res))
	return &line{u, stack.Sender(r, stack.Header(res, "To"))}
}

// send takes an SDP or "", and then the names and values of headers.
func (l *line) send(method sip.RequestMethod, sdp string, headers ...string) attempt {
	r := l.peer.Next(method)
	for h := range slices.Chunk(append(headers, "Contact", "<"+l.contact()+">"), 2) {
		stack.Add(r, h[0], h[1])
	}
	if sdp != "" {
		stack.Add(r, "Content-Type", "application/sdp")
		r.SetBody([]byte(sdp))
	}
	return attempt{rig.Must(rig.Must(l.stack.FlowFor(l.site.Ctx, r))(l.site.t).Send(r, nil))(l.site.t), l.userAgent}
}

// expect returns the next request, which must be in this end's dialog and have the SDP.
func (l *line) expect(method sip.RequestMethod, sdp string) *stack.Request {
	l.site.t.Helper()
	r := l.next(method)
	if stack.Header(r, "Call-ID") != l.peer.CallID || stack.Header(r, "From") != l.peer.To || stack.Header(r, "To") != l.peer.From || string(r.Body()) != sdp {
		l.site.t.Fatalf("got\n%s\nwant one of the dialog %+v with\n%s", r, l.peer, sdp)
	}
	return r
}

// talking connects a caller at port 4000 to a phone at port 5000.
func (s *site) talking(phone *userAgent) (callerEnd, phoneEnd *line, id queue.CallID) {
	want := toMain("")
	want.contentType, want.body = "application/sdp", sdpAt("caller", 1, 4000)
	a := s.call(want)
	invite := phone.next(sip.INVITE)
	phoneEnd = phone.acceptWith(invite, sdpAt("first", 1, 5000))
	return &line{a.from, a.connected()}, phoneEnd, idIn(invite)
}

// takeOver has a phone answer a call that was handed over, and the caller accept its port.
func (u *userAgent) takeOver(callerEnd *line, id queue.CallID, version, port int) *line {
	u.site.t.Helper()
	invite := u.next(sip.INVITE)
	if idIn(invite) != id || string(invite.Body()) != sdpAt("caller", 1, 4000) {
		u.site.t.Fatalf("the next phone got\n%s", invite)
	}
	phoneEnd := u.acceptWith(invite, sdpAt("next", 7, port))
	callerEnd.acceptWith(callerEnd.expect(sip.INVITE, sdpAt("first", version, port)), sdpAt("caller", 1, 4000))
	return phoneEnd
}

func (s *site) untilHold(name string, on bool) {
	s.t.Helper()
	s.until(fmt.Sprint("hold to be ", on), func() bool { return s.live(name, 1)[0].OnHold == on })
}

func TestAPhoneHoldsAndTransfers(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main", "NextDoor", "Empty")
	neighbour := s.desk("NextDoor")
	caller, first, id := s.talking(s.desk("Main"))

	holding := first.send(sip.INVITE, sdpAt("first", 2, 5000, "a=sendonly"))
	caller.acceptWith(caller.expect(sip.INVITE, sdpAt("first", 2, 5000, "a=sendonly")), sdpAt("caller", 2, 4000, "a=recvonly"))
	holding.hears(sip.StatusOK)
	s.untilHold("Main", true)

	// A refusal leaves the caller where it is, and a REFER to anywhere else is the caller's.
	if res := first.send(sip.REFER, "", "Refer-To", "<sip:Empty@esrp.test>").hears(sip.StatusBusyHere); !strings.Contains(stack.Header(res, "Warning"), "unstaffed") {
		t.Errorf("the refusal does not say why:\n%s", res)
	}
	first.send(sip.REFER, "", "Refer-To", "<sip:Nowhere@esrp.test>").hears(sip.StatusNotFound)
	elsewhere := first.send(sip.REFER, "", "Refer-To", "<sip:conference@bridge.test>")
	caller.expect(sip.REFER, "").Reply(sip.StatusNotImplemented, "Not Implemented")
	elsewhere.hears(sip.StatusNotImplemented)

	first.send(sip.REFER, "", "Refer-To", "<sip:NextDoor@esrp.test>").hears(sip.StatusAccepted)
	first.accept(first.expect(sip.NOTIFY, "SIP/2.0 200 OK\r\n"))
	first.send(sip.BYE, "").hears(sip.StatusOK) // which must not reach the caller
	first.accept(first.expect(sip.BYE, ""))
	second := neighbour.takeOver(caller, id, 3, 6000)
	s.untilHold("NextDoor", false)

	// Each end goes on in its own dialog, and sees one session.
	holding = second.send(sip.INVITE, sdpAt("next", 8, 6000, "a=inactive"))
	held := caller.expect(sip.INVITE, sdpAt("first", 4, 6000, "a=inactive"))
	caller.acceptWith(held, sdpAt("caller", 3, 4000, "a=inactive"))
	if res := holding.hears(sip.StatusOK); string(res.Body()) != sdpAt("caller", 2, 4000, "a=inactive") || stack.Header(res, "Call-ID") != second.peer.CallID || held.CSeq().SeqNo <= 4 {
		t.Errorf("the caller got CSeq %d, and the phone\n%s", held.CSeq().SeqNo, res)
	}
	s.untilHold("NextDoor", true)
	bye := caller.send(sip.BYE, "")
	second.accept(second.expect(sip.BYE, ""))
	bye.hears(sip.StatusOK)
	s.wantStory(id, "entered offered answered on_hold transferred offered answered on_hold ended:hung_up")
	s.idle()
}

func TestAProgramParksAndRetrievesACallerOnSIP(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.userAgent()
	position := s.pair("Desk", "Main", phone.contact())
	caller, first, id := s.talking(phone)
	offer := rig.Must(position.Next(s.Ctx))(t)
	<-offer.PickedUp()
	call := rig.Must(offer.Answer(s.Ctx))(t)
	rig.Check(t, call.Park(s.Ctx))
	first.accept(first.expect(sip.BYE, ""))
	if call.Cause() != queue.ReasonParked {
		t.Errorf("the call left the position as %q", call.Cause())
	}

	caller.send(sip.OPTIONS, "").hears(sip.StatusOK)
	caller.send(sip.UPDATE, "").hears(sip.StatusRequestPending)
	rig.Must(position.Retrieve(s.Ctx, ""))(t)

	// This time the caller moves its media too, of which the phone must hear.
	second := phone.acceptWith(phone.next(sip.INVITE), sdpAt("next", 1, 6000))
	caller.acceptWith(caller.expect(sip.INVITE, sdpAt("first", 2, 6000)), sdpAt("caller", 9, 4002))
	second.acceptWith(second.expect(sip.INVITE, sdpAt("caller", 2, 4002)), sdpAt("next", 1, 6000))
	bye := second.send(sip.BYE, "")
	caller.accept(caller.expect(sip.BYE, ""))
	bye.hears(sip.StatusOK)
	s.wantStory(id, "entered offered answered parked retrieved offered answered ended")
	s.idle()
}

func TestACallerWhoIsLostInAHandoverIsCalledBack(t *testing.T) {
	for name, lose := range map[string]func(s *site, caller *line, phone *userAgent, id queue.CallID){
		"hangs up in park": func(_ *site, caller *line, _ *userAgent, _ queue.CallID) {
			caller.send(sip.BYE, "").hears(sip.StatusOK)
		},
		"refuses the new media": func(s *site, caller *line, phone *userAgent, id queue.CallID) {
			rig.Must(s.Admin.RetrieveCall(s.Ctx, id, phone.contact()))(s.t)
			second := phone.acceptWith(phone.next(sip.INVITE), sdpAt("next", 1, 6000))
			caller.next(sip.INVITE).Reply(sip.StatusNotAcceptableHere, "Not Acceptable Here")
			second.accept(second.expect(sip.BYE, ""))
			caller.accept(caller.expect(sip.BYE, ""))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, app.SIPConfig{}, "Main")
			phone := s.desk("Main")
			caller, first, id := s.talking(phone)
			first.send(sip.REFER, "", "Refer-To", "<sip:park@esrp.test>").hears(sip.StatusAccepted)
			first.accept(first.next(sip.NOTIFY))
			first.accept(first.next(sip.BYE))
			lose(s, caller, phone, id)
			if c, list := s.outcome(id), rig.Must(s.Admin.CallBacks(s.Ctx, "Main"))(t); c.Status != queue.Abandoned || len(list) != 1 || list[0].CallBack.Of != id {
				t.Errorf("the call is %s, and the call-back list is %+v", c.Status, list)
			}
			s.idle()
		})
	}
}

func TestFreeingAPositionHangsNobodyUp(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	caller, phone, id := s.talking(s.desk("Main"))
	s.until("the answer", func() bool { return s.live("Main", 1)[0].Status == queue.Answered })
	rig.Must(s.Admin.FreePosition(s.Ctx, phone.contact()))(t)
	s.wantStory(id, "entered offered answered ended:freed")
	s.idle()
	info := caller.send(sip.INFO, "")
	phone.accept(phone.expect(sip.INFO, ""))
	info.hears(sip.StatusOK)
}
