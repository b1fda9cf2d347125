package broker

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const maxRegistrations = 10_000

func registrationKey(r *pb.Registration) directoryKey {
	return keyOf(registrationEntry, r.GetContact()+" "+r.GetQueue())
}

func (d *dispatcher) registrations() []*pb.Registration {
	return entries(d.ledger, registrationEntry, (*pb.Record).GetRegistration)
}

func (d *dispatcher) register(r *request, m *pb.RegisterRequest) (*pb.Reply, error) {
	asked, lifetime := m.GetRegistration(), min(m.GetLifetime().AsDuration(), wire.MaxRegistration)
	state, err := d.engine.State(d.now, asked.GetQueue())
	if err != nil {
		return nil, err
	}
	stored := &pb.Registration{
		Queue: state.Name, Contact: asked.GetContact(), Preference: asked.GetPreference(), Capacity: asked.GetCapacity(),
		Expires: wire.FromTime(d.now.Add(lifetime)), User: r.actor,
	}
	seat := join(queue.Seat{}, stored)
	if err := seat.Validate(); err != nil {
		return nil, err
	}
	other, err := d.engine.Position(seat.Name)
	switch r.afterDirectory = true; {
	case lifetime <= 0:
		d.record(&pb.Record{Record: &pb.Record_RegistrationRemoved{RegistrationRemoved: stored}})
	case err == nil && !other.Endpoint && other.Activity != queue.ActivityOffline:
		return nil, wire.Errorf(queue.CodeConflict, "a program is attached as position %q", other.Name)
	case d.ledger[registrationKey(stored)] == nil && len(d.registrations()) >= maxRegistrations:
		return nil, wire.Errorf(queue.CodeTooLarge, "the region has %d registrations, which is the limit", maxRegistrations)
	default:
		d.record(&pb.Record{Record: &pb.Record_Registration{Registration: stored}})
	}
	d.redefineEndpoints()
	return &pb.Reply{Registration: stored}, nil
}

// join adds a registration to the seat that has its contact, or with the zero seat makes one.
func join(seat queue.Seat, r *pb.Registration) queue.Seat {
	if seat.Name == "" {
		seat = queue.Seat{Name: r.GetContact(), Contact: r.GetContact(), Capacity: queue.MaxCapacity, Endpoint: true}
	}
	seat.Capacity = min(seat.Capacity, cmp.Or(int(r.GetCapacity()), queue.MaxCapacity))
	seat.Queues = slices.DeleteFunc(slices.Clone(seat.Queues), func(a queue.Attachment) bool { return queue.Key(a.Queue) == queue.Key(r.GetQueue()) })
	seat.Queues = append(seat.Queues, queue.Attachment{Queue: r.GetQueue(), Preference: int(r.GetPreference())})
	return seat
}

// redefineEndpoints follows a change to the plan or to the registrations.
func (d *dispatcher) redefineEndpoints() {
	seats, byContact := map[queue.Session]queue.Seat{}, map[string]queue.Session{}
	for _, seat := range d.roster.Endpoints() {
		s := wire.EndpointSession(seat.Name)
		seats[s], byContact[queue.Key(seat.Contact)] = seat, s
	}
	d.phones.lapse = time.Time{}
	for _, r := range d.registrations() {
		expires := wire.Time(r.GetExpires())
		if !expires.After(d.now) {
			d.record(&pb.Record{Record: &pb.Record_RegistrationRemoved{RegistrationRemoved: r}})
			continue
		}
		if d.phones.lapse.IsZero() || expires.Before(d.phones.lapse) {
			d.phones.lapse = expires
		}
		s := cmp.Or(byContact[queue.Key(r.GetContact())], wire.EndpointSession(r.GetContact()))
		seat := join(seats[s], r)
		seat.Agency = cmp.Or(seat.Agency, d.users.Named(r.GetUser()).GetAgency())
		seats[s] = seat
	}

	for _, p := range slices.Collect(d.engine.Positions("")) {
		if seat, stays := seats[p.Session]; p.Endpoint && !stays {
			d.engine.Leave(d.now, p.Session)
		} else if p.Endpoint && p.Activity != queue.ActivityOffline && !sameSeat(seat, p.Seat) {
			d.attachEndpoint(p.Session, seat)
		}
	}
	d.phones.endpoints = seats
	if d.reviewReach(); len(d.phones.switchboards) > 0 {
		d.seatEndpoints()
	}
}

func sameSeat(a, b queue.Seat) bool {
	return a.Name == b.Name && a.Contact == b.Contact && a.Capacity == b.Capacity && a.TextCapacity == b.TextCapacity && a.Agency == b.Agency &&
		slices.Equal(a.Queues, b.Queues) && slices.Equal(a.Skills, b.Skills)
}

// seatEndpoints renews every endpoint's lease, since there is a router to ring them.
func (d *dispatcher) seatEndpoints() {
	for _, s := range slices.Sorted(maps.Keys(d.phones.endpoints)) {
		seat := d.phones.endpoints[s]
		if p, err := d.engine.Renew(d.now, s, false); err != nil || !sameSeat(p.Seat, seat) {
			d.attachEndpoint(s, seat)
		}
	}
}

func (d *dispatcher) attachEndpoint(s queue.Session, seat queue.Seat) {
	// This fails while a program has the name, and is tried again at each renewal.
	_, _ = d.engine.Reattach(d.now, queue.Position{Seat: seat, Session: s})
}
