package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/esrp/policy"
)

func findingsOf(spec policy.Spec) policy.Findings {
	p, findings := policy.NewPlan(spec)
	if p == nil {
		return findings
	}
	return p.Check(monday)
}

const sound = "POLICY A FOR QA\nROUTE QA\nROUTE QB\nBUSY"

func TestSeededMistakesAreCaughtWithTheirCounterexamples(t *testing.T) {
	defaults := func(rows ...policy.Default) func(*policy.Spec) { return func(s *policy.Spec) { s.Defaults = rows } }
	for _, c := range []struct {
		name, rules string
		change      func(*policy.Spec)
		check       policy.Check
		line        int
		example     string
	}{
		{
			name: "a ladder with no end", rules: "POLICY A FOR QA\nROUTE QA\nROUTE QB",
			check: policy.CheckNoOutcome, line: 1, example: "QA is Blocked (full); QB is Blocked (full); all else is normal",
		},
		{
			name: "a minute that no rule covers", rules: "POLICY A FOR QA\nROUTE QA\nROUTE QB\nIF TimeOfDay < 0900 OR TimeOfDay > 0900 THEN BUSY",
			check: policy.CheckNoOutcome, line: 1, example: "it is Tue 2031-01-07 09:00:00 EST; QA is Blocked (full)",
		},
		{
			name: "a leap day that no rule covers", rules: "POLICY A FOR QA\nROUTE QA\nROUTE QB\nIF Date <= Feb 28 OR Date >= Mar 1 OR DayOfWeek <> Mon THEN BUSY",
			check: policy.CheckNoOutcome, line: 1, example: "it is Mon 2044-02-29",
		},
		{
			name: "a figure that no rule covers", rules: "POLICY A FOR QA\nROUTE QA\nROUTE QB\nIF Waiting < 7 OR Waiting > 7 THEN BUSY",
			check: policy.CheckNoOutcome, line: 1, example: "QA is Blocked (full) with Waiting 7",
		},
		{
			name: "no rule for a call with no location", rules: sound + "\nPOLICY B FOR QB\nROUTE QB\nROUTE QA\nBUSY\nORIGINATION POLICY O\nINVOKE NextHop",
			check: policy.CheckNoOutcome, line: 9, example: "the call has no location and no default",
		},
		{
			name: "no last resort", rules: sound, change: func(s *policy.Spec) { s.LastResort = policy.Ref{} }, check: policy.CheckNoOutcome,
		},
		{
			name:  "two neighbours that hand over to each other",
			rules: "POLICY A FOR QA\nIF ServiceState = Unmanned THEN INVOKE B\nROUTE QA\nROUTE QB\nBUSY\nPOLICY B FOR QB\nROUTE QB\nINVOKE A\nBUSY",
			check: policy.CheckLoop, line: 2, example: "QB is Blocked (full); ServiceState(A) is Unstaffed",
		},
		{
			name: "a policy that invokes its own next hop", rules: "POLICY A FOR QA\nROUTE QA\nROUTE QB\nINVOKE NextHop\nBUSY",
			check: policy.CheckLoop, line: 4, example: "QA is Blocked (full); QB is Blocked (full)",
		},
		{
			name: "a rule in the shadow of another", rules: "POLICY A FOR QA\nIF Waiting > 5 THEN ROUTE QB\nIF Waiting > 10 THEN ROUTE QB\nROUTE QA\nROUTE QB\nBUSY",
			check: policy.CheckNeverFires, line: 3, example: "QA is Ready with Waiting 11; all else is normal: line 2 sends the call to QB first",
		},
		{
			name: "a night written with AND", rules: "POLICY A FOR QA\nIF TimeOfDay >= 2200 AND TimeOfDay < 0600 THEN ROUTE QB\nROUTE QA\nROUTE QB\nBUSY",
			check: policy.CheckNeverFires, line: 2, example: "contradicts itself",
		},
		{
			name: "a date that has passed", rules: "POLICY A FOR QA\nIF Date = 2030-07-04 THEN ROUTE QB\nROUTE QA\nROUTE QB\nBUSY",
			check: policy.CheckNeverFires, line: 2, example: "its time has passed",
		},
		{
			name: "a route to a queue only while it is full", rules: "POLICY A FOR QA\nIF QueueState(QB) = Full THEN ROUTE QB\nROUTE QA\nROUTE QB\nBUSY",
			check: policy.CheckNeverFires, line: 2, example: "its queue takes no calls",
		},
		{
			name: "a template of STA-003 as it is printed",
			rules: "POLICY A FOR QA\nIf A Service State = “Unmanned” and (QueueState(QA)=”Active”) THEN route QA\n" +
				"If (QueueState(QB)= ”Active”) THEN route QB\nIf (true) THEN Busy",
			check: policy.CheckHealthyDiversion, line: 3, example: "an ordinary call comes, with every queue Ready and all else normal: line 3 sends the call to QB",
		},
		{
			name: "after hours that begin too early", rules: "POLICY A FOR QA\nIF TimeOfDay >= 1600 THEN ROUTE QB\nROUTE QA\nROUTE QB\nBUSY",
			change: func(s *policy.Spec) { s.Agencies[0].Hours = []string{"Mon-Fri 09:00-17:00"} },
			check:  policy.CheckHealthyDiversion, line: 2, example: "it is Mon 2031-01-06 16:00:00 EST",
		},
		{
			name: "the wrong agency's state", rules: "POLICY A FOR QA\nIF ServiceState(C) = Down THEN ROUTE QB\nROUTE QA\nROUTE QB\nBUSY",
			check: policy.CheckHealthyDiversion, line: 2, example: "ServiceState(C) is Down; all else is normal: line 2 sends the call to QB",
		},
		{
			name: "a partner left out", rules: "POLICY A FOR QA\nROUTE QA\nBUSY",
			check: policy.CheckNeedlessBusy, line: 3, example: "QA is Blocked (full); all else is normal",
		},
		{
			name: "a partner left out of one ladder", rules: "POLICY A FOR QA\nIF SecurityPosture = Red THEN BUSY\nROUTE QA\nROUTE QB\nBUSY",
			check: policy.CheckNeedlessBusy, line: 2, example: "SecurityPosture(A) is Red",
		},
		{
			name: "a stranger in the ladder", rules: "POLICY A FOR QA\nROUTE QA\nROUTE QB\nROUTE QC\nBUSY",
			check: policy.CheckNoAgreement, line: 4, example: "QA is Blocked (full); QB is Blocked (full)",
		},
		{
			name: "a stranger in a shared policy", rules: "POLICY A FOR QA\nROUTE QA\nROUTE QB\nINVOKE Shared\nPOLICY Shared\nROUTE QC\nBUSY",
			check: policy.CheckNoAgreement, line: 6, example: "QA is Blocked (full); QB is Blocked (full)",
		},
		{
			name: "an agreement for something else", rules: sound, change: func(s *policy.Spec) { s.Agreements[0].For = []string{"night"} },
			check: policy.CheckNoAgreement, line: 3, example: "QA is Blocked (full)",
		},
		{name: "a misspelt queue", rules: "POLICY A FOR QA\nROUTE QA\nROUTE QBB\nBUSY", check: policy.CheckUnknownQueue, line: 3, example: `did you mean "QB"?`},
		{name: "a misspelt queue in a condition", rules: "POLICY A FOR QA\nIF Waiting(Q_A) > 1 THEN BUSY", check: policy.CheckUnknownQueue, line: 2, example: `did you mean "QA"?`},
		{name: "a misspelt policy", rules: sound + "\nPOLICY Shared\nINVOKE Shard", check: policy.CheckUnknownName, line: 6, example: `did you mean "Shared"?`},
		{name: "a telephone number", rules: "POLICY A FOR QA\nROUTE QA\nROUTE tel:+1-202-555-0199", check: policy.CheckAdminNumber, line: 3, example: "2025550199"},
		{
			name: "a queue that is an office line", rules: sound, change: func(s *policy.Spec) { s.Queues[1].URI = "sip:+12025550100@example.org" },
			check: policy.CheckAdminNumber, line: 3, example: "2025550100, an administrative number of C",
		},
		{
			name: "a trunk group with no default", rules: sound, change: defaults(policy.Default{Rung: policy.RungTrunk, Key: "TG-7"}),
			check: policy.CheckTrunkDefault, example: "a call on TG-7 with no location",
		},
		{
			name: "a default by area code", rules: sound, change: defaults(policy.Default{Rung: policy.RungArea, Key: "202", Target: "B"}),
			check: policy.CheckAreaDefault, example: "any 202-xxx-xxxx that is in no other table goes to QB",
		},
		{
			name: "a default for an exchange of pANIs", rules: sound, change: defaults(policy.Default{Rung: policy.RungExchange, Key: "202511", Target: "B"}),
			check: policy.CheckPANIDefault, example: "202511xxxx",
		},
		{
			name: "an ESN with no queue", rules: sound, change: defaults(policy.Default{Rung: policy.RungCell, Key: "Hill", Target: "42"}),
			check: policy.CheckUnknownName, example: "ESN 42",
		},
		{
			name: "a review overdue", rules: sound, change: func(s *policy.Spec) { s.Reviewed = monday.AddDate(-1, 0, -2) },
			check: policy.CheckReviewOverdue, example: "the last was on 2030-01-04, and it is 2031-01-06",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			spec := region(c.rules)
			if c.change != nil {
				c.change(&spec)
			}
			findings := findingsOf(spec)
			for _, f := range findings {
				if f.Check == c.check && f.At.Line == c.line && strings.Contains(f.String(), c.example) {
					return
				}
			}
			t.Errorf("want %s at line %d with %q, got:\n%v", c.check, c.line, c.example, findings)
		})
	}
}

func TestSoundPoliciesHaveNoFindings(t *testing.T) {
	for _, first := range []string{
		"", "IF TimeOfDay < 0900 THEN ROUTE QB", "IF Language = es THEN ROUTE QB", "IF Suspicion = Bad THEN BUSY", "IF Working < 2 THEN ROUTE QB",
		"IF LongestWait > 30s THEN ROUTE QB", "IF Disaster THEN ROUTE QB", "IF Waiting > Waiting(QB) + 5 THEN ROUTE QB",
	} {
		if findings := findingsOf(region(strings.Replace(sound, "\n", "\n"+first+"\n", 1))); len(findings) > 0 {
			t.Errorf("%s:\n%v", first, findings)
		}
	}
}

func TestPrintedTemplatesAreCaughtWithNoPlan(t *testing.T) {
	for text, caught := range map[string]bool{
		`If PSAP A Service State = “Unmanned” and (QueueState(B_Make_Busy_For_PSAP_A)=”Active”) THEN route B_Make_Busy_For_PSAP_A
		 If (QueueState(C_Make_Busy_For_PSAP_A)= ”Active”) THEN route C_Make_Busy_For_PSAP_A`: true,
		`If (ECRF does not return valid target URI) and (QueueState A_Default_Queue="Active") then route to A_Default_Queue
		 If (QueueState B_Default_Queue="Active") then route to B_Default_Queue`: true,
		`If a disaster is declared and QueueState(Own) <> "active" and QueueState (Regional_Disaster_Queue) = "active" then route to Regional_Disaster_Queue
		 If QueueState (State_Disaster_Queue) = "Active" then route to State_Disaster_Queue`: true,
		`IF ServiceState(PSAP A) = Unmanned THEN ROUTE B_Make_Busy_For_PSAP_A
		 IF QueueState(PSAP_A_Main) = Active THEN ROUTE PSAP_A_Main`: false,
	} {
		findings := read(t, text+"\nIf (true) THEN Busy").Check(monday)
		if got := len(findings) == 1 && findings[0].Check == policy.CheckHealthyDiversion; got != caught || !caught && len(findings) > 0 {
			t.Errorf("%s gives:\n%v", text, findings)
		}
	}
}

// largeRegion gives each PSAP the ladders of STA-003 to its three neighbours, its own hours, and a rule on load.
func largeRegion(psaps int) policy.Spec {
	spec := policy.Spec{Zone: "America/New_York", LastResort: policy.Ref{Name: "IMR"}, Reviewed: monday, Queues: []policy.Queue{{Name: "IMR"}}}
	rules := "ORIGINATION POLICY ESRP\nINVOKE NextHop\nROUTE IMR\nBUSY\n"
	for i := range psaps {
		name, ladder := fmt.Sprint("P", i), ""
		spec.Agencies = append(spec.Agencies, policy.Agency{Name: name, Hours: []string{fmt.Sprintf("Mon-Sun 06:%02d-22:00", i%60)}})
		spec.Queues = append(spec.Queues, policy.Queue{Name: name, Agency: name})
		spec.Boundaries = append(spec.Boundaries, policy.Boundary{Queue: policy.Ref{Name: name}, Polygons: square(float64(i%100), float64(i/100+1))})
		for n := range 3 {
			partner := fmt.Sprint("P", (i+n+1)%psaps)
			spec.Agreements = append(spec.Agreements, policy.Agreement{From: policy.Ref{Name: name}, To: policy.Ref{Name: partner}})
			ladder += fmt.Sprintf("IF ServiceState(%[1]s) = Normal AND Waiting(%[1]s) < 20 THEN ROUTE %[1]s\n", partner)
		}
		rules += fmt.Sprintf("POLICY %[1]s FOR %[1]s\n", name)
		for _, when := range []string{
			"Disaster AND QueueState <> Ready", "ServiceState = Evacuation", "ElementState = Unreachable", "ServiceState = Unmanned",
			"QueueState = Full OR Waiting > 50% OF Positions", fmt.Sprintf("TimeOfDay BETWEEN 2200 AND 06%02d", i%60),
			`ServiceState = ScheduledMaintenance OR Date = Dec 25 AND TimeOfDay < 0500`,
		} {
			rules += "WHEN " + when + "\n" + ladder + "ROUTE IMR\nBUSY\nEND\n"
		}
		rules += "ROUTE " + name + "\n" + ladder + "BUSY\n"
		spec.Rules, rules = append(spec.Rules, policy.Source{File: name, Text: rules}), ""
	}
	return spec
}

func TestALargeSoundRegionHasNoFindings(t *testing.T) {
	if findings := findingsOf(largeRegion(8)); len(findings) > 0 {
		t.Error(findings)
	}
}

func BenchmarkCheck200PSAPs(b *testing.B) {
	spec := largeRegion(200)
	for b.Loop() {
		if findings := findingsOf(spec); len(findings) > 0 {
			b.Fatal(findings)
		}
	}
}
