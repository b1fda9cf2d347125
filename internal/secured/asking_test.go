//go:build linux

package secured

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

type asking struct {
	*trial
	op wire.Op
}

func (a *asking) ask(m proto.Message) (*pb.Reply, error) {
	reply, err := a.conn.RequestSlow(a.Ctx, a.op, m)
	if errors.Is(err, queue.ErrDenied) {
		err = errRefused
	}
	return reply, err
}

// do counts as done a request that has got as far as one of the given errors.
func (a *asking) do(m proto.Message, beyondRights ...error) error {
	if _, err := a.ask(m); !slices.ContainsFunc(beyondRights, func(want error) bool { return errors.Is(err, want) }) {
		return err
	}
	return nil
}

func list(a *asking) error { return a.do(new(pb.ListRequest)) }

func newChunk() *pb.PlanChunk {
	data := []byte(unique("chunk"))
	return &pb.PlanChunk{Id: bundle.ID(data), Data: data}
}

func readChunk(a *asking) error {
	chunk := newChunk()
	a.must(wire.PlanUpload, chunk)
	return a.do(&pb.PlanChunk{Id: chunk.GetId()})
}

// must makes a request as the admin.
func (tr *trial) must(op wire.Op, m proto.Message) *pb.Reply {
	tr.t.Helper()
	return rig.Must(tr.root.RequestSlow(tr.Ctx, op, m))(tr.t)
}

func (tr *trial) newQueue() string {
	name := unique("queue")
	tr.must(wire.QueueCreate, &pb.QueueRequest{Name: name, Settings: &pb.QueueSettings{Agency: &tr.agency, RingTimeout: durationpb.New(5 * time.Minute)}})
	return name
}

func (tr *trial) newCall() *pb.NewCall {
	return &pb.NewCall{Id: unique("call"), Queue: tr.agency, LastResort: true}
}

func (tr *trial) callIn(name string) string {
	call := tr.newCall()
	call.Queue = name
	return tr.must(wire.RouterEnqueue, &pb.EnqueueRequest{Call: call}).GetCall().GetId()
}

func (tr *trial) newPolicy(stored bool) *pb.PolicyRequest {
	chunk := newChunk()
	tr.must(wire.PlanUpload, chunk)
	m := &pb.PolicyRequest{Policy: &pb.StoredPolicy{Owner: tr.agency + ".test", Type: "SIPcall", Id: unique("policy"), Chunks: []string{chunk.GetId()}}}
	if stored {
		tr.must(wire.PolicyStore, m)
	}
	return m
}

// newDisaster strikes the agency, once any earlier one is over.
func (tr *trial) newDisaster() *pb.DisasterRequest {
	for _, d := range tr.must(wire.PlanSituation, new(pb.ListRequest)).GetSituation().GetDisasters() {
		tr.must(wire.DisasterEnd, &pb.DisasterRequest{Disaster: d})
	}
	helper := map[string]string{"a": "b", "b": "a"}[tr.agency]
	return &pb.DisasterRequest{Disaster: &pb.Disaster{Name: unique("storm"), Stricken: []string{tr.agency}, Helpers: []string{helper}}}
}

func registration(name string) *pb.RegisterRequest {
	return &pb.RegisterRequest{Registration: &pb.Registration{Queue: name, Contact: "sip:" + unique("phone") + "@" + newHost()}, Lifetime: durationpb.New(time.Hour)}
}

func attachment(desk, name string) *pb.AttachRequest {
	return &pb.AttachRequest{Session: desk, Seat: &pb.Seat{Name: desk, Queues: []*pb.Attachment{{Queue: name}}}}
}

// desk is a position, whose name is also its session's token, and the call that it has.
type desk struct{ name, call string }

// newDesk makes one that is the user's own if that can be, and otherwise another's in the agency.
func (tr *trial) newDesk(answered bool) desk {
	owner, name, d := tr.conn, tr.newQueue(), desk{name: unique("desk")}
	if tr.agency != "a" || !tr.user.Is(access.Position) {
		owner = tr.hire(admin.RolePosition, tr.agency).link()
	}
	listen(tr.t, owner, d.name)
	rig.Must(owner.Request(tr.Ctx, wire.AgentAttach, attachment(d.name, name)))(tr.t)
	if d.call = tr.callIn(name); answered {
		rig.Must(owner.Request(tr.Ctx, wire.AgentAnswer, &pb.AnswerRequest{Session: d.name, Id: d.call}))(tr.t)
	}
	return d
}

var park = &pb.Destination{Park: true}

func (tr *trial) parkedAt() desk {
	d := tr.newDesk(true)
	tr.must(wire.CallTransfer, &pb.TransferRequest{Id: d.call, To: park})
	return d
}

// heldCall is an answered call of the user's own session "s" if that can be, and otherwise of another router's.
func (tr *trial) heldCall() string {
	holder, call := tr.conn, tr.newCall()
	if tr.agency != "a" || !tr.user.Is(access.Router) {
		holder = tr.hire(admin.RoleRouter, tr.agency).link()
	}
	listen(tr.t, holder, "s")
	rig.Must(holder.Request(tr.Ctx, wire.RouterReport, &pb.ReportRequest{Session: "s", Report: &pb.Report{Call: call, Position: "desk", Session: "pb.somebody.desk"}}))(tr.t)
	return call.GetId()
}

// listen keeps the broker from taking a session for dead.
func listen(t *testing.T, l *link.Link, token string) {
	session := rig.Must(wire.Sender{Encoding: wire.Protobuf, Identity: l.Credentials.GetName()}.Session(token))(t)
	rig.Must(l.Conn.SubscribeSync(l.Region.Notice(session)))(t)
}

func atDesk(answered bool, request func(desk) proto.Message) func(*asking) error {
	return func(a *asking) error {
		d := a.newDesk(answered)
		return a.changes(d, request(d))
	}
}

// changes judges a request by what it does to a desk and its call, whatever the reply.
func (a *asking) changes(d desk, m proto.Message) error {
	state := func() string {
		positions := rig.Must(a.Admin.Positions(a.Ctx))(a.t)
		i := slices.IndexFunc(positions, func(p queue.Position) bool { return p.Name == d.name })
		return fmt.Sprint(i >= 0 && positions[i].Paused, i >= 0, a.must(wire.CallShow, &pb.ShowCallRequest{Id: d.call}).GetCall().GetVersion())
	}
	before := state()
	if _, err := a.ask(m); state() != before {
		return err
	}
	return errRefused
}
