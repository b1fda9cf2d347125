package policy

import (
	"encoding/json"
	"strings"

	"github.com/ng911-callq/callq/queue"
)

// The policy documents of NENA-STA-010.3 §3.3.3.

const (
	originationType = "OriginationRoutePolicy"
	nextHopType     = "NormalNextHopRoutePolicy"
	otherType       = "OtherRoutePolicy"
)

var policyTypes = vocabulary[string]{
	what: "type of route policy", all: []string{originationType, nextHopType, otherType},
	also: map[string]string{"orginationroutepolicy": originationType},
}

// i3Policy has its rules as they were written, when it is read, so that they can be found in the file.
type i3Policy[Rule any] struct {
	Owner       string `json:"policyOwner"`
	Type        string `json:"policyType"`
	Queue       string `json:"policyQueueName,omitempty"`
	ID          string `json:"policyId,omitempty"`
	Expires     string `json:"policyExpirationTime,omitempty"`
	Description string `json:"description,omitempty"`
	Rules       []Rule `json:"policyRules"`
}

type i3Rule[Condition, Action any] struct {
	ID          string      `json:"id"`
	Priority    *int        `json:"priority"`
	Description string      `json:"description,omitempty"`
	Conditions  []Condition `json:"conditions,omitempty"`
	Actions     []Action    `json:"actions"`
}

// i3Condition has the members of every type of condition.
type i3Condition struct {
	Type     string `json:"conditionType"`
	Negation bool   `json:"negation,omitempty"`

	Queue     string `json:"queue,omitempty"`
	Service   string `json:"service,omitempty"`
	Condition string `json:"condition,omitempty"`
	Value     string `json:"value,omitempty"`

	DateStart string `json:"dateStart,omitempty"`
	DateEnd   string `json:"dateEnd,omitempty"`
	DateStop  string `json:"dateStop,omitempty"` // a slip of some equipment, for dateEnd
	TimeStart string `json:"timeStart,omitempty"`
	TimeEnd   string `json:"timeEnd,omitempty"`
	Weekdays  string `json:"weekdayList,omitempty"`

	Field          string `json:"field,omitempty"`
	Block          string `json:"type,omitempty"`
	ContentType    string `json:"contentType,omitempty"`
	Tag            string `json:"tag,omitempty"`
	Element        string `json:"element,omitempty"`
	Operator       string `json:"operator,omitempty"`
	Content        string `json:"content,omitempty"`
	NonInteractive bool   `json:"nonInteractive,omitempty"`

	MimeList  oneOrMore[string]     `json:"mimeList,omitempty"`
	Locations oneOrMore[i3Location] `json:"location,omitempty"`
	URN       string                `json:"urn,omitempty"`
	ScoreFrom *int                  `json:"scoreFrom,omitempty"`
	ScoreTo   *int                  `json:"scoreTo,omitempty"`

	Audio *bool `json:"audio,omitempty"`
	Video *bool `json:"video,omitempty"`
	RTT   *bool `json:"rtt,omitempty"`
	IM    *bool `json:"im,omitempty"`
	Text  *bool `json:"text,omitempty"`

	LangAudio oneOrMore[string] `json:"langAudio,omitempty"`
	LangVideo oneOrMore[string] `json:"langVideo,omitempty"`
	LangRTT   oneOrMore[string] `json:"langRtt,omitempty"`
	LangIM    oneOrMore[string] `json:"langIm,omitempty"`
	LangText  oneOrMore[string] `json:"langText,omitempty"`

	PrefAudio *i3Preference `json:"langAudioPref,omitempty"`
	PrefVideo *i3Preference `json:"langVideoPref,omitempty"`
	PrefRTT   *i3Preference `json:"langRttPref,omitempty"`
	PrefIM    *i3Preference `json:"langImPref,omitempty"`
	PrefText  *i3Preference `json:"langTextPref,omitempty"`
}

// offer points to an SdpOfferCondition's members for one medium.
type offer struct {
	medium     string
	offered    **bool
	languages  *oneOrMore[string]
	preference **i3Preference
}

func (c *i3Condition) offers() []offer {
	return []offer{
		{"audio", &c.Audio, &c.LangAudio, &c.PrefAudio}, {"video", &c.Video, &c.LangVideo, &c.PrefVideo},
		{"rtt", &c.RTT, &c.LangRTT, &c.PrefRTT}, {"im", &c.IM, &c.LangIM, &c.PrefIM}, {"text", &c.Text, &c.LangText, &c.PrefText},
	}
}

type i3Preference struct {
	Among oneOrMore[string] `json:"langList"`
	Test  string            `json:"langTest"`
}

type i3Location struct {
	PIDF    string `json:"lo"`
	Profile string `json:"profile"`
	Label   string `json:"label"`
	Lang    string `json:"lang"`
}

type i3Action struct {
	Type string `json:"actionType"`

	RecipientURI string `json:"recipientUri,omitempty"`
	RNATimer     int    `json:"rnaTimer,omitempty"`
	Cause        string `json:"cause,omitempty"`

	PolicyType string `json:"policyType,omitempty"`
	Queue      string `json:"policyQueueName,omitempty"`
	PolicyID   string `json:"policyId,omitempty"`

	EventCode string `json:"eventCode,omitempty"`
	Urgency   *int   `json:"urgency,omitempty"`
	Recipient string `json:"recipient,omitempty"`
	Comment   string `json:"comment,omitempty"`

	Message *string `json:"message,omitempty"`
}

// oneOrMore is a list that some equipment writes as its one item.
type oneOrMore[T any] []T

func (l *oneOrMore[T]) UnmarshalJSON(data []byte) error {
	if data[0] == '[' || data[0] == 'n' {
		return json.Unmarshal(data, (*[]T)(l))
	}
	*l = make([]T, 1)
	return json.Unmarshal(data, &(*l)[0])
}

// MarshalJSON writes a location as the one object that NENA's schema has.
func (l oneOrMore[T]) MarshalJSON() ([]byte, error) {
	if locations, ok := any(l).(oneOrMore[i3Location]); ok && len(locations) == 1 {
		return json.Marshal(locations[0])
	}
	return json.Marshal([]T(l))
}

// i3Fields are the conditions that compare one field of the call.
var i3Fields = map[string]fieldName{
	"NormalNextHopCondition": nextHopField, "IncomingQueueCondition": arrivalField, "RequestUriCondition": requestField,
	"CallSourceCondition": sourceField, "CallingNumberVerificationStatusCondition": verificationField,
}

// i3Operators are turned round: i3 puts the rule's content on the left, and the call's element on the right.
var i3Operators = map[string]operator{"EQ": equals, "SS": contains, "GT": less, "LT": greater, "GE": atMost, "LE": atLeast, "exists": exists}

// i3QueueStates are in the order of the registry.
var i3QueueStates = []queueWord{"Ready", "Inactive", "Disabled", "Full", "ResourceExhausted", "Unreachable"}

// I3QueueState returns the name that i3 has for a queue's state.
func I3QueueState(s queue.State) string {
	for _, word := range i3QueueStates {
		if queueSets[word]&readinessOf(&s) != 0 {
			return word.inI3()
		}
	}
	return ""
}

func (w queueWord) inI3() string { return strings.Replace(string(w), "Ready", "Active", 1) }
