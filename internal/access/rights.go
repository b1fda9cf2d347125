// Package access says who may do what: users and their rights, the NATS permissions that follow
// from those, and the files that hold their secrets. It leaves all cryptography to nkeys and TLS.
package access

import (
	"slices"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Role is a kind of work.
type Role string

// The roles.
const (
	Router      Role = "router"
	Position    Role = "position"
	Supervisor  Role = "supervisor"
	Coordinator Role = "coordinator"
	Editor      Role = "policy_editor"
	Auditor     Role = "auditor"
	// Admin has all the roles above, for the whole region.
	Admin Role = "admin"
	// Door is for a SIP front door. It routes for the whole region, and tells who its own callers are.
	Door Role = "door"
)

// Roles lists them all.
var Roles = []Role{Router, Position, Supervisor, Coordinator, Editor, Auditor, Admin, Door}

// Right is something that can be done with a queue.
type Right string

// The rights. Each of the others brings Watch with it.
const (
	Enqueue Right = "enqueue"
	Dequeue Right = "dequeue"
	Watch   Right = "watch"
	Manage  Right = "manage"
)

// Everyone stands for the whole region, among the agencies that a user acts for.
const Everyone = "*"

// User is an identity. The zero value may do nothing.
type User struct{ *pb.User }

// Anyone is who every client is with access control off.
var Anyone = User{&pb.User{Roles: []string{string(Admin), string(Door)}}}

// Known reports whether u is a user at all.
func (u User) Known() bool { return u.User != nil }

// Has reports whether the user was given a role in so many words.
func (u User) Has(role Role) bool { return slices.Contains(u.GetRoles(), string(role)) }

// Is reports whether the user has any of the roles, or one that includes it.
func (u User) Is(roles ...Role) bool {
	return slices.ContainsFunc(roles, func(role Role) bool {
		return u.Has(role) || role != Door && u.Has(Admin) || role == Router && u.Has(Door)
	})
}

// Regional reports whether the user acts for every agency, and for what belongs to none.
func (u User) Regional() bool {
	return u.Has(Admin) || u.Has(Door) || slices.Contains(u.GetActsFor(), Everyone)
}

// ActsFor reports whether an agency is the user's own, or one that it may stand in for.
func (u User) ActsFor(agency string) bool {
	return u.Regional() || agency != "" && among(u.agencies(), agency)
}

func (u User) agencies() []string {
	return slices.DeleteFunc(append([]string{u.GetAgency()}, u.GetActsFor()...), func(name string) bool { return name == "" })
}

func among(names []string, name string) bool {
	key := queue.Key(name)
	return slices.ContainsFunc(names, func(other string) bool { return queue.Key(other) == key })
}

var roleFor = map[Right]Role{Enqueue: Router, Dequeue: Position, Manage: Supervisor}

// granted returns the single queues on which the user has a right.
func (u User) granted(r Right) []string {
	switch r {
	case Enqueue:
		return u.GetEnqueue()
	case Dequeue:
		return u.GetDequeue()
	case Manage:
		return u.GetManage()
	default:
		return slices.Concat(u.GetWatch(), u.GetEnqueue(), u.GetDequeue(), u.GetManage())
	}
}

// May reports whether the user has a right on a queue.
func (u User) May(r Right, q queue.Config) bool {
	inScope := u.ActsFor(q.Agency) || among(u.granted(r), q.Name)
	switch disaster := q.Kind == queue.KindDisaster; {
	case r == Watch:
		return inScope || u.Is(Coordinator) || disaster && u.Known()
	case r == Manage && disaster && u.Is(Coordinator):
		return true
	default:
		// A disaster's queue is opened on the spot, so no router can have been granted it.
		return u.Is(roleFor[r]) && (inScope || r == Enqueue && disaster)
	}
}

// MayInspect reports whether the user may see a queue's calls, with their numbers and locations.
func (u User) MayInspect(q queue.Config) bool {
	return u.May(Manage, q) || u.Is(Auditor) && u.ActsFor(q.Agency)
}
