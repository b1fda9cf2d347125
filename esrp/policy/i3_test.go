package policy_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/pidf"
)

func i3Document(conditions string) string {
	return `{"policyOwner": "example.org", "policyType": "OtherRoutePolicy", "policyId": "test", "policyRules": [
	{"id": "no", "priority": 0, "actions": [{"actionType": "routeAction", "recipientUri": "sip:No@example.org"}]},
	{"id": "yes", "priority": 7, "conditions": [` + conditions + `],
	 "actions": [{"actionType": "RouteAction", "recipientUri": "sip:Yes@example.org"}]}]}`
}

func toI3(t fataler, p *policy.Plan, from, until time.Time) string {
	t.Helper()
	documents, findings := p.JSON(policy.Conversion{Owner: "example.org", From: from, Until: until})
	text, err := json.Marshal(documents)
	if documents == nil || err != nil {
		t.Fatalf("%v %v\nin:\n%s", findings, err, p.Text())
	}
	return string(text)
}

func throughI3(t fataler, p *policy.Plan, from, until time.Time) *policy.Plan {
	t.Helper()
	return read(t, toI3(t, p, from, until))
}

func locationCondition(profile string, l pidf.Location) string {
	return fmt.Sprintf(`{"conditionType": "LocationCondition", "location": {"lo": %q, "profile": %q, "label": "x", "lang": "en"}}`, l.Document("pres:x@example.org", ""), profile)
}

// i3Cases have every type of condition, each with what makes it true. On a quiet day it is false.
var i3Cases = []struct {
	json  string
	facts []string
	call  policy.Call
	after time.Duration
}{
	{json: `{"conditionType": "QueueStateCondition", "queue": "sip:a@example.org", "condition": "NE", "value": "Active"}`, facts: []string{"sip:a@example.org=Full"}},
	{json: `{"conditionType": "ServiceStateCondition", "service": "a.example.org", "condition": "EQ", "value": "Unstaffed"}`, facts: []string{"service a.example.org=Unmanned"}},
	{json: `{"conditionType": "securityPostureCondition", "service": "a", "condition": "EQ", "value": "green", "negation": true}`, facts: []string{"posture a=Orange"}},
	{
		json: `{"conditionType": "TimePeriodCondition", "dateStart": "2031-01-01T00:00:00-05:00", "dateEnd": "2032-01-01T00:00:00-05:00", "timeStart": "22:00:00", "timeEnd": "23:59:59"},
		       {"conditionType": "TimePeriodCondition", "dateStart": "2031-01-01T00:00:00-05", "dateStop": "2032-01-01T00:00:00Z", "timeEnd": "06:00:00", "weekdayList": "TU,WE"}`,
		after: 13 * time.Hour,
	},
	{json: `{"conditionType": "SipHeaderCondition", "field": "Subject", "operator": "SS", "content": "fire"}`, call: policy.Call{Headers: map[string][]string{"subject": {"Big Fire"}}}},
	{json: `{"conditionType": "SipHeaderCondition", "field": "Subject", "operator": "IS", "content": "missing", "negation": true}`, call: policy.Call{Headers: map[string][]string{"subject": {"x"}}}},
	{json: `{"conditionType": "SipHeaderCondition", "field": "Subject", "operator": "IS", "content": "erroneous"}`, call: policy.Call{Headers: map[string][]string{"subject": {""}}}},
	{json: `{"conditionType": "AdditionalDataCondition", "type": "EmergencyCallData.VEDS", "operator": "exists"}`, call: policy.Call{Parts: []policy.Part{crash}}},
	{json: `{"conditionType": "AdditionalDataCondition", "type": "EmergencyCallData.VEDS", "operator": "LT", "element": "DeltaV", "content": "40"}`, call: policy.Call{Parts: []policy.Part{crash}}},
	{json: `{"conditionType": "MimeBodyCondition", "mimeList": ["text/plain", "application/json"]}`, call: policy.Call{Parts: []policy.Part{sensor}}},
	{json: `{"conditionType": "BodyPartCondition", "contentType": "application/json", "element": "sensorType", "operator": "EQ", "content": "traffic flow"}`, call: policy.Call{Parts: []policy.Part{sensor}}},
	{json: locationCondition("civic", pidf.Location{Civic: map[string]string{"COUNTRY": "US", "A3": "A & B"}}), call: policy.Call{Location: policy.Location{Civic: map[string]string{"COUNTRY": "us", "A3": "a & b", "RD": "x"}}}},
	{json: locationCondition("geodetic", pidf.Location{Centre: &pidf.Point{Lat: 35.5, Lon: -59.5}, Radius: 500}), call: policy.Call{Location: at(35.504, -59.5)}},
	{json: locationCondition("geodetic", pidf.Location{Outline: []pidf.Point{{Lat: 35, Lon: -60}, {Lat: 36, Lon: -60}, {Lat: 36, Lon: -59}}}), call: policy.Call{Location: at(35.9, -59.9)}},
	{json: `{"conditionType": "CallSuspicionCondition", "scoreFrom": 50, "scoreTo": 60}`, call: policy.Call{Suspicion: 60}},
	{json: `{"conditionType": "LostServiceUrnCondition", "urn": "urn:emergency:service:responder.fire"}`, call: policy.Call{NextHops: map[string]string{"urn:emergency:service:responder.fire": "sip:No@example.org"}}},
	{json: `{"conditionType": "CallSourceCondition", "operator": "SS", "content": "example.net"}`, call: policy.Call{Source: "a.example.net"}},
	{json: `{"conditionType": "RequestUriCondition", "operator": "EQ", "content": "urn:service:sos"}`, call: policy.Call{RequestURI: "URN:service:sos"}},
	{json: `{"conditionType": "CallingNumberVerificationStatusCondition", "operator": "EQ", "content": "No-TN-Validation"}`, call: policy.Call{Verification: "No-TN-Validation"}},
	{json: `{"conditionType": "SdpOfferCondition", "text": true, "audio": false}`, call: policy.Call{Media: []policy.Medium{policy.IM}}},
	{json: `{"conditionType": "SdpOfferCondition", "langVideo": ["ase", "bfi"]}`, call: policy.Call{Languages: []policy.Language{{Tag: "ase", Medium: policy.Video}}}},
	{json: `{"conditionType": "SdpOfferCondition", "langAudioPref": {"langList": "en,es", "langTest": "es"}}`, call: policy.Call{Languages: []policy.Language{{Tag: "fr"}, {Tag: "es"}, {Tag: "en"}}}},
	{json: `{"conditionType": "CapCondition", "tag": "Sender", "operator": "SS", "content": "gate@", "nonInteractive": true}`, call: policy.Call{Media: []policy.Medium{policy.Data}, Parts: []policy.Part{alert}}},
}

func TestI3ConditionsMeanTheSameInBothSpellings(t *testing.T) {
	for _, c := range i3Cases {
		written := read(t, i3Document(c.json))
		asText := read(t, written.Text())
		for _, p := range []*policy.Plan{written, asText, throughI3(t, asText, monday, monday)} {
			if d := p.Decide(c.call, world(t, p, monday.Add(c.after), c.facts...)); d.Routing().Rule[:2] != "ye" {
				t.Errorf("%s is false: %v\n%s", c.json, d.Explain(), p.Text())
			}
			if d := p.Decide(policy.Call{}, world(t, p, monday)); d.Routing().Rule != "no" {
				t.Errorf("%s is true on a quiet day: %v\n%s", c.json, d.Explain(), p.Text())
			}
		}
	}
}

func TestI3PoliciesRouteFromOriginationToNextHop(t *testing.T) {
	spec := region(`[
	{"policyOwner": "esrp.example.org", "policyType": "OrginationRoutePolicy", "policyQueueName": "sos@esrp.example.org", "policyRules": [
	  {"id": "lookup", "priority": 2, "conditions": [
	     {"conditionType": "IncomingQueueCondition", "operator": "SS", "content": "sos@"},
	     {"conditionType": "LostServiceUrnCondition", "urn": "urn:emergency:service:sos.psap"},
	     {"conditionType": "NormalHextHopCondition", "operator": "NE", "content": "sip:QB@example.org"}],
	   "actions": [{"actionType": "InvokePolicyAction", "policyType": "NormalNexthopRoutePolicy"}]},
	  {"id": "rest", "priority": 1, "actions": [{"actionType": "InvokePolicyAction", "policyType": "OtherRoutePolicy", "policyId": "closed"}]}]},
	{"policyOwner": "a.example.org", "policyType": "NormalNextHopRoutePolicy", "policyQueueName": "sip:QA@example.org", "policyRules": [
	  {"id": "home", "priority": 0, "actions": [
	     {"actionType": "LogAction", "message": "home"}, {"actionType": "NotifyAction", "eventCode": "seen", "urgency": 5},
	     {"actionType": "RouteAction", "recipientUri": "sip:QA@example.org;lr", "rnaTimer": 15, "cause": "Normal-NextHop"}]}]},
	{"policyOwner": "esrp.example.org", "policyType": "OtherRoutePolicy", "policyId": "closed", "policyRules": [
	  {"id": "busy", "priority": 0, "actions": [{"actionType": "BusyAction"}]}]}]`)
	p := compile(t, spec)
	spec.Rules[0].Text = toI3(t, p, monday, monday)
	for _, p := range []*policy.Plan{p, compile(t, spec)} {
		call := policy.Call{Queue: "sip:sos@esrp.example.org", Location: at(35.5, -59.5)}
		d := p.Decide(call, world(t, p, monday))
		if got, want := fmt.Sprint(d.Target, d.Wait, d.Routing().Notices), "QA15s [{seen 5  }]"; got != want {
			t.Errorf("got %s, want %s: %v", got, want, d.Explain())
		}
		if call.Location = at(35.5, -58.5); p.Decide(call, world(t, p, monday)).Action != policy.ActionBusy {
			t.Error("a call for B did not get busy")
		}
	}
}

func TestWhatI3CannotSayIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"IF Waiting > 5 THEN BUSY":                  "live figures",
		"IF ElementState(A) = Down THEN BUSY":       "ElementState",
		"IF ServiceState(A) = Evacuation THEN BUSY": "Evacuation",
		"IF QueueState(A) = Unstaffed THEN BUSY":    "Unstaffed",
		"IF Disaster THEN BUSY":                     "Disaster",
		"IF Language = es THEN BUSY":                "name audio, video or text",
		"IF Trunk = T THEN BUSY":                    "Trunk",
		"SKILL es, ROUTE A":                         "PRIORITY or SKILL",
		"SEND EVENT TO A":                           "SEND EVENT",
		"BUSY\nLOG hello":                           "2:1: error: i3 has no way to say that a rule acts and the next is then tried",
	} {
		documents, findings := read(t, text).JSON(policy.Conversion{})
		if documents != nil || !strings.Contains(findings.Error(), want) || findings[0].Check != policy.CheckNotConvertible {
			t.Errorf("%s gives %v, want %s", text, findings, want)
		}
	}
}

func TestMistakesInJSONAreShownWhereTheyAre(t *testing.T) {
	good := i3Document("")
	for text, want := range map[string]string{
		strings.Replace(good, `"priority": 7,`, `"priority": 7`, 1):                                                                                                                    "3:30: error: this is not JSON",
		strings.Replace(good, `"priority": 7`, `"priority": "7"`, 1):                                                                                                                   "3:30: error: priority cannot be a JSON string",
		strings.Replace(good, `"priority": 7`, `"priority": 0`, 1):                                                                                                                     `3:2: error: rule "yes" has the id or the priority of another`,
		strings.Replace(good, `"policyId"`, `"policyQueueName"`, 1):                                                                                                                    "1:1: error: an OtherRoutePolicy has a policyId",
		strings.Replace(good, `"RouteAction"`, `"RuteAction"`, 1):                                                                                                                      `4:15: error: "RuteAction" is no type of action`,
		i3Document(`{"conditionType": "QueueStatCondition"}`):                                                                                                                          `did you mean "QueueStateCondition"?`,
		i3Document(`{"conditionType": "QueueStateCondition", "queue": "q", "operator": "EQ", "value": "Full"}`):                                                                        "3:46: error: condition is",
		i3Document(`{"conditionType": "TimePeriodCondition", "dateStart": "2031-02-30T00:00:00Z", "dateEnd": "2032-01-01T00:00:00Z"}`):                                                 "is no timestamp",
		i3Document(`{"conditionType": "TimePeriodCondition", "dateStart": "2031-01-01T00:00:00-13:00", "dateEnd": "2032-01-01T00:00:00Z"}`):                                            "is no timestamp",
		i3Document(`{"conditionType": "TimePeriodCondition", "dateStart": "2031-01-01T00:00:00Z", "dateEnd": "2032-01-01T00:00:00Z", "timeStart": "22:00:00", "timeEnd": "06:00:00"}`): "takes two conditions",
	} {
		if p, findings := policy.Read(policy.Source{File: "f", Text: text}); p != nil || !strings.Contains(findings.Error(), want) {
			t.Errorf("got %v\nwant %s", findings, want)
		}
	}
}
