// Package events is SIP's SUBSCRIBE and NOTIFY (RFC 6665) for the event packages of i3: a notifier,
// with rate filters and watcher info, and a subscriber.
package events

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"
	"time"
)

// Package is an event package, by its name in an Event header.
type Package string

// The packages.
const (
	QueueState    Package = "emergency-QueueState"
	ElementState  Package = "emergency-ElementState"
	ServiceState  Package = "emergency-ServiceState"
	AbandonedCall Package = "emergency-AbandonedCall"
	ESRPNotify    Package = "emergency-ESRPnotify"

	// Presence is only subscribed to, for a location.
	Presence Package = "presence"
)

const winfoSuffix = ".winfo"

var served = []Package{QueueState, ElementState, ServiceState, AbandonedCall, ESRPNotify}

// Allowed is the value of an Allow-Events header.
func Allowed() string {
	var names []string
	for _, p := range served {
		names = append(names, string(p), string(p)+winfoSuffix)
	}
	return strings.Join(names, ", ")
}

func parseEvent(name string) (p Package, winfo, known bool) {
	name, winfo = strings.CutSuffix(strings.ToLower(name), winfoSuffix)
	for _, p := range served {
		if lower := strings.ToLower(string(p)); name == lower || "emergency-"+name == lower {
			return p, winfo, true
		}
	}
	return "", false, false
}

// discrete packages tell of things that happen, and the others of a state.
func (p Package) discrete() bool { return p == AbandonedCall || p == ESRPNotify }

func (p Package) mediaType() string {
	switch p {
	case Presence:
		return "application/pidf+xml"
	case ESRPNotify:
		return "application/EmergencyCallData.ESRProute+json"
	default:
		return "application/EmergencyCallData." + strings.TrimPrefix(string(p), "emergency-") + "+json"
	}
}

// Queue is the body of QueueState.
type Queue struct {
	URI       string `json:"queueUri"`
	Length    int    `json:"queueLength"`
	MaxLength int    `json:"queueMaxLength"`
	State     string `json:"state"`
}

// Equipment disagrees on whether the members stand at the top or in a wrapper, so both are written and either is read.
type queueBody struct {
	Queue
	Wrapped *Queue `json:"queueState"`
}

// Body returns the state as JSON.
func (q Queue) Body() []byte { return marshal(queueBody{q, &q}) }

// ReadQueue is the reverse of [Queue.Body].
func ReadQueue(body []byte) (Queue, error) {
	var b queueBody
	err := json.Unmarshal(body, &b)
	q := *cmp.Or(b.Wrapped, &b.Queue)
	return q, stated(q.State, err)
}

func stated(state string, err error) error {
	if state == "" {
		return cmp.Or(err, errors.New("the body has no state"))
	}
	return nil // A member of the wrong type does not void the state.
}

type element struct {
	ID     string `json:"elementId,omitempty"`
	Domain string `json:"elementDomain,omitempty"`
	State  string `json:"state"`
}

type elementBody struct {
	element
	Wrapped *element `json:"elementState"`
}

// ElementBody returns that of ElementState.
func ElementBody(id, state string) []byte {
	return marshal(elementBody{element{ID: id, State: state}, &element{Domain: id, State: state}})
}

// ReadElement returns the state in the body of ElementState.
func ReadElement(body []byte) (string, error) {
	var b elementBody
	err := json.Unmarshal(body, &b)
	state := cmp.Or(b.Wrapped, &b.element).State
	return state, stated(state, err)
}

type serviceBody struct {
	Service struct {
		Name   string `json:"name"`
		Domain string `json:"domain"`
		ID     string `json:"serviceId"`
	} `json:"service"`
	State struct {
		State  string `json:"state"`
		Reason string `json:"reason"`
	} `json:"serviceState"`
	Security struct {
		Posture string `json:"posture"`
	} `json:"securityPosture,omitzero"`
}

// ServiceBody returns that of ServiceState. The posture may be empty.
func ServiceBody(name, domain, state, reason, posture string) []byte {
	var b serviceBody
	b.Service.Name, b.Service.Domain, b.Service.ID = name, domain, domain
	b.State.State, b.State.Reason, b.Security.Posture = state, reason, posture
	return marshal(b)
}

// ReadService returns the state and the posture in the body of ServiceState.
func ReadService(body []byte) (state, posture string, err error) {
	var b serviceBody
	err = json.Unmarshal(body, &b)
	return b.State.State, b.Security.Posture, stated(b.State.State, err)
}

// AbandonedBody returns that of AbandonedCall.
func AbandonedBody(invite string, arrived, cancelled time.Time) []byte {
	const layout = "2006-01-02T15:04:05.000-07:00"
	return marshal(struct {
		Invite    string `json:"invite"`
		Arrived   string `json:"inviteTimestamp"`
		Cancelled string `json:"cancelTimestamp"`
	}{invite, arrived.Format(layout), cancelled.Format(layout)})
}

// Route is the body of ESRPnotify.
type Route struct {
	QueueURI string `json:"queueUri"`
	Code     string `json:"eventCode"`
	Urgency  int    `json:"urgency"`
	Location string `json:"callLocation"`
	Rule     string `json:"esrpRule"`
	Comment  string `json:"comment,omitempty"`
}

// Body returns the event as JSON.
func (r Route) Body() []byte { return marshal(r) }

func marshal[T any](body T) []byte {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(body) //nolint:errchkjson // The bodies have only text and whole numbers.
	return []byte(text.String())
}
