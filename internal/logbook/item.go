// Package logbook writes and reads a region's i3 LogEvents through its broker.
package logbook

import (
	"encoding/base64"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Item is one event of the log. It is valid only until the next.
type Item struct {
	*logevent.Event
	stored *pb.LogEvent // nil for one that follows from a call's record
}

// Items passes on the events of a page of the log.
func Items(el logevent.Element, calls []*pb.Call, stored []*pb.LogEvent, each func(Item)) {
	for _, c := range calls {
		el.OfCall(new(wire.Call(c)), func(e *logevent.Event) { each(Item{Event: e}) })
	}
	var e logevent.Event
	for _, s := range stored {
		if a := s.GetAgent(); a != nil {
			e = el.OfAgent(queue.AgentChanged{
				At: wire.Time(s.GetStored()), Position: a.GetPosition(), Agency: s.GetOwner(), Available: a.GetAvailable(), State: queue.AgentState(a.GetState()),
			})
		} else if logevent.Parse(string(s.GetOwn())+string(s.GetPosted()), nil, &e) != nil {
			continue // It was read before it was stored.
		}
		each(Item{&e, s})
	}
}

// OfStep reports whether the event tells of a step of a call's timeline.
func (i Item) OfStep() bool { return i.stored == nil }

// Posted returns the JWS in which another element sent the event, or nil for one of callq's own.
func (i Item) Posted() []byte { return i.stored.GetPosted() }

// JSON returns the whole event. Of one that was posted, that is its JWS.
func (i Item) JSON() []byte {
	switch {
	case i.stored.GetOwn() != nil:
		return i.stored.GetOwn()
	case i.Posted() != nil:
		return i.Posted()
	}
	return i.Event.JSON()
}

// LogEventID names the event, and says where to look for it.
func (i Item) LogEventID() string {
	if i.OfStep() {
		return "c" + base64.RawURLEncoding.EncodeToString([]byte(i.Call)) + "." + logevent.Digest(i.JSON())
	}
	return "e" + strconv.FormatInt(i.stored.GetStored().GetSeconds(), 36) + "." + logevent.Digest(i.JSON())
}

// QueryFor returns a query whose items include the one with the given id, if there can be one.
func QueryFor(logEventID string) (q Query, ok bool) {
	place, _, _ := strings.Cut(logEventID, ".")
	if encoded, ofCall := strings.CutPrefix(place, "c"); ofCall {
		call, err := base64.RawURLEncoding.DecodeString(encoded)
		return Query{About: string(call)}, err == nil && len(call) > 0
	}
	seconds, err := strconv.ParseInt(strings.TrimPrefix(place, "e"), 36, 36)
	at := time.Unix(seconds, 0)
	return Query{Since: at.Add(-time.Minute), Until: at.Add(time.Minute), SkipCalls: true}, err == nil
}

// Own returns one of callq's events as it is stored.
func Own(e *logevent.Event, owner string) *pb.LogEvent {
	return &pb.LogEvent{Owner: owner, Call: e.Call, Incident: e.Incident, Event: &pb.LogEvent_Own{Own: e.JSON()}}
}
