package door_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

func (s *site) neighbour(address string) (rest *userAgent) {
	s.apply(fmt.Sprintf(`
last_resort: Rest
queues: [Rest]
agencies:
  - {name: Next Door, sip: "sip:Main@%[1]s", queues: [{name: Theirs, uri: "sip:Main@%[1]s", outside: true}]}
rules: esrp.rules`, address), "esrp.rules", `ORIGINATION POLICY ESRP
[calm] IF SecurityPosture("Next Door") <> Red THEN ROUTE Theirs
[own] ROUTE Rest
BUSY`)
	return s.desk("Rest")
}

// The neighbour is another callq, which shares nothing with this one but SIP.
func TestAQueueThatIsHostedElsewhere(t *testing.T) {
	s := newSite(t, app.SIPConfig{Probe: time.Second})
	next := startSite(t, app.Config{})
	next.apply(twoPSAPs, "a.rules", ladder)
	rest := s.neighbour(next.SIPAddr)
	sees := func(want string) {
		t.Helper()
		s.until("the queue to be "+want, func() bool { return s.status().OutsideQueues["theirs"] == want })
	}
	stays := func(why string) {
		t.Helper()
		if _, c := s.deliver(request{}, rest); !strings.Contains(strings.Join(c.Timeline[0].Routing.Tried, "\n"), why) {
			t.Errorf("the rules tried are %q, want %q among them", c.Timeline[0].Routing.Tried, why)
		}
	}
	sees("Inactive")
	stays("Theirs is Blocked (unstaffed)")

	theirs := next.userAgent()
	next.register("Main", theirs.contact(), 1, 1)
	sees("Active")
	a := s.call(request{})
	invite := theirs.accept(theirs.next(sip.INVITE))
	to := a.connected()
	sees("Full")
	stays("Theirs is Blocked (full)")
	a.hangUp(to, theirs)
	if c := s.outcome(idIn(invite)); c.Queue != "Theirs" || c.Status != queue.Ended || len(stack.Values(invite, "Call-Info")) != 2 {
		t.Errorf("the call is on record as %+v, and arrived as\n%s", c, invite)
	}

	rig.Must(next.Admin.SetAgency(s.Ctx, "A", admin.StatusChange{Posture: new(policy.Red)}))(t)
	s.until("the posture", func() bool { return len(s.status().OutsideAgencies) == 1 })
	stays("SecurityPosture(Next Door) is Red")

	rig.Check(t, next.daemon.Stop())
	sees("Unreachable")
	s.until("the agency to be unreachable", func() bool { return s.status().OutsideAgencies["next door"] == policy.Unreachable })
}

func TestAnOutsideQueueThatRejectsACall(t *testing.T) {
	s := newSite(t, app.SIPConfig{})
	next := s.userAgent()
	rest := s.neighbour(next.address())
	go func() {
		for {
			select {
			case r := <-next.requests: // It tells no state, and turns every call down.
				r.Reply(map[bool]int{true: sip.StatusBusyHere, false: 489}[r.IsInvite()], "No")
			case <-s.Ctx.Done():
				return
			}
		}
	}()
	invite, c := s.deliver(request{}, rest)
	s.wantStory(c.ID, "entered offered declined moved offered answered ended:hung_up")
	if history := stack.Values(invite, "History-Info"); len(history) != 2 || !strings.HasPrefix(history[0], "<sip:Main@"+next.address()+"?Reason=") {
		t.Errorf("its History-Info is %q", history)
	}
}

func TestAPlannedEndpointCountsOnlyWhileItAnswers(t *testing.T) {
	s := newSite(t, app.SIPConfig{Silence: time.Second})
	imr := s.userAgent()
	s.apply(fmt.Sprintf(`
queues: [Main, Dark]
endpoints:
  - {name: IMR, contact: %q, queues: Main, capacity: 2}
  - {name: Unplugged, contact: "sip:desk@127.0.0.1:9;transport=tcp", queues: Dark}`, imr.contact()))
	s.Until("Dark", func(q queue.State) bool { return q.Figures.Registered == 1 && q.Reason == queue.ReasonUnstaffed })
	if _, c := s.deliver(request{}, imr); c.Position != "IMR" {
		t.Errorf("the call went to %q", c.Position)
	}
	s.apply("queues: [Main, Dark]")
	s.Until("Main", func(q queue.State) bool { return q.Figures.Registered == 0 })
}
