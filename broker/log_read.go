package broker

import (
	"cmp"
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/logbook"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// catchUpFor is how long a reader of the log waits for the latest calls and events to be stored.
const catchUpFor = 2 * time.Second

func (d *dispatcher) readLog(r *request, m *pb.LogCursor) (*pb.Reply, error) {
	if r.Encoding != wire.Protobuf {
		return nil, wire.Errorf(queue.CodeInvalid, "a page of the log fits a reply only in protobuf")
	}
	var live *pb.Call
	if !m.GetBegun() {
		d.audit(r.entry(object{name: cmp.Or(m.GetAbout(), "log")})) // It has where callers are, and what they wrote.
		live = d.liveCallAbout(m.GetAbout())
	}
	return d.errand(r, func(ctx context.Context) (reply *pb.Reply, err error) {
		reply = &pb.Reply{Domain: string(d.element()), LogCursor: m}
		switch {
		case !m.GetBegun():
			err = d.beginReading(ctx, reply, live)
		case !m.GetSkipCalls():
			err = d.readCalls(ctx, reply)
		default:
			err = d.readEvents(ctx, reply)
		}
		if err != nil {
			return nil, wire.Errorf(queue.CodeUnavailable, "the log cannot be read at present: %v", err)
		}
		reply.Calls = slices.DeleteFunc(reply.Calls, func(c *pb.Call) bool { c.Payload = nil; return !mayReadCall(r.user, c) })
		reply.Log = slices.DeleteFunc(reply.Log, func(e *pb.LogEvent) bool { return !r.user.MayInspect(queue.Config{Agency: e.GetOwner()}) })
		return reply, nil
	})
}

func mayReadCall(u access.User, c *pb.Call) bool {
	return c.GetRouting().GetDisaster() != "" && u.Is(access.Coordinator) || slices.ContainsFunc(c.GetTimeline(), func(s *pb.Step) bool {
		return s.GetQueue() != "" && u.MayInspect(queue.Config{Name: s.GetQueue(), Agency: s.GetAgency()})
	})
}

func (d *dispatcher) liveCallAbout(about string) *pb.Call {
	if about == "" {
		return nil
	}
	if c, known := d.engine.Call(d.element().IDIn(about)); known && (c.Refs.Call == "" || string(c.ID) == about) {
		return wire.FromCall(c)
	}
	for _, j := range d.journals {
		for _, c := range j.calls {
			if c.Refs.Call == about || c.Refs.Incident == about {
				return wire.FromCall(*c)
			}
		}
	}
	return nil
}

// beginReading finds the call that is asked about, whose times then spare the reader most of the log.
func (d *dispatcher) beginReading(ctx context.Context, reply *pb.Reply, call *pb.Call) (err error) {
	m := reply.GetLogCursor()
	catchingUp, cancel := context.WithTimeout(ctx, catchUpFor)
	defer cancel()
	_ = d.storeEvents(catchingUp, nil) // What is stored can be read all the same.
	if m.Begun = true; m.GetAbout() == "" {
		d.archive.catchUp(catchingUp)
		return nil
	}
	if m.SkipCalls = true; call == nil {
		call, err = d.store.History().Find(ctx, string(d.element().IDIn(m.GetAbout())), m.GetAbout())
	}
	if call == nil {
		return err
	}
	c := wire.Call(call)
	if reply.Calls, m.Since = []*pb.Call{call}, wire.FromTime(c.Arrived.Add(-time.Hour)); c.Status.Final() {
		m.Until = wire.FromTime(c.Finished.Add(logbook.Lateness))
	}
	if string(c.ID) == m.GetAbout() {
		m.About = d.element().Refs(c.ID, c.Refs).Call
	}
	return nil
}

func (d *dispatcher) readCalls(ctx context.Context, reply *pb.Reply) error {
	m := reply.GetLogCursor()
	scan := journal.Scan{After: m.GetHistory(), Since: wire.Time(m.GetSince())}
	records, advanced, err := d.store.History().Next(ctx, &scan)
	reply.Calls, m.History = wire.Each(records, (*pb.Record).GetCall), scan.After
	m.SkipCalls = !advanced || len(records) > 0 && isPast(m, reply.Calls[0].GetFinished())
	return err
}

func isPast(m *pb.LogCursor, at *timestamppb.Timestamp) bool {
	return m.GetUntil() != nil && wire.Time(at).After(wire.Time(m.GetUntil()))
}

func (d *dispatcher) readEvents(ctx context.Context, reply *pb.Reply) error {
	m := reply.GetLogCursor()
	scan, about := journal.Scan{After: m.GetEvents(), Since: wire.Time(m.GetSince())}, m.GetAbout()
	if about != "" {
		scan.Having = []string{about}
	}
	records, advanced, err := d.store.Events().Next(ctx, &scan)
	reply.Log, m.Events = wire.Each(records, (*pb.Record).GetLogEvent), scan.After
	if !advanced || len(records) > 0 && isPast(m, reply.Log[0].GetStored()) {
		reply.LogCursor = nil
	}
	reply.Log = slices.DeleteFunc(reply.Log, func(e *pb.LogEvent) bool { return about != "" && e.GetCall() != about && e.GetIncident() != about })
	return err
}
