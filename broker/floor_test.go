package broker_test

import (
	"errors"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func TestRingAllGivesACallToOneProgram(t *testing.T) {
	_, c := setup(t, app.Config{}, "Police")
	rig.Must(c.Admin.UpdateQueue(c.Ctx, "Police", queue.Settings{Strategy: new(queue.RingAll)}))(t)
	positions := wire.Each([]string{"A", "B", "C", "D"}, func(name string) *agent.Position { return c.Attach(name, "Police") })
	for _, id := range []queue.CallID{"held", "detached"} {
		c.Until("Police", func(s queue.State) bool { return s.Figures.Available == len(positions) })
		if id == "held" {
			rig.Must(c.Router.Enqueue(c.Ctx, queue.NewCall{ID: id, Queue: "Police"}))(t)
		} else {
			c.Place(id, "Police")
		}
		offers := wire.Each(positions, func(p *agent.Position) *agent.Offer { return rig.Must(p.Next(c.Ctx))(t) })
		answers := make(chan *agent.Call)
		for _, offer := range offers {
			if len(offer.Also) > 0 {
				t.Errorf("%s is told who else rings", offer.Position)
			}
			go func() {
				call, err := offer.Answer(c.Ctx)
				if err != nil && !errors.Is(err, queue.ErrWithdrawn) {
					t.Error(err)
				}
				answers <- call
			}()
		}
		var winners []*agent.Call
		for range offers {
			if call := <-answers; call != nil {
				winners = append(winners, call)
			}
		}
		if len(winners) != 1 {
			t.Fatalf("%d positions have call %s", len(winners), id)
		}
		rig.Check(t, winners[0].End(c.Ctx))
	}
}

func TestTheFloorOutlivesARestart(t *testing.T) {
	d, c := setup(t, app.Config{ParkFor: time.Hour}, "Police", "Fire")
	relax := queue.RelaxAfter(map[string]time.Duration{"tty": time.Hour})
	rig.Must(c.Admin.UpdateQueue(c.Ctx, "Police", queue.Settings{Strategy: new(queue.RoundRobin), Relax: &relax}))(t)
	desk := c.Attach("Desk", "Police")
	c.Place("parked", "Police")
	rig.Check(t, c.Answer(desk, "parked").Park(c.Ctx))
	c.Place("sent", "Police")
	rig.Check(t, c.Answer(desk, "sent").Transfer(c.Ctx, queue.Destination{Queue: "Fire", LastResort: true}))
	rig.Must(c.Admin.SetPriority(c.Ctx, "sent", 7))(t)
	for _, id := range []queue.CallID{"gone", "again"} {
		ticket := rig.Must(c.Router.Enqueue(c.Ctx, queue.NewCall{ID: id, Queue: "Fire", Caller: "2025550101", LastResort: true}))(t)
		if s := rig.Must(ticket.Standing(c.Ctx))(t); s.Place != 2 {
			t.Errorf("%s has place %d behind one call", id, s.Place)
		}
		rig.Check(t, errors.Join(ticket.Cancel(c.Ctx), c.Router.Flush(c.Ctx)))
	}

	restart(t, d)
	if s := rig.Must(c.Admin.Queue(c.Ctx, "Police"))(t); s.Strategy != queue.RoundRobin || s.Relax != relax || s.Figures.Parked != 1 || s.Length != 0 {
		t.Errorf("Police is %+v", s)
	}
	if sent := rig.Must(c.Admin.Call(c.Ctx, "sent"))(t); sent.Queue != "Fire" || sent.Priority != 7 || sent.Transfers != 1 || len(sent.Timeline) != 5 {
		t.Errorf("the transferred call is %+v", sent)
	}
	if list := rig.Must(c.Admin.CallBacks(c.Ctx, "Fire"))(t); len(list) != 1 || list[0].CallBack.Calls != 2 || list[0].CallBack.Of != "again" {
		t.Errorf("the call-back list is %+v", list)
	}
	rig.Must(desk.Retrieve(c.Ctx, "parked"))(t)
	if call := c.Answer(desk, "parked"); string(call.Payload) != "parked" {
		t.Errorf("the parked call has the payload %q", call.Payload)
	}
}

// With no broker nobody could retrieve a parked call, so its holder delivers it, by the room for its medium.
func TestParkedTextsAreDeliveredDirectly(t *testing.T) {
	d, c := setup(t, app.Config{ParkFor: time.Hour, NATSURL: startNATS(t, &server.Options{SyncAlways: true}).ClientURL()}, "Police")
	desk := rig.Must(c.Agents.Attach(c.Ctx, queue.Seat{Name: "Desk", TextCapacity: 2, Queues: []queue.Attachment{{Queue: "Police"}}}))(t)
	for _, id := range []queue.CallID{"A", "B"} {
		rig.Must(c.Router.Enqueue(c.Ctx, queue.NewCall{ID: id, Queue: "Police", Text: true}))(t)
		rig.Check(t, c.Answer(desk, id).Park(c.Ctx))
	}
	rig.Check(t, d.Stop())
	c.Answer(desk, "A")
	c.Answer(desk, "B")
}
