package broker

import (
	"slices"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// maxFollowers bounds the sessions, besides its holder, that are told of one call.
// One that is pushed out is told when it next renews.
const maxFollowers = 16

// flush turns the engine's events into records, and lines up the notices behind them.
func (d *dispatcher) flush() {
	for _, ev := range d.engine.Events() {
		d.alarms.Observe(d.now, ev)
		switch ev := ev.(type) {
		case queue.AgentChanged:
			d.logAgent(ev)
		case queue.CallChanged:
			d.callChanged(ev)
		case queue.QueueChanged:
			if was, exists := d.configOf(ev.Config.Name); !exists || was.Agency != ev.Config.Agency {
				d.rightsReviewed = false
				delete(d.meters, ev.Config.Name)
			}
			d.storeQueue(ev.Config)
		case queue.StateChanged:
			d.states.urgent(ev.State)
			if d.logQueue(ev.State); ev.State.Gone {
				delete(d.meters, ev.State.Name)
				d.retire(d.journals[queue.Key(ev.State.Name)])
			}
		case queue.PositionChanged:
			d.positionChanged(ev.Position)
		case queue.PositionRemoved:
			d.phones.changes++
			d.record(&pb.Record{Record: &pb.Record_PositionRemoved{PositionRemoved: ev.Name}})
		}
	}
	d.asker = interest{}
}

func (d *dispatcher) callChanged(ev queue.CallChanged) {
	c := ev.Call
	j := d.journals[queue.Key(c.Queue)]
	j.calls[c.ID], j.compacted = c, false
	j.writer.Append(changeRecord(ev))
	d.count(c, &ev.Step)

	if ev.Step.Kind == queue.StepMoved || ev.Step.Kind == queue.StepTransferred && ev.From != c.Queue {
		source := d.journals[queue.Key(ev.From)]
		d.then(j.writer, func() { d.drop(source, c.ID, c.Version-1) })
	}

	if ev.Step.Routing != nil && c.CallBack == nil {
		d.notifyOfRouting(c, ev.Step)
	}

	switch ev.Step.Kind {
	case queue.StepEntered:
		d.checkPhones(c)
	case queue.StepOffered:
		d.sendCourier(c)
	case queue.StepMissed:
		d.notifyOfMiss(c, ev.Step.Position)
	}

	tell := func(s queue.Session) {
		// An offer goes out even to the asker, since only a notice carries the payload.
		if s != "" && (d.asker != interest{s, c.ID} || c.At(s).Session == s && c.Status == queue.Ringing) {
			d.notify(s, c)
		}
	}
	tell(c.Holder)
	if ev.Step.Position != "" {
		tell(ev.Step.Session)
	}
	for _, s := range d.followers[c.ID] {
		tell(s)
	}
	if c.Status.Final() {
		delete(d.followers, c.ID)
		j.writer.Then(func() { d.archive.add(filed{c, j}) })
	}
}

func (d *dispatcher) follow(s queue.Session, id queue.CallID) {
	if followers := d.followers[id]; !slices.Contains(followers, s) {
		d.followers[id] = append(followers[max(0, len(followers)-maxFollowers+1):], s)
	}
}

// notify tells a session of a call, once the call is stored as it is now.
func (d *dispatcher) notify(to queue.Session, c *queue.Call) {
	if wire.IsEndpoint(to) {
		return
	}
	if len(c.Also) > 0 {
		c = new(viewOf(to, *c))
	}
	var ring *durationpb.Duration
	if c.Status == queue.Ringing && c.Session == to {
		state, _ := d.engine.State(d.now, c.Queue)
		ring = durationpb.New(state.RingTimeout)
	}
	d.writerOf(c.Queue).Then(func() {
		notice := &pb.Notice{Call: wire.BriefCall(*c), RingTimeout: ring}
		if ring != nil {
			notice.Call.Payload = c.Payload
		}
		// Nobody should ring for a router or position that NATS knows is gone.
		d.send(to, notice, c.Status == queue.Ringing || c.Status == queue.Waiting && to == c.Holder)
	})
}

func (d *dispatcher) send(to queue.Session, notice *pb.Notice, mustBeHeard bool) {
	data, err := wire.EncodingOf(to).Marshal(notice)
	if err != nil {
		d.log.Error("could not encode a notice", "error", err)
		return
	}
	reply := ""
	if mustBeHeard {
		reply = d.region.Unheard(to)
	}
	d.publish(d.region.Notice(to), reply, data)
}

// writerOf returns the writer behind which news of a queue's calls must wait. For a
// queue that is gone or damaged, that is the directory's.
func (d *dispatcher) writerOf(name string) *journal.Writer {
	if j := d.journals[queue.Key(name)]; j != nil && j.writer != nil && !j.removing {
		return j.writer
	}
	return d.directory
}

func (d *dispatcher) positionChanged(p queue.Position) {
	p.Calls = nil
	stored := wire.FromPosition(p)
	was := d.ledger.position(p.Name)
	if p.Contact != "" || was.GetSeat().GetContact() != "" {
		d.phones.changes++
	}
	displaced := queue.Session(was.GetSession())
	d.record(&pb.Record{Record: &pb.Record_Position{Position: stored}})
	d.directory.Then(func() {
		d.send(p.Session, &pb.Notice{Position: stored}, false)
		if displaced != "" && displaced != p.Session {
			d.send(displaced, &pb.Notice{Position: &pb.Position{Session: stored.GetSession()}}, false)
		}
	})
}
