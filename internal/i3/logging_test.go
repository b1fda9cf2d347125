package i3_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/rig"
)

const loggedCall = "urn:emergency:uid:callid:Qm7x2Lp9Zt4Vb8:bcf.test"

func bridgeEvent(kind, second, more string) string {
	return fmt.Sprintf(`{"logEventType": "%sLogEvent", "timestamp": "%s:%sZ", "elementId": "bridge.test", "agencyId": "psap-a.test",
	"callId": %q, "incidentId": "urn:emergency:uid:incidentid:Hd3w6Rk1Ny5Sc0:bcf.test" %s}`, kind, loggedMinute, second, loggedCall, more)
}

var loggedMinute = time.Now().UTC().Format("2006-01-02T15:04")

func unsigned(event string) string { return string(jws.Unsigned([]byte(event))) }

func TestLoggingService(t *testing.T) {
	s, bridge := start(t, "/Logging", "loggingservice.yaml"), newSigner(t, "psap-a.test")
	s.want(200, "GET", "/Versions", "")
	s.want(404, "GET", "/LogEvents?callId="+loggedCall, "")

	signed := bridge.sign(bridgeEvent("AnnouncementStart", "02", `, "announcementType": "StandardAnnouncement"`))
	var id string
	rig.Check(t, json.Unmarshal(s.want(201, "POST", "/LogEvents", signed), &id))
	s.want(201, "POST", "/LogEvents", unsigned(bridgeEvent("AnnouncementEnd", "08", `, "announcementType": "StandardAnnouncement"`)))
	s.want(201, "POST", "/LogEvents", unsigned(bridgeEvent("Message", "09", `, "direction": "incoming", "text": "<b>help</b>"`)))
	// i3 has an event with a bad signature stored all the same.
	other := strings.Split(bridge.sign(bridgeEvent("CallEnd", "30", "")), `"signature"`)[0]
	s.want(434, "POST", "/LogEvents", other+`"signature"`+strings.Split(signed, `"signature"`)[1])

	for body, cause := range map[string]string{
		unsigned(`{"logEventType": "CallEndLogEvent"}`):                                      "no timestamp",
		unsigned(`{"logEventType": "CallEndLogEvent", "timestamp": "2031-04-09T12:00:00Z"}`): "elementId",
		"{": "refused",
	} {
		if reply := s.want(460, "POST", "/LogEvents", body); !bytes.Contains(reply, []byte(cause)) {
			t.Errorf("%s is refused with %s", body, reply)
		}
	}
	s.want(461, "POST", "/LogEvents", signed+strings.Repeat(" ", logevent.MaxBytes+1-len(signed)))
	s.want(201, "POST", "/LogEvents", signed+strings.Repeat(" ", logevent.MaxBytes-len(signed)))

	s.restart()
	if got := s.want(200, "GET", "/LogEvents/"+id, ""); strings.TrimSpace(string(got)) != signed {
		t.Errorf("posted %s, and got back %s", signed, got)
	}
	s.want(404, "GET", "/LogEvents/none", "")
	for target, want := range map[string]string{
		"/LogEvents?logEventType=CallEndLogEvent":                `"totalCount":1}`,
		"/LogEvents?limit=1&start=2&callId=" + loggedCall:        `{"count":1,`,
		"/LogEventIds?callId=" + loggedCall:                      `"logEventIds":["` + id,
		"/CallIds?startTime=" + loggedMinute + ":30Z":            `"callIds":["` + loggedCall + `"]`,
		"/IncidentIds?startTime=" + loggedMinute + ":00%2B00:00": `"incidentIds":["urn:emergency:uid:incidentid:Hd3w6Rk1Ny5Sc0:bcf.test"]`,
		"/AgencyIds?callId=" + loggedCall:                        `"agencyIds":["psap-a.test"]`,
		"/Conversations?callId=" + loggedCall:                    `lt;b`,
	} {
		if got := s.want(200, "GET", target, ""); !bytes.Contains(got, []byte(want)) {
			t.Errorf("%s gives %s, want %s in it", target, got, want)
		}
	}
	s.want(465, "GET", "/CallIds?startTime=noon", "")
	s.want(466, "GET", "/CallIds?startTime=2031-04-09T12:00:00Z&endTime=2031-04-09T11:00:00Z", "")
}
