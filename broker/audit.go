package broker

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const (
	// The first denial of a kind is recorded at once, and those that follow are counted for this long.
	denialsFor = 10 * time.Second
	// maxDenials is how many kinds are told apart at a time, so that a flood cannot push the trail out.
	maxDenials = 100
	// maxUnfiled is how many entries may wait for the audit stream before denials are left out.
	maxUnfiled = 10_000
	maxShown   = 2 << 10 // of an object's JSON
)

// trail is the audit entries on their way. Each is stored in the directory with the change that it
// tells of, and stays there until the audit stream has it.
type trail struct {
	written uint64
	unfiled []*pb.AuditEntry
	wake    wait.Bell
	denials map[denial]*denialRun
}

type denial struct{ who, door, action string }

type denialRun struct {
	since  time.Time
	repeat *pb.AuditEntry // nil until there is one
}

func auditRecord(e *pb.AuditEntry) *pb.Record { return &pb.Record{Record: &pb.Record_Audit{Audit: e}} }

func (d *dispatcher) audit(e *pb.AuditEntry) {
	d.trail.written++
	e.Id, e.At, e.Agency = fmt.Sprintf("%012d-%012d-%x", d.term.Epoch, d.trail.written, d.run), wire.FromTime(d.now), d.users.Named(e.GetWho()).GetAgency()
	d.record(auditRecord(e))
	d.then(d.directory, func() {
		d.trail.unfiled = append(d.trail.unfiled, e)
		d.trail.wake.Ring()
	})
}

func (r *request) entry(o object) *pb.AuditEntry {
	return &pb.AuditEntry{Who: r.actor, Door: r.door, Action: string(r.op), Object: clip(o.name, 255), Owner: o.owner}
}

// auditChange records a management action that has succeeded, and reports whether there was one.
func (d *dispatcher) auditChange(r *request) bool {
	describe := guards[r.op].object
	if describe == nil {
		return false
	}
	after := describe(d, r)
	if r.op == wire.DequeuerRegister && proto.Equal(r.before.state, after.state) {
		return false // A renewal.
	}
	d.auditObject(r, r.before, after)
	return true
}

func (d *dispatcher) auditObject(r *request, before, after object) {
	e := r.entry(after)
	e.Owner, e.Before, e.After = cmp.Or(before.owner, after.owner), shown(before.state), shown(after.state)
	d.audit(e)
}

func shown(m proto.Message) string {
	if m == nil || !m.ProtoReflect().IsValid() {
		return ""
	}
	text, _ := wire.JSON.Marshal(m) // It has been stored, so it can be encoded.
	if len(text) > maxShown {
		text, _ = json.Marshal(clip(string(text), maxShown) + "...") //nolint:errchkjson // A string always can be.
	}
	return string(text)
}

func clip(text string, limit int) string {
	return strings.ToValidUTF8(text[:min(len(text), limit)], "")
}

func (d *dispatcher) auditDenial(r *request, why error) {
	e := r.entry(object{name: cmp.Or(r.before.name, subjectOf(r.message)), owner: r.before.owner})
	e.Denied, e.Count = clip(why.Error(), 512), 1
	d.noteDenial(e)
}

func (d *dispatcher) noteDenial(e *pb.AuditEntry) {
	key := denial{e.GetWho(), e.GetDoor(), e.GetAction()}
	if d.trail.denials[key] == nil && len(d.trail.denials) >= maxDenials {
		e = &pb.AuditEntry{Who: "others", Denied: "there were too many to list", Count: e.GetCount()}
		key = denial{who: e.GetWho()}
	}
	if run := d.trail.denials[key]; run != nil {
		e.Count += run.repeat.GetCount()
		run.repeat = e
	} else if d.trail.denials[key] = (&denialRun{since: d.now}); len(d.trail.unfiled) < maxUnfiled {
		d.audit(e)
	}
}

// auditRepeats records the denials that have been counted for long enough, or with all those so far.
func (d *dispatcher) auditRepeats(all bool) {
	for key, run := range d.trail.denials {
		if due := d.now.Sub(run.since) >= denialsFor; due && run.repeat == nil {
			delete(d.trail.denials, key)
		} else if (due || all) && run.repeat != nil && len(d.trail.unfiled) < maxUnfiled {
			d.audit(run.repeat)
			*run = denialRun{since: d.now}
		}
	}
}

// noteFromDoor takes a door's word for a denial, and for nothing else.
func (d *dispatcher) noteFromDoor(_ *request, m *pb.AuditEntry) (*pb.Reply, error) {
	if m.GetDenied() == "" {
		return nil, wire.Errorf(queue.CodeInvalid, "only a denial can be noted")
	}
	d.noteDenial(&pb.AuditEntry{
		Who: clip(m.GetWho(), 255), Door: clip(m.GetDoor(), 16), Action: clip(m.GetAction(), 255), Object: clip(m.GetObject(), 255),
		Denied: clip(m.GetDenied(), 512), Count: max(m.GetCount(), 1),
	})
	return new(pb.Reply), nil
}

// fileAudit moves entries from the directory to the audit stream.
func (d *dispatcher) fileAudit(ctx context.Context) error {
	stream, configured := d.store.Audit(), false
	for delay := time.Duration(0); wait.Or(ctx, delay, d.trail.wake); delay = archiveEvery {
		var todo []*pb.AuditEntry
		d.do(func() { todo = slices.Clone(d.trail.unfiled) })
		if configured = configured || stream.Configure(ctx, d.cfg.AuditAge, d.cfg.auditBytes()) == nil; !configured || len(todo) == 0 {
			continue
		}
		if err := stream.Append(ctx, wire.Each(todo, auditRecord)); err != nil {
			configured = false // The stream may be gone.
			continue
		}
		d.do(func() {
			d.trail.unfiled = d.trail.unfiled[len(todo):]
			for _, e := range todo {
				d.record(&pb.Record{Record: &pb.Record_AuditFiled{AuditFiled: e.GetId()}})
			}
		})
	}
	return nil
}

func (d *dispatcher) listAudit(r *request, m *pb.AuditRequest) (*pb.Reply, error) {
	d.auditRepeats(true)
	// Taken before the stream is read, so an entry that is filed meanwhile is in one or both.
	unfiled, since := entries(d.ledger, auditEntry, (*pb.Record).GetAudit), wire.Time(m.GetSince())
	return d.errand(r, func(ctx context.Context) (*pb.Reply, error) {
		records, reached, err := d.store.Audit().Page(ctx, m.GetAfter(), since)
		list, more := wire.Each(records, (*pb.Record).GetAudit), reached != m.GetAfter()
		if !more {
			list, _ = page(slices.Values(unfiled), func(e *pb.AuditEntry) *pb.AuditEntry { return e })
		}
		list = slices.DeleteFunc(list, func(e *pb.AuditEntry) bool {
			return wire.Time(e.GetAt()).Before(since) || !r.user.ActsFor(e.GetAgency()) && !r.user.ActsFor(e.GetOwner())
		})
		return &pb.Reply{Audit: list, Cursor: reached, More: more}, err
	})
}
