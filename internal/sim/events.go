package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/steer"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

type disaster struct {
	policy.Disaster
	adHoc, ended bool
}

// planEvents checks each event, and puts it on the agenda. They are in the order in which they happen.
func (w *world) planEvents() error {
	at := w.start
	for i, e := range w.Events {
		was := at
		if at = e.When.In(w.start, was); i > 0 && at.Before(was) && !e.When.Offset && e.When.Date.IsZero() {
			at = e.When.In(w.start, was.Add(time.Hour))
		}
		if at.After(w.end) {
			return placed(e.At, fmt.Errorf("the event is at %s, and the last call comes at %s", at.Format(time.DateTime), w.end.Format(time.DateTime)))
		} else if e.Surge != nil {
			w.surges = append(w.surges, surge{at, *e.Surge})
		}
		do, err := w.prepare(e)
		if err != nil {
			return placed(e.At, err)
		}
		w.at(at, scripted, func() { do(); w.reviewBy(w.now) })
	}
	slices.SortStableFunc(w.surges, func(a, b surge) int { return a.from.Compare(b.from) })
	return nil
}

func (w *world) prepare(e Event) (do func(), err error) {
	switch {
	case e.Queue != "" && e.Declare.Name == "":
		c, err := w.crewFor([]string{e.Queue}, nil, policy.Place{})
		return func() {
			_, _ = w.engine.UpdateQueue(w.now, c.like.Queues[0].Queue, e.Settings) // A disaster's may have gone.
			w.adjust(c, e.Positions)
		}, cmp.Or(err, e.Settings.Validate(e.Queue))
	case e.Agency == "" && e.Declare.Name == "" && e.End == "":
		return func() {}, nil
	case w.Plan == nil:
		return nil, errors.New("agencies and disasters need a plan (--plan)")
	case e.Agency != "":
		a, err := w.Plan.Agency(e.Agency)
		return func() {
			was := w.agencies[queue.Key(a.Name)]
			now := policy.Status{Service: cmp.Or(e.Status.Service, was.Service), Element: cmp.Or(e.Status.Element, was.Element), Posture: cmp.Or(e.Status.Posture, was.Posture)}
			w.agencies[queue.Key(a.Name)] = now
			w.engine.SetOutOfService(w.now, a.Name, now.OutOfService())
		}, err
	case e.End == "":
		return w.prepareDisaster(e)
	case !slices.ContainsFunc(w.Events, func(other Event) bool { return other.Declare.Name == e.End }):
		return nil, fmt.Errorf("no event declares a disaster %q", e.End)
	}
	return func() {
		for i := range w.disasters {
			if d := &w.disasters[i]; d.Name == e.End {
				if d.ended = true; d.adHoc {
					_, _ = w.engine.DeleteQueue(w.now, d.Queue)
				}
				w.disastersChanged(d.Queue)
				return
			}
		}
	}, nil
}

func (w *world) prepareDisaster(e Event) (do func(), err error) {
	d := disaster{Disaster: policy.Disaster{Name: e.Declare.Name, Queue: e.Declare.Name}, adHoc: e.Declare.Queue == ""}
	proper := func(name string) string {
		a, failure := w.Plan.Agency(name)
		err = cmp.Or(err, failure)
		return a.Name
	}
	d.Stricken, d.Helpers = wire.Each(e.Declare.Stricken, proper), wire.Each(e.Declare.Helpers, proper)
	if err == nil && d.adHoc {
		e.Settings.Kind = new(queue.KindDisaster)
		err = w.engine.CanCreate(w.now, d.Queue, e.Settings)
	} else if err == nil {
		d.Queue, err = w.Plan.QueueName(e.Declare.Queue)
	}
	if err != nil {
		return nil, err
	}
	own, err := w.crewFor([]string{d.Queue}, nil, policy.Place{})
	return func() {
		if _, err := w.engine.CreateQueue(w.now, d.Queue, e.Settings); err != nil {
			w.engine.ReopenQueue(w.now, d.Queue)
			_, _ = w.engine.UpdateQueue(w.now, d.Queue, e.Settings)
		}
		w.disasters = append(slices.DeleteFunc(w.disasters, func(other disaster) bool { return other.Name == d.Name }), d)
		w.disastersChanged(d.Queue)
		w.adjust(own, e.Positions)
	}, err
}

func (w *world) disastersChanged(name string) {
	var helpers []string
	w.declared = nil
	for _, d := range w.disasters {
		if !d.ended {
			w.declared = append(w.declared, d.Disaster)
		}
		if d.Queue == name {
			helpers = append(helpers, d.Helpers...)
		}
	}
	_ = w.engine.SetHelpers(w.now, name, helpers) // The queue may have gone.
}

func (w *world) sweepDisasters() {
	for _, d := range slices.Clone(w.disasters) {
		if sweep := (steer.Sweep{Engine: w.engine, Now: w.now, Disaster: d.Disaster}); !d.ended {
			sweep.Gather()
		} else if sweep.Disperse(d.adHoc) {
			w.disasters = slices.DeleteFunc(w.disasters, func(other disaster) bool { return other.Name == d.Name })
			w.disastersChanged(d.Queue)
		}
		w.absorb()
	}
}
