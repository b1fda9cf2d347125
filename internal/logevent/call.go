package logevent

import (
	"cmp"
	"net/url"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

const callPrefix = "urn:emergency:uid:callid:"

// Element is the domain name by which callq logs, as both element and agency.
type Element string

// Event returns one with its envelope begun.
func (el Element) Event(t Type, at time.Time) Event {
	return Event{Type: t, At: at, Element: string(el), Agency: string(el)}
}

// URI is that of a queue or a position that has no other.
func (el Element) URI(name string) string { return "sip:" + escape(name) + "@" + string(el) }

func escape(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// Refs fills in the i3 identifiers that a call did not come with.
func (el Element) Refs(id queue.CallID, given queue.Refs) queue.Refs {
	if given.Call == "" || given.Incident == "" {
		tail := escape(string(id)) + ":" + string(el)
		given.Call, given.Incident = cmp.Or(given.Call, callPrefix+tail), cmp.Or(given.Incident, "urn:emergency:uid:incidentid:"+tail)
	}
	given.SIP = cmp.Or(given.SIP, string(id))
	return given
}

// IDIn returns the call whose identifier [Element.Refs] would have made this one, or else the text itself.
func (el Element) IDIn(urn string) queue.CallID {
	_, tail, _ := strings.Cut(strings.TrimPrefix(urn, "urn:emergency:uid:"), "id:")
	if id, ours := strings.CutSuffix(tail, ":"+string(el)); ours {
		if plain, err := url.PathUnescape(id); err == nil {
			return queue.CallID(plain)
		}
	}
	return queue.CallID(urn)
}

// OfCall passes on the events that a call's record stands for. Those of a live call are the first
// of those that it will have. The event is not the function's to keep.
func (el Element) OfCall(c *queue.Call, each func(*Event)) {
	if len(c.Timeline) == 0 || c.CallBack != nil && c.Answered.IsZero() {
		return // An entry of the call-back list is no call until somebody dials it.
	}
	t := teller{el: el, call: c, refs: el.Refs(c.ID, c.Refs), each: each}
	began := c.Arrived
	if c.CallBack != nil {
		t.edge(CallStart, c.Answered)
	} else {
		for _, s := range c.Timeline {
			// A redial has only the place of an earlier call, and calls of one instant are set a nanosecond apart.
			if s.Reason == queue.ReasonRedial || s.At.Before(began) {
				began = c.Timeline[0].At
			}
		}
		t.edge(CallStart, began)
		for i := range c.Timeline {
			t.step(&c.Timeline[i], i == len(c.Timeline)-1)
		}
	}
	if c.Status.Final() {
		t.edge(CallEnd, c.Finished)
	}
}

// teller puts one call's steps into i3's words.
type teller struct {
	el   Element
	call *queue.Call
	refs queue.Refs
	each func(*Event)

	event      Event
	where      Extension
	target     string // the queue's URI
	automated  bool
	rings      int
	announcing bool
}

func (t *teller) begin(kind Type, at time.Time) *Event {
	t.event = t.el.Event(kind, at)
	t.event.Call, t.event.Incident, t.event.SIPCall = t.refs.Call, t.refs.Incident, t.refs.SIP
	return &t.event
}

func (t *teller) edge(kind Type, at time.Time) {
	e := t.begin(kind, at)
	e.Direction, e.CallType, e.From = Incoming, "emergency", t.call.Caller
	switch {
	case t.call.CallBack != nil:
		e.Direction, e.LocalType, e.From, e.Position = Outgoing, CallBack, "", t.call.Position
		e.Extension = Extension{Queue: t.call.Queue, Agency: t.call.Timeline[0].Agency}
	case t.call.Test:
		e.CallType, e.LocalType = "nonEmergency", TestCall
	}
	t.each(e)
}

func (t *teller) state(s *queue.Step, state State, position string) {
	e := t.begin(CallStateChange, s.At)
	e.State, e.Direction, e.TargetID, e.Reason, e.Extension = state, Outgoing, t.target, string(s.Reason), t.where
	if s.Kind == queue.StepRefused {
		e.Reason = Refused
	}
	if !t.automated {
		e.Agent, e.Position = position, position
	}
	t.each(e)
}

func (t *teller) step(s *queue.Step, last bool) {
	if t.announcing && s.Kind != queue.StepStranded && s.Kind != queue.StepRecovered {
		t.announce(AnnouncementEnd, s)
	}
	if s.Kind == queue.StepTransferred {
		e := t.begin(CallTransfer, s.At)
		e.Agent, e.Position, e.Details = s.Position, s.Position, &Details{Target: t.el.URI(cmp.Or(s.For, s.Queue))}
		t.each(e)
	}
	if s.Queue != "" {
		t.where, t.target, t.automated = Extension{Queue: s.Queue, Agency: s.Agency}, t.el.URI(s.Queue), s.Automated
	}
	if s.Routing != nil {
		t.route(s)
	}
	switch s.Kind {
	case queue.StepEntered, queue.StepMoved, queue.StepTransferred, queue.StepRequeued, queue.StepReturned:
		t.state(s, Queued, "")
	case queue.StepOffered:
		t.rings++
		t.state(s, Alerting, s.Position)
	case queue.StepMissed, queue.StepDeclined, queue.StepWithdrawn:
		over := s.Reason == queue.ReasonTaken || s.Reason == queue.ReasonHungUp || s.Reason == queue.ReasonCancelled || s.Reason == queue.ReasonHolderLost
		if t.rings--; t.rings <= 0 && !over {
			t.state(s, Queued, "")
		}
	case queue.StepAnswered:
		if t.rings = 0; t.automated {
			t.announce(AnnouncementStart, s)
		}
		t.state(s, Answered, s.Position)
	case queue.StepOnHold:
		t.state(s, Held, s.Position)
	case queue.StepParked:
		t.state(s, Parked, s.Position)
	case queue.StepOffHold, queue.StepRetrieved:
		t.state(s, Retrieved, cmp.Or(s.For, s.Position))
	case queue.StepAbandoned:
		t.rings = 0
		t.state(s, Cancelled, "")
	case queue.StepEnded:
		t.state(s, Ended, s.Position)
	case queue.StepRefused:
		if last {
			t.state(s, Ended, "")
		}
	}
}

// announce stands for what an IMR plays, of which callq sees only the start and the end.
func (t *teller) announce(kind Type, s *queue.Step) {
	e := t.begin(kind, s.At)
	e.Announcement, e.Tag, t.announcing = "NoAgentsAvailableAnnouncement", t.where.Queue, kind == AnnouncementStart
	t.each(e)
}

func (t *teller) route(s *queue.Step) {
	r := s.Routing
	policy := Details{Rule: cmp.Or(r.Rule, r.Disaster, "none"), PolicyOwner: string(t.el), PolicyType: "NormalNextHopRoutePolicy", PolicyQueue: t.el.URI(cmp.Or(r.Home, s.Queue))}
	for _, message := range r.Logs {
		e, details := t.begin(RouteRuleMsg, s.At), policy
		details.Message, details.Priority, e.Details = message, new(0), &details
		t.each(e)
	}
	e := t.begin(Route, s.At)
	policy.Recipient, e.Details, e.Cause, e.Extension = t.target, &policy, string(r.Cause), t.where
	if e.Extension.Lack = string(r.Lack); r.Cause == "" && r.Home != "" && queue.Key(r.Home) != queue.Key(s.Queue) {
		e.Cause = "rule"
	}
	if s.Kind == queue.StepRefused {
		e.Cause = "" // It has gone nowhere.
	}
	t.each(e)
}

// OfAgent returns the event of a change in a position's agent states.
func (el Element) OfAgent(a queue.AgentChanged) Event {
	e := el.Event(AgentStateChange, a.At)
	e.Agent, e.Position, e.Primary, e.Secondary, e.Extension.Agency = a.Position, a.Position, NotAvailable, string(a.State), a.Agency
	if a.Available {
		e.Primary = Available
	}
	return e
}
