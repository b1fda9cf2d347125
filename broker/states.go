package broker

import (
	"context"
	"time"

	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const (
	// mergeFor is how long changes of length and figures are gathered into one state.
	mergeFor = 100 * time.Millisecond
	// repeatEvery is the heartbeat of a queue in which nothing happens.
	repeatEvery = time.Second
)

// statePublisher sends QueueState. It encodes and publishes off the dispatcher's
// lock, so that a thousand heartbeats hold up no call.
type statePublisher struct {
	d    *dispatcher
	wake wait.Bell

	// The dispatcher's lock guards these.
	waiting []queue.State
	sent    map[string]sentState // by name
}

type sentState struct {
	sequence uint64
	at       time.Time
}

func newStatePublisher(d *dispatcher) *statePublisher {
	return &statePublisher{d: d, wake: wait.NewBell(), sent: map[string]sentState{}}
}

// urgent sends a state at once.
func (p *statePublisher) urgent(s queue.State) {
	p.add(s)
	p.wake.Ring()
}

func (p *statePublisher) add(s queue.State) {
	p.waiting = append(p.waiting, s)
	if s.Gone {
		delete(p.sent, s.Name)
	} else {
		p.sent[s.Name] = sentState{s.Sequence, p.d.now}
	}
}

func (p *statePublisher) run(ctx context.Context) error {
	for scanned := time.Now(); wait.Or(ctx, mergeFor-time.Since(scanned), p.wake); {
		var states []queue.State
		p.d.do(func() {
			if now := p.d.now; now.Sub(scanned) >= mergeFor {
				scanned = now
				p.addChanged(now)
			}
			states, p.waiting = p.waiting, nil
		})
		for _, s := range states {
			p.publish(s)
		}
	}
	return nil
}

func (p *statePublisher) addChanged(now time.Time) {
	for s := range p.d.engine.States(now, "") {
		if last := p.sent[s.Name]; s.Sequence != last.sequence || now.Sub(last.at) > repeatEvery-mergeFor/2 {
			p.add(s)
		}
	}
}

func (p *statePublisher) publish(s queue.State) {
	m := wire.FromState(s)
	for _, encoding := range []wire.Encoding{wire.Protobuf, wire.JSON} {
		data, err := encoding.Marshal(m)
		if err != nil {
			continue
		}
		if p.d.publish(p.d.region.State(encoding, s.Name), "", data); p.d.secured() && s.Agency != "" {
			p.d.publish(p.d.region.AgencyStates(encoding, s.Agency), "", data)
		}
		if p.d.secured() && s.Kind == queue.KindDisaster {
			p.d.publish(p.d.region.DisasterStates(encoding), "", data)
		}
	}
}
