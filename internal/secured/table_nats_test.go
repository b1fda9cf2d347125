//go:build linux

package secured

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"slices"
	"strconv"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func TestRightsThroughNATS(t *testing.T) {
	table := map[string]row{}
	for op, r := range natsTable {
		table[string(op)] = row{r.own, r.other, func(tr *trial) error { return r.try(&asking{tr, op}) }}
	}
	tryAll(t, declaredOperations, table, false)
}

// declaredOperations reads the protocol's source, which no new operation can get past.
func declaredOperations(s *site) (ops []string) {
	file := rig.Must(parser.ParseFile(token.NewFileSet(), "../wire/subjects.go", nil, 0))(s.t)
	for node := range ast.Preorder(file) {
		if spec, ok := node.(*ast.ValueSpec); ok && fmt.Sprint(spec.Type) == "Op" {
			ops = append(ops, rig.Must(strconv.Unquote(spec.Values[0].(*ast.BasicLit).Value))(s.t))
		}
	}
	return ops
}

var natsTable = map[wire.Op]struct {
	own, other string
	try        func(*asking) error
}{
	wire.RouterEnqueue: {"rad", "ad", func(a *asking) error { return a.do(&pb.EnqueueRequest{Call: a.newCall()}) }},
	wire.RouterBusy:    {"rad", "rad", func(a *asking) error { return a.do(&pb.EnqueueRequest{Call: a.newCall()}) }},
	wire.RouterReport: {"rad", "ad", func(a *asking) error {
		return a.do(&pb.ReportRequest{Session: "s", Report: &pb.Report{Call: a.newCall()}})
	}},
	wire.RouterReroute: {"rad", "ad", func(a *asking) error {
		from := a.newQueue()
		return a.do(&pb.RerouteRequest{From: from, Call: &pb.NewCall{Id: a.callIn(from), Queue: "a", LastResort: true}})
	}},
	wire.RouterCancel: {"rad", "ad", func(a *asking) error { return a.do(&pb.CallRequest{Id: a.callIn(a.agency)}) }},
	wire.RouterRenew: {"rad", "ad", func(a *asking) error {
		reply, err := a.ask(&pb.RouterRenewRequest{Session: "s", Calls: []*pb.KnownCall{{Id: a.callIn(a.agency)}}})
		return shows(len(reply.GetUnknown()) == 0, err)
	}},
	wire.RouterStanding:  {"rad", "ad", func(a *asking) error { return a.do(&pb.CallRequest{Id: a.callIn(a.agency)}) }},
	wire.RouterHold:      {"rad", "", func(a *asking) error { return a.do(&pb.HoldRequest{Session: "s", Id: a.heldCall(), On: true}) }},
	wire.RouterTransfer:  {"rad", "", func(a *asking) error { return a.do(&pb.TransferRequest{Session: "s", Id: a.heldCall(), To: park}) }},
	wire.RouterSituation: {"rad", "rad", list},
	wire.RouterChunk:     {"rad", "rad", readChunk},
	wire.RouterPhones:    {"d", "d", func(a *asking) error { return a.do(&pb.PhonesRequest{Session: "s"}) }},
	wire.RouterRang: {"d", "d", func(a *asking) error {
		name := a.newQueue()
		a.must(wire.DequeuerRegister, registration(name))
		call := a.must(wire.CallShow, &pb.ShowCallRequest{Id: a.callIn(name)}).GetCall()
		return a.do(&pb.RangRequest{Session: "s", Id: call.GetId(), Position: call.GetSession(), Offer: call.GetOffers()}, queue.ErrWithdrawn)
	}},

	// In another agency these are aimed at another user's position, whose session token is known. Not even an admin speaks for that.
	wire.AgentAttach: {"pa", "a", func(a *asking) error { return a.do(attachment(unique("desk"), a.newQueue())) }},
	wire.AgentAnswer: {"pa", "", atDesk(false, func(d desk) proto.Message { return &pb.AnswerRequest{Session: d.name, Id: d.call} })},
	wire.AgentDecline: {"pa", "", atDesk(false, func(d desk) proto.Message {
		return &pb.DeclineRequest{Session: d.name, Id: d.call, Offer: 1}
	})},
	wire.AgentEnd:      {"pa", "", atDesk(true, func(d desk) proto.Message { return &pb.CallRequest{Session: d.name, Id: d.call} })},
	wire.AgentRelease:  {"pa", "", atDesk(true, func(d desk) proto.Message { return &pb.CallRequest{Session: d.name, Id: d.call} })},
	wire.AgentPause:    {"pa", "", atDesk(false, func(d desk) proto.Message { return &pb.PositionRequest{Session: d.name, Name: d.name} })},
	wire.AgentLeave:    {"pa", "", atDesk(false, func(d desk) proto.Message { return &pb.PositionRequest{Session: d.name, Name: d.name} })},
	wire.AgentHold:     {"pa", "", atDesk(true, func(d desk) proto.Message { return &pb.HoldRequest{Session: d.name, Id: d.call, On: true} })},
	wire.AgentTransfer: {"pa", "", atDesk(true, func(d desk) proto.Message { return &pb.TransferRequest{Session: d.name, Id: d.call, To: park} })},
	wire.AgentRetrieve: {"pa", "", func(a *asking) error {
		d := a.parkedAt()
		return a.changes(d, &pb.RetrieveRequest{Session: d.name, Id: d.call, Position: d.name})
	}},
	wire.AgentResume: {"pa", "", func(a *asking) error {
		d := a.newDesk(false)
		a.must(wire.PositionPause, &pb.PositionRequest{Name: d.name})
		return a.changes(d, &pb.PositionRequest{Session: d.name, Name: d.name})
	}},
	wire.AgentRenew: {"pa", "", func(a *asking) error {
		if _, err := a.ask(&pb.AgentRenewRequest{Session: a.newDesk(false).name}); !errors.Is(err, queue.ErrUnknownPosition) {
			return err
		}
		return errRefused
	}},

	wire.QueueCreate: {"sa", "a", func(a *asking) error {
		return a.do(&pb.QueueRequest{Name: unique("queue"), Settings: &pb.QueueSettings{Agency: &a.agency}})
	}},
	wire.QueueUpdate: {"sa", "a", func(a *asking) error {
		return a.do(&pb.QueueRequest{Name: a.newQueue(), Settings: &pb.QueueSettings{Disabled: new(true)}})
	}},
	wire.QueueDelete: {"sa", "a", func(a *asking) error { return a.do(&pb.QueueRequest{Name: a.newQueue()}) }},
	wire.QueueShow:   {allUsers, "cad", func(a *asking) error { return a.do(&pb.QueueRequest{Name: a.agency}) }},
	wire.QueueList: {allUsers, "cad", func(a *asking) error {
		reply, err := a.ask(new(pb.ListRequest))
		return shows(slices.ContainsFunc(reply.GetQueues(), func(q *pb.QueueState) bool { return wire.State(q).Name == a.agency }), err)
	}},

	wire.CallShow:   {"sua", "a", func(a *asking) error { return a.do(&pb.ShowCallRequest{Id: a.callIn(a.agency), WithPayload: true}) }},
	wire.CallList:   {"sua", "a", func(a *asking) error { return a.do(&pb.ListCallsRequest{Queue: a.agency}) }},
	wire.CallCancel: {"sa", "a", func(a *asking) error { return a.do(&pb.CallRequest{Id: a.callIn(a.agency)}) }},
	wire.CallMove: {"sa", "a", func(a *asking) error {
		return a.do(&pb.MoveRequest{Id: a.callIn(a.newQueue()), Queue: "a", LastResort: true})
	}},
	wire.CallRequeue:  {"sa", "a", func(a *asking) error { return a.do(&pb.CallRequest{Id: a.newDesk(true).call}) }},
	wire.CallTransfer: {"sa", "a", func(a *asking) error { return a.do(&pb.TransferRequest{Id: a.newDesk(true).call, To: park}) }},
	wire.CallRetrieve: {"sa", "a", func(a *asking) error {
		d := a.parkedAt()
		return a.do(&pb.RetrieveRequest{Id: d.call, Position: d.name})
	}},
	wire.CallPrioritize: {"sa", "a", func(a *asking) error { return a.do(&pb.PriorityRequest{Id: a.callIn(a.agency), Priority: 1}) }},
	wire.CallMoveAll:    {"sa", "a", func(a *asking) error { return a.do(&pb.MoveAllRequest{From: a.newQueue(), Queue: "a"}) }},

	wire.PositionFree:    {"sa", "a", func(a *asking) error { return a.do(&pb.PositionRequest{Name: a.newDesk(true).name}) }},
	wire.PositionSignOut: {"sa", "a", func(a *asking) error { return a.do(&pb.PositionRequest{Name: a.newDesk(false).name}) }},
	wire.PositionList: {"sua", "a", func(a *asking) error {
		name := a.newDesk(false).name
		reply, err := a.ask(new(pb.ListRequest))
		return shows(slices.ContainsFunc(reply.GetPositions(), func(p *pb.Position) bool { return p.GetSeat().GetName() == name }), err)
	}},
	wire.PositionPause:  {"sa", "a", func(a *asking) error { return a.do(&pb.PositionRequest{Name: a.newDesk(false).name}) }},
	wire.PositionResume: {"sa", "a", func(a *asking) error { return a.do(&pb.PositionRequest{Name: a.newDesk(false).name}) }},

	// The plan is one for the region, so those who may read it read all of it.
	wire.PlanUpload:    {"ea", "ea", func(a *asking) error { return a.do(newChunk()) }},
	wire.PlanList:      {"rceuad", "rceuad", list},
	wire.PlanChunk:     {"rceuad", "rceuad", readChunk},
	wire.PlanSituation: {"sceua", "sceua", list},
	wire.PlanApply: {"ea", "a", func(a *asking) error {
		rig.Must(a.Admin.ApplyPlan(a.Ctx, planWith(""), admin.Revision{}))(a.t)
		parts, chunks, err := bundle.Pack(planWith(a.agency))
		rig.Check(a.t, errors.Join(err, a.root.UploadChunks(a.Ctx, chunks)))
		return a.do(&pb.ApplyRequest{Plan: &pb.PlanVersion{Parts: parts}})
	}},

	wire.PolicyList:   {"rceuad", "rceuad", list},
	wire.PolicyStore:  {"ea", "a", func(a *asking) error { return a.do(a.newPolicy(false)) }},
	wire.PolicyDelete: {"ea", "a", func(a *asking) error { return a.do(a.newPolicy(true)) }},

	wire.DequeuerRegister: {"psa", "a", func(a *asking) error { return a.do(registration(a.newQueue())) }},

	wire.AgencySet:  {"sa", "a", func(a *asking) error { return a.do(&pb.AgencyStatus{Name: a.agency, Posture: new("Yellow")}) }},
	wire.AgencyList: {"sceua", "sceua", list},

	wire.DisasterDeclare: {"ca", "ca", func(a *asking) error { return a.do(a.newDisaster()) }},
	wire.DisasterEnd: {"ca", "ca", func(a *asking) error {
		disaster := a.newDisaster()
		a.must(wire.DisasterDeclare, disaster)
		return a.do(disaster)
	}},

	wire.UserAdd: {"a", "a", func(a *asking) error {
		return a.do(rig.Must(access.NewCredentials(&pb.User{Name: unique("new"), Agency: a.agency, Roles: []string{"position"}}, access.Site{}))(a.t).User.User)
	}},
	wire.UserRevoke:   {"a", "a", func(a *asking) error { return a.do(&pb.User{Name: a.hire(admin.RolePosition, a.agency).GetName()}) }},
	wire.UserPassword: {"a", "a", func(a *asking) error { return a.do(&pb.User{Name: a.hire(admin.RolePosition, a.agency).GetName()}) }},
	wire.UserList: {"uad", "ad", func(a *asking) error {
		name := a.hire(admin.RolePosition, a.agency).GetName()
		reply, err := a.ask(&pb.UsersRequest{After: name[:len(name)-1]})
		return shows(slices.ContainsFunc(reply.GetUsers(), func(u *pb.User) bool { return u.GetName() == name }), err)
	}},
	wire.AuditList: {"ua", "a", func(a *asking) error {
		since, name, found := wire.FromTime(time.Now()), a.newQueue(), false
		for request, more := (&pb.AuditRequest{Since: since}), true; more; {
			reply, err := a.ask(request)
			if err != nil {
				return err
			}
			found = found || slices.ContainsFunc(reply.GetAudit(), func(e *pb.AuditEntry) bool { return e.GetObject() == name })
			request.After, more = reply.GetCursor(), reply.GetMore()
		}
		return shows(found, nil)
	}},
	wire.AuditNote: {"d", "d", func(a *asking) error { return a.do(&pb.AuditEntry{Who: "someone", Denied: "no"}) }},

	wire.LogWrite: {"d", "d", func(a *asking) error { return a.do(new(pb.WriteLogRequest)) }},
	wire.LogRead: {"sua", "a", func(a *asking) error {
		a.newDisaster() // This ends any that stands, which could take the call to where a coordinator may read it.
		reply, err := a.ask(&pb.LogCursor{About: a.callIn(a.agency)})
		return shows(len(reply.GetCalls()) > 0, err)
	}},
	wire.QueueRecent: {allUsers, allUsers, list},
	wire.AlarmList:   {allUsers, allUsers, list},

	wire.ClusterShow: {allUsers, allUsers, list},
	wire.Ping:        {allUsers, allUsers, list},
	wire.BackupRead:  {"a", "a", func(a *asking) error { return a.do(&pb.BackupPage{Id: "backup", Number: 1}) }},
	// The region is not empty, which only one who may restore is told.
	wire.BackupWrite: {"a", "a", func(a *asking) error { return a.do(&pb.BackupPage{Id: "restore", Number: 1}, queue.ErrWrongState) }},
}
