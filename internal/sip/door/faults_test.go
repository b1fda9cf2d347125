package door_test

import (
	"crypto/tls"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// These are faults that other call queues have had in the field, played by SIPp.

func TestTwoPhonesBothAnswer(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	s.set("Main", queue.Settings{RingTimeout: new(time.Second)})
	// The first answers after its ring has run out and the second rings. The second answers as it is cancelled.
	first, second := s.staff("Main", "phone-answers-late", 5, vars{"cued": "yes"}), s.staff("Main", "phone-answers-late", 1, nil)
	caller := s.caller("caller", nil)
	first.saw("CSeq: 1 CANCEL\r\nContent-Length: 0")
	second.saw("180 Ringing")
	cancel := regexp.MustCompile(`(?s)CANCEL urn.*?\r\n\r\n`).FindString(first.read("messages"))
	cue := rig.Must(net.Dial("udp", first.address.String()))(t)
	defer cue.Close()
	rig.Must(cue.Write([]byte(strings.ReplaceAll(cancel, "CANCEL", "INFO"))))(t)

	succeed(caller, first, second)
	c := s.outcome(first.call())
	if answers := slices.DeleteFunc(c.Timeline, func(s queue.Step) bool { return s.Kind != queue.StepAnswered }); len(answers) != 1 || c.Status != queue.Ended {
		t.Errorf("the call is %s, with the answers %+v", c.Status, answers)
	}
	s.idle()
}

func TestCallerGoesBeforeThePhoneIsRung(t *testing.T) {
	cfg, both := secure(t)
	cfg.Refresh = 50 * time.Millisecond
	s := newSite(t, cfg, "Main")
	// The door is held up in the handshake, between the offer and its INVITE.
	slow := rig.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer slow.Close()
	s.register("Main", "sips:desk@"+slow.Addr().String(), 1, 1)
	subscriber := s.caller("subscriber", vars{"event": "emergency-AbandonedCall", "uri": "sip:esrp.test", "second": "INVITE"})
	subscriber.saw("1 NOTIFY")
	succeed(s.caller("caller-cancels", vars{"status": "182"}), subscriber)
	s.wantStory(subscriber.call(), "entered offered withdrawn:hung_up abandoned:hung_up")

	// The next call is the first that the phone hears of.
	phone := s.phone("phone", vars{"contact": "sips:desk@" + slow.Addr().String(), "expect": "Call-ID: second"}, "-t", "t1")
	bridge(t, tls.NewListener(slow, both), func() (net.Conn, error) { return net.Dial("tcp", phone.address.String()) })
	succeed(s.caller("caller", nil, "-cid_str", "second"), phone)
}

// The phone's scenario also checks that the ACK and the BYE follow the route set.
func TestCancelThenThe200(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.staff("Main", "phone-answers-late", 1, nil)
	succeed(s.caller("caller-cancels", vars{"status": "180"}), phone)
	s.wantStory(phone.call(), "entered offered withdrawn:hung_up abandoned:hung_up")
	s.idle()
}

func TestThe200ThenCancel(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.staff("Main", "phone", 1, nil)
	succeed(s.caller("caller-cancels-late", vars{"tag": "p" + phone.address.Addr().String() + "-1"}), phone)
	s.wantStory(phone.call(), "entered offered answered ended:hung_up")
	s.idle()
}

func TestPositionAnswersAndItsPhoneDies(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	dying := s.phone("phone-rings", nil, "-t", "t1")
	desk := s.pair("desk", "Main", dying.contact()+";transport=tcp")
	phone := s.staff("Main", "phone", 1, nil)
	caller := s.caller("caller", nil)

	call := s.Answer(desk, dying.call())
	rig.Check(t, s.Agents.Flush(s.Ctx))
	rig.Check(t, dying.cmd.Process.Kill())
	succeed(caller, phone)
	if <-call.Done(); call.Cause() != queue.ReasonNotConnected {
		t.Errorf("the position was told %q", call.Cause())
	}
	if c := s.wantStory(call.ID, "entered offered answered requeued:not_connected offered answered ended:hung_up"); !c.Arrived.Equal(call.Arrived) {
		t.Errorf("its arrival moved from %v to %v", call.Arrived, c.Arrived)
	}
}

func TestALostByeFreesThePosition(t *testing.T) {
	s := newSite(t, app.SIPConfig{Probe: 500 * time.Millisecond}, "Main")
	phone := s.phone("phone-forgets", nil, "-m", "1000", "-aa")
	s.register("Main", phone.contact(), 1, 1)
	succeed(s.caller("caller-stays", nil, "-aa"))
	s.wantStory(phone.call(), "entered offered answered ended")
	s.idle()
}

func TestAnswerAndHangUpAtOnce(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	phone := s.phone("phone", nil, "-m", "1000", "-t", "t1")
	s.register("Main", phone.contact()+";transport=tcp", 1, 0)
	succeed(s.caller("caller", nil, "-m", "1000", "-r", "1000", "-l", "50", "-t", "t1"), phone)
	s.idle()
	if status := s.status(); status.Calls != 1000 || status.Answered != 1000 {
		t.Errorf("the door counts %+v", status)
	}
}

func TestAPhoneThatHasGoneIsNoStaff(t *testing.T) {
	s := newSite(t, app.SIPConfig{Probe: 200 * time.Millisecond, Silence: time.Second})
	s.apply(twoPSAPs, "a.rules", ladder)
	gone := s.staff("Main", "phone-idles", 1, nil)
	succeed(gone)
	s.Until("Main", func(q queue.State) bool { return q.Reason == queue.ReasonUnstaffed })

	spare := s.phone("phone", vars{"expect": "spill%3Aalternate"}, "-m", "1000", "-aa")
	s.register("Spare", spare.contact(), 1, 1)
	succeed(s.caller("caller", nil))
	s.wantStory(spare.call(), "entered offered answered ended:hung_up")
}

func TestARestartedNotifierForcesANewSubscription(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	v := vars{"event": "emergency-ElementState", "uri": "sip:esrp.test"}
	other, first := s.another(app.SIPConfig{}, "")
	subscriber := other.caller("subscriber-stays", v, "-cid_str", "watch")
	subscriber.saw("1 NOTIFY")
	first.Stop()
	succeed(subscriber)

	other, _ = s.another(app.SIPConfig{}, "")
	v["tag"] = regexp.MustCompile(`To: <sip:esrp.test>;tag=(\w+)`).FindStringSubmatch(subscriber.read("messages"))[1]
	succeed(other.caller("subscriber-forgotten", v, "-cid_str", "watch"))
}
