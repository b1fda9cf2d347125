package broker

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/steer"
	"github.com/ng911-callq/callq/internal/suggest"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// disasterTTL is long, since a queue that went while it was needed would be worse than one forgotten.
const disasterTTL = 365 * 24 * time.Hour

func (d *dispatcher) declareDisaster(r *request, m *pb.DisasterRequest) (*pb.Reply, error) {
	disaster, settings, err := d.readDeclaration(r, m)
	if err != nil {
		return nil, err
	}
	var missing []string
	if _, exists := d.queueState(disaster.GetQueue()); !exists {
		missing = []string{disaster.GetQueue()}
	}
	return d.errand(r, func(ctx context.Context) (*pb.Reply, error) {
		return d.withJournals(ctx, r, missing, func(fresh *newJournals) (*pb.Reply, error) {
			// Read again, since anything may have changed while the stream was made.
			if disaster, settings, err = d.readDeclaration(r, m); err != nil {
				return nil, err
			}
			return d.commitDisaster(r, disaster, settings, fresh)
		})
	})
}

func (d *dispatcher) readDeclaration(r *request, m *pb.DisasterRequest) (*pb.Disaster, queue.Settings, error) {
	asked, settings := m.GetDisaster(), wire.Settings(m.GetSettings())
	was := d.ledger[keyOf(disasterEntry, asked.GetName())].GetDisaster()
	if _, draining := d.queueState(was.GetQueue()); was.GetEnded() != nil && !draining {
		was = nil // It is over, and the next review would remove it.
	}
	stricken, strickenErr := d.agenciesNamed(asked.GetStricken()...)
	helpers, helpersErr := d.agenciesNamed(asked.GetHelpers()...)
	disaster := &pb.Disaster{
		Name: cmp.Or(was.GetName(), strings.TrimSpace(asked.GetName())), Stricken: stricken, Helpers: helpers,
		Author: d.author(r, asked.GetAuthor()), Declared: cmp.Or(was.GetDeclared(), wire.FromTime(d.now)),
	}
	disaster.Queue = cmp.Or(asked.GetQueue(), was.GetQueue(), disaster.GetName())
	disaster.AdHoc = was.GetAdHoc() || was == nil && asked.GetQueue() == ""
	err := cmp.Or(queue.ValidateName("the disaster's name", asked.GetName()), checkNotes(asked.GetAuthor(), ""), strickenErr, helpersErr, d.roomInSituation(disaster))
	if err != nil {
		return nil, settings, err
	}

	state, stateErr := d.engine.State(d.now, disaster.GetQueue())
	both := slices.IndexFunc(helpers, func(name string) bool { return slices.Contains(stricken, name) })
	switch {
	case both >= 0:
		err = wire.Errorf(queue.CodeInvalid, "%s is both stricken and helping", helpers[both])
	case was != nil && queue.Key(was.GetQueue()) != queue.Key(disaster.GetQueue()):
		err = wire.Errorf(queue.CodeWrongState, "disaster %q uses queue %q; end it to use another", was.GetName(), was.GetQueue())
	case !disaster.GetAdHoc():
		err = stateErr
	case stateErr != nil:
		settings.Kind, settings.TTL = new(queue.KindDisaster), cmp.Or(settings.TTL, new(disasterTTL))
		return disaster, settings, d.engine.CanCreate(d.now, disaster.GetQueue(), settings)
	case was == nil:
		err = wire.Errorf(queue.CodeQueueExists, "queue %q already exists; choose another name, or say that the disaster is to use that queue", state.Name)
	}
	disaster.Queue = state.Name
	return disaster, settings, err
}

func (d *dispatcher) commitDisaster(r *request, disaster *pb.Disaster, settings queue.Settings, fresh *newJournals) (reply *pb.Reply, err error) {
	name := disaster.GetQueue()
	d.together(func() {
		if _, exists := d.queueState(name); !exists && fresh.has(name) {
			_, err = fresh.create(name, settings)
		} else {
			d.engine.ReopenQueue(d.now, name) // It may be draining after an end that came too soon.
			_, err = d.engine.UpdateQueue(d.now, name, settings)
		}
		if err == nil {
			d.record(&pb.Record{Record: &pb.Record_Disaster{Disaster: disaster}})
		}
	})
	if err != nil {
		return nil, err
	}
	d.situationChanged()
	d.lendPositions(name)
	d.sweepDisaster(disaster)

	text := fmt.Sprintf("disaster %s is declared", disaster.GetName())
	if len(disaster.GetStricken()) > 0 {
		text += fmt.Sprintf(": the calls of %s go to queue %s", strings.Join(disaster.GetStricken(), ", "), name)
	}
	if len(disaster.GetHelpers()) > 0 {
		text += ", served by " + strings.Join(disaster.GetHelpers(), ", ")
	}
	return d.announceDisaster(r, disaster, pb.NotificationKind_NOTIFICATION_KIND_DISASTER_DECLARED, text), nil
}

func (d *dispatcher) announceDisaster(r *request, disaster *pb.Disaster, kind pb.NotificationKind, text string) *pb.Reply {
	d.log.Warn("a disaster has changed", "now", text, "author", disaster.GetAuthor())
	d.notifyAll(d.directory, &pb.Notification{Kind: kind, Disaster: disaster.GetName(), Queue: disaster.GetQueue(), Text: text},
		slices.Concat(d.everyone(), disaster.GetStricken(), disaster.GetHelpers()))
	r.afterDirectory = true
	state, exists := d.queueState(disaster.GetQueue())
	reply := &pb.Reply{Disaster: disaster, Warnings: d.doubtsAbout(disaster, state)}
	if exists {
		reply.Queue = wire.FromState(state)
	}
	return reply
}

// doubtsAbout are warnings, since in a disaster nothing should be refused that might help.
func (d *dispatcher) doubtsAbout(disaster *pb.Disaster, state queue.State) (warnings []string) {
	const most = 20
	if disaster.GetEnded() != nil {
		return nil
	}
	if state.Condition != queue.Ready {
		warnings = append(warnings, fmt.Sprintf("queue %q is %s, and takes no calls until it is Ready", state.Name, strings.TrimSuffix(fmt.Sprintf("%s (%s)", state.Condition, state.Reason), " ()")))
		if len(disaster.GetHelpers()) == 0 && state.Figures.Registered == 0 {
			warnings = append(warnings, "no helper is named, and no position serves that queue")
		}
	}
	for _, from := range disaster.GetStricken() {
		for _, to := range disaster.GetHelpers() {
			if d.situation.GetPlan() != nil && !d.roster.Agreed(from, to, "disaster") && len(warnings) < most {
				warnings = append(warnings, fmt.Sprintf("the plan has no agreement that %s takes the calls of %s", to, from))
			}
		}
	}
	return warnings
}

// lendPositions has a queue served by the helpers of every disaster that uses it.
func (d *dispatcher) lendPositions(name string) {
	var helpers []string
	for _, disaster := range d.situation.GetDisasters() {
		if disaster.GetQueue() == name {
			helpers = append(helpers, disaster.GetHelpers()...)
		}
	}
	_ = d.engine.SetHelpers(d.now, name, helpers) // The queue may have gone.
}

func (d *dispatcher) endDisaster(r *request, m *pb.DisasterRequest) (*pb.Reply, error) {
	name := m.GetDisaster().GetName()
	was := d.ledger[keyOf(disasterEntry, name)].GetDisaster()
	if was == nil {
		names := wire.Each(d.situation.GetDisasters(), (*pb.Disaster).GetName)
		return nil, wire.Errorf(queue.CodeUnknownName, "no disaster %.80q is declared; %s", name, cmp.Or(suggest.Name(name, slices.Values(names)), "it may have ended already"))
	}
	if err := checkNotes(m.GetDisaster().GetAuthor(), ""); err != nil {
		return nil, err
	}
	disaster := proto.CloneOf(was)
	disaster.Ended, disaster.Author = cmp.Or(was.GetEnded(), wire.FromTime(d.now)), d.author(r, m.GetDisaster().GetAuthor())
	d.together(func() {
		if d.record(&pb.Record{Record: &pb.Record_Disaster{Disaster: disaster}}); disaster.GetAdHoc() {
			_, _ = d.engine.DeleteQueue(d.now, disaster.GetQueue()) // It may have gone already.
		}
	})
	d.situationChanged()
	d.sweepDisaster(disaster)
	return d.announceDisaster(r, disaster, pb.NotificationKind_NOTIFICATION_KIND_DISASTER_ENDED, fmt.Sprintf("disaster %s has ended", disaster.GetName())), nil
}

// reviewDisasters goes on moving calls, as room is made and as calls arrive that no policy has routed.
func (d *dispatcher) reviewDisasters() {
	for _, disaster := range d.situation.GetDisasters() {
		d.sweepDisaster(disaster)
	}
}

func (d *dispatcher) sweepDisaster(disaster *pb.Disaster) {
	sweep := steer.Sweep{Engine: d.engine, Now: d.now, Disaster: policy.Disaster{Name: disaster.GetName(), Stricken: disaster.GetStricken(), Queue: disaster.GetQueue()}}
	if disaster.GetEnded() == nil {
		sweep.Gather()
	} else if sweep.Disperse(disaster.GetAdHoc()) {
		d.record(&pb.Record{Record: &pb.Record_DisasterRemoved{DisasterRemoved: disaster.GetName()}})
		d.situationChanged()
		d.lendPositions(disaster.GetQueue())
	}
	d.flush()
}
