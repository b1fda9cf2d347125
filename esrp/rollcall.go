package esrp

import (
	"maps"
	"slices"
	"time"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

type attendance struct {
	queue   string // a queue.Key
	session queue.Session
}

// presence is a position's latest answer to a roll call.
type presence struct {
	*pb.Presence
	session queue.Session
	at      time.Time
	// offered counts the direct offers made since, and offeredText says of which medium the last was.
	offered     int
	offeredText bool
}

func (p *presence) hasRoom(text bool) bool {
	room := p.GetRoom()
	if text && p.TextRoom != nil {
		room = p.GetTextRoom()
	}
	return int(room) > p.offered && (p.offered == 0 || p.offeredText == text)
}

func (p *presence) hasSkills(needed []string) bool {
	for _, skill := range needed {
		if !slices.ContainsFunc(p.GetSkills(), func(s string) bool { return queue.Key(s) == queue.Key(skill) }) {
			return false
		}
	}
	return true
}

func (r *Router) onPresence(e wire.Envelope, m *pb.Presence) {
	// Of a queue that it has never heard of the router cannot know the agency, and a caller must not wait for that.
	last, from := r.board.last(m.GetQueue()), e.From
	if r.link.Secured() && (e.Right != string(access.Dequeue) || last.Name != "" && !e.Scope.Covers(last.Name, last.Agency)) {
		return
	}
	r.present[attendance{queue.Key(m.GetQueue()), from}] = &presence{Presence: m, session: from, at: time.Now()}
}

func (r *Router) callRoll(name string) {
	r.mu.Lock()
	maps.DeleteFunc(r.called, func(_ string, at time.Time) bool { return time.Since(at) > gatherFor/2 })
	var names []string
	if _, lately := r.called[name]; !lately { // One roll call does for all the calls that come together.
		names, r.called[name] = append(r.helpers(name), name), time.Now()
	}
	r.mu.Unlock()
	for _, name := range names {
		_ = r.link.Conn.Publish(r.link.Region.RollCall(name, r.session), nil) // It is called again shortly.
	}
}

// staff returns the positions of a queue that have answered lately. For a call by SIP, those are the ones with phones.
func (r *Router) staff(name string, sip bool) []*presence {
	var staff []*presence
	keys := wire.Each(append(r.helpers(name), name), queue.Key)
	for a, p := range r.present {
		if slices.Contains(keys, a.queue) && time.Since(p.at) < link.Patience && (!sip || p.GetContact() != "") {
			staff = append(staff, p)
		}
	}
	if sip {
		staff = append(staff, r.switchboard.standIns(keys, staff)...)
	}
	return staff
}
