//go:build linux

package faults

import (
	"bytes"
	"encoding/binary"
	"maps"
	"net"
	"slices"
	"sync/atomic"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// open creates the queues, and subscribes to everything on each node without ever
// reading it, which must hold up no call.
func (s *site) open() {
	for _, name := range queues {
		rig.Must(s.admin.CreateQueue(rig.Context(s.t), name, queue.Settings{Agency: new(agency), Threshold: new(1_000_000)}))(s.t)
	}
	for _, n := range s.nodes {
		s.subscribeDeaf(n)
	}
	s.awaitHealth()
}

// deafConn stops reading when it is told to.
type deafConn struct {
	net.Conn
	deaf atomic.Bool
	over <-chan struct{}
}

func (c *deafConn) Dial(network, address string) (_ net.Conn, err error) {
	c.Conn, err = net.Dial(network, address)
	return c, err
}

func (c *deafConn) Read(p []byte) (int, error) {
	if c.deaf.Load() {
		<-c.over
	}
	return c.Conn.Read(p)
}

// subscribeDeaf adds a subscriber to every state that never reads one.
func (s *site) subscribeDeaf(n *node) {
	conn := &deafConn{over: s.t.Context().Done()}
	options := []nats.Option{nats.SetCustomDialer(conn), nats.NoReconnect(), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})}
	if s.credentials != "" {
		options = append(options, rig.Must(access.ReadCredentials(s.credentials))(s.t).Options()...)
	}
	nc := rig.Must(nats.Connect(n.nats, options...))(s.t)
	s.t.Cleanup(nc.Close)
	rig.Must(nc.SubscribeSync("callq.v1.default.state.*.*"))(s.t)
	rig.Check(s.t, nc.Flush())
	conn.deaf.Store(true)
}

func (s *site) load() {
	s.open()
	for _, role := range []string{"room", "room", "router", "router"} {
		s.hire(role)
	}
	s.awaitMore(50, ended)
}

// drain stops the routers, and waits until no call is live.
func (s *site) drain() {
	s.t.Helper()
	for _, w := range s.workers {
		if w.role == "router" && !w.killed {
			w.stdin.Close()
			s.until("the calls of "+w.name, func() bool { return s.saw(w, quiet) })
		}
	}
	s.until("empty queues", func() bool {
		states := rig.Must(s.admin.Queues(rig.Context(s.t)))(s.t)
		return !slices.ContainsFunc(states, func(q queue.State) bool {
			return q.Length+q.Figures.Ringing+q.Figures.Active+q.Figures.Parked+q.Figures.CallBacks > 0
		})
	})
}

// record is every call in a backup, with each of its records in order of version.
type record map[queue.CallID][]queue.Call

func (s *site) backup() ([]byte, record) {
	var file bytes.Buffer
	rig.Must(s.admin.Backup(rig.Context(s.t), &file))(s.t)
	calls := record{}
	_, rest, _ := bytes.Cut(file.Bytes(), []byte("\n"))
	for number := uint64(1); len(rest) > 0; number++ {
		size := 4 + binary.BigEndian.Uint32(rest)
		for _, r := range rig.Must(journal.Decode(rest[4:size], number))(s.t).GetRecords() {
			if c := wire.Call(r.GetCall()); c.ID != "" {
				calls[c.ID] = append(calls[c.ID], c)
				slices.SortFunc(calls[c.ID], func(a, b queue.Call) int { return a.Version - b.Version })
			}
		}
		rest = rest[size:]
	}
	return file.Bytes(), calls
}

// verdict lists what breaks a promise, by kind of breach.
type verdict map[string][]queue.CallID

func (s *site) judge() verdict {
	s.t.Helper()
	s.drain()
	_, calls := s.backup()
	killed := map[string]bool{}
	for _, w := range s.workers {
		killed[w.name] = w.killed
	}
	v := check(s.sightings(), calls, killed)
	corrected := 0
	for _, records := range calls {
		corrected += len(records) - 1
	}
	s.t.Logf("%d calls stored, %d more accepted with the store down, %d refused or failed; %d taken over; %d answered; %d recorded, %d with a corrected outcome",
		s.count(placed), s.count(accepted), s.count(failed), s.count(takenOver), s.count(answered), len(calls), corrected)
	if work := floorWork(calls); s.floor {
		s.t.Logf("on the floor: %v", work)
		for _, what := range []string{"ring_all", "on_hold", "parked", "retrieved", "transferred", "moved", "prioritized", "called_back"} {
			if work[what] == 0 {
				s.t.Errorf("the load had no call %s", what)
			}
		}
	}
	return v
}

func (s *site) keepsPromises() {
	s.t.Helper()
	for breach, ids := range s.judge() {
		s.t.Errorf("%d calls %s, such as %s", len(ids), breach, ids[0])
		c, err := s.admin.Call(rig.Context(s.t), ids[0])
		s.t.Logf("recorded as %+v (%v)", c.Timeline, err)
		for _, seen := range s.sightings() {
			if seen.Call == ids[0] {
				s.t.Logf("%s %s %s %s %s", seen.At.UTC().Format("15:04:05.000"), seen.Worker, seen.Kind, seen.Desk, seen.Error)
			}
		}
	}
}

func check(seen []sighting, calls record, killed map[string]bool) verdict {
	v := verdict{}
	breach := func(kind string, id queue.CallID) { v[kind] = append(v[kind], id) }
	rounds, handovers, onCall := map[queue.CallID][]int{}, map[queue.CallID]int{}, map[string]bool{}
	for _, s := range seen {
		if s.Kind == leaving {
			handovers[s.Call]++
		}
	}
	for _, s := range seen {
		records := calls[s.Call]
		// Until it is stored, a call lives only in its router and its position.
		promised := s.Kind == placed || (s.Kind == accepted || s.Kind == answered) && !killed[s.Worker]
		if promised && len(records) == 0 {
			breach("lost", s.Call)
		}
		switch s.Kind {
		case answered:
			if slices.Contains(rounds[s.Call], s.Round) || len(rounds[s.Call]) > handovers[s.Call] {
				breach("connected twice", s.Call)
			}
			rounds[s.Call] = append(rounds[s.Call], s.Round)
			if onCall[s.Desk] {
				breach("past a position's capacity", s.Call)
			}
			onCall[s.Desk] = true
			if len(records) > 0 && !wasAnsweredAt(records[len(records)-1], s) && !killed[s.Worker] {
				breach("recorded as other than they went", s.Call)
			}
		case ended:
			onCall[s.Desk] = false
		default:
		}
	}

	for id, records := range calls {
		if !records[len(records)-1].Status.Final() {
			breach("stuck", id)
		}
		// A refusal is no outcome, and a holder that was only cut off may correct its loss.
		for i, c := range records[:len(records)-1] {
			if c.Status != queue.Refused && c.Reason != queue.ReasonHolderLost || c.Version == records[i+1].Version {
				breach("with two outcomes", id)
			}
		}
	}
	for _, id := range notLinearizable(seen) {
		breach("not linearizable", id)
	}
	for _, id := range outOfOrder(calls) {
		breach("offered out of order", id)
	}
	return v
}

func wasAnsweredAt(c queue.Call, s sighting) bool {
	if c.Transfers == 0 || c.Round == s.Round {
		return c.Position == s.Desk
	}
	// The middle of a long timeline is left out.
	return c.Version > len(c.Timeline) || slices.ContainsFunc(c.Timeline, func(step queue.Step) bool {
		return step.Position == s.Desk && (step.Kind == queue.StepTransferred || step.Kind == queue.StepParked)
	})
}

// outOfOrder looks at detached calls, which no silent holder can hold back, if they have kept their queue and priority.
func outOfOrder(calls record) (ids []queue.CallID) {
	var detached []*queue.Call
	for records := range maps.Values(calls) {
		if c := &records[len(records)-1]; c.Holder == "" && c.Offers > 0 && c.CallBack == nil && !slices.ContainsFunc(c.Timeline[1:], func(s queue.Step) bool { return s.Queue != "" }) {
			detached = append(detached, c)
		}
	}
	slices.SortFunc(detached, queue.Compare)
	latest := map[string]queue.Step{}
	for _, c := range detached {
		offer := c.Timeline[slices.IndexFunc(c.Timeline, func(s queue.Step) bool { return s.Kind == queue.StepOffered })]
		if offer.At.Before(latest[c.Queue].At) {
			ids = append(ids, c.ID)
		}
		latest[c.Queue] = offer
	}
	return ids
}
