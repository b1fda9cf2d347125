package door_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/cli"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// TestMain lets the test program stand in for callq itself.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && !strings.HasPrefix(os.Args[1], "-") {
		os.Exit(cli.Main())
	}
	goleak.VerifyTestMain(m)
}

// callq starts a command, and returns the groups of the first line of its that matches.
func (s *site) callq(pattern string, args ...string) (*program, []string) {
	s.t.Helper()
	p := s.newProgram()
	p.start(rig.Must(os.Executable())(s.t), args...)
	return p, p.says(pattern)
}

func (p *program) says(pattern string) (groups []string) {
	p.site.t.Helper()
	p.site.until(pattern, func() bool {
		groups = regexp.MustCompile(pattern).FindStringSubmatch(p.read("output"))
		return groups != nil
	})
	return groups
}

func TestARealBrokerAndARealDoorAreKilled(t *testing.T) {
	t.Parallel()
	s := &site{t: t, Clients: &rig.Clients{Ctx: rig.Context(t)}}
	data := t.TempDir()
	serve := func(listen string) (*program, []string) {
		return s.callq(`msg=ready nats=nats://(\S+)`, "serve", "--data-dir", data, "--nats-listen", listen, "--http-listen=", "--sip-listen=", "--lease=1m")
	}
	broker, at := serve(newHost().String() + ":4222")
	s.Clients = rig.Connect(t, at[1])
	s.Open("Main")
	startDoor := func() *program {
		p, ports := s.callq(`msg=ready .*http=(\S+) sip=(\S+)`, "sip", "-s", at[1], "--sip-listen=127.0.0.1:0", "--http-listen=127.0.0.1:0", "--sip-silence=1m")
		s.Addresses = app.Addresses{HTTPURL: ports[1], SIPAddr: ports[2]}
		return p
	}
	phone := s.userAgent()
	desk, _ := s.callq("ready", "position", "run", "desk", "-s", at[1], "--queue", "Main", "--contact", phone.contact())

	// The door dies while the phone rings. The caller comes again through another, and is the same call.
	door := startDoor()
	s.sync()
	s.call(toMain("retried"))
	id := idIn(phone.next("INVITE"))
	rig.Check(t, door.cmd.Process.Kill())
	door = startDoor()
	s.deliver(toMain("retried"), phone)
	if c := s.outcome(id); c.Status != queue.Ended || c.Round != 1 {
		t.Errorf("the call is %+v", c)
	}
	desk.says(`(?s)answered  ` + string(id) + `.*ended \(hung_up\)`)

	// The broker dies, and NATS with it.
	s.until("the door to have the phone on disk", func() bool { return strings.Contains(door.read("callq-data/sip/phones"), phone.contact()) })
	rig.Check(t, broker.cmd.Process.Kill())
	<-broker.done
	a := s.call(toMain(""))
	invite := phone.accept(phone.next("INVITE"))
	to := a.connected()

	// When it is back, the record and the position both catch up with a call that is still going on.
	serve(at[1])
	desk.says("answered  " + string(idIn(invite)))
	a.hangUp(to, phone)
	if c := s.outcome(idIn(invite)); c.Timeline[0].Reason != queue.ReasonDirect || c.Status != queue.Ended || c.Position != "desk" {
		t.Errorf("the call is %+v", c)
	}
}

func TestAnAutomaticAnswerWaitsForThePhone(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	busy, free := s.userAgent(), s.desk("Main")
	desk, _ := s.callq("ready", "position", "run", "desk", "-s", s.NATSURL, "-q", "Main", "--contact", busy.contact(), "--preference=9", "--auto-answer", "--talk=0s")
	a := s.call(request{})
	rejected := busy.next("INVITE")
	desk.says("offered")
	rejected.Reply(486, "Busy Here")
	invite := free.accept(free.next("INVITE"))
	a.hangUp(a.connected(), free)
	s.wantStory(idIn(invite), "entered offered declined offered answered ended:hung_up")
}

func TestTheDemoTakesASoftphonesCall(t *testing.T) {
	t.Parallel()
	s := &site{t: t, Clients: &rig.Clients{Ctx: rig.Context(t)}}
	demo, at := s.callq(`call (sip:911@\S+) from a softphone`, "demo")
	const tone = 440
	caller := s.softphone(tone, 3, "-e", "/dial "+at[1])
	demo.says("YOUR CALL is answered by")
	caller.says("terminated")
	if heard := caller.heard(tone); heard < 0.9 {
		t.Errorf("the caller heard %.2f of itself", heard)
	}
}
