package broker

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/suggest"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

var errUnsecured = wire.Errorf(queue.CodeWrongState, "this broker lets everyone in; run 'callq init', and start it with --access")

// userKey keeps the name's case, as a subject does.
func userKey(name string) directoryKey { return directoryKey{userEntry, name} }

func (d *dispatcher) indexUsers() {
	d.users = access.Index(d.cfg.Founders, entries(d.ledger, userEntry, (*pb.Record).GetUser))
	d.userChanges++
}

func (d *dispatcher) usersChanged(r *request) {
	d.indexUsers()
	r.afterDirectory = true
	d.directory.Then(func() { d.publish(d.region.UsersChanged(), "", nil) })
}

func (d *dispatcher) isFounder(name string) bool {
	return slices.ContainsFunc(d.cfg.Founders, func(u *pb.User) bool { return u.GetName() == name })
}

func (d *dispatcher) addUser(r *request, m *pb.User) (*pb.Reply, error) {
	u := access.User{User: m}
	rival := d.users.Rival(u)
	switch err := u.Validate(); {
	case !d.secured():
		return nil, errUnsecured
	case err != nil:
		return nil, err
	case rival.GetName() == m.GetName() || d.isFounder(m.GetName()):
		return nil, wire.Errorf(queue.CodeConflict, "the name %q is taken; to change a user's rights, revoke it and add it again", m.GetName())
	case rival.Known():
		return nil, wire.Errorf(queue.CodeConflict, "user %q has the same key, certificate, address or OIDC name", rival.GetName())
	case d.users.Len() >= access.MaxUsers:
		return nil, wire.Errorf(queue.CodeTooLarge, "the region has %d users, which is the limit", access.MaxUsers)
	}
	m.Added, m.AddedBy, m.Revoked = wire.FromTime(d.now), r.actor, false
	d.record(&pb.Record{Record: &pb.Record_User{User: m}})
	d.usersChanged(r)
	return &pb.Reply{Users: []*pb.User{m}, Warnings: d.doubtsAboutUser(u)}, nil
}

// doubtsAboutUser are warnings, since users may be added before the plan that has their agencies.
func (d *dispatcher) doubtsAboutUser(u access.User) (warnings []string) {
	known := d.agencies()
	for _, name := range append([]string{u.GetAgency()}, u.GetActsFor()...) {
		if name != "" && name != access.Everyone && known[queue.Key(name)] == "" {
			warnings = append(warnings, strings.TrimSuffix(fmt.Sprintf("no agency is named %q yet; %s", name, suggest.Name(name, maps.Values(known))), "; "))
		}
	}
	for _, name := range slices.Concat(u.GetEnqueue(), u.GetDequeue(), u.GetWatch(), u.GetManage()) {
		if _, exists := d.configOf(name); !exists {
			warnings = append(warnings, fmt.Sprintf("no queue is named %q yet", name))
		}
	}
	return warnings
}

func (d *dispatcher) revokeUser(r *request, m *pb.User) (*pb.Reply, error) {
	u := d.users.Named(m.GetName())
	otherAdmin := func(other *pb.User) bool {
		return other.GetName() != u.GetName() && !other.GetRevoked() && access.User{User: other}.Has(access.Admin)
	}
	switch {
	case !d.secured():
		return nil, errUnsecured
	case !u.Known():
		return nil, wire.Errorf(queue.CodeUnknownName, "no user is named %.80q", m.GetName())
	case u.Has(access.Admin) && !slices.ContainsFunc(d.users.List(), otherAdmin):
		return nil, wire.Errorf(queue.CodeWrongState, "%s is the only admin; add another first", u.GetName())
	case u.Has(access.Door) && d.isFounder(u.GetName()):
		return nil, wire.Errorf(queue.CodeWrongState, "%s is the nodes' own; only a new set-up replaces it", u.GetName())
	case d.isFounder(u.GetName()):
		d.record(&pb.Record{Record: &pb.Record_User{User: &pb.User{Name: u.GetName(), Key: u.GetKey(), Revoked: true}}})
	default:
		d.record(&pb.Record{Record: &pb.Record_UserRemoved{UserRemoved: u.GetName()}})
	}
	d.usersChanged(r)
	reply := &pb.Reply{Users: []*pb.User{withoutHashes(u.User)}}
	if len(u.GetAddresses()) > 0 && u.Is(access.Router) {
		reply.Warnings = []string{"emergency calls from " + strings.Join(u.GetAddresses(), ", ") + " are no longer taken as this user's"}
	}
	d.dismissUnentitled()
	return reply, nil
}

func maySetPassword(_ *dispatcher, r *request, m *pb.User) error {
	if m.GetName() != r.user.GetName() && !r.user.Is(access.Admin) {
		return denied("only an admin sets another user's password")
	}
	return nil
}

func (d *dispatcher) setPassword(r *request, m *pb.User) (*pb.Reply, error) {
	u := d.users.Named(m.GetName())
	switch {
	case !d.secured():
		return nil, errUnsecured
	case !u.Known():
		return nil, wire.Errorf(queue.CodeUnknownName, "no user is named %.80q", m.GetName())
	case d.isFounder(u.GetName()):
		return nil, wire.Errorf(queue.CodeWrongState, "%s comes from the set-up, and signs in with its token; add an admin for daily use", u.GetName())
	}
	u.User = proto.CloneOf(u.User)
	u.PasswordHash = m.GetPasswordHash()
	if err := u.Validate(); err != nil {
		return nil, err
	}
	d.record(&pb.Record{Record: &pb.Record_User{User: u.User}})
	d.usersChanged(r)
	return &pb.Reply{Users: []*pb.User{withoutHashes(u.User)}}, nil
}

func (d *dispatcher) listUsers(r *request, m *pb.UsersRequest) (*pb.Reply, error) {
	reply := &pb.Reply{Edition: fmt.Sprint(d.term.Epoch, "/", d.userChanges)}
	if reply.GetEdition() == m.GetEdition() {
		return reply, nil
	}
	r.afterDirectory = true
	reply.Users, reply.More = page(only(slices.Values(d.users.List()), func(u *pb.User) bool {
		return u.GetName() > m.GetAfter() && r.user.ActsFor(u.GetAgency())
	}), func(u *pb.User) *pb.User {
		if u.GetPasswordHash() != "" && (!r.user.Has(access.Door) || !d.isFounder(r.Identity)) {
			u = proto.CloneOf(u)
			u.PasswordHash = "" // It could be guessed at.
		}
		return u
	})
	return reply, nil
}

func withoutHashes(u *pb.User) *pb.User {
	if u = proto.CloneOf(u); u != nil {
		u.Key, u.TokenHash, u.PasswordHash, u.Certificates = "", "", "", nil
	}
	return u
}
