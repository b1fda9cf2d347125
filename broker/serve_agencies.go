package broker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/suggest"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// agencies returns, by [queue.Key], the names of those in the plan, those that own a queue, and those that have a state.
func (d *dispatcher) agencies() map[string]string {
	names := map[string]string{}
	for _, a := range d.situation.GetAgencies() {
		names[queue.Key(a.GetName())] = a.GetName()
	}
	for s := range d.engine.States(d.now, "") {
		names[queue.Key(s.Agency)] = s.Agency
	}
	for _, a := range d.roster.Spec().Agencies {
		names[queue.Key(a.Name)] = a.Name
	}
	delete(names, "")
	return names
}

// agenciesNamed returns the proper names of agencies, each once.
func (d *dispatcher) agenciesNamed(names ...string) (proper []string, err error) {
	known := d.agencies()
	for _, name := range names {
		found := known[queue.Key(name)]
		if found == "" {
			a, _ := d.roster.Agency(name) // By its id, or with underscores.
			found = a.Name
		}
		if found == "" {
			hint := cmp.Or(suggest.Name(name, maps.Values(known)), "an agency is in the plan, or owns a queue")
			return nil, wire.Errorf(queue.CodeUnknownName, "no agency is named %.80q; %s", name, hint)
		}
		if !slices.Contains(proper, found) {
			proper = append(proper, found)
		}
	}
	return proper, nil
}

func (d *dispatcher) statusOf(name string) *pb.AgencyStatus {
	return cmp.Or(d.ledger[keyOf(agencyEntry, name)].GetAgency(), &pb.AgencyStatus{Name: name})
}

func (d *dispatcher) listAgencies(_ *request, m *pb.ListRequest) (*pb.Reply, error) {
	names, after := d.agencies(), queue.Key(m.GetAfter())
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(names)), func(key string) bool { return key <= after })
	agencies, more := page(slices.Values(keys), func(key string) *pb.AgencyStatus { return d.statusOf(names[key]) })
	return &pb.Reply{Agencies: agencies, More: more}, nil
}

// amend reads a state that a request gives, resets one that it gives empty, and keeps one that it leaves out.
func amend[T ~string](state *T, given *string, parse func(string) (T, error)) (err error) {
	if given == nil {
		return nil
	}
	if *state = ""; *given == "" {
		return nil
	}
	if *state, err = parse(*given); err != nil {
		return wire.Errorf(queue.CodeInvalid, "%v", err)
	}
	return nil
}

func (d *dispatcher) setAgency(r *request, m *pb.AgencyStatus) (*pb.Reply, error) {
	names, err := d.agenciesNamed(m.GetName())
	if err != nil {
		return nil, err
	}
	name := names[0]
	was := bundle.Status(d.statusOf(name))
	status := was
	if err := cmp.Or(
		amend(&status.Service, m.Service, policy.ParseState), amend(&status.Element, m.Element, policy.ParseState),
		amend(&status.Posture, m.Posture, policy.ParsePosture), checkNotes(m.GetAuthor(), m.GetReason()),
	); err != nil {
		return nil, err
	}
	stored := &pb.AgencyStatus{
		Name: name, Service: (*string)(&status.Service), Element: (*string)(&status.Element), Posture: (*string)(&status.Posture),
		Reason: m.GetReason(), Author: d.author(r, m.GetAuthor()), Since: wire.FromTime(d.now),
	}
	now, normal := status.Effective(), policy.Status{}.Effective()
	if now == was.Effective() {
		stored.Since = cmp.Or(d.statusOf(name).GetSince(), stored.GetSince())
	}

	if now == normal {
		d.record(&pb.Record{Record: &pb.Record_AgencyRemoved{AgencyRemoved: name}})
	} else if err := d.roomInSituation(stored); err != nil {
		return nil, err
	} else {
		d.record(&pb.Record{Record: &pb.Record_Agency{Agency: stored}})
	}
	d.engine.SetOutOfService(d.now, name, status.OutOfService())
	d.situationChanged()
	if now != was.Effective() {
		text := fmt.Sprintf("%s: service %s, element %s, posture %s", name, now.Service, now.Element, now.Posture)
		if m.GetReason() != "" {
			text += " (" + m.GetReason() + ")"
		}
		d.logAgency(name, was.Effective(), now)
		d.log.Info("an agency's state has changed", "agency", name, "service", now.Service, "element", now.Element, "posture", now.Posture)
		d.notifyAll(d.directory, &pb.Notification{Kind: pb.NotificationKind_NOTIFICATION_KIND_AGENCY_STATE, Agency: name, Text: text},
			append(d.roster.Partners(name), name, ""))
	}
	r.afterDirectory = true
	return &pb.Reply{Agencies: []*pb.AgencyStatus{stored}}, nil
}
