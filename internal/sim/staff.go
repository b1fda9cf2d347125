package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// crew is the positions that serve the same queues with the same skills.
type crew struct {
	like   queue.Seat
	wanted int
	seats  []*seat
}

type seat struct {
	queue.Seat
	session queue.Session
	// present says that it is attached, and leaving that its shift is over but its call is not.
	present, leaving bool
}

func (w *world) crewFor(queues, skills []string, at policy.Place) (*crew, error) {
	like, names := queue.Seat{Skills: skills}, []string{}
	for _, name := range queues {
		proper, err := w.queueNamed(name, at)
		if err != nil {
			return nil, err
		} else if !slices.Contains(names, proper) {
			names, like.Queues = append(names, proper), append(like.Queues, queue.Attachment{Queue: proper})
		}
	}
	key := fmt.Sprintf("%q %q", names, skills)
	if w.crews[key] == nil {
		state, _ := w.engine.State(w.now, names[0]) // A disaster's has no agency.
		like.Name, like.Agency = fmt.Sprintf("%.200s", names[0]), state.Agency
		if len(names) > 1 || len(skills) > 0 {
			like.Name += fmt.Sprintf(" team %d", len(w.crews)+1)
		}
		w.crews[key] = &crew{like: like}
	}
	return w.crews[key], placed(at, w.crews[key].like.Validate())
}

type duty struct {
	*Shift
	crew *crew
}

func (w *world) planShifts() error {
	var duties []duty
	for i := range w.Staff {
		shift := &w.Staff[i]
		groups := [][]string{shift.Queues}
		if len(shift.Queues) == 0 {
			groups = nil
			for s := range w.engine.States(w.now, "") {
				groups = append(groups, []string{s.Name})
			}
		}
		for _, queues := range groups {
			c, err := w.crewFor(queues, shift.Skills, shift.At)
			if err != nil {
				return err
			}
			if shift.From == shift.To && shift.Days == nil && shift.Date.IsZero() {
				w.at(w.now, scripted, func() { w.adjust(c, shift.Positions) })
			} else {
				duties = append(duties, duty{shift, c})
			}
		}
	}
	if len(duties) > 0 {
		w.planDay(duties, time.Date(w.now.Year(), w.now.Month(), w.now.Day()-1, 0, 0, 0, 0, time.UTC))
	}
	return nil
}

func (w *world) planDay(duties []duty, day time.Time) {
	for _, d := range duties {
		if !d.Date.IsZero() && !d.Date.Equal(day) || d.Days != nil && !slices.Contains(d.Days, day.Weekday()) {
			continue
		}
		to := d.To
		if to <= d.From {
			to += 24 * time.Hour
		}
		if end := clockOn(day, to, w.zone); end.After(w.now) {
			w.at(clockOn(day, d.From, w.zone), scripted, func() { w.adjust(d.crew, d.Positions) })
			// The last of some dated shifts stays for the calls that are left.
			if d.Date.IsZero() || !end.After(w.end) {
				w.at(end, scripted, func() { w.adjust(d.crew, -d.Positions) })
			}
		}
	}
	next := day.AddDate(0, 0, 1)
	w.at(clockOn(next, 0, w.zone), scripted, func() { w.planDay(duties, next) })
}

// adjust acts only once all the shifts of an instant have changed, so that a handover leaves no gap.
func (w *world) adjust(c *crew, by int) {
	c.wanted += by
	w.at(w.now, staffing, func() {
		wanted := min(c.wanted, MaxPositions)
		for len(c.seats) < wanted {
			s := &seat{Seat: c.like, session: queue.Session(fmt.Sprint("s", len(w.seats)))}
			s.Name = fmt.Sprint(s.Name, " ", len(c.seats)+1)
			c.seats, w.seats[s.session] = append(c.seats, s), s
		}
		for i, s := range c.seats {
			w.staff(s, i < wanted)
		}
	})
}

func (w *world) staff(s *seat, onDuty bool) {
	switch {
	case onDuty && !s.present:
		_, err := w.engine.Attach(w.now, s.session, s.Seat) // It fails for a disaster's queue that is not open.
		s.present = err == nil
	case onDuty && s.leaving:
		s.leaving = false
		_, _ = w.engine.Resume(w.now, s.session)
	case !onDuty && s.present && !s.leaving:
		s.leaving = true
		_, _ = w.engine.Pause(w.now, s.session, "off duty")
		w.dismissIfDue(s)
	}
	w.absorb()
}

func (w *world) dismissIfDue(s *seat) {
	if !s.leaving {
		return
	}
	w.absorb()
	if p, _ := w.engine.PositionOf(s.session); len(p.Calls) == 0 {
		w.engine.Leave(w.now, s.session)
		s.present, s.leaving = false, false
	}
}

func (w *world) unstaffed() (names []string) {
	served := map[string]bool{}
	for _, s := range w.seats {
		for _, a := range s.Queues {
			served[a.Queue] = true
		}
	}
	for s := range w.engine.States(w.now, "") {
		if !served[s.Name] && s.Kind != queue.KindDisaster {
			names = append(names, s.Name)
		}
	}
	return names
}
