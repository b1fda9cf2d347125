package admin

import (
	"context"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Agency is an agency, and what it says of itself.
type Agency struct {
	Name string
	policy.Status
	// These are of the latest change, while the agency is not normal.
	Reason, Author string
	Since          time.Time
}

func agency(a *pb.AgencyStatus) Agency {
	return Agency{a.GetName(), bundle.Status(a), a.GetReason(), a.GetAuthor(), wire.Time(a.GetSince())}
}

// StatusChange changes an agency's status. A nil field stays as it is, and an empty one is reset.
type StatusChange struct {
	Service, Element *policy.State
	Posture          *policy.Posture
	Reason, Author   string
}

// SetAgency changes an agency's status; with [policy.Unstaffed] it is the make-busy switch.
// It returns [queue.ErrUnknownName] for an agency that is not in the plan and owns no queue.
func (c *Client) SetAgency(ctx context.Context, name string, change StatusChange) (Agency, error) {
	reply, err := c.link.Request(ctx, wire.AgencySet, &pb.AgencyStatus{
		Name: name, Service: (*string)(change.Service), Element: (*string)(change.Element), Posture: (*string)(change.Posture),
		Reason: change.Reason, Author: change.Author,
	})
	if len(reply.GetAgencies()) == 0 {
		return Agency{}, err
	}
	return agency(reply.GetAgencies()[0]), err
}

// Agencies returns every agency, in order of name.
func (c *Client) Agencies(ctx context.Context) ([]Agency, error) {
	var agencies []Agency
	for request := new(pb.ListRequest); ; request.After = agencies[len(agencies)-1].Name {
		reply, err := c.link.Request(ctx, wire.AgencyList, request)
		if err != nil {
			return nil, err
		}
		if agencies = append(agencies, wire.Each(reply.GetAgencies(), agency)...); !reply.GetMore() {
			return agencies, nil
		}
	}
}

// Disaster is a declared disaster.
type Disaster struct {
	policy.Disaster
	Author   string
	Declared time.Time
	// Ended is set once it has ended, while its queue drains.
	Ended time.Time
	// Warnings, after a declaration, say what may keep it from doing what is wanted.
	Warnings []string
}

func disaster(d *pb.Disaster) Disaster {
	return Disaster{Disaster: bundle.Disaster(d), Author: d.GetAuthor(), Declared: wire.Time(d.GetDeclared()), Ended: wire.Time(d.GetEnded())}
}

// DeclareDisaster opens an ad hoc queue under the disaster's name, with the given settings,
// unless the disaster names a standing one. The helpers' positions serve that queue, the
// stricken agencies' new and waiting calls go to it, and every agency is notified. Declaring
// a disaster again replaces its lists of agencies.
func (c *Client) DeclareDisaster(ctx context.Context, d policy.Disaster, s queue.Settings, author string) (Disaster, error) {
	reply, err := c.link.RequestSlow(ctx, wire.DisasterDeclare, &pb.DisasterRequest{
		Disaster: &pb.Disaster{Name: d.Name, Stricken: d.Stricken, Helpers: d.Helpers, Queue: d.Queue, Author: author}, Settings: wire.FromSettings(s),
	})
	declared := disaster(reply.GetDisaster())
	declared.Warnings = reply.GetWarnings()
	return declared, err
}

// EndDisaster undoes a declaration. Waiting calls go back to their own queues if those take
// them, and the helpers serve the rest; the ad hoc queue goes when it is empty. It returns
// [queue.ErrUnknownName] if there is no such disaster.
func (c *Client) EndDisaster(ctx context.Context, name, author string) (Disaster, error) {
	reply, err := c.link.RequestOnce(ctx, wire.DisasterEnd, &pb.DisasterRequest{Disaster: &pb.Disaster{Name: name, Author: author}})
	return disaster(reply.GetDisaster()), err
}

// Disasters returns those that stand or still drain, in order of name.
func (c *Client) Disasters(ctx context.Context) ([]Disaster, error) {
	reply, err := c.link.Request(ctx, wire.PlanSituation, new(pb.ListRequest))
	return wire.Each(reply.GetSituation().GetDisasters(), disaster), err
}
