package policy

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ng911-callq/callq/internal/suggest"
)

func (c *compiler) addPolicies(sources []Source) {
	for _, source := range sources {
		c.read(source)
	}
	named := map[string]*ruleSet{}
	var originations []*ruleSet
	for _, p := range c.plan.policies {
		if other := named[loose(p.name)]; other != nil {
			c.report(p.at, twice("a policy", p.name, other.at))
		}
		named[loose(p.name)] = p
		if c.report(p.at, c.attach(p)); p.origination {
			originations = append(originations, p)
		}
		settle(p.rules, "", "")
	}
	if len(originations) == 1 {
		c.plan.origination = originations[0]
	}
	c.addStored(c.plan.spec.Stored, named)
	for _, p := range c.plan.policies {
		eachRule(p.rules, func(r *rule) {
			if own := named[ownedName(p.owner, r.policyName)]; own != nil && p.stored {
				r.policy = own
			} else if err := c.link(r, named); err != nil && p.stored {
				r.when = never // In i3 a rule that invokes a policy that is not there is false.
			} else {
				c.report(r.at, err)
			}
		})
	}
}

// attach makes a policy the one for its queue.
func (c *compiler) attach(p *ruleSet) error {
	slot, what := &c.plan.origination, "an origination policy for every call, named"
	switch {
	case p.queue == nil && !p.origination:
		return nil
	case p.queue != nil && p.origination:
		slot, what = &p.queue.origination, "an origination policy for this queue, named"
	case p.queue != nil:
		slot, what = &p.queue.policy, "a policy for this queue, named"
	}
	if *slot != nil {
		return twice(what, (*slot).name, (*slot).at)
	}
	*slot = p
	return nil
}

// link finds the policy that a rule invokes, by its name or by its queue's.
func (c *compiler) link(r *rule, named map[string]*ruleSet) error {
	if r.policyName == "" {
		return nil
	}
	if r.policy = named[loose(r.policyName)]; r.policy != nil {
		return nil
	}
	if q := cmp.Or(c.plan.findEntrance(r.policyName), c.plan.findQueue(r.policyName)); q != nil {
		r.policy = cmp.Or(q.policy, q.origination)
	}
	if r.policy != nil || c.plan.alone {
		return nil
	}
	return c.unknown(r.policyName, func(name string) error {
		var names []string
		for _, p := range c.plan.policies {
			names = append(names, p.name)
		}
		return &mistake{CheckUnknownName, fmt.Sprintf("no policy is named %.80q", name), cmp.Or(suggest.Name(name, slices.Values(names)), "use ROUTE for a queue with no policy")}
	})
}
