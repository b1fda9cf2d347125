package policy_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// The default-assignment standard, §2.3 and §2.4.
func TestDefaultLadder(t *testing.T) {
	spec := policy.Spec{LastResort: policy.Ref{Name: "last"}, Boundaries: []policy.Boundary{{Queue: policy.Ref{Name: "area"}, Polygons: square(-60, 35)}}}
	for name := range strings.FieldsSeq("area last exact common rare block exchange cell npa trunk pani") {
		spec.Queues = append(spec.Queues, policy.Queue{Name: name})
	}
	row := func(rung policy.Rung, key, target string, line policy.Line) {
		spec.Defaults = append(spec.Defaults, policy.Default{Rung: rung, Key: key, Target: target, Line: line})
	}
	row(policy.RungESN, "7", "exact", "")
	row(policy.RungNumber, "2025550110", "7", "")
	row(policy.RungNumber, "2025551001", "rare", "")
	row(policy.RungNumber, "2025551002", "common", "")
	row(policy.RungNumber, "2025551003", "common", "")
	row(policy.RungNumber, "2025552001", "rare", "")
	row(policy.RungBlock, "2025552", "block", "")
	row(policy.RungNumber, "2025560001", "pani", policy.Wireless)
	row(policy.RungExchange, "202555", "exchange", "")
	row(policy.RungExchange, "202556", "exchange", "")
	row(policy.RungCell, "Hill-3", "cell", "")
	row(policy.RungArea, "202", "npa", "")
	row(policy.RungTrunk, "Land", "trunk", "")
	row(policy.RungTrunk, "Air", "trunk", policy.Wireless)
	p := compile(t, spec)

	for _, c := range []struct {
		call policy.Call
		want string
	}{
		{policy.Call{Location: at(35.5, -59.5), Number: "2025550110"}, "area   "},
		{policy.Call{Location: at(10, 10), Number: "+1 (202) 555-0110"}, "exact default outside number"},
		{policy.Call{Location: at(math.NaN(), 500), Number: "tel:+12025550110"}, "exact default garbled number"},
		{policy.Call{Location: at(0, 0), Number: "2025551999"}, "common default garbled block"},
		{policy.Call{Number: "2025552999"}, "block default missing block"},
		{policy.Call{Number: "2025559999", Cell: "hill-3", Trunk: "Land"}, "exchange default missing exchange"},
		{policy.Call{Number: "2025560001"}, "pani default missing number"},
		{policy.Call{Number: "2025560002", Trunk: "Land"}, "trunk default missing trunk"},
		{policy.Call{Number: "2025119999", Trunk: "Land"}, "trunk default missing trunk"},
		{policy.Call{Number: "2025559999", Line: policy.VoIP, Trunk: "Land"}, "trunk default missing trunk"},
		{policy.Call{Number: "2025551999", Cell: "Hill-3", Trunk: "Air"}, "cell default missing cell"},
		{policy.Call{Number: "2027779999", Trunk: "Land"}, "npa default missing npa"},
		{policy.Call{Number: "20255\x00?", Location: policy.Location{Garbled: true}, Trunk: "land"}, "trunk default garbled trunk"},
		{policy.Call{Number: "+442025550110", Queue: "no such queue"}, "last default missing "},
	} {
		d := p.Decide(c.call, world(t, p, monday))
		if r := d.Routing(); fmt.Sprintf("%s %s %s %s", d.Target, r.Cause, r.Lack, r.DefaultBy) != c.want {
			t.Errorf("%+v: got %s %+v, want %s", c.call, d.Target, r, c.want)
		}
	}
}

func TestCausesAreKeptApart(t *testing.T) {
	p := compile(t, region(`POLICY A FOR QA
		IF ServiceState = ServiceDisruption THEN ROUTE B
		IF Media = Text THEN ROUTE B
		IF Waiting < 5 THEN ROUTE A
		ROUTE B
		BUSY`))
	for facts, want := range map[string]string{
		"QB=Full":                     "QA ",
		"QA=Full":                     "QB overflow",
		"QA.waiting=5":                "QB overflow",
		"QA=Unstaffed":                "QB alternate",
		"service A=ServiceDisruption": "QB alternate",
		"QA=Full,QB=Full":             "busy overflow",
		"QA=Disabled,QB=Full":         "busy alternate",
	} {
		d := p.Decide(policy.Call{Queue: "QA"}, world(t, p, monday, strings.Split(facts, ",")...))
		if got := outcome(d) + " " + string(d.Routing().Cause); got != want {
			t.Errorf("%s: got %s, want %s", facts, got, want)
		}
	}
	if d := p.Decide(policy.Call{Queue: "QA", Media: []policy.Medium{policy.IM}}, world(t, p, monday)); d.Routing().Cause != "" {
		t.Errorf("a text that goes where texts go has the cause %s", d.Routing().Cause)
	}
}

// STA-003 §3.2 keeps a diverted call under the diverting agency's rules; 71-502 §3.2 hands it over.
func TestRouteStaysAndInvokeHandsOver(t *testing.T) {
	for verb, want := range map[string]string{"ROUTE": "busy", "INVOKE": "QC"} {
		p := compile(t, region("POLICY A FOR QA\nROUTE QA\n"+verb+" B\nBUSY\nPOLICY B FOR QB\nROUTE QB\nROUTE QC"))
		if d := p.Decide(policy.Call{Location: at(35.5, -59.5)}, world(t, p, monday, "QA=Full", "QB=Full")); outcome(d) != want {
			t.Errorf("%s: got %s, want %s", verb, outcome(d), want)
		}
	}
}

func TestLoopsEndAtTheLastResort(t *testing.T) {
	p := compile(t, region("POLICY A FOR QA\nINVOKE B\nPOLICY B FOR QB\nINVOKE A"))
	d := p.Decide(policy.Call{Queue: "QA"}, world(t, p, monday))
	if r := d.Routing(); d.Target != "QC" || !r.LastResort || !strings.Contains(strings.Join(r.Tried, "\n"), "would loop") {
		t.Errorf("got %s: %v", d.Target, r.Tried)
	}
}

func TestLongTracesFitInARecordAndHoldNoNumber(t *testing.T) {
	p := read(t, strings.Repeat(`IF Caller = 2025550199 OR Header("`+strings.Repeat("é", 300)+`") THEN BUSY`+"\n", 500)+"ROUTE Main")
	d := p.Decide(policy.Call{Number: "2025550110"}, world(t, p, monday))
	tried := d.Routing().Tried
	if err := newCall(d).Validate(); err != nil || len(d.Explain()) <= 500 || !strings.HasSuffix(tried[len(tried)-1], `ROUTE "Main"`) {
		t.Errorf("%v; the record ends %q", err, tried[len(tried)-1])
	}
	if strings.Contains(strings.Join(d.Explain(), "\n"), "0110") {
		t.Error("the trace has the caller's number")
	}
}

// BenchmarkDecide has a call try 100 rules of mixed kinds, of which the last takes it.
func BenchmarkDecide(b *testing.B) {
	kinds := []string{
		"QueueState(QB) = Full AND ServiceState(B) = Normal", "Waiting > 50% OF Positions", "TimeOfDay < 0900 OR TimeOfDay >= 1700",
		"ServiceState = Unmanned", "Language = Spanish", `Header("Subject") CONTAINS fire`, "Media = Text", "Disaster", "Suspicion >= 80",
	}
	rules := "POLICY A FOR QA\n"
	for i := range 99 {
		rules += "IF " + kinds[i%len(kinds)] + " THEN ROUTE QB\n"
	}
	p := compile(b, region(rules+"ROUTE QA"))
	states := map[string]queue.State{"qa": p.Idle("QA"), "qb": p.Idle("QB")}
	w := policy.World{Now: monday, Queue: func(key string) (queue.State, bool) { s, ok := states[key]; return s, ok }}
	call := policy.Call{Location: at(35.5, -59.5), Languages: []policy.Language{{Tag: "en-US"}}, Headers: map[string][]string{"subject": {"Help"}}}

	b.Run("decision", func(b *testing.B) {
		for b.Loop() {
			if p.Decide(call, w).Target != "QA" {
				b.Fatal("the last rule did not take the call")
			}
		}
	})
	b.Run("with its record in words", func(b *testing.B) {
		for b.Loop() {
			new(p.Decide(call, w)).Routing()
		}
	})
}
