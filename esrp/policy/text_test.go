package policy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/esrp/policy"
)

var (
	crash = policy.ReadPart("application/EmergencyCallData.VEDS+xml; charset=utf-8",
		[]byte(`<v:Crash xmlns:v="urn:x"><v:DeltaV unit="kph">42</v:DeltaV><v:Airbag>true</v:Airbag></v:Crash>`))
	sensor = policy.ReadPart("application/json", []byte(`{"sensor":{"sensorType":"Traffic Flow","lanes":[1,2]},"flowIndicator":"wrong direction of travel"}`))
	alert  = policy.ReadPart("application/EmergencyCallData.cap+xml",
		[]byte(`<alert><identifier>a1</identifier><sender>gate@example.org</sender><info><eventCode><valueName>SAME</valueName><value>FRW</value></eventCode></info></alert>`))
)

// conditionCases have a condition, a call or facts that make it true, and nothing else: on a quiet day it is false.
var conditionCases = []struct {
	text  string
	facts string
	call  policy.Call
}{
	{text: `QueueState(Main) = Full`, facts: "Main=Full"},
	{text: `queuestate (Main) <> “ACTIVE”`, facts: "Main=Disabled"},
	{text: `QueueState Main != 'ready'`, facts: "Main=Unreachable"},
	{text: `QueueState(Main) = Blocked`, facts: "Main=Unmanned"},
	{text: `QueueState(Main) IN (Inactive, Disabled)`, facts: "Main=Manual"},
	{text: `QueueState(Main) NOT IN (Ready, Full)`, facts: "Main=ResourceExhausted"},
	{text: `QueueState(AL_LA_&_MS (Gulf) and "more") = Full`, facts: `AL_LA_&_MS (Gulf) and "more"=Full`},
	{text: `Primary PSAP busy AND Alternate PSAP NOT busy`, facts: "Primary PSAP=Full"},
	{text: `ServiceState("PSAP A") = Unmanned`, facts: "service psap_a=Unstaffed"},
	{text: `PSAP A Service Status = "Scheduled Maintenance"`, facts: "service PSAP A=ScheduledMaintenanceDown"},
	{text: `Service State (ESRP B) is not Available`, facts: "service ESRP B=Down"},
	{text: `ElementState (PSAP A) = Major Incident in Progress`, facts: "element PSAP A=majorIncidentInProgress"},
	{text: `ElementState(A) = Going Down`, facts: "service A=GoingDown"},
	{text: `SecurityPosture(A) = S3`, facts: "posture A=Red"},
	{text: `a disaster is declared`, facts: "disaster Storm"},
	{text: `Disaster("Storm Ida")`, facts: "disaster storm ida"},

	{text: `Waiting(Main) > 50% of Positions(Main)`, facts: "Main.waiting=6"},
	{text: `call queue greater than 50% of total PSAP Positions`, facts: "this queue.waiting=6"},
	{text: `Waiting(Main) + Ringing(Main) * 2 >= Available(Main)`, facts: "Main.ringing=5"},
	{text: `(Waiting(Main) + 2) * 2 > 12 - 1`, facts: "Main.waiting=4"},
	{text: `Waiting(Main) / Working(Main) >= 1.5`, facts: "Main.waiting=15"},
	{text: `Waiting(Main) > Waiting(Other)`, facts: "Main.waiting=1"},
	{text: `LongestWait(Main) > 1m30s`, facts: "Main.longestwait=91s"},
	{text: `AverageWait(Main) BETWEEN 10 seconds AND 20s`, facts: "Main.averagewait=20"},
	{text: `LongestTalk(Main) > 5 min OR AverageTalk(Main) > 2m`, facts: "Main.averagetalk=121"},
	{text: `Active(Main) = Threshold(Main)`, facts: "Main.active=100"},

	{text: `media type equals "Text"`, call: policy.Call{Media: []policy.Medium{policy.Audio, policy.RTT}}},
	{text: `Media <> voice`, call: policy.Call{Media: []policy.Medium{policy.Video}}},
	{text: `preferred language equals “Spanish”`, call: policy.Call{Languages: []policy.Language{{Tag: "es-MX"}, {Tag: "en"}}}},
	{text: `Language = fr AND PreferredLanguage <> fr`, call: policy.Call{Languages: []policy.Language{{Tag: "en"}, {Tag: "French"}}}},
	{text: `Language(video) = ASL`, call: policy.Call{Languages: []policy.Language{{Tag: "ase", Medium: policy.Video}}}},
	{text: `PreferredLanguage(audio, en, es) = es`, call: policy.Call{Languages: []policy.Language{{Tag: "de"}, {Tag: "es"}, {Tag: "en"}}}},
	{text: `Call Suspicion = Suspicious`, call: policy.Call{Suspicion: 40}},
	{text: `Suspicion > Suspicious`, call: policy.Call{Suspicion: 100}},
	{text: `Suspicion >= 75`, call: policy.Call{Suspicion: 75}},
	{text: `CallSource = carrier.example.net`, call: policy.Call{Source: "Carrier.Example.NET"}},
	{text: `RequestURI CONTAINS test.sos`, call: policy.Call{RequestURI: "urn:service:test.sos"}},
	{text: `Verification = TN-Validation-Failed`, call: policy.Call{Verification: "tn-validation-failed"}},
	{text: `Caller = +1 202 555 0110`, call: policy.Call{Number: "sip:2025550110@example.org"}},
	{text: `Line = mobile AND Cell = "7-2" AND Trunk EXISTS`, call: policy.Call{Line: policy.Wireless, Cell: "7-2", Trunk: "T"}},
	{text: `Header(Priority) = emergency AND Header("Subject") is missing`, call: policy.Call{Headers: map[string][]string{"priority": {"urgent", "Emergency"}}}},
	{text: `Civic(A3) = "Heron Bay"`, call: policy.Call{Location: policy.Location{Civic: map[string]string{"A3": "HERON BAY"}}}},
	{text: `Within(35.5, -59.5, 2km)`, call: policy.Call{Location: at(35.51, -59.51)}},
	{text: `Within(35 -60, 36 -60, 36 -59)`, call: policy.Call{Location: at(35.9, -59.9)}},
	{text: `BodyType = application/json`, call: policy.Call{Parts: []policy.Part{crash, sensor}}},
	{text: `Body("application/json", lanes) = 2`, call: policy.Call{Parts: []policy.Part{sensor}}},
	{text: `Block(VEDS) AND Data(VEDS, DeltaV) > 40 AND Data("DeltaV/unit") = kph`, call: policy.Call{Parts: []policy.Part{crash}}},
	{text: `CAP(InfoEventCode) = FRW`, call: policy.Call{Parts: []policy.Part{alert}}},
	{
		text: `event equals "Sensor" AND "Sensor Type" equals Traffic Flow AND "Flow Indicator" equals wrong direction of travel`,
		call: policy.Call{Media: []policy.Medium{policy.Data}, Parts: []policy.Part{sensor}},
	},
	{text: "NOT (true AND\n  NOT NOT QueueState(Main) = Ready)\n OR false", facts: "Main=Full"},
}

func TestConditionsHoldWhenTheyShould(t *testing.T) {
	for _, c := range conditionCases {
		t.Run(c.text, func(t *testing.T) {
			written := read(t, "IF "+c.text+" THEN ROUTE Yes\nROUTE No")
			for _, p := range []*policy.Plan{written, read(t, written.Text())} {
				facts := slices.DeleteFunc([]string{c.facts}, func(f string) bool { return f == "" })
				if d := p.Decide(c.call, world(t, p, monday, facts...)); d.Target != "Yes" {
					t.Errorf("it is false: %v\n%s", d.Explain(), p.Text())
				}
				if d := p.Decide(policy.Call{}, world(t, p, monday)); d.Target != "No" {
					t.Errorf("it is true on a quiet day: %v\n%s", d.Explain(), p.Text())
				}
				for _, f := range p.Check(monday) {
					if f.Check == policy.CheckNeverFires {
						t.Errorf("the checker finds no such case: %v", f)
					}
				}
			}
		})
	}
}

// 71-502 §4 says both that the higher number wins and that the lower does. Its syntax says the lower.
func TestPrioritiesOrderRules(t *testing.T) {
	p := read(t, "ROUTE None\nROUTE Zero {0}\nIF true THEN route to Ten, {priority 10}\nROUTE Two { 2 }\nROUTE Also Two {2}")
	var order, full []string
	for range 5 {
		name := p.Decide(policy.Call{}, world(t, p, monday, full...)).Target
		order, full = append(order, name), append(full, name+"=Full")
	}
	if want := []string{"Two", "Also Two", "Ten", "None", "Zero"}; !slices.Equal(order, want) {
		t.Errorf("got %v, want %v", order, want)
	}
}

func TestOnlyRulesThatAreNotPassedOverAct(t *testing.T) {
	p := read(t, `
		SKILL spanish, SET PRIORITY TO 2
		PRIORITY 9, REQUIRE SKILL french, NOTIFY lost, ROUTE First
		WHEN true
		  NOTIFY spill URGENCY 80 TO County COMMENT "look out", LOG "spilt", ROUTE (Second) WAIT 15s
		END`)
	d := p.Decide(policy.Call{}, world(t, p, monday, "First=Full"))
	got := fmt.Sprint(d.Target, *d.Priority, d.Skills, d.Wait, d.Routing().Notices)
	if want := "Second2 [spanish] 15s [{spill 80 County look out}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// 71-502 §4: an event goes to several recipients, and need not go to the PSAP.
func TestEventsAreSentOnButLiveCallersAreNot(t *testing.T) {
	p := read(t, "send event to Traffic Control AND send event to Signs, Police\nROUTE Main")
	data := policy.Call{Media: []policy.Medium{policy.Data}}
	for _, c := range []struct {
		call  policy.Call
		facts []string
		want  string
	}{
		{data, []string{"Signs=Unstaffed"}, "send"},
		{data, []string{"Signs=Disabled", "Police=Disabled", "Traffic Control=Manual"}, "Main"},
		{policy.Call{Media: []policy.Medium{policy.Audio, policy.Data}}, nil, "Main"},
	} {
		if d := p.Decide(c.call, world(t, p, monday, c.facts...)); outcome(d) != c.want || len(d.Copies) != 3 {
			t.Errorf("%v, %v: got %s with copies %v, want %s", c.call.Media, c.facts, outcome(d), d.Copies, c.want)
		}
	}
}

var badRules = map[string]string{
	"":                                                  `1:1: error: the file has no rules`,
	"IF QueueState(A) = Redy THEN BUSY":                 `1:20: error: "Redy" is no queue state [syntax]|did you mean "Ready"?`,
	"IF QeueState(A) = Ready THEN BUSY":                 `1:4: error: "QeueState" is nothing|did you mean "QueueState"?`,
	"BUSY\n  IF true THEN Rout A":                       `2:16: error: "Rout A" is no action|did you mean "ROUTE"?`,
	"IF true ROUTE A":                                   `the rule has no THEN`,
	"IF true THEN":                                      `stops short after "THEN"`,
	"IF true AND THEN BUSY":                             `1:13: error: "THEN" is not expected`,
	"IF (true THEN BUSY":                                `1:4: error: this bracket is never closed`,
	"IF true) THEN BUSY":                                `1:8: error: this bracket was never opened`,
	`IF QueueState(A ="Active" THEN route A`:            `1:14: error: this bracket is never closed`,
	`ROUTE "A`:                                          `1:7: error: this quote is never closed`,
	"WHEN true\nBUSY":                                   `1:1: error: this WHEN has no END`,
	"BUSY\nEND":                                         `2:1: error: this END has no WHEN`,
	"IF TimeOfDay < 0900 THEN BUSY":                     `needs a time zone|ZONE America/New_York`,
	"ZONE EST\nBUSY":                                    `1:6: error: "EST" is no time zone`,
	"ZONE Local\nBUSY":                                  `is no time zone`,
	"BUSY\nZONE UTC":                                    `ZONE comes after a rule`,
	"ZONE UTC\nIF TimeOfDay > 2575 THEN BUSY":           `2:16: error: "2575" is no time of day`,
	"ZONE UTC\nIF DayOfWeek = Funday THEN BUSY":         `"Funday" is no day of the week`,
	"ZONE UTC\nIF Month = Ju THEN BUSY":                 `"Ju" is no month`,
	"ZONE UTC\nIF Date = 03/04/2031 THEN BUSY":          `could be read in two ways`,
	"ZONE UTC\nIF During(\"Mon 0900-0900\") THEN BUSY":  `starts and ends at 09:00`,
	"IF Waiting/2 > 1 THEN BUSY":                        `"Waiting/2" is nothing`,
	"IF Waiting > Postions THEN BUSY":                   `1:14: error: "Postions" is no figure|did you mean "Positions"?`,
	"IF Waiting THEN BUSY":                              `needs something to be compared with`,
	"IF Header = x THEN BUSY":                           `write Header("Subject")`,
	"IF Within(95, 0, 1m) THEN BUSY":                    `no circle or polygon`,
	"ROUTE A, BUSY":                                     `1:10: error: a rule can only route, invoke or give busy once`,
	"ROUTE A {first}":                                   `1:9: error: "first" is no priority`,
	"ROUTE A WAIT soon":                                 `1:14: error: "soon" is no time to wait`,
	"PRIORITY 5000":                                     `must be from -1000 to 1000`,
	"NOTIFY x URGENCY 101":                              `must be from 0 to 100`,
	"ROUTE \"A\x1b[2J\"":                                `control character`,
	"POLICY A\nBUSY\nPOLICY a\nBUSY":                    `3:1: error: there is already a policy`,
	"IF " + strings.Repeat("(", 100) + "true THEN BUSY": `nested more than 32 deep`,
	strings.Repeat("BUSY\n", 5001):                      `more than 5000 rules`,
	strings.Repeat("; a comment\n", 100_000) + "BUSY":   `the limit is 1048576`,
	"IF QueueState(A) = X THEN BUSY\nIF true THEN Route(B)\nBISY": `1:20: error|3:1: error: "BISY"`,
}

func TestMistakesInTextAreShownWhereTheyAre(t *testing.T) {
	for text, wanted := range badRules {
		p, findings := policy.Read(policy.Source{File: "f", Text: text})
		for want := range strings.SplitSeq(wanted, "|") {
			if p != nil || !strings.Contains(findings.Error(), want) {
				t.Errorf("%.60q gives\n%.300v\nwant %s", text, findings, want)
			}
		}
	}
}

// FuzzRules holds that whatever is read can be checked, decided on and written, and that what is written reads the same.
func FuzzRules(f *testing.F) {
	for _, c := range conditionCases {
		f.Add("IF " + c.text + " THEN ROUTE Yes")
	}
	for _, c := range timeCases {
		f.Add("ZONE America/New_York\nWHEN " + c.text + "\nBUSY\nEND")
	}
	for text := range badRules {
		f.Add(text[:min(len(text), 200)])
	}
	for _, c := range i3Cases {
		f.Add(i3Document(c.json))
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, findings := policy.Read(policy.Source{File: "f", Text: text})
		if p == nil {
			if findings.Err() == nil {
				t.Fatal("no plan, and no error")
			}
			return
		}
		_ = p.Check(monday)
		_, _ = p.JSON(policy.Conversion{Owner: "example.org", From: monday, Until: monday.AddDate(0, 1, 0)})
		again := read(t, p.Text())
		before, after := p.Decide(policy.Call{}, world(t, p, monday)), again.Decide(policy.Call{}, world(t, again, monday))
		if before.Action != after.Action {
			t.Errorf("%s became %s:\n%s", outcome(before), outcome(after), p.Text())
		}
		if err := (newCall(before)).Validate(); err != nil {
			t.Errorf("a broker would refuse the decision: %v", err)
		}
	})
}
