package policy

import (
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// example is one concrete case. What it does not list is as on a quiet day.
type example struct {
	call      Call
	now       time.Time
	hop       hop
	queues    []queue.State
	agencies  map[string]Status
	disasters []Disaster

	// notes describe it, if it is to be shown.
	shown bool
	notes []string
}

// sample gives a variable one value. The first of each variable is the ordinary one.
type sample func(*example)

func (e *example) note(text string) {
	if e.shown && text != "" {
		e.notes = append(e.notes, text)
	}
}

func (e *example) String() string {
	if len(e.notes) == 0 {
		return "an ordinary call comes, with every queue Ready and all else normal"
	}
	return strings.Join(e.notes, "; ") + "; all else is normal"
}

const idlePositions = 10

func idleState(name string, threshold int) queue.State {
	return queue.State{
		Config: queue.Config{Name: name, Threshold: threshold}, Condition: queue.Ready,
		Figures: queue.Figures{Registered: idlePositions, Working: idlePositions, Available: idlePositions},
	}
}

// Idle returns the state of a queue on a quiet day: Ready, with ten positions free.
func (p *Plan) Idle(name string) queue.State {
	if q := p.queues[loose(name)]; q != nil {
		s := idleState(q.name, q.threshold)
		if q.agency != nil {
			s.Agency = q.agency.Name
		}
		return s
	}
	return idleState(name, queue.DefaultThreshold)
}

func (e *example) scene(p *Plan) *scene {
	world := &World{Now: e.now, Agencies: e.agencies, Disasters: e.disasters, Queue: func(key string) (queue.State, bool) {
		if i := slices.IndexFunc(e.queues, func(s queue.State) bool { return s.Name == key }); i >= 0 {
			return e.queues[i], true
		}
		return p.Idle(key), true
	}}
	return &scene{plan: p, call: &e.call, world: world, hopKnown: true, Decision: Decision{hop: e.hop}}
}
