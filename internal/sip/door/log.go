package door

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/locate"
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

// malformedRate is how many unreadable messages are logged in a second, since anyone can send them.
const malformedRate = 10

// lastWordsFor is how long after a call its messages are still logged as that call's.
var lastWordsFor = sip.Timer_B

// record logs what the door sees of one call. The broker logs its steps. It is safe for concurrent use.
type record struct {
	door  *Door
	refs  queue.Refs
	owner atomic.Pointer[string]

	mu sync.Mutex
	// The caller's session. A text has none, and so starts out ended.
	alerted, answered, ended bool
	callIDs                  []string
}

// refsOf keeps what can be stored of the identifiers, so that a garbled one is no reason to refuse the call.
func refsOf(prepared *sip.Request) queue.Refs {
	plain := func(text string) string {
		if queue.ValidateName("", text) != nil {
			return ""
		}
		return text
	}
	first := func(purpose string) string { return plain(append(callInfo(prepared, purpose), "")[0]) }
	return queue.Refs{
		Call: first("CallId"), Incident: first("IncidentId"), SIP: plain(stack.Header(prepared, "Call-ID")), Trace: plain(stack.Header(prepared, "traceparent")),
	}
}

func (d *Door) element() logevent.Element { return logevent.Element(d.cfg.Domain) }

func (d *Door) openRecord(r *stack.Request, id queue.CallID, refs queue.Refs, at time.Time) *record {
	rec := &record{door: d, refs: d.element().Refs(id, refs), ended: !r.IsInvite()}
	rec.owner.Store(new(""))
	rec.follow(stack.Header(r, "Call-ID"))
	rec.add(logevent.Signaling, at, func(e *logevent.Event) {
		e.Direction, e.Peer, e.Protocol, e.Text = logevent.Incoming, r.Flow.Remote.String(), "SIP", new(r.String())
	})
	if r.IsInvite() {
		rec.add(logevent.SessionStart, at, func(e *logevent.Event) { e.Direction = logevent.Incoming })
	} else {
		rec.add(logevent.Message, at, func(e *logevent.Event) { e.Direction, e.Text = logevent.Incoming, new(string(r.Body())) })
	}
	return rec
}

// follow logs the messages that have a Call-ID as this call's.
func (r *record) follow(callID string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.callIDs = append(r.callIDs, callID)
	r.door.records.Store(callID, r)
}

func (r *record) close() {
	r.end()
	time.AfterFunc(lastWordsFor, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, callID := range r.callIDs {
			r.door.records.CompareAndDelete(callID, r)
		}
	})
}

func (r *record) add(t logevent.Type, at time.Time, fill func(*logevent.Event)) {
	e := r.door.element().Event(t, at)
	e.Call, e.Incident, e.SIPCall = r.refs.Call, r.refs.Incident, r.refs.SIP
	fill(&e)
	r.door.logbook.Add(&e, func() string { return *r.owner.Load() })
}

// end logs the end of the caller's session, once.
func (r *record) end() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.ended {
		r.ended = true
		r.add(logevent.SessionEnd, time.Now(), func(e *logevent.Event) { e.Direction = logevent.Incoming })
	}
}

// witness is [stack.Config.Witness].
func (d *Door) witness(callID string) func(stack.Passing) {
	found, ok := d.records.Load(callID)
	if !ok {
		return nil
	}
	return func(p stack.Passing) {
		r, now := found.(*record), time.Now()
		r.add(logevent.Signaling, now, func(e *logevent.Event) {
			if e.Direction, e.SIPCall, e.Peer, e.Protocol, e.Text = logevent.Incoming, callID, p.Peer.String(), "SIP", &p.Text; p.Sent {
				e.Direction = logevent.Outgoing
			}
		})
		if status, isResponse := strings.CutPrefix(p.Text, "SIP/2.0 "); p.Sent && isResponse && strings.Contains(p.Text, " INVITE\r\n") {
			r.noteResponse(status, now)
		}
	}
}

// noteResponse follows the caller's session by what the caller is told.
func (r *record) noteResponse(status string, at time.Time) {
	r.mu.Lock()
	var state logevent.State
	failed := false
	switch {
	case r.answered || r.ended || strings.HasPrefix(status, "100"):
	case status[0] == '1' && !r.alerted:
		state, r.alerted = logevent.Alerting, true
	case status[0] == '2':
		state, r.answered = logevent.Answered, true
	default:
		failed = status[0] > '2'
	}
	if r.mu.Unlock(); failed {
		r.end()
	} else if state != "" {
		r.add(logevent.SessionStateChange, at, func(e *logevent.Event) { e.State, e.Direction, e.Leg = state, logevent.Outgoing, r.refs.SIP })
	}
}

// noteQuery logs a query, and its response if one came.
func (r *record) noteQuery(x locate.Exchange) {
	id, query, response := "urn:emergency:uid:queryid:"+stack.NewTag(), logevent.DataQuery, logevent.DataResponse
	switch x.Kind {
	case locate.ForLocation:
		query, response = logevent.LocationQuery, logevent.LocationResponse
	case locate.ForNextHop:
		query, response = logevent.LoSTQuery, logevent.LoSTResponse
	}
	r.add(query, x.Asked, func(e *logevent.Event) {
		if e.Direction, e.QueryID, e.Details = logevent.Outgoing, id, (&logevent.Details{LoSTQuery: x.Query}); query != logevent.LoSTQuery {
			e.Text, e.Details = &x.Query, &logevent.Details{URI: x.URL}
		}
	})
	if x.Reply == nil {
		return
	}
	r.add(response, time.Now(), func(e *logevent.Event) {
		if e.Direction, e.ResponseID, e.Text = logevent.Incoming, id, new(string(x.Reply)); query == logevent.LoSTQuery {
			e.Text, e.Details = nil, &logevent.Details{LoSTResponse: new(string(x.Reply[:min(len(x.Reply), 32<<10)]))}
		}
	})
}

// logOwn logs what concerns no call.
func (d *Door) logOwn(t logevent.Type, owner string, fill func(*logevent.Event)) {
	e := d.element().Event(t, time.Now())
	fill(&e)
	d.logbook.Add(&e, func() string { return owner })
}

func (d *Door) logMalformed(p stack.Passing, fault error) {
	if d.malformed.Allow() {
		d.logOwn(logevent.Malformed, "", func(e *logevent.Event) {
			e.Text, e.Details = new(p.Text[:min(len(p.Text), 4<<10)]), &logevent.Details{Address: p.Peer.Addr().String(), Explanation: fault.Error()}
		})
	}
}

func (d *Door) logSubscribe(r *stack.Request, agency string) {
	event, clip := stack.Header(r, "Event"), func(text string) string { return text[:min(len(text), 255)] }
	s := &logevent.Subscription{
		Package: clip(strings.TrimPrefix(stack.Bare(event), "emergency-")), Subscriber: clip(stack.URIOf(stack.Header(r, "From"))), Response: strconv.Itoa(r.Status()),
		Parameters: []logevent.Parameter{}, Purpose: "refresh", Expiration: 3600,
		Identifier: "urn:emergency:uid:subid:" + logevent.Digest(fmt.Append(nil, originOf(r))),
	}
	for parameter := range strings.SplitSeq(strings.TrimPrefix(clip(event), stack.Bare(event)), ";") {
		if name, value, _ := strings.Cut(strings.TrimSpace(parameter), "="); name != "" {
			s.Parameters = append(s.Parameters, logevent.Parameter{Type: name, Value: value})
		}
	}
	if seconds, err := strconv.ParseInt(stack.Header(r, "Expires"), 10, 32); err == nil {
		s.Expiration = int(seconds)
	}
	if stack.Tag(r, "To") == "" {
		s.Purpose = "initial"
	} else if s.Expiration == 0 {
		s.Purpose = "terminate"
	}
	d.logOwn(logevent.Subscribe, agency, func(e *logevent.Event) {
		e.Direction, e.Peer, e.Details = logevent.Incoming, r.Flow.Remote.String(), &logevent.Details{Subscription: s}
	})
}
