package metrics

import (
	"cmp"
	"slices"
)

// measureTransit takes each agency's elements for one network. Its first to start the call is its ingress, and its last its egress.
func (c *call) measureTransit() {
	var ingress, egress *Fact
	leave := func() {
		if egress != nil {
			c.measure(NetworkTransit, ingress, egress)
		}
	}
	for f := range c.firstOfEach(callStart) {
		if c.answer != nil && f.At > c.answer.At {
			break // It is on its way to a third party.
		}
		if ingress != nil && f.Key == ingress.Key {
			egress = f
			continue
		} else if leave(); ingress != nil {
			c.measure(InterNetworkTransit, ingress, f)
		}
		ingress, egress = f, nil
	}
	leave()
}

func (c *call) measureStates() {
	c.measureStays(HoldTime, held)
	c.measureStays(ParkTime, parked)
	c.measureStays(QueuedDelay, queued)
	if c.answer == nil {
		return
	}
	// From the ring that was answered, and not from one that was missed before it.
	var ring *Fact
	for i := range c.facts {
		if f := &c.facts[i]; f == c.answer {
			break
		} else if c.here(f) && f.Kind == alerting {
			ring = cmp.Or(ring, f)
		} else if c.here(f) && f.Kind.isState() {
			ring = nil
		}
	}
	c.measure(CallAlertingDelay, ring, c.answer)
}

// measureStays measures each stay in a state up to the next change, as one element saw it, since several may log the same.
func (c *call) measureStays(m Metric, state kind) {
	first := cmp.Or(c.first(state, c.here), c.first(state, nil))
	if first == nil {
		return
	}
	var since *Fact
	for i := range c.facts {
		f := &c.facts[i]
		if f.Element != first.Element || !f.Kind.isState() && f.Kind != callEnd {
			continue
		}
		if since != nil {
			c.measure(m, since, f)
		}
		if since = nil; f.Kind == state {
			since = f
		}
	}
	if since != nil {
		c.measure(m, since, nil)
	}
}

func (c *call) measureSessions() {
	anchor := cmp.Or(c.first(sessionStart, c.here), c.first(sessionStart, nil), c.first(sessionEnd, nil))
	if anchor == nil {
		return
	}
	var seen []uint32
	for _, f := range c.facts {
		if (f.Kind == sessionStart || f.Kind == sessionEnd) && f.Element == anchor.Element && !slices.Contains(seen, f.Key) && len(seen) < maxOpen {
			seen = append(seen, f.Key)
			c.measureSession(f.Element, f.Key)
		}
	}
}

// maxOpen bounds what one call may have of elements, sessions or announcements, and so the work that it takes.
const maxOpen = 100

func (c *call) measureSession(element name, key uint32) {
	ours := func(f *Fact) bool { return f.Element == element && f.Key == key }
	start, end, answer := c.first(sessionStart, ours), c.last(sessionEnd, ours), c.first(sessionAnswered, ours)
	// A proxy logs the responses that it gets as well as those that it gives.
	response := func(f *Fact) bool { return ours(f) && (start == nil || f.Flags&start.Flags&(incoming|outgoing) == 0) }
	c.measure(SessionDuration, start, end)
	if f := c.first(provisional, response); f != nil {
		c.measure(SessionRequestDelay, start, f)
	}
	failed := c.first(failure, response)
	if answer != nil {
		c.measure(SessionAnsweredDelay, start, answer)
		c.measure(SessionAlertingDelay, c.first(sessionAlerting, ours), answer)
	} else if failed != nil {
		c.measure(SessionFailedDelay, start, failed)
	}
	if end != nil && (answer != nil || failed == nil) {
		c.measure(SessionDisconnectDelay, end, c.first(byeResponse, func(f *Fact) bool { return ours(f) && f.At >= end.At }))
	}
}

// exchange is a query, a subscription or an announcement at one element.
type exchange struct {
	element name
	key     uint32
}

func (c *call) measureQueries(m Metric, query, response kind) {
	if c.first(query, nil) == nil && c.first(response, nil) == nil {
		return
	}
	asked, latest := map[exchange]*Fact{}, map[exchange]*Fact{}
	for i := range c.facts {
		f := &c.facts[i]
		switch id := (exchange{f.Element, f.Key}); {
		case f.Kind == query:
			asked[id] = cmp.Or(asked[id], f)
		case f.Kind == response && latest[id] == nil:
			c.measure(m, asked[id], f)
			latest[id] = f
		case f.Kind == locationResponse && response == locationResponse:
			c.measure(LocationInterval, latest[id], f)
			latest[id] = f
		}
	}
	for id, f := range asked {
		if latest[id] == nil {
			c.measure(m, f, nil)
		}
	}
}

func (c *call) measureAnnouncements() {
	var playing []*Fact
	for i := range c.facts {
		switch f := &c.facts[i]; f.Kind {
		case announcementStart:
			playing = append(playing, f)
		case announcementEnd:
			var start *Fact
			if i := slices.IndexFunc(playing[:min(len(playing), maxOpen)], func(s *Fact) bool { return s.Element == f.Element && s.Key == f.Key }); i >= 0 {
				start = playing[i]
				playing = slices.Delete(playing, i, i+1)
			}
			c.measure(AnnouncementDuration, start, f)
		}
	}
	for _, f := range playing {
		c.measure(AnnouncementDuration, f, nil)
	}
}

// measureTexts takes a message that names no agent for an automated one if it comes before
// the answer, or if others do name one.
func (c *call) measureTexts() {
	anchor := cmp.Or(c.first(ourText, c.here), c.first(ourText, nil), c.first(callerText, nil))
	if anchor == nil {
		return
	}
	there := func(f *Fact) bool { return f.Element == anchor.Element }
	named := c.first(ourText, func(f *Fact) bool { return there(f) && f.has(byAgent) }) != nil
	var asked, greeting *Fact
	for i := range c.facts {
		switch f := &c.facts[i]; {
		case !there(f):
		case f.Kind == callerText:
			asked = cmp.Or(asked, f)
		case f.Kind != ourText:
		case !f.has(byAgent) && (named || c.answer != nil && f.At < c.answer.At || c.outcome == outcomeAbandoned || c.outcome == outcomeAutomated):
			greeting = cmp.Or(greeting, f)
		case asked != nil:
			c.measure(ResponseDelay, asked, f)
			asked = nil
		}
	}
	if greeting != nil {
		c.measure(AutomatedResponseDelay, cmp.Or(c.first(sessionStart, there), c.first(invite, there), c.start), greeting)
	}
}
