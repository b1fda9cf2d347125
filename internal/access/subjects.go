package access

import (
	"slices"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// Permissions are the subjects that NATS lets a user have. They bind each request and each peer
// message to its sender's name. What that name may ask for is the broker's to say.
//
// They depend on nothing but the user, so they hold however the queues change. For the same reason
// they do without allow_responses, by which a client could answer itself on any subject at all.
type Permissions struct{ Publish, Subscribe []string }

// Permissions returns the user's in a region.
func (u User) Permissions(r wire.Region) Permissions {
	own := queue.Session("*." + u.GetName() + ".*")
	p := Permissions{
		Publish: []string{r.Request(wire.Sender{Encoding: "*", Identity: u.GetName()}, ">")},
		Subscribe: append(u.States(r, "*"),
			nats.InboxPrefix+u.GetName()+".>", r.Hello(), r.Pulse(), r.Notice(own), r.Peer(own, ">")),
	}
	for right, role := range map[Right]Role{Enqueue: Router, Dequeue: Position} {
		if u.Is(role) {
			p.Publish = append(p.Publish, r.Peer(wire.AnySession, own))
			for _, scope := range u.scopes(right) {
				p.Publish = append(p.Publish, r.ScopedPeer(wire.AnySession, own, string(right), scope))
			}
		}
	}
	if u.Is(Router) {
		p.Publish = append(p.Publish, r.RollCalls(own), nats.InboxPrefix+">") // A claim's reply goes to its position's inbox.
		p.Subscribe = append(p.Subscribe, r.Situation())
	}
	if u.Is(Position) {
		p.Subscribe = append(p.Subscribe, r.RollCalls(wire.AnySession))
	}
	if u.Is(Door) {
		p.Publish = append(p.Publish, r.CallEvents())
		p.Subscribe = append(p.Subscribe, r.CallEvents(), r.Courier(), r.UsersChanged())
	}
	p.Subscribe = append(p.Subscribe, u.Notifications(r, "*")...)
	slices.Sort(p.Publish)
	p.Publish = slices.Compact(p.Publish)
	return p
}

// States returns the subjects on which the user hears the states of the queues that it may watch.
func (u User) States(r wire.Region, enc wire.Encoding) (subjects []string) {
	if u.Regional() || u.Is(Coordinator) {
		return []string{r.States(enc)}
	}
	subjects = []string{r.DisasterStates(enc)}
	for _, agency := range u.agencies() {
		subjects = append(subjects, r.AgencyStates(enc, agency))
	}
	for _, name := range u.granted(Watch) {
		subjects = append(subjects, r.State(enc, name))
	}
	return slices.Compact(slices.Sorted(slices.Values(subjects)))
}

// Notifications returns the subjects of those that the user may hear.
func (u User) Notifications(r wire.Region, enc wire.Encoding) (subjects []string) {
	switch {
	case u.Is(Coordinator), u.Is(Supervisor) && u.Regional():
		return []string{r.Notifications(enc)}
	case u.Is(Supervisor):
		return wire.Each(u.agencies(), func(agency string) string { return r.Notification(enc, agency) })
	}
	return nil
}

// In direct delivery no broker checks rights, so each offer and each answer to a roll call is sent
// under a scope in which its sender has the right, and NATS lets it use no other.

func (u User) scopes(r Right) []wire.Scope {
	if u.Regional() {
		return []wire.Scope{wire.RegionScope}
	}
	return append(wire.Each(u.agencies(), wire.AgencyScope), wire.Each(u.granted(r), wire.QueueScope)...)
}

// ScopesFor returns those under which to send a message about a queue, whose agency the user may not know.
func (u User) ScopesFor(r Right, name string) []wire.Scope {
	switch {
	case u.Regional():
		return []wire.Scope{wire.RegionScope}
	case among(u.granted(r), name):
		return []wire.Scope{wire.QueueScope(name)}
	}
	return wire.Each(u.agencies(), wire.AgencyScope)
}

// Accepts reports whether a position takes a direct offer for a queue that came under a scope.
func (u User) Accepts(scope wire.Scope, name string) bool {
	return scope.Covers(name, "") || slices.Contains(wire.Each(u.agencies(), wire.AgencyScope), scope)
}
