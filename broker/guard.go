package broker

import (
	"cmp"
	"iter"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// guard says who may use an operation, and how the audit trail is to show its use.
type guard struct {
	// roles are those of which the user needs one. With none, any user will do.
	roles []access.Role
	// check looks at what the request is about. What does not exist is for the operation to refuse.
	check func(*dispatcher, *request) error
	// object is set for a management action, and describes what that is on.
	object func(*dispatcher, *request) object
	// callPath operations are never rate-limited. delegable ones may be made by a door for its callers.
	callPath, delegable bool
}

// with adapts a function of one kind of message.
func with[M proto.Message, T any](f func(*dispatcher, *request, M) T) func(*dispatcher, *request) T {
	return func(d *dispatcher, r *request) T { return f(d, r, r.message.(M)) }
}

var (
	routers     = []access.Role{access.Router}
	positions   = []access.Role{access.Position}
	doors       = []access.Role{access.Door}
	admins      = []access.Role{access.Admin}
	supervisors = []access.Role{access.Supervisor}
	editors     = []access.Role{access.Editor}
	managers    = []access.Role{access.Supervisor, access.Coordinator}
	inspectors  = []access.Role{access.Supervisor, access.Coordinator, access.Auditor}
	staff       = []access.Role{access.Supervisor, access.Coordinator, access.Auditor, access.Editor}
	elements    = []access.Role{access.Router, access.Position, access.Supervisor}
	// Routing rules are restricted (NENA STA-003 §2.3).
	ruleReaders = []access.Role{access.Editor, access.Coordinator, access.Auditor, access.Router}
)

// guards has a row for every operation. One that has none is open to nobody.
var guards = map[wire.Op]guard{
	wire.RouterEnqueue:   {callPath: true, roles: routers, check: with(mayEnqueue)},
	wire.RouterBusy:      {callPath: true, roles: routers, check: with(mayTurnAway)},
	wire.RouterReroute:   {callPath: true, roles: routers, check: with(mayReroute)},
	wire.RouterReport:    {callPath: true, roles: routers, check: with(mayReport)},
	wire.RouterCancel:    {callPath: true, roles: routers, check: with(mayWithdraw)},
	wire.RouterStanding:  {roles: routers, check: with(mayWithdraw)},
	wire.RouterHold:      {callPath: true, roles: routers, check: with(holds)},
	wire.RouterTransfer:  {callPath: true, roles: routers, check: with(mayTransferHeld)},
	wire.RouterRenew:     {callPath: true, roles: routers},
	wire.RouterSituation: {roles: routers},
	wire.RouterChunk:     {roles: routers},
	wire.RouterPhones:    {callPath: true, roles: doors},
	wire.RouterRang:      {callPath: true, roles: doors},

	// Each of these acts on the sender's own session.
	wire.AgentAttach:   {callPath: true, roles: positions, check: with(mayAttach)},
	wire.AgentAnswer:   {callPath: true, roles: positions, check: with(mayAnswer)},
	wire.AgentDecline:  {callPath: true, roles: positions, check: with(wasOffered)},
	wire.AgentEnd:      {callPath: true, roles: positions, check: with(wasOffered)},
	wire.AgentRelease:  {callPath: true, roles: positions, check: with(wasOffered)},
	wire.AgentHold:     {callPath: true, roles: positions, check: with(wasOffered)},
	wire.AgentTransfer: {callPath: true, roles: positions, check: with(mayTransferOwn)},
	wire.AgentRetrieve: {callPath: true, roles: positions, check: with(mayRetrieveHere)},
	wire.AgentRenew:    {callPath: true, roles: positions},
	wire.AgentPause:    {callPath: true, roles: positions},
	wire.AgentResume:   {callPath: true, roles: positions},
	wire.AgentLeave:    {callPath: true, roles: positions},

	wire.QueueCreate: {roles: managers, check: with(mayCreate), object: with(queueObject)},
	wire.QueueUpdate: {roles: managers, check: with(mayUpdate), object: with(queueObject)},
	wire.QueueDelete: {roles: managers, check: with(mayUpdate), object: with(queueObject)},
	wire.QueueShow:   {check: with(mayWatch)},
	wire.QueueList:   {},

	wire.CallShow:    {roles: inspectors}, // It checks for itself, since the call may be only in the history.
	wire.CallList:    {roles: inspectors, check: with(mayListCalls)},
	wire.CallMove:    {roles: managers, check: with(mayMove), object: with(callObject)},
	wire.CallCancel:  {roles: managers, check: with(mayManageCall), object: with(callObject)},
	wire.CallRequeue: {roles: managers, check: with(mayManageCall), object: with(callObject)},

	wire.CallTransfer:   {roles: managers, check: with(mayTransferAny), object: with(callObject)},
	wire.CallRetrieve:   {roles: managers, check: with(mayManageCall), object: with(callObject)},
	wire.CallPrioritize: {roles: managers, check: with(mayManageCall), object: with(callObject)},
	wire.CallMoveAll:    {roles: managers, check: with(mayMoveAll), object: with(lineObject)},

	wire.PositionFree:    {roles: supervisors, check: with(maySupervise), object: with(positionObject)},
	wire.PositionSignOut: {roles: supervisors, check: with(maySupervise), object: with(positionObject)},
	wire.PositionList:    {roles: inspectors},
	wire.PositionPause:   {roles: supervisors, check: with(maySupervise), object: with(positionObject)},
	wire.PositionResume:  {roles: supervisors, check: with(maySupervise), object: with(positionObject)},

	wire.PlanUpload:    {roles: editors, delegable: true},
	wire.PlanApply:     {roles: editors, object: planObject}, // It checks for itself, once the plan is compiled.
	wire.PlanList:      {roles: ruleReaders},
	wire.PlanChunk:     {roles: ruleReaders, delegable: true},
	wire.PlanSituation: {roles: staff},

	wire.PolicyList:   {roles: ruleReaders, delegable: true},
	wire.PolicyStore:  {roles: editors, delegable: true, check: with(mayEditPolicy), object: with(policyObject)},
	wire.PolicyDelete: {roles: editors, delegable: true, check: with(mayEditPolicy), object: with(policyObject)},

	wire.DequeuerRegister: {roles: []access.Role{access.Position, access.Supervisor}, delegable: true, check: with(mayRegister), object: with(registrationObject)},

	wire.AgencySet:  {roles: supervisors, check: with(maySetAgency), object: with(agencyObject)},
	wire.AgencyList: {roles: staff},

	wire.DisasterDeclare: {roles: []access.Role{access.Coordinator}, check: with(mayDeclare), object: with(disasterObject)},
	wire.DisasterEnd:     {roles: []access.Role{access.Coordinator}, object: with(disasterObject)},

	wire.UserAdd:      {roles: admins, object: with(userObject)},
	wire.UserRevoke:   {roles: admins, object: with(userObject)},
	wire.UserList:     {roles: []access.Role{access.Admin, access.Auditor, access.Door}},
	wire.UserPassword: {check: with(maySetPassword), object: with(userObject)},
	wire.AuditList:    {roles: []access.Role{access.Auditor}},
	wire.AuditNote:    {roles: doors},

	wire.LogWrite:    {callPath: true, roles: elements, delegable: true, check: mayWriteLog},
	wire.LogRead:     {roles: inspectors, delegable: true}, // It leaves out what the user may not see.
	wire.QueueRecent: {},
	wire.AlarmList:   {},

	wire.BackupRead:  {roles: admins},
	wire.BackupWrite: {roles: admins},
	wire.Ping:        {},
}

func (b *Broker) secured() bool { return len(b.cfg.Founders) > 0 }

func denied(format string, args ...any) error { return wire.Errorf(queue.CodeDenied, format, args...) }

// admit works out who a request is from, and whether they may make it. The lock must be held.
func (d *dispatcher) admit(r *request, header nats.Header) error {
	g, guarded := guards[r.op]
	caller := header.Get(wire.ForHeader)
	if r.user = access.Anyone; !d.secured() {
		return nil
	}
	if r.user = d.users.Named(r.Identity); caller != "" && g.delegable && r.user.Is(access.Door) {
		r.user, r.actor, r.door = d.users.Named(caller), caller, "http"
	}
	switch {
	case !r.user.Known():
		return denied("there is no user %.64q, or it has been revoked", r.actor)
	case !guarded || len(g.roles) > 0 && !r.user.Is(g.roles...):
		return denied("%s has the roles %v, and this takes one of %v", r.actor, r.user.GetRoles(), g.roles)
	case g.check != nil:
		return g.check(d, r)
	}
	return nil
}

// author is who a change is recorded under. Only a client that need not say who it is may name another.
func (d *dispatcher) author(r *request, stated string) string {
	if d.secured() {
		return r.actor
	}
	return cmp.Or(stated, r.actor)
}

// only filters a list by what a user may see.
func only[T any](items iter.Seq[T], visible func(T) bool) iter.Seq[T] {
	return func(yield func(T) bool) {
		for item := range items {
			if visible(item) && !yield(item) {
				return
			}
		}
	}
}
