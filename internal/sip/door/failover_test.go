package door_test

import (
	"net"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

func toMain(callID string) request {
	return request{callID: callID, headers: "Route: <sip:Main@esrp.test;lr>"}
}

func TestARetriedInviteKeepsItsPlace(t *testing.T) {
	for _, where := range []string{"after its node has stopped", "while its node runs", "at the same node"} {
		t.Run(where, func(t *testing.T) {
			s := newSite(t, app.SIPConfig{})
			s.apply(twoPSAPs, "a.rules", ladder)
			s.set("Main", queue.Settings{Threshold: new(2)})
			phone := s.userAgent()
			s.register("Main", phone.contact(), 1, 1)
			talking := s.call(toMain(""))
			phone.accept(phone.next(sip.INVITE))
			to := talking.connected()

			other, node := s.another(app.SIPConfig{}, "")
			if where == "at the same node" {
				other = s
			}
			first := other.call(toMain("retried"))
			first.hears(sip.StatusQueued)
			s.call(toMain("later")).hears(sip.StatusQueued)
			before := s.live("Main", 3)[1]
			if where == "after its node has stopped" {
				node.Stop()
				first.hears(sip.StatusServiceUnavailable)
			}
			s.set("Main", queue.Settings{Threshold: new(1)})
			s.sync()

			// The queue is full even without this caller, so a new one would get busy.
			s.call(toMain("retried")).hears(sip.StatusQueued)
			after := s.live("Main", 3)[1]
			if taken := where == "after its node has stopped"; !after.Arrived.Equal(before.Arrived) || taken != (after.ID == before.ID) {
				t.Errorf("the call was %s at %v, and is %s at %v", before.ID, before.Arrived, after.ID, after.Arrived)
			}
			bye := to.Next(sip.BYE)
			go func() { _, _ = talking.from.stack.Ask(s.Ctx, bye) }()
			for r := range phone.requests {
				if phone.accept(r); r.IsInvite() {
					if got := stack.Header(r, "Call-ID"); got != "retried" {
						t.Errorf("the next caller to be served is %q", got)
					}
					break
				}
			}
		})
	}
}

func TestCallsFlowWithTheBrokerStopped(t *testing.T) {
	s := newSite(t, app.SIPConfig{})
	s.apply(twoPSAPs, "a.rules", ladder)
	endpoint, paired, dir := s.desk("Spare"), s.userAgent(), t.TempDir()
	s.pair("desk", "Main", paired.contact())
	door, node := s.another(app.SIPConfig{}, dir)
	door.sync()
	rig.Check(t, s.daemon.Stop()) // NATS goes with it.

	first := door.call(toMain(""))
	invite := paired.accept(paired.next(sip.INVITE))
	to := first.connected()

	// The rules still hold: Main is full, so the next caller overflows. A text is not stored, but is delivered.
	second := door.call(toMain(""))
	endpoint.accept(endpoint.next(sip.INVITE))
	second.hangUp(second.connected(), endpoint)
	text := door.call(request{method: "MESSAGE", contentType: "text/plain", body: "help"})
	endpoint.accept(endpoint.next(sip.MESSAGE))
	text.hears(sip.StatusOK)
	first.hangUp(to, paired)

	// A door that starts now has what the first has kept on disk.
	late, _ := s.another(app.SIPConfig{}, dir)
	third := late.call(toMain(""))
	paired.accept(paired.next(sip.INVITE))
	third.hangUp(third.connected(), paired)

	s.daemon.Config.SIP.Listen = ""
	rig.Start(t, s.daemon.Config)
	if c := door.outcome(idIn(invite)); c.Status != queue.Ended || c.Position != "desk" || !c.SIP {
		t.Errorf("the first call is on record as %+v", c)
	}
	node.Stop()
}

func TestARingGoesOnWhenTheBrokerStops(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	first, second := s.userAgent(), s.desk("Main")
	s.register("Main", first.contact(), 5, 1)
	door, _ := s.another(app.SIPConfig{}, "")
	door.sync()
	a := door.call(request{})
	ringing := first.next(sip.INVITE)
	rig.Check(t, s.daemon.Stop())
	ringing.Reply(sip.StatusBusyHere, "Busy Here")
	second.accept(second.next(sip.INVITE))
	a.hangUp(a.connected(), second)
}

func TestAByeEndsACallThatTheDoorHasForgotten(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone, cfg := s.desk("Main"), app.SIPConfig{Listen: newHost().String() + ":5060"}
	if l, err := net.Listen("tcp", cfg.Listen); err != nil {
		t.Skipf("skipped: this system has only one loopback address: %v", err)
	} else {
		rig.Check(t, l.Close())
	}
	door, node := s.another(cfg, "")
	a := door.call(request{})
	invite := phone.accept(phone.next(sip.INVITE))
	to := a.connected()
	node.Stop()
	s.another(cfg, "")
	a.hangUp(to, phone)
	s.wantStory(idIn(invite), "entered offered answered ended:cancelled")
}

func TestACallerWhoseConnectionClosesHasHungUp(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.desk("Main")
	caller := s.userAgent()
	caller.send(s.SIPAddr+";transport=tcp", request{})
	invite := phone.next(sip.INVITE)
	invite.Reply(sip.StatusRinging, "Ringing")
	caller.stack.Close()
	<-invite.Cancelled()
	s.wantStory(idIn(invite), "entered offered withdrawn:hung_up abandoned:hung_up")
}
