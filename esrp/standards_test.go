package esrp_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const homeOfA = "PSAP_A_Standard_Operations_Call_Queue"

func forA(kind string, helpers ...string) []string {
	return wire.Each(helpers, func(helper string) string { return helper + "_" + kind + "_Call_Queue_For_PSAP_A" })
}

func TestExamplesHaveNoFindings(t *testing.T) {
	for _, name := range []string{"two-esrps", "county"} {
		spec := example(t, name)
		p, findings := policy.NewPlan(spec)
		if p != nil {
			findings = p.Check(spec.Reviewed)
		}
		if len(findings) > 0 {
			t.Errorf("%s: %v", name, findings)
		}
	}
}

// NENA STA-003 §3.4: each step of each template takes a call, and is then closed, down to busy.
func TestEveryTemplateOfSTA003(t *testing.T) {
	four, three := []string{"PSAP_B", "PSAP_C", "PSAP_D", "IMR"}, []string{"PSAP_B", "PSAP_C", "IMR"}
	disasterAt := func(psap string) func(*region) {
		return func(r *region) {
			r.declare(policy.Disaster{Name: "Flood"})
			r.set(strings.ReplaceAll(psap, " ", "_")+"_Standard_Operations_Call_Queue", queue.Settings{Disabled: new(true)})
		}
	}
	for _, c := range []struct {
		section   string
		call      policy.Call
		situation func(*region)
		steps     []string
		cause     queue.Cause
	}{
		{
			"3.4.1.1.1 default routing, standard", policy.Call{}, func(*region) {},
			[]string{"PSAP_A_Default_Route_Call_Queue", "PSAP_B_Default_Route_Call_Queue", "PSAP_C_Default_Route_Call_Queue", "IMR_Default_Route_Call_Queue"}, queue.CauseDefault,
		},
		{
			"3.4.1.1.2 default routing, enhanced", policy.Call{Queue: "sos-shared", Location: policy.Location{Garbled: true}}, func(*region) {},
			[]string{"Shared_Default_Route_Call_Queue", "IMR_Default_Route_Call_Queue"}, queue.CauseDefault,
		},
		{"3.4.2.1.1 after hours", in('A'), func(r *region) { r.at("2031-01-11T08:59:59-05:00") }, forA("After_Hours", four...), queue.CauseAlternate},
		{"3.4.2.1.2 maintenance, by its state", in('A'), func(r *region) { r.service("PSAP A", policy.MaintenanceDown) }, forA("Maintenance", four...), queue.CauseAlternate},
		{"3.4.2.1.2 maintenance, by its window", in('A'), func(r *region) { r.at("2031-01-07T09:00:00-05:00") }, forA("Maintenance", four...), queue.CauseAlternate},
		{"3.4.2.2.1 make busy", in('A'), func(r *region) { r.service("PSAP A", policy.Unstaffed) }, forA("Make_Busy", four...), queue.CauseAlternate},
		{"3.4.2.3.1.1 unreachable, standard", in('A'), func(r *region) { r.element("PSAP A", policy.Unreachable) }, forA("Unmanned", three...), queue.CauseAlternate},
		{"3.4.2.3.1.2 unreachable, enhanced", in('A'), func(r *region) { r.service("PSAP A", policy.ServiceDisruption) }, forA("Service_Disruption", three...), queue.CauseAlternate},
		{"3.4.2.3.2 evacuation", in('A'), func(r *region) { r.service("PSAP A", policy.Evacuation) }, forA("Evacuation", four...), queue.CauseAlternate},
		{
			"3.4.2.4 regional disaster", in('A'), disasterAt("PSAP A"),
			[]string{"Regional_Disaster_Call_Queue", "State_Disaster_Call_Queue", "IMR_Disaster_Call_Queue"}, queue.CauseAlternate,
		},
		{
			"3.4.2.5 regional disaster, with another ESRP", in('E'), disasterAt("PSAP E"),
			[]string{"Regional_Disaster_Call_Queue", "State_Disaster_Call_Queue", "National_Disaster_Call_Queue", "IMR_Disaster_Call_Queue"}, queue.CauseAlternate,
		},
	} {
		t.Run(c.section, func(t *testing.T) {
			r := newRegion(t, example(t, "two-esrps"))
			desks := r.staff()
			r.deliver(desks, in('A'), homeOfA)
			c.situation(r)
			for _, step := range c.steps {
				if got := r.deliver(desks, c.call, step).Routing.Cause; got != c.cause {
					t.Errorf("at %s the cause is %q, want %s", step, got, c.cause)
				}
				r.block(step, queue.BlockManual)
			}
			if record := r.getsBusy(c.call); record.Status != queue.Refused || record.Reason != queue.ReasonPolicy || record.Caller != c.call.Number {
				t.Errorf("the busy call is recorded as %+v", record)
			}
			r.deliver(desks, in('K'), "PSAP_K_Standard_Operations_Call_Queue")
		})
	}
}

// STA-003 §3.4.2.5 also tells those who take no calls.
func TestAWidespreadDisasterNotifiesOtherStakeholders(t *testing.T) {
	r := newRegion(t, example(t, "two-esrps"))
	hospital := rig.Must(r.Admin.Notifications(r.Ctx, "County Hospital"))(t)
	r.Attach("desk", "State_Disaster_Call_Queue")
	r.declare(policy.Disaster{Name: "Flood"})
	r.route(in('F'), "State_Disaster_Call_Queue")
	if n := rig.Must(hospital.Next(r.Ctx))(t); n.Kind != admin.KindRule || n.Code != "disaster" || n.Urgency != 90 || n.Agency != "PSAP F" {
		t.Errorf("got %+v", n)
	}
}

// STA-003 §4: each situation is added to all the lesser ones, and wins.
func TestPrecedenceOfSituations(t *testing.T) {
	r := newRegion(t, example(t, "two-esrps"))
	desks := r.staff()
	defaulted := policy.Call{Number: "202-555-0110"} // The tables give PSAP A.
	r.deliver(desks, defaulted, homeOfA)

	r.at("2031-01-07T09:30:00-05:00")
	r.deliver(desks, defaulted, "PSAP_B_Maintenance_Call_Queue_For_PSAP_A")
	r.service("PSAP A", policy.MaintenanceDown)
	r.at("2031-01-07T03:00:00-05:00")
	r.deliver(desks, defaulted, "PSAP_B_After_Hours_Call_Queue_For_PSAP_A")

	r.service("PSAP A", policy.Normal)
	r.set(homeOfA, queue.Settings{Threshold: new(0)})
	r.Place("fills it", homeOfA)
	if got := r.deliver(desks, defaulted, "PSAP_B_Standard_Operations_Call_Queue").Routing; got.Cause != queue.CauseOverflow || got.DefaultBy != "number" {
		t.Errorf("past the threshold, the record is %+v", got)
	}
	r.service("PSAP A", policy.Unstaffed)
	r.deliver(desks, defaulted, "PSAP_B_Make_Busy_Call_Queue_For_PSAP_A")
	r.element("PSAP A", policy.Unreachable)
	r.deliver(desks, defaulted, "PSAP_B_Unmanned_Call_Queue_For_PSAP_A")
	r.service("PSAP A", policy.Evacuation)
	r.deliver(desks, defaulted, "PSAP_B_Evacuation_Call_Queue_For_PSAP_A")
	r.declare(policy.Disaster{Name: "Flood"})
	r.deliver(desks, defaulted, "Regional_Disaster_Call_Queue")
}

// NENA 71-502 §4 and §5, on the county's plan.
func TestEveryExampleOf71502(t *testing.T) {
	r := newRegion(t, example(t, "county"))
	desks := r.staff()
	r.at("2031-01-06T12:00:00-06:00")
	ordinary := policy.Call{Queue: "Primary"}
	with := func(change func(*policy.Call)) policy.Call { c := ordinary; change(&c); return c }
	example := func(name string, run func()) {
		t.Run(name, func(inner *testing.T) { r.t = inner; defer func() { r.t = t }(); run() })
	}

	example("§4 primary, then alternate, then anyone in the state", func() {
		for _, name := range []string{"Primary", "Alternate", "Statewide"} {
			r.deliver(desks, ordinary, name)
			r.block(name, queue.BlockManual)
			defer r.block(name, queue.BlockNone)
		}
		r.getsBusy(ordinary)
	})
	example("§4 Spanish", func() {
		r.deliver(desks, with(func(c *policy.Call) { c.Languages = []policy.Language{{Tag: "es"}, {Tag: "en"}} }), "Spanish")
	})
	example("§4 text", func() { r.deliver(desks, with(func(c *policy.Call) { c.Media = []policy.Medium{policy.RTT} }), "Text") })
	example("§4 a sensor's event goes to three recipients, and not to the PSAP", func() {
		call := with(func(c *policy.Call) {
			c.Media = []policy.Medium{policy.Data}
			c.Parts = []policy.Part{policy.ReadPart("application/json", []byte(`{"sensorType": "traffic flow", "flowIndicator": "wrong way"}`))}
		})
		result := rig.Must(r.policy.Route(r.Ctx, esrp.Call{Call: call, Payload: []byte("exit 4"), Detached: true}))(r.t)
		if len(result.Copies) != 3 || result.Ticket != nil {
			r.t.Fatalf("got %+v", result)
		}
		for _, event := range result.Copies {
			if taken := r.Answer(desks[event.Queue], event.ID); string(taken.Payload) != "exit 4" {
				r.t.Errorf("%s got %q", event.Queue, taken.Payload)
			}
		}
	})
	example("§4 more calls wait than half the positions", func() {
		rig.Check(r.t, desks["Primary"].Pause(r.Ctx, ""))
		second, call := r.occupy("Primary")
		waiting := r.route(ordinary, "Primary") // None of two, and then one of two.
		next := r.route(ordinary, "Primary")
		if got := r.deliver(desks, ordinary, "Alternate").Routing.Cause; got != queue.CauseOverflow {
			r.t.Errorf("the cause is %q", got)
		}
		_, _, _, _ = waiting.Cancel(r.Ctx), next.Cancel(r.Ctx), call.End(r.Ctx), second.Leave(r.Ctx)
		rig.Check(r.t, desks["Primary"].Resume(r.Ctx))
	})
	example("§5 element states", func() {
		for _, spelling := range []string{"Unmanned", "Scheduled Maintenance", "Service Disruption", "Major Incident In Progress", "Disaster", "Going Down", "Down"} {
			r.element("Primary PSAP", policy.State(spelling))
			r.deliver(desks, ordinary, "Alternate")
		}
		for _, spelling := range []string{"Coming Up", "Normal"} {
			r.element("Primary PSAP", policy.State(spelling))
			r.deliver(desks, ordinary, "Primary")
		}
	})
	example("§5 queue states", func() {
		r.set("Primary", queue.Settings{Disabled: new(true)})
		r.deliver(desks, ordinary, "Alternate")
		r.set("Primary", queue.Settings{Disabled: new(false), Threshold: new(0)})
		ringing := r.route(ordinary, "Primary")
		r.deliver(desks, ordinary, "Alternate")
		rig.Check(r.t, r.Answer(desks["Primary"], ringing.Call().ID).End(r.Ctx))
		r.set("Primary", queue.Settings{Threshold: new(100)})
	})
	example("§5 call suspicion", func() {
		if c := r.deliver(desks, with(func(c *policy.Call) { c.Suspicion = 50 }), "Primary"); c.Priority != -1 {
			r.t.Errorf("a suspicious call has priority %d", c.Priority)
		}
		r.deliver(desks, with(func(c *policy.Call) { c.Suspicion = 100 }), "Screening")
	})
	example("§5 a single shift", func() {
		for moment, want := range map[string]string{"08:59:59": "County Night", "09:00:00": "Primary", "16:59:59": "Primary", "17:00:00": "County Night"} {
			r.at("2031-01-06T" + moment + "-06:00")
			r.deliver(desks, ordinary, want)
		}
		r.at("2031-01-06T12:00:00-06:00")
	})
	example("§5 security posture", func() {
		for _, step := range [][2]string{{"S2", "Primary"}, {"S3", "Alternate"}, {"S1", "Primary"}} {
			rig.Must(r.Admin.SetAgency(r.Ctx, "Primary PSAP", admin.StatusChange{Posture: new(policy.Posture(step[0]))}))(r.t)
			r.deliver(desks, ordinary, step[1])
		}
	})
	example("§5 call source and additional data", func() {
		r.deliver(desks, with(func(c *policy.Call) { c.Source = "a.flood.example" }), "Screening")
		crash := policy.ReadPart("application/EmergencyCallData.VEDS+xml", []byte("<Crash><SevereInjuryIndicator>true</SevereInjuryIndicator></Crash>"))
		if c := r.deliver(desks, with(func(c *policy.Call) { c.Parts = []policy.Part{crash} }), "Primary"); c.Priority != 5 {
			r.t.Errorf("a severe crash has priority %d", c.Priority)
		}
	})
	example("§3.2 sign language goes to a position with the skill", func() {
		signer := rig.Must(r.Agents.Attach(r.Ctx, queue.Seat{Name: "signer", Skills: []string{"ASL"}, Queues: []queue.Attachment{{Queue: "Primary", Preference: -1}}}))(r.t)
		ticket := r.route(with(func(c *policy.Call) {
			c.Media, c.Languages = []policy.Medium{policy.Video}, []policy.Language{{Tag: "ase"}}
		}), "Primary")
		if got := r.Answer(signer, ticket.Call().ID).Skills; !slices.Equal(got, []string{"asl"}) {
			r.t.Errorf("the call needs %v", got)
		}
	})
}

// NENA 71-502 §4 and §5: numbered priorities, SIP headers and the location.
func TestPrioritiesHeadersAndLocationOf71502(t *testing.T) {
	r := newRegion(t, neighbours(`POLICY A FOR A
		ROUTE A {0}
		IF Within(35.5, -59.5, 1km) THEN route to C {3}
		IF Header(Organization) = Acme THEN route to B {2}
		IF Header(Priority) = emergency THEN route to A {1}
		BUSY`))
	desks, call := r.staff(), in('A')
	call.Queue, call.Headers = "A", map[string][]string{}
	r.deliver(desks, toA, "A")
	r.deliver(desks, call, "C")
	call.Headers["organization"] = []string{"acme"}
	r.deliver(desks, call, "B")
	call.Headers["priority"] = []string{"emergency"}
	r.deliver(desks, call, "A")
}

// BenchmarkDisaster measures from the declaration to the first diverted call ringing, with 50 calls waiting.
func BenchmarkDisaster(b *testing.B) {
	r := newRegion(b, example(b, "two-esrps"))
	helper := r.Attach("helper", "PSAP_B_Standard_Operations_Call_Queue")
	var total, worst time.Duration
	for n := 0; b.Loop(); n++ {
		var ids []queue.CallID
		for range 50 {
			ids = append(ids, rig.Must(r.Router.EnqueueDetached(r.Ctx, queue.NewCall{Queue: homeOfA, LastResort: true}))(b).ID)
		}
		began, name := time.Now(), "Storm "+string(ids[0])
		r.declare(policy.Disaster{Name: name, Stricken: []string{"PSAP A"}, Helpers: []string{"PSAP B"}})
		if offer := rig.Must(helper.Next(r.Ctx))(b); offer.ID != ids[0] || offer.Queue != name {
			b.Fatalf("offered %s in %s", offer.ID, offer.Queue)
		}
		total, worst = total+time.Since(began), max(worst, time.Since(began))
		for _, id := range slices.Backward(ids) {
			rig.Must(r.Admin.CancelCall(r.Ctx, id))(b)
		}
		rig.Must(r.Admin.EndDisaster(r.Ctx, name, ""))(b)
	}
	b.ReportMetric(total.Seconds()*1000/float64(b.N), "ms-to-ring")
	b.ReportMetric(worst.Seconds()*1000, "ms-at-worst")
}
