package plan

import "github.com/ng911-callq/callq/esrp/policy"

func (l *loader) readAgency(v value) {
	a := policy.Agency{At: v.place()}
	firstQueue := len(l.spec.Queues)
	named := v.readShort("name", fields{
		"name":          into(&a.Name, value.text),
		"id":            into(&a.ID, value.text),
		"registry":      into(&a.Registry, value.text),
		"state":         into(&a.State, value.text),
		"county":        into(&a.County, value.text),
		"city":          into(&a.City, value.text),
		"zone":          into(&a.Zone, value.text),
		"hours":         into(&a.Hours, value.texts),
		"admin_numbers": into(&a.AdminNumbers, value.texts),
		"webhook":       into(&a.Webhook, value.text),
		"reviewed":      into(&a.Reviewed, value.date),
		"queues":        each(l.readQueue),
		"sip":           into(&a.SIP, value.text),

		"default_location": into(&a.DefaultLocation, value.site),
	})
	for i := firstQueue; i < len(l.spec.Queues); i++ {
		q := &l.spec.Queues[i]
		if q.Agency != "" && fold(q.Agency) != fold(a.Name) {
			l.invalid(q.At, "remove its agency, or move it", "queue %q is listed under %q but names the agency %q", q.Name, a.Name, q.Agency)
		}
		q.Agency = a.Name
	}
	if named {
		l.spec.Agencies = append(l.spec.Agencies, a)
	}
}

// readAgreement makes one agreement of each pair of agencies.
func (l *loader) readAgreement(v value) {
	var givers, takers []policy.Ref
	var terms policy.Agreement
	complete := v.read(fields{
		"from":   into(&givers, value.refs),
		"to":     into(&takers, value.refs),
		"mutual": into(&terms.Mutual, value.boolean),
		"for":    into(&terms.For, value.texts),
	}, "from", "to")
	if !complete || !l.spend(&l.agreements, len(givers)*len(takers), v.place()) {
		return
	}
	before := len(l.spec.Agreements)
	for _, terms.From = range givers {
		for _, terms.To = range takers {
			if fold(terms.From.Name) != fold(terms.To.Name) {
				l.spec.Agreements = append(l.spec.Agreements, terms)
			}
		}
	}
	if len(l.spec.Agreements) == before {
		l.unused(v.place(), "name different agencies in from and to", "this agreement is not between two agencies")
	}
}
