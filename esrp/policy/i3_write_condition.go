package policy

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/internal/pidf"
)

const sosService = "urn:emergency:service:sos.psap"

// conditions writes one AND of atoms and their opposites. It is not possible if its time never comes.
func (w *writer) conditions(term allOf, r *rule) (written []i3Condition, possible bool, err error) {
	var times allOf
	var errs []error
	dataOnly := false
	for _, c := range term {
		if onlyTime(c) {
			times = append(times, c)
			continue
		}
		if t, ok := c.(*mediumTest); ok && t.medium == Data {
			dataOnly = true
			continue
		}
		more, err := w.literal(c)
		written, errs = append(written, more...), append(errs, err)
	}

	alert := slices.IndexFunc(written, func(c i3Condition) bool { return c.Type == "CapCondition" && !c.Negation })
	if dataOnly && alert < 0 {
		errs = append(errs, cannot("Media = data on its own", "add a test of CAP(Identifier)"))
	} else if dataOnly {
		written[alert].NonInteractive = true
	}
	// In i3 it is the lookup that sets the next hop.
	if r.toNextHop() && !slices.ContainsFunc(written, func(c i3Condition) bool { return c.URN != "" }) {
		written = append(written, i3Condition{Type: "LostServiceUrnCondition", URN: sosService})
	}
	if len(times) == 0 {
		return written, true, errors.Join(errs...)
	}
	periods, err := w.periods(both(times...))
	return append(written, periods...), len(periods) > 0, errors.Join(append(errs, err)...)
}

func (w *writer) literal(c condition) ([]i3Condition, error) {
	n, negated := c.(negation)
	if negated {
		c = n.condition
	}
	var doc i3Condition
	var err error
	switch t := c.(type) {
	case *queueTest:
		return w.queueStates(t, negated)
	case *agencyTest:
		doc, err = t.inI3()
	case *fieldTest:
		doc, err = w.field(t)
	case *locatedTest:
		doc = i3Condition{Type: "LostServiceUrnCondition", URN: cmp.Or(t.service, sosService)}
	case *suspicionTest:
		doc = i3Condition{Type: "CallSuspicionCondition", ScoreFrom: &t.from, ScoreTo: &t.to}
	case *areaTest:
		where := pidf.Location{Centre: new(pidf.Point(t.centre)), Radius: t.radius}
		for _, p := range t.outline {
			where.Outline = append(where.Outline, pidf.Point(p))
		}
		doc = w.location(where, "geodetic")
	case *mediumTest:
		var o offer
		if o, err = doc.offerOf(string(t.medium), t.String()); err == nil {
			*o.offered = new(true)
		}
	case *comparison:
		err = cannot("a test of live figures", "let the queue's threshold make it Full, and test for that")
	default:
		err = cannot(c.String(), "test for the service state MajorIncidentInProgress")
	}
	doc.Negation = doc.Negation != negated
	return []i3Condition{doc}, err
}

// queueStates writes a set of states as the one that it is, or as each that it is not.
func (w *writer) queueStates(t *queueTest, negated bool) (written []i3Condition, err error) {
	set := t.set
	if negated {
		set ^= anyReadiness
	}
	for _, word := range i3QueueStates {
		doc := i3Condition{Type: "QueueStateCondition", Queue: w.uri(t.queue), Condition: "NE", Value: word.inI3()}
		switch named := queueSets[word]; {
		case set == named:
			doc.Condition = "EQ"
			return []i3Condition{doc}, nil
		case set&named == 0:
			written = append(written, doc)
		case set&named != named:
			err = cannot("that a queue is "+string(t.word), "test for Inactive, which is unstaffed or blocked by hand")
		}
	}
	return written, err
}

func (t *agencyTest) inI3() (i3Condition, error) {
	doc := i3Condition{Type: string(t.aspect) + "Condition", Service: cmp.Or(t.agency.ID, t.agency.Name), Condition: "EQ", Value: t.value}
	switch {
	case t.aspect == elementAspect:
		return doc, cannot("a test of ElementState", "test ServiceState")
	case slices.Contains([]State{Evacuation, ServiceDisruption, InDisaster, ComingUp}, State(t.value)):
		return doc, cannot("the service state "+t.value, "use Unstaffed, Partial, Down or MajorIncidentInProgress")
	}
	return doc, nil
}

func (w *writer) location(where pidf.Location, profile string) i3Condition {
	return i3Condition{Type: "LocationCondition", Locations: oneOrMore[i3Location]{{where.Document("pres:area@"+w.Owner, ""), profile, "area", "en"}}}
}

func (c *i3Condition) offerOf(medium, what string) (offer, error) {
	c.Type = "SdpOfferCondition"
	for _, o := range c.offers() {
		if o.medium == medium {
			return o, nil
		}
	}
	return offer{}, cannot(what, `name audio, video or text as the medium, as in Language("audio")`)
}

func (w *writer) field(t *fieldTest) (doc i3Condition, err error) {
	f := t.field
	doc.Content = t.value
	for name, o := range i3Operators {
		if o == t.operator {
			doc.Operator = name
		}
	}
	allowed := []operator{equals, contains}
	switch f.name {
	case headerField:
		doc.Type, doc.Field, allowed = "SipHeaderCondition", f.first, append(allowed, exists)
		if t.operator == exists {
			doc.Operator, doc.Content, doc.Negation = "IS", "missing", true
		} else if t.value == "" && t.operator == equals {
			doc.Operator, doc.Content = "IS", "erroneous"
		}
	case bodyField:
		doc.Type, doc.ContentType, doc.Element = "BodyPartCondition", f.first, f.second
		return doc, nil
	case dataField:
		if doc.Type, doc.Block, doc.Element = "AdditionalDataCondition", dataPrefix+f.first, f.second; f.first == "" {
			err = cannot(t.String(), `name the block, as in Data("VEDS", "element")`)
		}
		return doc, err
	case capField:
		if doc.Type, doc.Tag, allowed = "CapCondition", f.first, append(allowed, exists); t.operator == exists {
			doc.Operator = ""
		}
	case bodyTypeField:
		doc, allowed = i3Condition{Type: "MimeBodyCondition", MimeList: oneOrMore[string]{t.value}}, allowed[:1]
	case civicField:
		doc, allowed = w.location(pidf.Location{Civic: map[string]string{f.first: t.value}}, "civic"), allowed[:1]
	case languageField, preferredField:
		return t.languageInI3()
	default:
		for kind, name := range i3Fields {
			if name == f.name {
				doc.Type = kind
			}
		}
		if q := cmp.Or(w.plan.findEntrance(t.value), w.plan.findQueue(t.value)); q != nil && t.operator == equals && (f.name == nextHopField || f.name == arrivalField) {
			doc.Content = w.uri(q)
		}
	}
	if doc.Type == "" || !slices.Contains(allowed, t.operator) {
		err = cannot(t.String(), "test a SIP header")
	}
	return doc, err
}

func (t *fieldTest) languageInI3() (doc i3Condition, err error) {
	o, err := doc.offerOf(t.field.first, t.String())
	switch {
	case err != nil:
	case t.operator != equals || t.field.name == preferredField && t.field.second == "":
		err = cannot(t.String(), `list the languages to choose among, as in PreferredLanguage("audio", "en,es") = es`)
	case t.field.name == languageField:
		*o.languages = oneOrMore[string]{t.value}
	default:
		*o.preference = &i3Preference{strings.Split(t.field.second, ","), t.value}
	}
	return doc, err
}
