package broker

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/logbook"
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/sip/events"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const (
	logEvery = 200 * time.Millisecond
	// maxUnlogged is how many of the broker's own events may wait for their stream before new ones are dropped.
	maxUnlogged = 500_000
)

// eventLog is the broker's own log events on their way to their stream. The dispatcher's lock guards waiting.
type eventLog struct {
	waiting []*pb.Record
	// writing lets one at a time store them, and guards configured.
	writing    wait.Gate
	configured bool
}

func (d *dispatcher) element() logevent.Element {
	return logevent.Element(cmp.Or(d.cfg.Domain, queue.DefaultDomain))
}

func (d *dispatcher) logStored(e *pb.LogEvent) {
	if e.Stored = wire.FromTime(d.now); len(d.events.waiting) < maxUnlogged {
		d.events.waiting = append(d.events.waiting, logRecord(e))
	} else {
		d.unlogged.Add(1)
	}
}

func logRecord(e *pb.LogEvent) *pb.Record {
	return &pb.Record{Record: &pb.Record_LogEvent{LogEvent: e}}
}

func (d *dispatcher) logEvent(t logevent.Type, owner string, details logevent.Details) {
	e := d.element().Event(t, d.now)
	if e.Details = &details; t != logevent.PolicyChange {
		e.Direction = logevent.Outgoing
	}
	d.logStored(logbook.Own(&e, owner))
}

func (d *dispatcher) logAgent(a queue.AgentChanged) {
	d.logStored(&pb.LogEvent{Owner: a.Agency, Event: &pb.LogEvent_Agent{Agent: &pb.AgentChange{Position: a.Position, Available: a.Available, State: string(a.State)}}})
}

func (d *dispatcher) logQueue(s queue.State) {
	body := events.Queue{URI: s.URI, Length: s.Length, MaxLength: s.Threshold, State: policy.I3QueueState(s)}.Body()
	d.logEvent(logevent.QueueStateChange, s.Agency, logevent.Details{QueueID: s.URI, Notification: string(body)})
}

func (d *dispatcher) logAgency(name string, was, now policy.Status) {
	a, _ := d.roster.Agency(name)
	id := cmp.Or(a.ID, name)
	if now.Element != was.Element {
		d.logEvent(logevent.ElementStateChange, name, logevent.Details{AffectedElement: id, Notification: string(events.ElementBody(id, string(now.Element)))})
	}
	if now.Service != was.Service || now.Posture != was.Posture {
		d.logEvent(logevent.ServiceStateChange, name, logevent.Details{AffectedService: id, NewState: string(now.Service), NewPosture: string(now.Posture)})
	}
}

// logPolicy describes a policy, and does not repeat it: rules are restricted, and loggers are not.
func (d *dispatcher) logPolicy(p *pb.StoredPolicy, change, editor string) {
	owner, _ := d.roster.Agency(p.GetOwner())
	d.logEvent(logevent.PolicyChange, owner.Name, logevent.Details{
		PolicyType: p.GetType(), Owner: p.GetOwner(), PolicyQueue: p.GetQueue(), PolicyID: p.GetId(), ChangeType: change,
		PolicyContent: "sha256:" + strings.Join(p.GetChunks(), ","), PolicyStore: string(d.element()), PolicyEditor: editor,
	})
}

func (d *dispatcher) logPlan(v *pb.PlanVersion) {
	d.logEvent(logevent.PolicyChange, "", logevent.Details{
		PolicyType: "OtherRoutePolicy", Owner: string(d.element()), PolicyID: "plan", ChangeType: "UPDATE",
		PolicyContent: fmt.Sprint("version ", v.GetVersion()), PolicyStore: string(d.element()), PolicyEditor: cmp.Or(v.GetAuthor(), "unknown"),
	})
}

func (d *dispatcher) keepLogging(ctx context.Context) error {
	for delay := time.Duration(0); wait.For(ctx, delay); delay = logEvery {
		_ = d.storeEvents(ctx, nil) // They wait for the next attempt.
	}
	return nil
}

// storeEvents stores the broker's own events, and then the given ones.
func (d *dispatcher) storeEvents(ctx context.Context, more []*pb.Record) (err error) {
	l, stream := &d.events, d.store.Events()
	if !l.writing.Enter(ctx) {
		return ctx.Err()
	}
	defer l.writing.Leave()
	if d.noRoom.Load() {
		return wire.Errorf(queue.CodeStorageFull, "the room that is left on the broker's disk is kept for calls")
	}
	if !l.configured {
		err = stream.Configure(ctx, d.cfg.LogAge, d.cfg.LogBytes)
	}
	var own []*pb.Record
	d.do(func() { own = slices.Clip(l.waiting) })
	if err == nil {
		err = stream.Append(ctx, append(own, more...))
	}
	if l.configured = err == nil; err != nil { // The stream may be gone.
		return wire.Errorf(queue.CodeUnavailable, "the log takes no events at present")
	}
	d.do(func() { l.waiting = slices.Clone(l.waiting[len(own):]) })
	return nil
}

func (d *dispatcher) writeLog(r *request, m *pb.WriteLogRequest) (*pb.Reply, error) {
	for _, e := range m.GetEvents() {
		switch {
		case proto.Size(e) > logevent.MaxBytes+(8<<10):
			return nil, wire.Errorf(queue.CodeTooLarge, "an event is larger than the limit of %d KiB", logevent.MaxBytes>>10)
		case e.GetPosted() == nil && r.door == "http":
			return nil, denied("only a front door logs in callq's name")
		case e.GetPosted() == nil:
			e.Stored = wire.FromTime(d.now)
		default:
			e.Owner = r.user.GetAgency()
		}
	}
	return d.errand(r, func(ctx context.Context) (*pb.Reply, error) {
		return new(pb.Reply), d.storeEvents(ctx, wire.Each(m.GetEvents(), logRecord))
	})
}

// mayWriteLog has other elements post by HTTP, where their rate is limited and their events are read.
func mayWriteLog(_ *dispatcher, r *request) error {
	if r.door != "http" && !r.user.Is(access.Door) {
		return denied("post log events to a front door's /LogEvents")
	}
	return nil
}
