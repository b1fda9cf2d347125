package logevent

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// NENA STA-019 was written against an earlier i3, so each name has several spellings.

var types = func() map[string]Type {
	known := map[string]Type{
		"startcall": CallStart, "endcall": CallEnd, "transfercall": CallTransfer, "startsession": SessionStart, "endsession": SessionEnd,
		"endmedia": MediaEnd, "startannouncement": AnnouncementStart, "endannouncement": AnnouncementEnd,
	}
	for _, t := range []Type{
		CallStart, CallProcess, CallEnd, CallStateChange, CallTransfer, SessionStart, SessionEnd, SessionStateChange, Route, RouteRuleMsg,
		Signaling, Message, NonRTPMedia, Malformed, MediaEnd, AnnouncementStart, AnnouncementEnd, LocationQuery, LocationResponse, LoSTQuery,
		LoSTResponse, DataQuery, DataResponse, Subscribe, KeepAliveFailure, AgentStateChange, QueueStateChange, ElementStateChange,
		ServiceStateChange, PolicyChange, DiscrepancyReport,
	} {
		known[string(t)], known[strings.TrimSuffix(strings.ToLower(string(t)), "logevent")] = t, t
	}
	return known
}()

// ParseType returns the present name of a type. One that callq does not know stays as it is.
func ParseType(name string) Type {
	if t, ok := types[name]; ok {
		return t
	} else if t, ok = types[strings.TrimSuffix(strings.ToLower(name), "logevent")]; ok {
		return t
	}
	return Type(name)
}

func parseState(name string) State {
	for _, s := range []State{Queued, Alerting, Answered, Ended, Cancelled, Held, Parked, Retrieved, Begun} {
		if strings.EqualFold(name, string(s)) || len(name) == len(s) && strings.EqualFold(name, string(s[4:])+"call") {
			return s
		}
	}
	return State(name)
}

// draft is an event that is being read.
type draft struct {
	*Event
	stamp string
}

// set takes a member by its name in JSON or XML.
func (d *draft) set(name, value string) {
	if !d.setExactly(name, value) {
		d.setExactly(spellings[strings.ToLower(name)], value)
	}
}

func (d *draft) setExactly(name, value string) (known bool) {
	switch name {
	case "logEventType":
		d.Type = ParseType(value)
	case "timestamp":
		d.stamp = value
	case "state":
		d.State = parseState(value)
	case "direction":
		d.Direction = Direction(strings.ToLower(value))
	case "text":
		d.Text = new(value)
	default:
		field := d.field(name)
		if field != nil {
			*field = value
		}
		return field != nil
	}
	return true
}

func (e *Event) field(name string) *string {
	switch name {
	case "elementId":
		return &e.Element
	case "agencyId":
		return &e.Agency
	case "clientAssignedIdentifier":
		return &e.ID
	case "callId":
		return &e.Call
	case "incidentId":
		return &e.Incident
	case "callIdSip":
		return &e.SIPCall
	case "agencyAgentId":
		return &e.Agent
	case "agencyPositionId":
		return &e.Position
	case "standardPrimaryCallType":
		return &e.CallType
	case "localCallType":
		return &e.LocalType
	case "from":
		return &e.From
	case "targetId":
		return &e.TargetID
	case "changeReason":
		return &e.Reason
	case "cause":
		return &e.Cause
	case "queryId":
		return &e.QueryID
	case "responseId":
		return &e.ResponseID
	case "mediaQualityStats":
		return &e.Quality
	case "contents":
		return &e.Contents
	case "announcementType":
		return &e.Announcement
	case "announcementTag":
		return &e.Tag
	case "primaryAgentState":
		return &e.Primary
	case "secondaryAgentState":
		return &e.Secondary
	case "callqQueue":
		return &e.Extension.Queue
	case "callqAgency":
		return &e.Extension.Agency
	case "callqLocation":
		return &e.Extension.Lack
	}
	return nil
}

// spellings maps each member's other names, in lower case, to its own.
var spellings = func() map[string]string {
	all := map[string]string{}
	for name, others := range map[string]string{
		"logEventType": "eventvaluescode eventtype", "timestamp": "logeventtimestamp",
		"elementId": "", "agencyId": "", "agencyAgentId": "agentid", "agencyPositionId": "positionid",
		"callId": "callidurn", "incidentId": "incidentidurn", "callIdSip": "sipcallid",
		"direction": "directionvaluescode calldirectionvaluescode", "state": "callstatetext sessionstatetext callstate callstatevaluescode",
		"changeReason": "callstatechangereason sessionstatechangereason", "targetId": "", "cause": "",
		"text": "messagetext callsignalingmessagetext", "queryId": "queryidurn", "responseId": "responseidurn", "mediaQualityStats": "",
		"contents": "discrepancyreportcontents discrepancyreporttext", "announcementType": "", "announcementTag": "",
		"primaryAgentState": "primaryagentstatevaluescode", "secondaryAgentState": "secondaryagentstatevaluescode secondaryagentstatetext",
	} {
		for other := range strings.FieldsSeq(strings.ToLower(name) + " " + others) {
			all[other] = name
		}
	}
	return all
}()

// finish checks what every event needs. Zone is for times that have none, and may be nil.
func (d *draft) finish(zone *time.Location) (err error) {
	switch {
	case d.Type == "":
		return errors.New("it has no logEventType")
	case d.stamp == "":
		return errors.New("it has no timestamp")
	case d.State == "" && (d.Type == CallStateChange || d.Type == SessionStateChange):
		return fmt.Errorf("a %s needs a state", d.Type)
	}
	if d.At, err = parseTime(d.stamp, zone); err == nil && (d.At.Year() < 1970 || d.At.Year() > 2200) {
		return fmt.Errorf("its timestamp is in the year %d; it must be from 1970 to 2200", d.At.Year())
	}
	return err
}

func parseTime(text string, zone *time.Location) (time.Time, error) {
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return t, nil
	}
	plain := strings.Replace(strings.ToUpper(text), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05 Z07:00"} {
		if t, err := time.Parse(layout, plain); err == nil {
			return t, nil
		}
	}
	const local = "2006-01-02T15:04:05"
	if _, err := time.Parse(local, plain); err != nil {
		return time.Time{}, fmt.Errorf("its timestamp %.40q is not like 2031-04-09T21:15:07.250-05:00", text)
	} else if zone == nil {
		return time.Time{}, fmt.Errorf("its timestamp %.40q has no offset from UTC, and no --zone is given", text)
	}
	return time.ParseInLocation(local, plain, zone)
}
