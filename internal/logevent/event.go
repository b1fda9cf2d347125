// Package logevent has the LogEvents of NENA i3: their form, how a call's record becomes
// them, and readers for the files in which other elements export them.
package logevent

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/base32"
	"encoding/json"
	"strings"
	"time"
)

// MaxBytes is the size of the largest event.
const MaxBytes = 400 << 10

// Type is an event's logEventType.
type Type string

// The types that callq writes or measures.
const (
	CallStart          Type = "CallStartLogEvent"
	CallProcess        Type = "CallProcessLogEvent"
	CallEnd            Type = "CallEndLogEvent"
	CallStateChange    Type = "CallStateChangeLogEvent"
	CallTransfer       Type = "CallTransferLogEvent"
	SessionStart       Type = "SessionStartLogEvent"
	SessionEnd         Type = "SessionEndLogEvent"
	SessionStateChange Type = "SessionStateChangeLogEvent"
	Route              Type = "RouteLogEvent"
	RouteRuleMsg       Type = "RouteRuleMsgLogEvent"
	Signaling          Type = "CallSignalingMessageLogEvent"
	Message            Type = "MessageLogEvent"
	NonRTPMedia        Type = "NonRtpMediaMessageLogEvent"
	Malformed          Type = "MalformedMessageLogEvent"
	MediaEnd           Type = "MediaEndLogEvent"
	AnnouncementStart  Type = "AnnouncementStartLogEvent"
	AnnouncementEnd    Type = "AnnouncementEndLogEvent"
	LocationQuery      Type = "LocationQueryLogEvent"
	LocationResponse   Type = "LocationResponseLogEvent"
	LoSTQuery          Type = "LostQueryLogEvent"
	LoSTResponse       Type = "LostResponseLogEvent"
	DataQuery          Type = "AdditionalDataQueryLogEvent"
	DataResponse       Type = "AdditionalDataResponseLogEvent"
	Subscribe          Type = "SubscribeLogEvent"
	KeepAliveFailure   Type = "KeepAliveFailureLogEvent"
	AgentStateChange   Type = "AgentStateChangeLogEvent"
	QueueStateChange   Type = "QueueStateChangeLogEvent"
	ElementStateChange Type = "ElementStateChangeLogEvent"
	ServiceStateChange Type = "ServiceStateChangeLogEvent"
	PolicyChange       Type = "PolicyChangeLogEvent"
	DiscrepancyReport  Type = "DiscrepancyReportLogEvent"
)

// State is that of a call or a session.
type State string

// The states that callq writes or measures.
const (
	Begun     State = "callBegin"
	Queued    State = "callQueued"
	Alerting  State = "callAlerting"
	Answered  State = "callAnswered"
	Held      State = "callHold"
	Parked    State = "callPark"
	Retrieved State = "callRetrieve"
	Cancelled State = "callCancel"
	Ended     State = "callEnd"
)

// Direction says whether the element that logs received a thing, or caused it.
type Direction string

// The directions.
const (
	Incoming Direction = "incoming"
	Outgoing Direction = "outgoing"
)

// The primary agent states.
const (
	Available    = "Available"
	NotAvailable = "NotAvailable"
)

// The localCallType of calls that reports count apart.
const (
	TestCall = "test"
	CallBack = "callBack"
)

// Refused is the changeReason of the callEnd of a call that no queue took.
const Refused = "refused"

// Event is one LogEvent. Reading fills in only what reports and traces use.
type Event struct {
	Type    Type      `json:"logEventType"`
	At      time.Time `json:"timestamp"`
	Element string    `json:"elementId"`
	Agency  string    `json:"agencyId"`
	ID      string    `json:"clientAssignedIdentifier,omitempty"`

	Call     string `json:"callId,omitempty"`
	Incident string `json:"incidentId,omitempty"`
	SIPCall  string `json:"callIdSip,omitempty"`
	Agent    string `json:"agencyAgentId,omitempty"`
	Position string `json:"agencyPositionId,omitempty"`
	Peer     string `json:"ipAddressPort,omitempty"`

	Direction Direction `json:"direction,omitempty"`
	CallType  string    `json:"standardPrimaryCallType,omitempty"`
	LocalType string    `json:"localCallType,omitempty"`
	From      string    `json:"from,omitempty"`
	State     State     `json:"state,omitempty"`
	Leg       string    `json:"legCallId,omitempty"`
	TargetID  string    `json:"targetId,omitempty"`
	Reason    string    `json:"changeReason,omitempty"`
	Cause     string    `json:"cause,omitempty"`

	// Text is a pointer because some types need it even when it is empty.
	Text       *string `json:"text,omitempty"`
	Protocol   string  `json:"protocol,omitempty"`
	QueryID    string  `json:"queryId,omitempty"`
	ResponseID string  `json:"responseId,omitempty"`
	Quality    string  `json:"mediaQualityStats,omitempty"`
	Contents   string  `json:"contents,omitempty"`

	Announcement string `json:"announcementType,omitempty"`
	Tag          string `json:"announcementTag,omitempty"`
	Primary      string `json:"primaryAgentState,omitempty"`
	Secondary    string `json:"secondaryAgentState,omitempty"`

	*Details
	Extension Extension `json:"extension,omitzero"`
}

// Details are the members that callq writes and never reads.
type Details struct {
	Target    string `json:"target,omitempty"`
	Recipient string `json:"recipientUri,omitempty"`

	Rule        string `json:"ruleId,omitempty"`
	PolicyOwner string `json:"policyOwner,omitempty"`
	PolicyType  string `json:"policyType,omitempty"`
	PolicyQueue string `json:"policyQueueName,omitempty"`
	PolicyID    string `json:"policyId,omitempty"`
	Priority    *int   `json:"priority,omitempty"`
	Message     string `json:"message,omitempty"`

	Owner         string `json:"owner,omitempty"`
	ChangeType    string `json:"changeType,omitempty"`
	PolicyContent string `json:"policyContent,omitempty"`
	PolicyStore   string `json:"policyStoreId,omitempty"`
	PolicyEditor  string `json:"policyEditor,omitempty"`

	URI          string  `json:"uri,omitempty"`
	LoSTQuery    string  `json:"queryAdapter,omitempty"`
	LoSTResponse *string `json:"responseAdapter,omitempty"`
	Status       string  `json:"responseStatus,omitempty"`
	Address      string  `json:"ipAddress,omitempty"`
	Explanation  string  `json:"explanationText,omitempty"`

	Notification    string `json:"notificationContents,omitempty"`
	QueueID         string `json:"queueId,omitempty"`
	AffectedElement string `json:"affectedElementId,omitempty"`
	AffectedService string `json:"affectedServiceIdentifier,omitempty"`
	NewState        string `json:"newState,omitempty"`
	NewPosture      string `json:"newSecurityPosture,omitempty"`

	*Subscription
}

// Subscription has the members of a [Subscribe] event.
type Subscription struct {
	Package    string      `json:"package"`
	Subscriber string      `json:"peer"`
	Parameters []Parameter `json:"parameter"`
	Expiration int         `json:"expiration"`
	Response   string      `json:"response"`
	Purpose    string      `json:"purpose"`
	Identifier string      `json:"subscriptionId"`
}

// Parameter is one of a SUBSCRIBE's Event header.
type Parameter struct {
	Type  string `json:"type"`
	Value string `json:"value"`
}

// Extension has what i3 has no member for, by callq's own names.
type Extension struct {
	Queue string `json:"callqQueue,omitempty"`
	// Agency is that of the queue, or in an agent's state that of the position.
	Agency string `json:"callqAgency,omitempty"`
	// Lack says why a call was routed by default.
	Lack string `json:"callqLocation,omitempty"`
}

// Body returns the event's text, or "".
func (e *Event) Body() string {
	if e.Text == nil {
		return ""
	}
	return *e.Text
}

// Summary says in a few words what the event's type does not.
func (e *Event) Summary() string {
	line := ""
	if e.Type == Signaling || e.Type == NonRTPMedia {
		line, _, _ = strings.Cut(strings.TrimSpace(e.Body()), "\n")
	}
	return strings.TrimSpace(cmp.Or(line, string(e.State), e.Announcement, e.Cause))
}

// JSON returns the event, with an ID that the same event always gets. Text that would make it too large is cut short.
func (e Event) JSON() []byte {
	e.ID, e.At = "", e.At.UTC()
	for text := e.Body(); ; text = strings.ToValidUTF8(text[:len(text)/2], "") {
		if e.Text != nil {
			e.Text = &text
		}
		var out bytes.Buffer
		encoder := json.NewEncoder(&out)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(&e) //nolint:errchkjson // Only a year past 9999 makes it fail.
		if data := bytes.TrimSuffix(out.Bytes(), []byte("}\n")); len(data) < MaxBytes*2/3 || text == "" {
			return append(data, `,"clientAssignedIdentifier":"`+Digest(data)+`"}`...)
		}
	}
}

// Digest names some bytes.
func Digest(data []byte) string {
	sum := sha256.Sum256(data)
	return base32.StdEncoding.EncodeToString(sum[:15])
}
