package console

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// seating is kept in a cookie, so that a page takes its seat again after its node has restarted.
type seating struct {
	ID, User string
	Seat     queue.Seat
	// Left keeps the choices for next time.
	Left bool
}

func (v *visit) seating() (s seating) {
	if !v.readCookie(deskCookie, &s) || s.User != v.user.GetKey() {
		return seating{Left: true}
	}
	return s
}

func (v *visit) desk() *desk {
	s := v.seating()
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.desks[s.ID]
}

func (v *visit) sit(s seating) (*desk, error) {
	position, err := v.own.agents.Attach(v.ctx, s.Seat)
	if err != nil {
		return nil, err
	}
	d := &desk{own: v.own, seat: s.Seat, position: position, seen: time.Now()}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.desks[s.ID] = d
	life := v.life
	v.tasks.Go(func() { d.run(life) })
	return d, nil
}

// leave reports whether the position was free to.
func (v *visit) leave(d *desk) bool {
	if d.state().call != nil {
		return false
	}
	_ = d.position.Leave(v.ctx) // It is reported in the background.
	s := v.seating()
	s.Left = true
	v.setCookie(deskCookie, s)
	v.mu.Lock()
	defer v.mu.Unlock()
	delete(v.desks, s.ID)
	return true
}

func showPosition(v *visit) error {
	s, d, now := v.seating(), v.desk(), v.now()
	if d != nil && d.state().over != "" {
		v.faults[""] = cmp.Or(v.faults[""], "This position has stopped. "+d.state().over)
	} else if !s.Left {
		return v.render(deskPage(v, s.Seat, destinations(now, v.user)))
	}
	return v.render(seatPage(v, s.Seat, now.states(v.user, access.Dequeue)))
}

// destinations are the queues that a call taker sees, and those of its agency's partners.
func destinations(s *snapshot, u access.User) []string {
	names := wire.Each(s.states(u, access.Watch), func(q queue.State) string { return q.Name })
	for _, partner := range s.plan.Partners(u.GetAgency()) {
		if name, err := s.plan.QueueName(partner); err == nil && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

func takeSeat(v *visit) error {
	if d := v.desk(); d != nil && !v.leave(d) {
		return wire.Errorf(queue.CodeWrongState, "end or transfer your call first")
	} else if v.has("leave") {
		if s := v.seating(); !s.Left {
			s.Left = true
			v.setCookie(deskCookie, s)
		}
		return v.redirect("/position")
	}
	seat := queue.Seat{
		Name: v.required("seat", "Name this position, such as Desk 4."), Contact: v.typed("phone"), CallBacks: v.has("call-backs"),
		Skills: wire.Each(strings.FieldsFunc(v.typed("skills"), func(r rune) bool { return r == ',' }), strings.TrimSpace),
		Queues: wire.Each(v.every("queues"), func(name string) queue.Attachment { return queue.Attachment{Queue: name} }),
	}
	some := []queue.Attachment{{Queue: "any"}}
	for field, one := range map[string]queue.Seat{"seat": {Name: cmp.Or(seat.Name, "any")}, "phone": {Contact: seat.Contact}, "skills": {Skills: seat.Skills}} {
		one.Name, one.Queues = cmp.Or(one.Name, "any"), some
		v.blame(field, one.Validate())
	}
	s := seating{ID: rand.Text(), User: v.user.GetKey(), Seat: seat}
	if _, err := v.cookies.Encode(deskCookie, s); err != nil {
		v.fault("queues", "That is more queues and skills than a browser can keep; choose fewer.")
	} else if v.required("queues", "Choose at least one queue."); len(v.faults) == 0 {
		if _, err := v.sit(s); !v.blame("seat", err) {
			v.setCookie(deskCookie, s)
			return v.redirect("/position")
		}
	}
	return nil
}

func streamPosition(v *visit) (err error) {
	s, d := v.seating(), v.desk()
	if s.Left {
		v.w.WriteHeader(http.StatusGone)
		return nil
	} else if d == nil {
		if d, err = v.sit(s); err != nil {
			return err
		}
	}
	v.setCookie(deskCookie, s) // which renews it
	v.now()
	return v.stream(func() ([]region, <-chan struct{}) {
		state, changed := d.watch()
		paused, reason := d.position.Paused()
		now, _ := v.hub.current()
		lines := region{id: "lines"}
		for i := range now.queues {
			if q := &now.queues[i]; slices.ContainsFunc(s.Seat.Queues, func(a queue.Attachment) bool { return a.Queue == q.Name }) {
				lines.parts = append(lines.parts, q.part)
			}
		}
		return []region{
			whole("away", brokerAway(time.Since(now.at) > staleAfter)), whole("desk", deskPanel(state, s.Seat, paused, reason)),
			whole("stopwatch", stopwatch(state)), lines,
		}, changed
	})
}

// actAtDesk leaves it to the stream to show what comes of it.
func actAtDesk(v *visit) error {
	if err := v.act(); err != nil {
		http.Error(v.w, sentence(err), statusOf(err))
	} else {
		v.w.WriteHeader(http.StatusNoContent)
	}
	return nil
}

func (v *visit) act() error {
	action, id, _ := strings.Cut(v.typed("do"), " ")
	d, transfers := v.desk(), action == "transfer" || action == "give"
	if d == nil {
		return wire.Errorf(queue.CodeWrongState, "the position is not signed in")
	} else if transfers && v.typed("to") == "" {
		return wire.Errorf(queue.CodeInvalid, "name the queue or the position")
	}
	err := d.act(v.ctx, action, queue.CallID(id), v.typed("to"))
	if transfers && errors.Is(err, queue.ErrDenied) {
		return wire.Errorf(queue.CodeDenied, "%.80s is not of your agency or of one that has agreed to take its calls, so you still have the caller", v.typed("to"))
	}
	return err
}
