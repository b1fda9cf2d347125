package admin

import (
	"context"
	"crypto/x509"
	"slices"
	"time"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Role is a kind of work that a user may do.
type Role string

// The roles.
const (
	RoleRouter       Role = "router"
	RolePosition     Role = "position"
	RoleSupervisor   Role = "supervisor"
	RoleCoordinator  Role = "coordinator"
	RolePolicyEditor Role = "policy_editor"
	RoleAuditor      Role = "auditor"
	RoleAdmin        Role = "admin"
	RoleDoor         Role = "door" // for a SIP front door that runs on its own
)

// User is an identity. Its roles hold for its agency's queues, for those of the agencies that it
// acts for, and for the single queues that are listed.
type User struct {
	Name, Agency string
	Roles        []Role
	// ActsFor may have "*", for the whole region.
	ActsFor                         []string
	Enqueue, Dequeue, Watch, Manage []string
	// Addresses are those, or the prefixes, from which its SIP requests come.
	Addresses []string
	// OIDC is what the console's OIDC provider calls it.
	OIDC string

	Added   time.Time
	AddedBy string
	// Warnings, after a change, say what may not be what was wanted.
	Warnings []string
}

func user(u *pb.User) User {
	return User{
		Name: u.GetName(), Agency: u.GetAgency(), Roles: wire.Each(u.GetRoles(), func(r string) Role { return Role(r) }), ActsFor: u.GetActsFor(),
		Enqueue: u.GetEnqueue(), Dequeue: u.GetDequeue(), Watch: u.GetWatch(), Manage: u.GetManage(), Addresses: u.GetAddresses(), OIDC: u.GetOidc(),
		Added: wire.Time(u.GetAdded()), AddedBy: u.GetAddedBy(),
	}
}

func userOf(reply *pb.Reply, err error) (User, error) {
	if len(reply.GetUsers()) == 0 {
		return User{}, err
	}
	u := user(reply.GetUsers()[0])
	u.Warnings = reply.GetWarnings()
	return u, err
}

// AddUser adds a user, and returns it with the text of its credentials file. The secrets are made
// here, and the broker never has them. The user is also known by any certificates that are given,
// such as those of its SIP equipment. It returns [queue.ErrConflict] if the name is taken.
func (c *Client) AddUser(ctx context.Context, u User, certificates ...*x509.Certificate) (User, []byte, error) {
	if !c.link.Secured() {
		return User{}, nil, wire.Errorf(queue.CodeDenied, "adding a user takes an admin's credentials, which 'callq init' makes")
	}
	credentials, err := access.NewCredentials(&pb.User{
		Name: u.Name, Agency: u.Agency, Roles: wire.Each(u.Roles, func(r Role) string { return string(r) }), ActsFor: u.ActsFor,
		Enqueue: u.Enqueue, Dequeue: u.Dequeue, Watch: u.Watch, Manage: u.Manage, Addresses: u.Addresses, Oidc: u.OIDC,
		Certificates: wire.Each(certificates, access.Fingerprint),
	}, c.link.Credentials.Site)
	if err == nil {
		u, err = userOf(c.link.RequestOnce(ctx, wire.UserAdd, credentials.User.User))
	}
	if err != nil {
		return User{}, nil, err
	}
	return u, credentials.File(), nil
}

// RevokeUser ends a user's connections, signs its positions out and drops its registrations.
// It returns [queue.ErrUnknownName], or [queue.ErrWrongState] for the last admin.
func (c *Client) RevokeUser(ctx context.Context, name string) (User, error) {
	return userOf(c.link.RequestOnce(ctx, wire.UserRevoke, &pb.User{Name: name}))
}

// SetPassword sets the one with which a user signs in to the console, or with none takes it away. Either
// ends the user's sessions there. It returns [queue.ErrInvalid] unless the password has 12 characters to 72 bytes.
func (c *Client) SetPassword(ctx context.Context, name, password string) (User, error) {
	hash, err := access.HashPassword(password)
	if err != nil {
		return User{}, err
	}
	return userOf(c.link.Request(ctx, wire.UserPassword, &pb.User{Name: name, PasswordHash: hash}))
}

// Users returns them in order of name.
func (c *Client) Users(ctx context.Context) ([]User, error) {
	users, _, err := c.link.ListUsers(ctx, "")
	return wire.Each(slices.DeleteFunc(users, (*pb.User).GetRevoked), user), err
}
