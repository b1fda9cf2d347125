package policy

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
)

// everyCall is the queue that an origination policy with no FOR is for, since in i3 each must have one.
const everyCall = "sos"

// addStored lays the policy store's documents over the plan's own policies. One that cannot
// be used is left out with a warning, since it must not take the whole plan with it.
func (c *compiler) addStored(sources []Source, named map[string]*ruleSet) {
	own := c.findings
	c.lenient = true
	for _, source := range sources {
		before := len(c.plan.policies)
		c.findings = nil
		c.read(source)
		added := slices.Clone(c.plan.policies[before:])
		c.plan.policies = c.plan.policies[:before]
		if errs, failed := c.findings.Err().(Findings); failed { //nolint:errorlint // Err returns nothing else.
			own = append(own, Finding{At: errs[0].At, Check: CheckUnused, Message: "a stored policy is not used: " + errs[0].Message})
			continue
		}
		for _, p := range added {
			c.supersede(p, named)
		}
	}
	c.findings, c.lenient = own, false
}

// supersede puts a policy in the place of any that is for the same queue. One that has an id is its
// owner's alone, and takes no other's place.
func (c *compiler) supersede(p *ruleSet, named map[string]*ruleSet) {
	p.stored = true
	settle(p.rules, "", "")
	var old *ruleSet
	switch {
	case p.queue != nil && p.origination:
		old, p.queue.origination = p.queue.origination, p
		if loose(p.queue.name) == everyCall {
			c.plan.origination = p
		}
	case p.queue != nil:
		old, p.queue.policy = p.queue.policy, p
	default:
		named[ownedName(p.owner, p.name)] = p
	}
	if old != nil {
		named[loose(old.name)] = p
		c.plan.policies = slices.DeleteFunc(c.plan.policies, func(other *ruleSet) bool { return other == old })
		if c.plan.origination == old {
			c.plan.origination = p
		}
	}
	c.plan.policies = append(c.plan.policies, p)
}

// ownedName is one that no policy of the plan can have.
func ownedName(owner, id string) string { return strings.ToLower(owner) + "\n" + id }

// assume returns a queue that a stored policy names and the plan does not. It may exist all
// the same, under its URI's user part; if it does not, rules find it unreachable.
func (c *compiler) assume(name string) *target {
	user, _, _ := strings.Cut(strings.Trim(name, "<> "), "@")
	user, _ = url.PathUnescape(user[strings.IndexByte(user, ':')+1:])
	q := cmp.Or(c.plan.queues[loose(user)], newTarget(cmp.Or(user, name)))
	if q.uri != "" && uriKey(q.uri) != uriKey(name) { // A namesake at another host.
		q = newTarget(name)
	}
	c.plan.addQueue(q, name)
	return q
}
