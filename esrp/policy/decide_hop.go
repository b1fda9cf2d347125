package policy

import (
	"cmp"

	"github.com/ng911-callq/callq/queue"
)

// hop is the queue that a call is meant for, and how that was found.
type hop struct {
	queue *target
	lack  queue.Lack
	rung  Rung
}

func (s *scene) nextHop() hop {
	if !s.hopKnown {
		s.hop, s.hopKnown = s.locate(""), true
		if s.hop.queue == nil {
			s.hop.queue, s.hop.rung = s.plan.defaults.find(s.call)
		}
		if s.hop.queue == nil && s.hop.lack != queue.LackOutside {
			if q := cmp.Or(s.answered(s.call.DefaultHop), s.plan.defaultHop); q != nil {
				s.hop.queue, s.hop.rung = q, RungLocation
			}
		}
	}
	return s.hop
}

func (s *scene) hopFor(service string) hop {
	if service == "" {
		return s.nextHop()
	}
	return s.locate(service)
}

// answered returns the queue that an ECRF's answer names, or nil.
func (s *scene) answered(uri string) *target {
	if uri == "" {
		return nil
	}
	return cmp.Or(s.plan.findQueue(uri), s.unplanned(uri))
}

func (s *scene) locate(service string) hop {
	where := s.call.Location
	answer, answered := s.call.NextHops[service]
	ask(&s.Asked.Services, service)
	if q := s.answered(answer); q != nil {
		return hop{queue: q}
	}
	if l, p := s.plan.layers[service], where.Point; !answered && l != nil && p != nil && p.sound() {
		if i, ok := l.index.Find(p.Lat, p.Lon); ok {
			return hop{queue: l.queues[i]}
		}
	}
	switch {
	case where.Point != nil && !where.Point.sound(), where.Point == nil && where.Garbled:
		return hop{lack: queue.LackGarbled}
	case where.Point == nil && where.Civic == nil:
		return hop{lack: queue.LackMissing}
	}
	return hop{lack: queue.LackOutside}
}
