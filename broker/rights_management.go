package broker

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func mayWatch(d *dispatcher, r *request, m *pb.QueueRequest) error {
	return d.may(r, access.Watch, m.GetName())
}

func mayCreate(_ *dispatcher, r *request, m *pb.QueueRequest) error {
	settings := cmp.Or(m.GetSettings(), new(pb.QueueSettings))
	if m.Settings = settings; settings.Agency == nil && !r.user.Regional() && r.user.Is(access.Supervisor) {
		settings.Agency = new(r.user.GetAgency())
	}
	return maySettle(r, queue.Config{Name: m.GetName()}, settings)
}

func mayUpdate(d *dispatcher, r *request, m *pb.QueueRequest) error {
	was, exists := d.configOf(m.GetName())
	if err := d.may(r, access.Manage, m.GetName()); err != nil || !exists {
		return err
	}
	return maySettle(r, was, m.GetSettings())
}

// maySettle checks that a queue with new settings is still the user's, and could catch no other's calls.
func maySettle(r *request, was queue.Config, m *pb.QueueSettings) error {
	s, now := wire.Settings(m), was
	now.Agency, now.Kind = *cmp.Or(s.Agency, &was.Agency), *cmp.Or(s.Kind, &was.Kind)
	switch {
	case s.URI != nil && !r.user.Regional():
		return denied("a queue's URI decides which calls arrive on it, so only a user for the whole region may set it")
	case !r.user.May(access.Manage, now), now.Agency != was.Agency && !r.user.ActsFor(now.Agency):
		return denied("%s has no right to manage a %s queue of agency %q", r.actor, cmp.Or(now.Kind, queue.KindNormal), now.Agency)
	}
	return nil
}

func mayInspect(r *request, cfg queue.Config) error {
	if !r.user.MayInspect(cfg) {
		return denied("%s has no right to see those calls", r.actor)
	}
	return nil
}

// hadPartIn reports whether a call was meant for a queue that the user may inspect, has waited in one,
// or was answered by the user's agency. A coordinator has a part in every call of a disaster.
func (d *dispatcher) hadPartIn(u access.User, c *pb.Call) bool {
	inspects := func(name string) bool {
		cfg, exists := d.configOf(name)
		return exists && u.MayInspect(cfg)
	}
	return inspects(c.GetRouting().GetHome()) || c.GetRouting().GetDisaster() != "" && u.Is(access.Coordinator) ||
		slices.ContainsFunc(c.GetTimeline(), func(s *pb.Step) bool {
			taker := d.users.Named(wire.IdentityOf(queue.Session(s.GetSession()))).GetAgency()
			return inspects(s.GetQueue()) || s.GetKind() == pb.StepKind_STEP_KIND_ANSWERED && u.MayInspect(queue.Config{Agency: taker})
		})
}

func mayListCalls(d *dispatcher, r *request, m *pb.ListCallsRequest) error {
	cfg, _ := d.configOf(m.GetQueue())
	return mayInspect(r, cfg)
}

func mayManageCall(d *dispatcher, r *request, m aboutCall) error {
	if c, known := d.engine.Call(queue.CallID(m.GetId())); known {
		if cfg, _ := d.configOf(c.Queue); !r.user.May(access.Manage, cfg) {
			return denied("call %q is in a queue that %s has no right to manage", c.ID, r.actor)
		}
	}
	return nil
}

func mayMove(d *dispatcher, r *request, m *pb.MoveRequest) error {
	c, _ := d.engine.Call(queue.CallID(m.GetId()))
	return cmp.Or(mayManageCall(d, r, m), d.maySend(r, access.Manage, c.Queue, m.GetQueue()))
}

func mayMoveAll(d *dispatcher, r *request, m *pb.MoveAllRequest) error {
	return cmp.Or(d.may(r, access.Manage, m.GetFrom()), d.maySend(r, access.Manage, m.GetFrom(), m.GetQueue()))
}

// maySend lets calls go to a queue on which the user has a right, of an agency that has agreed to take them, or of a disaster.
func (d *dispatcher) maySend(r *request, right access.Right, source, target string) error {
	from, _ := d.configOf(source)
	if to, _ := d.configOf(target); to.Kind == queue.KindDisaster || slices.Contains(d.roster.Partners(from.Agency), to.Agency) {
		return nil
	}
	return d.may(r, right, target)
}

// oversees reports whether a position is of an agency that the user acts for, or serves only queues that the user may inspect.
func (d *dispatcher) oversees(u access.User, p queue.Position, may func(queue.Config) bool) bool {
	if u.Is(access.Supervisor, access.Auditor) && u.ActsFor(d.users.Named(wire.IdentityOf(p.Session)).GetAgency()) {
		return true
	}
	return !slices.ContainsFunc(p.Queues, func(a queue.Attachment) bool {
		cfg, _ := d.configOf(a.Queue)
		return !may(cfg)
	})
}

func maySupervise(d *dispatcher, r *request, m *pb.PositionRequest) error {
	p, err := d.engine.Position(m.GetName())
	if err == nil && !d.oversees(r.user, p, func(cfg queue.Config) bool { return r.user.May(access.Manage, cfg) }) {
		return denied("position %q is not of an agency that %s acts for", p.Name, r.actor)
	}
	return nil
}

func maySetAgency(d *dispatcher, r *request, m *pb.AgencyStatus) error {
	if names, err := d.agenciesNamed(m.GetName()); err == nil && !r.user.ActsFor(names[0]) {
		return denied("%s does not act for %s", r.actor, names[0])
	}
	return nil
}

// mayDeclare keeps a declaration from being a way to change an agency's own queue.
func mayDeclare(d *dispatcher, r *request, m *pb.DisasterRequest) error {
	asked := m.GetDisaster()
	standing, exists := d.configOf(cmp.Or(asked.GetQueue(), d.ledger[keyOf(disasterEntry, asked.GetName())].GetDisaster().GetQueue()))
	if !exists {
		standing.Kind = queue.KindDisaster
	} else if proto.Size(m.GetSettings()) == 0 {
		return nil
	}
	return maySettle(r, standing, m.GetSettings())
}

func mayRegister(d *dispatcher, r *request, m *pb.RegisterRequest) error {
	// One contact is one position, so a change to it touches every queue that it serves.
	names := []string{m.GetRegistration().GetQueue()}
	for _, seat := range d.phones.endpoints {
		if queue.Key(seat.Contact) == queue.Key(m.GetRegistration().GetContact()) {
			names = append(names, wire.Each(seat.Queues, func(a queue.Attachment) string { return a.Queue })...)
		}
	}
	for _, name := range names {
		if cfg, _ := d.configOf(name); !r.user.May(access.Manage, cfg) && !r.user.May(access.Dequeue, cfg) {
			return denied("%s has no right to dequeue on that queue, or on another that the dequeuer serves", r.actor)
		}
	}
	cfg, _ := d.configOf(names[0])
	was := d.ledger[registrationKey(m.GetRegistration())].GetRegistration()
	planned := slices.ContainsFunc(d.roster.Endpoints(), func(s queue.Seat) bool { return queue.Key(s.Contact) == queue.Key(m.GetRegistration().GetContact()) })
	if (was != nil && was.GetUser() != r.actor || planned) && !r.user.May(access.Manage, cfg) {
		return denied("that dequeuer is another user's, or the plan's")
	}
	return nil
}

// mayEditPolicy needs the owner to be an agency that the user acts for, and so the queue's too.
func mayEditPolicy(d *dispatcher, r *request, m *pb.PolicyRequest) error {
	p := m.GetPolicy()
	owner, _ := d.roster.Agency(p.GetOwner()[strings.LastIndexAny(p.GetOwner(), "@:/")+1:])
	if !r.user.ActsFor(owner.Name) {
		return denied("%s does not act for an agency whose id in the plan is %.80q", r.actor, p.GetOwner())
	}
	name, _ := d.roster.QueueName(p.GetQueue())
	if cfg, _ := d.configOf(name); p.GetQueue() != "" && !r.user.ActsFor(cfg.Agency) {
		return denied("%s does not act for an agency to which the plan gives queue %.80q", r.actor, p.GetQueue())
	}
	return nil
}

// mayReplace lets an editor who is not the region's change only the policies of the agencies that it acts for.
func mayReplace(r *request, was, now *policy.Plan) error {
	for _, agency := range now.Changes(was) {
		if !r.user.ActsFor(agency) {
			return denied("the plan changes %s, for which %s does not act", cmp.Or(agency, "what belongs to the whole region"), r.actor)
		}
	}
	return nil
}
