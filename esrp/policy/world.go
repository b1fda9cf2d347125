package policy

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// World is all that a decision reads besides the call and the plan.
type World struct {
	Now time.Time
	// Queue returns the state of the queue whose name has this [queue.Key], if there is one.
	Queue func(key string) (queue.State, bool)
	// Agencies are by [queue.Key]. One that is not listed is normal.
	Agencies  map[string]Status
	Disasters []Disaster
}

// Status is what an agency says of itself. Its zero value is normal.
type Status struct {
	Service State
	// Element, while it is empty, follows Service: NENA's older documents have only the one.
	Element State
	Posture Posture
}

func (s Status) service() State   { return cmp.Or(s.Service, Normal) }
func (s Status) element() State   { return cmp.Or(s.Element, s.service()) }
func (s Status) posture() Posture { return cmp.Or(s.Posture, Green) }

// Effective returns the status with no field left empty.
func (s Status) Effective() Status { return Status{s.service(), s.element(), s.posture()} }

// OutOfService reports whether the agency has said that it takes no calls at all.
// Its queues are then blocked, whatever the rules say.
func (s Status) OutOfService() bool {
	closed := []State{Unstaffed, Evacuation, MaintenanceDown, GoingDown, Down, Unreachable}
	return slices.Contains(closed, s.Service) || slices.Contains(closed, s.Element)
}

// State is a service state or an element state.
type State string

// The states of i3, with those that only NENA 71-502 and STA-003 have.
const (
	Normal               State = "Normal"
	Unstaffed            State = "Unstaffed" // make busy
	Evacuation           State = "Evacuation"
	MaintenanceDown      State = "ScheduledMaintenanceDown"
	MaintenanceAvailable State = "ScheduledMaintenanceAvailable"
	ServiceDisruption    State = "ServiceDisruption"
	MajorIncident        State = "MajorIncidentInProgress"
	Partial              State = "Partial"
	Overloaded           State = "Overloaded"
	InDisaster           State = "Disaster"
	GoingDown            State = "GoingDown"
	Down                 State = "Down"
	ComingUp             State = "ComingUp"
	Unreachable          State = "Unreachable"
)

// Posture is a security posture.
type Posture string

// The postures, from calm to overrun.
const (
	Green  Posture = "Green"
	Yellow Posture = "Yellow"
	Orange Posture = "Orange"
	Red    Posture = "Red"
)

var (
	states = vocabulary[State]{
		what: "service or element state",
		all: []State{
			Normal, Unstaffed, Evacuation, MaintenanceDown, MaintenanceAvailable, ServiceDisruption, MajorIncident,
			Partial, Overloaded, InDisaster, GoingDown, Down, ComingUp, Unreachable,
		},
		also: map[string]State{
			"available": Normal, "unmanned": Unstaffed, "makebusy": Unstaffed, "busy": Unstaffed, "evacuated": Evacuation,
			"scheduledmaintenance": MaintenanceDown, "maintenance": MaintenanceDown, "majorincident": MajorIncident,
		},
	}
	postures = vocabulary[Posture]{
		what: "security posture", all: []Posture{Green, Yellow, Orange, Red},
		also: map[string]Posture{"s1": Green, "s2": Yellow, "s3": Red},
	}
	media = vocabulary[Medium]{
		what: "medium", all: []Medium{Audio, Video, RTT, IM, Image, Data},
		also: map[string]Medium{"voice": Audio, "text": IM, "sms": IM, "message": IM, "picture": Image, "sensor": Data, "alarm": Data},
	}
	lines = vocabulary[Line]{what: "kind of line", all: []Line{Wireline, Wireless, VoIP}, also: map[string]Line{"landline": Wireline, "mobile": Wireless}}
)

// ParseState reads any of the documents' spellings of a service or element state.
func ParseState(text string) (State, error) { return states.parse(text) }

// ParsePosture reads a security posture: a colour, or S1 to S3.
func ParsePosture(text string) (Posture, error) { return postures.parse(text) }

// ParseMedium reads a medium. "Text" gives [IM].
func ParseMedium(text string) (Medium, error) { return media.parse(text) }

// ParseLine reads a kind of line.
func ParseLine(text string) (Line, error) { return lines.parse(text) }

// Disaster is a declaration that stands.
type Disaster struct {
	Name string
	// Stricken are the agencies that it strikes, and Helpers those that take their calls. One that
	// strikes none in particular diverts no call by itself, and is a disaster to every agency's rules.
	Stricken, Helpers []string
	// Queue, if set, gets the stricken agencies' calls ahead of their own rules.
	Queue string
}

// strikes reports whether the agency is among the stricken.
func (d Disaster) strikes(agency string) bool {
	key := queue.Key(agency)
	return slices.ContainsFunc(d.Stricken, func(name string) bool { return queue.Key(name) == key })
}

// readiness is a set of the states that rules can tell a queue to be in.
type readiness uint8

const (
	ready readiness = 1 << iota
	full
	unstaffed
	blocked // by hand, or by its agency
	exhausted
	disabled
	unreachable

	anyReadiness = unreachable<<1 - 1
)

func readinessOf(s *queue.State) readiness {
	switch {
	case s.Condition == queue.Ready:
		return ready
	case s.Condition == queue.Disabled:
		return disabled
	case s.Condition != queue.Blocked:
		return unreachable
	case s.Reason == queue.ReasonFull:
		return full
	case s.Reason == queue.ReasonUnstaffed:
		return unstaffed
	case s.Reason == queue.ReasonManual, s.Reason == queue.ReasonOutOfService:
		return blocked
	}
	return exhausted
}

// state returns a typical state of the first readiness in the set.
func (r readiness) state() (queue.Condition, queue.Reason) {
	switch r & -r {
	case ready:
		return queue.Ready, ""
	case full:
		return queue.Blocked, queue.ReasonFull
	case unstaffed:
		return queue.Blocked, queue.ReasonUnstaffed
	case blocked:
		return queue.Blocked, queue.ReasonManual
	case exhausted:
		return queue.Blocked, queue.ReasonStorageFull
	case disabled:
		return queue.Disabled, ""
	}
	return queue.Unreachable, ""
}

func describeState(condition queue.Condition, reason queue.Reason) string {
	if reason == "" {
		return string(condition)
	}
	return fmt.Sprintf("%s (%s)", condition, reason)
}

// queueWord is a name for some of a queue's states.
type queueWord string

var (
	queueWords = vocabulary[queueWord]{
		what: "queue state",
		all:  []queueWord{"Ready", "Blocked", "Full", "Inactive", "Unstaffed", "Manual", "ResourceExhausted", "Disabled", "Unreachable"},
		also: map[string]queueWord{"active": "Ready", "standby": "Ready", "diversionrequested": "Ready", "unmanned": "Unstaffed", "notreachable": "Unreachable"},
	}
	queueSets = map[queueWord]readiness{
		"Ready": ready, "Blocked": full | unstaffed | blocked | exhausted, "Full": full, "Inactive": unstaffed | blocked,
		"Unstaffed": unstaffed, "Manual": blocked, "ResourceExhausted": exhausted, "Disabled": disabled, "Unreachable": unreachable,
	}
)

// ParseQueueState reads any of the documents' spellings of a queue's state. Plain "Blocked" is read as full.
func ParseQueueState(text string) (queue.Condition, queue.Reason, error) {
	word, err := queueWords.parse(text)
	condition, reason := queueSets[word].state()
	return condition, reason, err
}
