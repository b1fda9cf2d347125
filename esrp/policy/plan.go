package policy

import (
	"cmp"
	"slices"
	"time"

	"github.com/ng911-callq/callq/queue"
)

const (
	maxFindings = 200
	maxAgencies = 20_000
)

// Plan is a compiled [Spec]. It never changes, so it is safe for concurrent use. Its
// zero value has no rules: every queue simply takes its calls.
type Plan struct {
	directory
	spec Spec
	// alone marks rules that were read with no plan around them.
	alone bool
	zone  *time.Location

	policies []*ruleSet
	// origination is for the calls that arrive on no queue.
	origination *ruleSet
	lastResort  *target

	layers   map[string]*layer // by service
	defaults defaults
	// defaultHop is the queue in whose boundary the default location lies.
	defaultHop *target
	endpoints  []queue.Seat
}

// Spec returns what the plan was made from. Nobody may change it.
func (p *Plan) Spec() Spec { return p.spec }

// Zone returns the plan's time zone, or else that of its first policy that has one, or else UTC.
func (p *Plan) Zone() *time.Location {
	zone := p.zone
	for _, policy := range p.policies {
		zone = cmp.Or(zone, policy.zone)
	}
	return cmp.Or(zone, time.UTC)
}

// NewPlan compiles a plan. If any finding is an error, the plan is nil. It finds what
// is wrong with names and values; [Plan.Check] finds what is wrong with the logic.
func NewPlan(spec Spec) (*Plan, Findings) {
	c := newCompiler(spec)
	if spec.Zone != "" {
		var err error
		c.plan.zone, err = parseZone(spec.Zone)
		c.report(spec.At, err)
	}
	if len(spec.Agencies) > maxAgencies {
		c.errorf(spec.At, CheckInvalid, "", "the plan has %d agencies; the limit is %d", len(spec.Agencies), maxAgencies)
		return c.finish()
	}
	for _, a := range spec.Agencies {
		c.report(a.At, c.addAgency(a))
	}
	for _, q := range spec.Queues {
		c.report(q.At, c.addQueue(q))
	}
	for _, a := range spec.Agreements {
		c.addAgreement(a)
	}
	for _, e := range spec.Endpoints {
		c.report(e.At, c.addEndpoint(e))
	}
	c.addBoundaries(spec.Boundaries)
	c.addDefaults(spec.Defaults)
	c.addDefaultLocation(spec.DefaultLocation)
	c.checkPeers(spec.Peers)

	if spec.LastResort.Name != "" {
		c.plan.lastResort = c.destinationAt(spec.LastResort)
	} else if len(spec.Rules)+len(spec.Boundaries)+len(spec.Defaults) > 0 || spec.Peers.ECRF != "" {
		c.errorf(spec.At, CheckNoOutcome, "name a queue as last_resort", "the plan has nowhere to send a call for which no rule has an outcome")
	}
	c.addPolicies(spec.Rules)
	return c.finish()
}

// Read compiles rule files with no plan around them, so that they can be checked,
// explained or converted. Any queue or agency that they name is taken to exist.
func Read(sources ...Source) (*Plan, Findings) {
	c := newCompiler(Spec{Rules: sources})
	c.plan.alone = true
	c.addPolicies(sources)
	return c.finish()
}

// Settings returns the queue's settings in full, with the default for each that it leaves out.
// Whether it is blocked or disabled is not a plan's to say.
func (q Queue) Settings() queue.Settings {
	if q.Outside {
		q.Threshold, q.RingTimeout, q.MaxWait = cmp.Or(q.Threshold, new(0)), cmp.Or(q.RingTimeout, outsideRing), cmp.Or(q.MaxWait, outsideMaxWait)
	}
	return queue.Settings{
		URI: &q.URI, Agency: &q.Agency, Kind: new(cmp.Or(q.Kind, queue.KindNormal)),
		Threshold: cmp.Or(q.Threshold, new(queue.DefaultThreshold)), ResumeBelow: &q.ResumeBelow,
		RingTimeout: new(cmp.Or(q.RingTimeout, queue.DefaultRingTimeout)), WrapUp: &q.WrapUp, MaxWait: &q.MaxWait, TTL: new(time.Duration),
		Strategy: &q.Strategy, Relax: &q.Relax,
	}
}

// Queues returns the plan's queues, each with its agency's proper name.
func (p *Plan) Queues() []Queue {
	queues := slices.Clone(p.spec.Queues)
	for i, q := range queues {
		if a := p.queues[loose(q.Name)].agency; a != nil {
			queues[i].Agency = a.Name
		}
	}
	return queues
}
