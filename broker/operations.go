package broker

import (
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

var operations = map[wire.Op]operation{
	wire.RouterEnqueue: serve((*dispatcher).enqueue),
	wire.RouterRenew:   serveSession((*dispatcher).renewRouter),
	wire.RouterReport:  serveSession((*dispatcher).report),
	wire.RouterCancel:  serve((*dispatcher).cancel),

	wire.AgentAttach:  serveSession((*dispatcher).attach),
	wire.AgentRenew:   serveSession((*dispatcher).renewPosition),
	wire.AgentAnswer:  serveSession((*dispatcher).answer),
	wire.AgentDecline: serveSession((*dispatcher).decline),
	wire.AgentEnd:     serveSession((*dispatcher).end),
	wire.AgentRelease: serveSession((*dispatcher).release),
	wire.AgentPause:   serveSession((*dispatcher).pause),
	wire.AgentResume:  serveSession((*dispatcher).resume),
	wire.AgentLeave:   serveSession((*dispatcher).leave),

	wire.QueueCreate: serve((*dispatcher).createQueue),
	wire.QueueUpdate: serve((*dispatcher).updateQueue),
	wire.QueueDelete: serve((*dispatcher).deleteQueue),
	wire.QueueShow:   serve((*dispatcher).showQueue),
	wire.QueueList:   serve((*dispatcher).listQueues),

	wire.CallShow:    serve((*dispatcher).showCall),
	wire.CallList:    serve((*dispatcher).listCalls),
	wire.CallMove:    serve((*dispatcher).move),
	wire.CallCancel:  serve((*dispatcher).cancel),
	wire.CallRequeue: serve((*dispatcher).requeue),

	wire.PositionList:   serve((*dispatcher).listPositions),
	wire.PositionPause:  serve(byName((*dispatcher).pause)),
	wire.PositionResume: serve(byName((*dispatcher).resume)),

	wire.RouterStanding:  serve((*dispatcher).standing),
	wire.RouterHold:      serveSession((*dispatcher).setHold),
	wire.RouterTransfer:  serveSession((*dispatcher).transfer),
	wire.AgentHold:       serveSession((*dispatcher).setHold),
	wire.AgentTransfer:   serveSession((*dispatcher).transfer),
	wire.AgentRetrieve:   serveSession((*dispatcher).retrieveHere),
	wire.CallTransfer:    serve((*dispatcher).transferAny),
	wire.CallRetrieve:    serve((*dispatcher).retrieve),
	wire.CallPrioritize:  serve((*dispatcher).prioritize),
	wire.CallMoveAll:     serve((*dispatcher).moveAll),
	wire.PositionFree:    serve((*dispatcher).free),
	wire.PositionSignOut: serve((*dispatcher).signOut),

	wire.RouterBusy:      serve((*dispatcher).turnAway),
	wire.RouterReroute:   serve((*dispatcher).reroute),
	wire.RouterSituation: serve((*dispatcher).showSituation),
	wire.RouterChunk:     serve((*dispatcher).readChunk),

	wire.RouterPhones:     serveSession((*dispatcher).listPhones),
	wire.RouterRang:       serveSession((*dispatcher).rang),
	wire.DequeuerRegister: serve((*dispatcher).register),
	wire.PolicyList:       serve((*dispatcher).listPolicies),
	wire.PolicyStore:      serve((*dispatcher).storePolicy),
	wire.PolicyDelete:     serve((*dispatcher).deletePolicy),

	wire.PlanUpload:    serve((*dispatcher).uploadChunk),
	wire.PlanApply:     serve((*dispatcher).applyPlan),
	wire.PlanList:      serve((*dispatcher).listPlans),
	wire.PlanChunk:     serve((*dispatcher).readChunk),
	wire.PlanSituation: serve((*dispatcher).showSituation),

	wire.AgencySet:  serve((*dispatcher).setAgency),
	wire.AgencyList: serve((*dispatcher).listAgencies),

	wire.DisasterDeclare: serve((*dispatcher).declareDisaster),
	wire.DisasterEnd:     serve((*dispatcher).endDisaster),

	wire.UserAdd:      serve((*dispatcher).addUser),
	wire.UserList:     serve((*dispatcher).listUsers),
	wire.UserRevoke:   serve((*dispatcher).revokeUser),
	wire.UserPassword: serve((*dispatcher).setPassword),
	wire.AuditList:    serve((*dispatcher).listAudit),
	wire.AuditNote:    serve((*dispatcher).noteFromDoor),

	wire.LogWrite:    serve((*dispatcher).writeLog),
	wire.LogRead:     serve((*dispatcher).readLog),
	wire.QueueRecent: serve((*dispatcher).listRecent),
	wire.AlarmList:   serve((*dispatcher).listAlarms),

	wire.Ping: serve(func(*dispatcher, *request, *pb.ListRequest) (*pb.Reply, error) { return new(pb.Reply), nil }),

	wire.BackupRead:  serve((*dispatcher).readBackup),
	wire.BackupWrite: serve((*dispatcher).writeBackup),
}
