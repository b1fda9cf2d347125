package console_test

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/url"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/bench"
	"github.com/ng911-callq/callq/internal/demo"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/pidf"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func (b *browser) takeSeat(name, queueName string) {
	b.visit("/position")
	b.write("seat", name)
	b.click("#queues label", queueName)
	b.shoot("seat")
	b.click("button", "Start taking calls")
	b.sees("#desk", "Waiting for a call")
}

func invite(headers, contentType, body string) []byte {
	return fmt.Appendf(nil, "INVITE urn:service:sos SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\nTo: <urn:service:sos>\r\n"+
		"%s\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", headers, contentType, len(body), body)
}

func TestACallTakerWorksByKeyboard(t *testing.T) {
	s := planned(t, secured(t))
	s.hire("ann", "South", admin.RolePosition)
	b := s.browser()
	b.signIn("ann")
	b.visit("/position")
	b.write("phone", "not a phone\r")
	b.sees("#phone-fault", "sip:")
	b.sees("#queues-fault", "at least one")
	if kept := b.eval(`document.getElementById("phone").value`); kept != "not a phone" {
		t.Errorf("the form has kept %q", kept)
	}
	b.takeSeat("Desk 1", "South")
	b.shoot("desk-idle")

	where := pidf.Location{Centre: &pidf.Point{Lat: 36.5, Lon: -59.5}, Radius: 25, Civic: map[string]string{"HNO": "12", "RD": "Quay", "STS": "St", "A3": "Heron Bay"}}
	ticket := s.route(esrp.Call{
		ID: "first", Call: policy.Call{Number: "+12025550143", Queue: "North"}, SIP: true, Detached: true,
		Payload: invite("From: <sip:+12025550143@carrier.test>;tag=1\r\nAccept-Language: es", "application/pidf+xml", where.Document("pres:a@b", "")),
	})
	b.sees("#desk", "Ringing", "+12025550143", "12 Quay St Heron Bay", "36.50000, -59.50000", "Spanish", "Diverted from North")
	b.shoot("desk-ringing")
	for _, step := range [][2]string{{"a", "On a call"}, {"h", "On hold"}, {"h", "On a call"}, {"k", "Waiting for a call"}, {"r", "Ringing"}, {"a", "On a call"}} {
		b.press(step[0])
		b.sees("#desk", step[1])
	}
	b.press("t")
	b.until(`document.activeElement.id == "to"`)
	b.write("to", "State\r")
	b.sees("#complaint", "State is not of your agency")
	b.shoot("desk-talking")
	north := s.Attach("Next door", "North")
	b.write("to", "North\r")
	b.sees("#desk", "Waiting for a call")
	rig.Check(t, s.Answer(north, "first").End(s.Ctx))
	rig.Must(ticket.Outcome(s.Ctx))(t)
	steps := wire.Each(rig.Must(s.Admin.Call(s.Ctx, "first"))(t).Timeline, func(step queue.Step) queue.StepKind { return step.Kind })
	has(t, fmt.Sprint(steps), "answered on_hold off_hold parked retrieved offered answered transferred offered answered ended")

	// A caller who hangs up while she is paused is called back, once she asks for that.
	b.press("p")
	b.sees("#desk", "Paused")
	rig.Check(t, rig.Must(s.Router.Enqueue(s.Ctx, queue.NewCall{Queue: "South", Caller: "+12025550177", LastResort: true}))(t).Cancel(s.Ctx))
	b.click("button", "Leave this position")
	b.click("label", "call-backs")
	b.click("button", "Start taking calls")
	b.sees("#desk", "Call back +12025550177")
	b.press("a")
	b.sees("#desk", "On a call")
	b.press("e")
	b.sees("#desk", "The last call is over")

	b.visit("/")
	s.Until("South", func(q queue.State) bool { return q.Reason == queue.ReasonUnstaffed })
	b.visit("/position")
	s.Until("South", func(q queue.State) bool { return q.Condition == queue.Ready })
	rig.Must(s.Admin.RevokeUser(s.Ctx, "ann"))(t)
	b.sees("h1", "Sign in")
	s.Until("South", func(q queue.State) bool { return q.Figures.Registered == 0 })
}

func TestAVoiceCallRingsAtThePhoneAndShowsOnThePage(t *testing.T) {
	s := planned(t, app.Config{})
	sipp := func(args ...string) {
		cmd := exec.CommandContext(s.Ctx, rig.NeedsProgram(t, "sipp"), append(args, "-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1", "-bind_local", "-nostdin", "-aa")...)
		rig.Check(t, cmd.Start())
		t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	}
	freePort := func() string {
		conn := rig.Must(net.ListenPacket("udp", "127.0.0.1:0"))(t)
		defer conn.Close()
		return strings.TrimPrefix(conn.LocalAddr().String(), "127.0.0.1:")
	}
	phone := freePort()
	sipp("-sn", "uas", "-p", phone)
	b := s.browser()
	b.visit("/position")
	b.write("phone", "sip:desk@127.0.0.1:"+phone)
	b.write("seat", "Desk 1")
	b.click("#queues label", "South")
	b.click("button", "Start taking calls")
	b.sees("#desk", "Waiting for a call")
	s.Until("South", func(q queue.State) bool { return q.Figures.Phones == 1 })

	sipp("-sn", "uac", "-p", freePort(), "-s", "South", "-m", "1", "-d", "600000", s.SIPAddr)
	b.sees("#desk", "On a call") // Only the phone has answered.
	id := rig.Must(s.Admin.Calls(s.Ctx, "South"))(t)[0].ID
	ticket := rig.Must(s.Router.Follow(s.Ctx, id))(t)
	b.press("e")
	b.sees("#desk", "The last call is over")
	if c := rig.Must(ticket.Outcome(s.Ctx))(t); !c.SIP || c.Status != queue.Ended || c.Position != "Desk 1" {
		t.Errorf("the call is on record as %+v", c)
	}
}

func TestMakeBusyDisasterAndRestart(t *testing.T) {
	s := planned(t, app.Config{})
	b := s.browser()
	desks := map[string]*agent.Position{}
	for _, name := range []string{"North", "South", "State"} {
		desks[name] = s.Attach(name+" 1", name)
	}
	b.visit("/control")
	b.click("button", "Make busy: North")
	b.sees("main", "Set North to “Made busy”?", "go to South")
	b.shoot("confirm")
	if state := s.Router.State("North"); state.Reason != "" {
		t.Errorf("before the yes, North is %s", state.Reason)
	}
	b.click("button", "Yes")
	b.sees("[role=status]", "North is now")
	b.visit("/")
	s.route(esrp.Call{ID: "diverted", Call: policy.Call{Queue: "North"}})
	b.sees(".tile.blocked", "North", "out of service")
	b.sees("#diversions", "North: Made busy", "North → South")
	b.until(`document.querySelector(".map .blocked")`)
	s.Answer(desks["South"], "diverted")
	s.route(esrp.Call{ID: "waiting", Call: policy.Call{Queue: "South"}})
	b.sees(".tile[data-name^=South] .length b", "1")

	b.visit("/disasters")
	b.write("disaster", "Ida")
	b.click("#stricken label", "South")
	b.click("#helpers label", "South")
	b.click("#preview", "")
	b.sees("#helpers-fault", "both stricken and helping")
	b.shoot("disasters-fault")
	b.click("#helpers label", "South")
	b.click("#helpers label", "State")
	b.click("#preview", "")
	b.sees("main", "South\t1\t1 call\tgo to Ida", "no agreement that State takes")
	b.shoot("disasters-preview")
	b.click("button", "Declare it")
	b.sees("[role=status]", "Ida is declared")
	b.shoot("disasters-declared")
	call := s.Answer(desks["State"], "waiting")
	if rig.Check(t, call.End(s.Ctx)); call.Queue != "Ida" {
		t.Errorf("the call was answered in %s", call.Queue)
	}
	b.click("button", "End Ida")
	b.click("button", "End it")
	b.sees("[role=status]", "Ida has ended")

	b.visit("/")
	b.until(`document.querySelectorAll(".tile").length == 3 && (window.same = true)`)
	rig.Check(t, s.Stop())
	b.sees("#stale", "STALE")
	b.shoot("stale")
	s.restart()
	rig.Must(s.Admin.UpdateQueue(s.Ctx, "State", queue.Settings{Disabled: new(true)}))(t)
	b.sees(".tile.off", "Disabled")
	b.until(`window.same && document.getElementById("stale").hidden && !document.querySelector("#away p")`)
}

func TestAPolicyIsBuiltWithPickers(t *testing.T) {
	s := plannedIn(t, app.Config{}, "")
	b := s.browser()
	b.visit("/policies")
	b.click("a", "Start from a template")
	b.pick("for", "South")
	b.click("#situations label", "certain hours")
	b.pick("first", "North")
	b.shoot("template")
	b.click("#begin", "")
	b.sees("#findings", "needs a time zone")
	b.pick("zone", "Central")
	b.sees("#zone-fault", "such as")
	b.pick("zone", "America/Chicago")
	b.sees("#findings", "nothing wrong")
	b.sees("#trial", "Calls go to North")
	b.pick("try-state", "Normal")
	b.pick("try-time", "12:00")
	b.sees("#trial", "Calls go to South")

	b.pick("r0-0-to", "State")
	b.sees("#findings", "Error in situation 1", "agree")
	b.click("#apply", "")
	b.sees("[role=alert]", "nothing is applied")
	b.click("#findings label", "Record the agreement of State")
	b.until(`!document.querySelector(".finding.error")`)
	b.click("#add", "")
	b.pick("r0-when", "waiting")
	b.write("r0-value", "many")
	b.sees("#r0-value-fault", "whole number")
	b.write("r0-value", "7")
	b.sees("#picture", "Several calls are waiting: 7")
	b.click("#down-0", "")
	b.until(`document.getElementById("r1-value")?.value == "7"`)
	b.eval("scrollTo(0, 0)")
	b.shoot("editor")

	before := b.eval(`document.querySelector("[name=text]").value`)
	b.click("#switch", "rule text")
	b.until(`document.querySelector("textarea")`)
	b.shoot("editor-text")
	b.click("#switch", "pickers")
	b.until(`document.getElementById("r1-value")`)
	if after := b.eval(`document.querySelector("[name=text]").value`); after != before {
		t.Errorf("%s\nhas become\n%s", before, after)
	}
	b.click("#apply", "")
	b.sees(".diff", "WHEN Waiting >= 7")
	b.shoot("editor-review")
	b.click("button", "Put it in force")
	b.sees("[role=status]", "Version 2 is in force")
	b.shoot("policies-applied")

	s.Attach("State 1", "State")
	rig.Must(s.Admin.SetAgency(s.Ctx, "South", admin.StatusChange{Service: new(policy.Evacuation)}))(t)
	if c := s.route(esrp.Call{Call: policy.Call{Queue: "South"}}).Call(); c.Queue != "State" || c.Routing.Cause != queue.CauseAlternate {
		t.Errorf("the call went to %s by %+v", c.Queue, c.Routing)
	}
	b.click("button", "Roll back")
	b.click("button.danger", "Roll back")
	b.sees("[role=status]", "Version 3 is in force")
	if spec, _, err := s.Admin.Plan(s.Ctx, 0); err != nil || len(spec.Rules) != 1 || len(spec.Agreements) != 1 {
		t.Errorf("after the roll-back the plan has %+v, %v", spec.Rules, err)
	}
}

var everyPage = strings.Fields("/ /position /control /disasters /policies /policies/new /calls /reports /cluster /audit /account")

func TestMarkupStaysText(t *testing.T) {
	const markup = `<img src=x onerror=alert(1)>"'</textarea></title><b id=in>`
	s := newSite(t, secured(t))
	s.hire("root", "", admin.RoleAdmin)
	b := s.browser()
	b.signIn("root")
	for _, path := range everyPage {
		b.visit(path)
		b.shoot("empty" + strings.ReplaceAll(path, "/", "-"))
	}
	spec := policy.Spec{LastResort: policy.Ref{Name: markup}, Agencies: []policy.Agency{{Name: markup}}, Queues: []policy.Queue{{Name: markup, Agency: markup}}}
	spec.Rules = []policy.Source{{File: markup, Text: fmt.Sprintf("POLICY P FOR %[1]q\nROUTE %[1]q ; %[1]s\nBUSY", markup)}}
	spec.Boundaries = []policy.Boundary{{Queue: spec.LastResort, Polygons: [][][][2]float64{{{{0, 0}, {1, 0}, {1, 1}, {0, 0}}}}}}
	rig.Must(s.Admin.ApplyPlan(s.Ctx, spec, admin.Revision{Comment: markup}))(t)
	b.takeSeat(markup, markup)
	text := "help\r\n\revent: fill\n" + markup
	for _, id := range []queue.CallID{markup, "second"} {
		rig.Must(s.Router.EnqueueDetached(s.Ctx, queue.NewCall{ID: id, Queue: markup, Caller: markup, SIP: true, Payload: invite("From: <sip:a@b>\r\nSubject: "+markup, "text/plain", text)}))(t)
	}
	clean := func() { b.until(`!document.querySelector("main img, #in")`) }
	b.sees(".text", markup)
	b.sees(".facts div:last-child", "Subject\n"+markup)
	b.press("a")
	b.sees("#desk", "On a call")
	clean()
	b.press("e")
	s.Until(markup, func(q queue.State) bool { return q.Length == 0 })
	name := url.QueryEscape(markup)
	for _, path := range append(everyPage[:len(everyPage)-2:len(everyPage)-2], "/queue?name="+name, "/call?id="+name, "/call?id=second", "/policies/edit?policy=P&as-text", "/reports?by=queue") {
		if b.visit(path); path != "/reports" {
			b.sees("body", markup)
		}
		clean()
	}
}

func TestABusyRegion(t *testing.T) {
	county := new(demo.County)
	s := newSite(t, app.Config{Console: app.ConsoleConfig{Stunts: county.Stunts}})
	b := s.browser()
	ctx, stop := context.WithCancel(s.Ctx)
	rig.Check(t, county.Start(ctx, s.Router, s.Agents, s.Admin))
	defer county.Wait()
	defer stop()
	b.visit("/")
	b.click("button", "A surge")
	b.sees("#diversions", "Heron Bay → Larkspur Sheriff")
	b.click("button", "An outage")
	b.sees("#diversions", "Larkspur City → ")
	if *shots != "" {
		wait.For(ctx, 25*time.Second) // So that the trends have a shape.
	}
	for _, path := range append(everyPage, "/queue?name=Heron+Bay", "/call?id=call-1", "/policies/edit?policy=Heron+Bay") {
		b.visit(path)
		b.shoot("busy" + strings.NewReplacer("/", "-", "?", "-").Replace(path))
	}
	b.visit("/")
	b.click("#theme", "")
	b.shoot("light")
}

// BenchmarkChangeToPage times a change of state from the request to the page, with 500 queues on it.
func BenchmarkChangeToPage(b *testing.B) {
	s := newSite(b, app.Config{})
	for i := range 500 {
		s.Open(fmt.Sprintf("Queue %03d", i))
	}
	tab := s.browser()
	began := time.Now()
	tab.visit("/")
	opening := time.Since(began)
	tab.eval(`new MutationObserver(() => requestAnimationFrame(() => window.drawn = {at: Date.now(), off: document.querySelectorAll(".tile.off").length})).observe(tiles, {childList: true})`)
	var delays []float64
	for i := 0; b.Loop(); i++ {
		wait.For(s.Ctx, link.Jitter(200*time.Millisecond))
		sent := time.Now()
		rig.Must(s.Admin.UpdateQueue(s.Ctx, "Queue 250", queue.Settings{Disabled: new(i%2 == 0)}))(b)
		wait.For(s.Ctx, 300*time.Millisecond) // Polling would slow the page.
		tab.until(fmt.Sprint("window.drawn?.off == ", 1-i%2))
		delays = append(delays, rig.Must(strconv.ParseFloat(tab.eval("drawn.at"), 64))(b)-float64(sent.UnixMilli()))
	}
	tab.shoot("500")
	slices.Sort(delays)
	b.ReportMetric(delays[len(delays)/2], "median-ms")
	b.ReportMetric(delays[len(delays)-1], "worst-ms")
	b.ReportMetric(float64(opening.Milliseconds()), "opening-ms")
}

// BenchmarkCallsBesideWallboards makes whole calls on one of 500 queues, with no wallboard open and with 200, in turns.
func BenchmarkCallsBesideWallboards(b *testing.B) {
	s := newSite(b, app.Config{})
	for i := range 500 {
		s.Open(fmt.Sprint("Queue ", i))
	}
	spent := map[int]time.Duration{}
	const rounds = 4
	for _, boards := range slices.Repeat([]int{0, 200, 200, 0}, rounds/2) {
		var reading sync.WaitGroup
		var open []io.Closer
		for range boards {
			events := s.client().open("GET /live/board").Body //nolint:bodyclose // Below.
			for lines, line := bufio.NewReader(events), ""; line != "event: beat\n"; {
				line = rig.Must(lines.ReadString('\n'))(b)
			}
			reading.Go(func() { _, _ = io.Copy(io.Discard, events) })
			open = append(open, events)
		}
		calls := &bench.Callq{Router: s.Router, Agents: s.Agents, Admin: s.Admin, Queues: 1, Positions: 64}
		r := rig.Must(bench.Run(s.Ctx, bench.Load{Callers: 64, Calls: b.N, Payload: 1024}, calls.Start))(b)
		rig.Check(b, cmp.Or(r.Why, calls.Close(s.Ctx)))
		spent[boards] += time.Duration(r.Seconds * float64(time.Second))
		for _, events := range open {
			_ = events.Close()
		}
		reading.Wait()
	}
	b.ReportMetric(float64(rounds*b.N)/spent[0].Seconds(), "calls/s-alone")
	b.ReportMetric(float64(rounds*b.N)/spent[200].Seconds(), "calls/s-watched")
}
