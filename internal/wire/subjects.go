// Package wire is callq's protocol: its subjects, its two encodings, and the
// translation between protobuf messages and the types of package queue.
package wire

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ng911-callq/callq/queue"
)

// What a client uses when it is told nothing else.
const (
	DefaultServer   = "nats://127.0.0.1:4222"
	DefaultRegion   = "default"
	DefaultIdentity = "anonymous"
)

// Op is the tail of a request's subject. Its first token is the role that uses
// it, so that permissions can be granted by subject.
type Op string

// The operations.
const (
	RouterEnqueue Op = "router.enqueue"
	RouterRenew   Op = "router.renew"
	RouterReport  Op = "router.report"
	RouterCancel  Op = "router.cancel"

	RouterBusy      Op = "router.busy"
	RouterReroute   Op = "router.reroute"
	RouterSituation Op = "router.situation"
	RouterChunk     Op = "router.chunk"
	RouterPhones    Op = "router.phones"
	RouterRang      Op = "router.rang"
	RouterStanding  Op = "router.standing"
	RouterHold      Op = "router.hold"
	RouterTransfer  Op = "router.transfer"

	AgentAttach  Op = "agent.attach"
	AgentRenew   Op = "agent.renew"
	AgentAnswer  Op = "agent.answer"
	AgentDecline Op = "agent.decline"
	AgentEnd     Op = "agent.end"
	AgentRelease Op = "agent.release"
	AgentPause   Op = "agent.pause"
	AgentResume  Op = "agent.resume"
	AgentLeave   Op = "agent.leave"

	AgentHold     Op = "agent.hold"
	AgentTransfer Op = "agent.transfer"
	AgentRetrieve Op = "agent.retrieve"

	QueueCreate Op = "queue.create"
	QueueUpdate Op = "queue.update"
	QueueDelete Op = "queue.delete"
	QueueShow   Op = "queue.show"
	QueueList   Op = "queue.list"

	CallShow    Op = "call.show"
	CallList    Op = "call.list"
	CallMove    Op = "call.move"
	CallCancel  Op = "call.cancel"
	CallRequeue Op = "call.requeue"

	CallTransfer   Op = "call.transfer"
	CallRetrieve   Op = "call.retrieve"
	CallPrioritize Op = "call.prioritize"
	CallMoveAll    Op = "call.move_all"

	PositionList    Op = "position.list"
	PositionPause   Op = "position.pause"
	PositionResume  Op = "position.resume"
	PositionFree    Op = "position.free"
	PositionSignOut Op = "position.sign_out"

	PlanUpload    Op = "plan.upload"
	PlanApply     Op = "plan.apply"
	PlanList      Op = "plan.list"
	PlanChunk     Op = "plan.chunk"
	PlanSituation Op = "plan.situation"

	AgencySet  Op = "agency.set"
	AgencyList Op = "agency.list"

	DisasterDeclare Op = "disaster.declare"
	DisasterEnd     Op = "disaster.end"

	DequeuerRegister Op = "dequeuer.register"
	PolicyList       Op = "policy.list"
	PolicyStore      Op = "policy.store"
	PolicyDelete     Op = "policy.delete"

	UserAdd      Op = "user.add"
	UserList     Op = "user.list"
	UserRevoke   Op = "user.revoke"
	UserPassword Op = "user.password"
	AuditList    Op = "audit.list"
	AuditNote    Op = "audit.note"

	LogWrite    Op = "log.write"
	LogRead     Op = "log.read"
	AlarmList   Op = "alarm.list"
	QueueRecent Op = "queue.recent"

	ClusterShow Op = "cluster.show"
	Ping        Op = "cluster.ping"

	BackupRead  Op = "backup.read"
	BackupWrite Op = "backup.write"
)

// Region is a namespace of queues, and builds its subjects.
type Region string

func (r Region) prefix() string { return "callq.v1." + string(r) + "." }

// Request is where a client sends a request.
func (r Region) Request(from Sender, op Op) string {
	return r.prefix() + "api." + string(from.Encoding) + "." + from.Identity + "." + string(op)
}

// Requests matches those whose operation starts with a token, or with * every request.
func (r Region) Requests(first string) string { return r.prefix() + "api.*.*." + first + ".>" }

// ParseRequest reads a subject that [Region.Requests] matched.
func (r Region) ParseRequest(subject string) (Sender, Op) {
	encoding, rest, _ := strings.Cut(subject[len(r.prefix()+"api."):], ".")
	identity, op, _ := strings.Cut(rest, ".")
	return Sender{Encoding(encoding), identity}, Op(op)
}

// Notice is where the broker reaches a session.
func (r Region) Notice(to queue.Session) string { return r.prefix() + "notice." + string(to) }

// Unheard is the reply subject of a notice. Only NATS uses it, to say that nobody listened.
func (r Region) Unheard(to queue.Session) string { return r.prefix() + "unheard." + string(to) }

// Peer is where one session reaches another.
func (r Region) Peer(to, from queue.Session) string {
	return r.prefix() + "peer." + string(to) + "." + string(from)
}

// RollCall is where a holder asks a queue's positions who is free.
func (r Region) RollCall(name string, from queue.Session) string {
	return r.prefix() + "rollcall." + queueToken(name) + "." + string(from)
}

// RollCalls matches those of a session, for any queue.
func (r Region) RollCalls(from queue.Session) string {
	return r.prefix() + "rollcall.*." + string(from)
}

// AgencyStates is where the states of an agency's queues are published too, under access control.
func (r Region) AgencyStates(enc Encoding, agency string) string {
	return r.prefix() + "agencystate." + string(enc) + "." + queueToken(agency)
}

// DisasterStates is where those of every disaster's queue are, since any user may watch them.
func (r Region) DisasterStates(enc Encoding) string { return r.AgencyStates(enc, "") + "%" }

// UsersChanged is where doors are told to list the users again.
func (r Region) UsersChanged() string { return r.prefix() + "users" }

// State is where a queue's states are published.
func (r Region) State(enc Encoding, name string) string {
	return r.prefix() + "state." + string(enc) + "." + queueToken(name)
}

// States matches the states of every queue.
func (r Region) States(enc Encoding) string { return r.prefix() + "state." + string(enc) + ".*" }

// Situation is where the plan in force, the agencies' states and the disasters are published.
func (r Region) Situation() string { return r.prefix() + "situation" }

// Notification is where an agency is notified, or with no name the region's coordinators.
func (r Region) Notification(enc Encoding, agency string) string {
	return r.prefix() + "notification." + string(enc) + "." + cmp.Or(queueToken(agency), "%")
}

// Notifications matches every notification.
func (r Region) Notifications(enc Encoding) string {
	return r.prefix() + "notification." + string(enc) + ".*"
}

// Courier is where the broker asks any one router to carry a detached call to a phone.
func (r Region) Courier() string { return r.prefix() + "courier" }

// CallEvents is where SIP front doors pass on what their subscribers are to be told.
func (r Region) CallEvents() string { return r.prefix() + "sipevent" }

// Hello is where a broker says that it has taken charge, so that clients renew at once.
func (r Region) Hello() string { return r.prefix() + "hello" }

// Pulse is where the dispatcher shows, several times a second, that it can store.
func (r Region) Pulse() string { return r.prefix() + "pulse" }

// queueToken spells a name as one subject token, by percent-encoding its key.
func queueToken(name string) string {
	var b strings.Builder
	for _, c := range []byte(queue.Key(name)) {
		if isTokenByte(c) {
			b.WriteByte(c)
		} else {
			fmt.Fprintf(&b, "%%%02X", c)
		}
	}
	return b.String()
}

const maxToken = 64

// CheckToken checks a region, identity or session token, each of which must be
// one plain token of a subject.
func CheckToken(field, token string) error {
	ok := token != "" && len(token) <= maxToken
	for i := 0; ok && i < len(token); i++ {
		ok = isTokenByte(token[i])
	}
	if !ok {
		return Errorf(queue.CodeInvalid, "%s is %.80q; it must be 1 to %d of A-Z, a-z, 0-9, _ and -", field, token, maxToken)
	}
	return nil
}

func isTokenByte(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '_' || c == '-'
}
