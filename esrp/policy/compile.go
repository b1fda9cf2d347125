package policy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/queue"
)

type compiler struct {
	plan         *Plan
	findings     Findings
	adminNumbers map[string]*agency
	seats        map[string]Place // by queue.Key
	// lenient is set while stored policies are read, which may name what the plan does not.
	lenient bool
}

func newCompiler(spec Spec) *compiler {
	return &compiler{adminNumbers: map[string]*agency{}, seats: map[string]Place{}, plan: &Plan{
		spec: spec, layers: map[string]*layer{},
		directory: directory{queues: map[string]*target{}, agencies: map[string]*agency{}, entrances: map[string]*target{}},
	}}
}

func (c *compiler) finish() (*Plan, Findings) {
	if c.findings.Err() != nil {
		return nil, c.findings.inOrder()
	}
	return c.plan, c.findings.inOrder()
}

func (c *compiler) add(f Finding) {
	if f.Check.Warning() && len(c.findings) >= maxFindings/2 {
		return
	}
	if len(c.findings) == maxFindings {
		f = Finding{At: f.At, Check: CheckInvalid, Message: fmt.Sprintf("there are more than %d findings, and the rest are left out", maxFindings)}
	}
	if len(c.findings) <= maxFindings {
		c.findings = append(c.findings, f)
	}
}

func (c *compiler) errorf(where Place, check Check, fix, format string, args ...any) {
	c.add(Finding{At: where, Check: check, Message: fmt.Sprintf(format, args...), Fix: fix})
}

// report turns an error, if there is one, into findings.
func (c *compiler) report(where Place, err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			c.report(where, err)
		}
		return
	}
	if p, ok := errors.AsType[placed](err); ok {
		where = placeOf(p.at)
	}
	if m, ok := errors.AsType[*mistake](err); ok {
		c.add(Finding{At: where, Check: m.check, Message: m.message, Fix: m.fix})
	} else if err != nil {
		c.add(Finding{At: where, Check: CheckInvalid, Message: err.Error()})
	}
}

func (c *compiler) destinationAt(ref Ref) *target {
	q, err := c.destination(ref.Name)
	c.report(ref.At, err)
	return q
}

func twice(what, name string, first Place) error {
	return &mistake{CheckInvalid, fmt.Sprintf("there is already %s %q, at %s", what, name, first), "rename or remove one; case, spaces and underscores do not tell names apart"}
}

func (c *compiler) addAgency(spec Agency) (err error) {
	if err := queue.ValidateName("the agency's name", spec.Name); err != nil {
		return err
	}
	spec.Name = strings.TrimSpace(spec.Name)
	a := &agency{Agency: spec, key: queue.Key(spec.Name), zone: c.plan.zone, partners: map[*agency][]string{}}
	for _, name := range []string{spec.Name, cmp.Or(spec.ID, spec.Name)} {
		if other := c.plan.agencies[loose(name)]; other != nil && other != a {
			return twice("an agency", name, other.At)
		}
		c.plan.agencies[loose(name)] = a
	}
	if spec.Zone != "" {
		if a.zone, err = parseZone(spec.Zone); err != nil {
			return err
		}
	}
	for _, n := range spec.AdminNumbers {
		if tenDigits(n) == "" {
			return mistakef("write ten digits, as in 215-555-0100", "%.40q is no telephone number", n)
		}
		c.adminNumbers[tenDigits(n)] = a
	}
	if spec.SIP != "" && !strings.HasPrefix(spec.SIP, "sip:") && !strings.HasPrefix(spec.SIP, "sips:") || strings.ContainsAny(spec.SIP, " <>\"\r\n") {
		return mistakef("write it as sip:psap.example.org", "%.80q is no SIP URI", spec.SIP)
	}
	if spec.Webhook != "" && !isWebURL(spec.Webhook) {
		return mistakef("start it with https:// or http://", "the webhook of %q is no URL", spec.Name)
	}
	c.checkSite(spec.DefaultLocation)
	return a.setHours()
}

func (a *agency) setHours() error {
	if len(a.Hours) == 0 {
		return nil
	}
	if a.zone == nil {
		return mistakef("give it or the plan a zone, such as America/New_York", "%q has hours but no time zone", a.Name)
	}
	var open anyOf
	for _, text := range a.Hours {
		w, err := parseWindow(text)
		if err != nil {
			return err
		}
		open = append(open, w.in(a.zone))
	}
	a.open = open
	return nil
}

func (c *compiler) addQueue(spec Queue) (err error) {
	if other := cmp.Or(c.plan.queues[loose(spec.Name)], c.plan.queues[uriKey(spec.URI)]); other != nil {
		first := slices.IndexFunc(c.plan.spec.Queues, func(q Queue) bool { return queue.Key(q.Name) == other.key })
		return twice("a queue with the name or URI of", other.name, c.plan.spec.Queues[first].At)
	}
	settings := spec.Settings()
	q := newTarget(strings.TrimSpace(spec.Name))
	q.uri, q.kind, q.threshold, q.outside = spec.URI, *settings.Kind, *settings.Threshold, spec.Outside
	if q.name != "" {
		c.plan.addQueue(q, q.uri)
	}
	if spec.Agency != "" {
		if q.agency, err = c.agency(spec.Agency); err == nil {
			q.agency.queues = append(q.agency.queues, q)
		}
	}
	if err = cmp.Or(settings.Validate(spec.Name), err); err != nil || !spec.Outside {
		return err
	}
	return c.addEndpoint(Endpoint{Name: q.name, Contact: q.uri, Queues: []Ref{{q.name, spec.At}}, At: spec.At})
}

func (c *compiler) addAgreement(spec Agreement) {
	from, fromErr := c.agency(spec.From.Name)
	to, toErr := c.agency(spec.To.Name)
	c.report(spec.From.At, fromErr)
	c.report(spec.To.At, toErr)
	if fromErr != nil || toErr != nil {
		return
	}
	if from.agree(to, spec.For); spec.Mutual {
		to.agree(from, spec.For)
	}
}

func (a *agency) agree(partner *agency, labels []string) {
	only, agreed := a.partners[partner]
	for _, label := range labels {
		only = append(only, loose(label))
	}
	if len(labels) == 0 || agreed && a.partners[partner] == nil {
		only = nil
	}
	a.partners[partner] = only
}
