package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
)

// maxTerms bounds the i3 rules that one rule becomes: i3 has no OR, so each alternative is a rule.
const maxTerms = 256

// Conversion says how to write policies as i3 JSON.
type Conversion struct {
	// Owner is the domain of the policies, and of the queues, that have none of their own.
	Owner string
	// From and Until bound the time for which time conditions are written out, since i3's
	// do not follow daylight saving. A policy that has any expires at Until.
	From, Until time.Time
}

type writer struct {
	*compiler
	Conversion
	plan *Plan
	// invoked are the policies that i3 can only invoke as a copy with an id.
	invoked  []*ruleSet
	expiring bool
}

type i3Written = i3Rule[i3Condition, i3Action]

// JSON returns the plan's policies as i3 documents that route every call the same way. What
// i3 cannot express is a finding, and then there are no documents.
func (p *Plan) JSON(how Conversion) ([]json.RawMessage, Findings) {
	w := &writer{compiler: new(compiler), Conversion: how, plan: p}
	var documents []json.RawMessage
	for _, policy := range p.policies {
		documents = append(documents, w.policy(policy, false))
	}
	for i := 0; i < len(w.invoked); i++ { // It grows.
		documents = append(documents, w.policy(w.invoked[i], true))
	}
	if w.findings.Err() != nil {
		documents = nil
	}
	return documents, w.findings.inOrder()
}

func cannot(what, fix string) error {
	return &mistake{CheckNotConvertible, "i3 has no way to say " + what, fix}
}

func (w *writer) policy(p *ruleSet, asCopy bool) json.RawMessage {
	doc := i3Policy[i3Written]{Owner: cmp.Or(p.owner, w.Owner), Type: otherType, ID: p.name, Description: p.description}
	if a := p.agency(); a != nil {
		doc.Owner = cmp.Or(p.owner, a.ID, w.Owner)
	}
	switch {
	case asCopy:
	case p.origination:
		doc.Type, doc.ID, doc.Queue = originationType, "", w.uri(cmp.Or(p.queue, newTarget(everyCall)))
	case p.queue != nil:
		doc.Type, doc.ID, doc.Queue = nextHopType, "", w.uri(p.queue)
	}

	w.expiring = false
	doc.Rules = append([]i3Written{}, w.rules(p.rules, nil, "")...)
	taken := map[string]bool{}
	for i := range doc.Rules {
		r := &doc.Rules[i]
		for n, id := 2, r.ID; taken[r.ID]; n++ {
			r.ID = fmt.Sprintf("%s (%d)", id, n)
		}
		taken[r.ID], r.Priority = true, new(10*(len(doc.Rules)-1-i))
	}
	if expires := p.expires; w.expiring || !expires.IsZero() {
		if w.expiring && (expires.IsZero() || w.Until.Before(expires)) {
			expires = w.Until
		}
		doc.Expires = expires.Format(time.RFC3339)
	}
	data, err := json.MarshalIndent(doc, "", "  ")
	w.report(p.at, err)
	return data
}

func (w *writer) uri(q *target) string {
	if q.uri == "" && uriKey(q.name) == "" {
		return "sip:" + strings.ReplaceAll(url.QueryEscape(q.name), "+", "%20") + "@" + w.Owner
	}
	return cmp.Or(q.uri, q.name)
}

// rules flattens blocks: each rule in one carries the block's condition.
func (w *writer) rules(rules []*rule, guards allOf, label string) (flat []i3Written) {
	for _, r := range rules {
		when := append(slices.Clip(guards), r.when)
		if r.outcome == opensBlock {
			flat = append(flat, w.rules(r.block, when, cmp.Or(r.label, label))...)
			continue
		}
		actions, err := w.actions(r)
		w.report(r.at, err)
		terms, err := alternatives(when, false)
		w.report(r.at, err)
		for _, term := range terms {
			conditions, possible, err := w.conditions(term, r)
			if w.report(r.at, err); possible {
				flat = append(flat, i3Written{ID: cmp.Or(r.label, label, r.id()), Description: r.comment, Conditions: conditions, Actions: actions})
			}
		}
	}
	return flat
}

// alternatives returns a condition, or its opposite, as an OR of ANDs. What reads only the time stays whole.
func alternatives(c condition, negated bool) ([]allOf, error) {
	if n, ok := c.(negation); ok {
		return alternatives(n.condition, !negated)
	}
	_, isAll := c.(allOf)
	if _, isAtom := c.(atom); isAtom || onlyTime(c) && (negated || !isAll) {
		if negated {
			c = not(c)
		}
		return []allOf{{c}}, nil
	}
	var terms []allOf
	if isAll != negated {
		terms = []allOf{nil}
	}
	for _, part := range parts(c) {
		more, err := alternatives(part, negated)
		if err != nil {
			return nil, err
		}
		if isAll != negated {
			var product []allOf
			for _, left := range terms {
				for _, right := range more {
					product = append(product, slices.Concat(left, right))
				}
			}
			terms = product
		} else {
			terms = append(terms, more...)
		}
		if len(terms) > maxTerms {
			return nil, cannot(fmt.Sprintf("this in %d rules or fewer", maxTerms), "split the rule")
		}
	}
	return terms, nil
}

func (w *writer) actions(r *rule) (actions []i3Action, err error) {
	var errs []error
	if r.priority != nil || r.skills != nil {
		errs = append(errs, cannot("PRIORITY or SKILL", "route to a queue that is served first, or by those with the skill"))
	}
	if r.copies != nil {
		errs = append(errs, cannot("SEND EVENT", "use NOTIFY"))
	}
	for _, message := range r.logs {
		actions = append(actions, i3Action{Type: "LogAction", Message: &message})
	}
	for _, n := range r.notices {
		actions = append(actions, i3Action{Type: "NotifyAction", EventCode: n.Code, Urgency: &n.Urgency, Recipient: n.Recipient, Comment: n.Comment})
	}

	switch {
	case r.outcome == givesBusy:
		actions = append(actions, i3Action{Type: "BusyAction"})
	case r.outcome == routes && r.queue == nil:
		errs = append(errs, cannot("ROUTE NextHop", "use INVOKE NextHop"))
	case r.outcome == routes && r.wait%time.Second != 0:
		errs = append(errs, cannot("a WAIT that is no whole number of seconds", "round it"))
	case r.outcome == routes:
		actions = append(actions, i3Action{Type: "RouteAction", RecipientURI: w.uri(r.queue), RNATimer: int(r.wait.Seconds()), Cause: r.cause})
	case r.toNextHop():
		actions = append(actions, i3Action{Type: "InvokePolicyAction", PolicyType: nextHopType})
	case r.outcome == invokes:
		actions = append(actions, i3Action{Type: "InvokePolicyAction", PolicyType: otherType, PolicyID: w.idOf(r)})
	case len(errs) == 0:
		errs = append(errs, cannot("that a rule acts and the next is then tried", "add these actions to the rules that route"))
	}
	return actions, errors.Join(errs...)
}

func (w *writer) idOf(r *rule) string {
	p := r.policy
	if p == nil {
		return r.policyName
	}
	if (p.queue != nil || p.origination) && !slices.Contains(w.invoked, p) {
		w.invoked = append(w.invoked, p)
	}
	return p.name
}
