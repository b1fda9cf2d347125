package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/participle/v2/lexer"

	"github.com/ng911-callq/callq/queue"
)

// piece is a stretch of a JSON file.
type piece struct {
	text string
	at   lexer.Position
}

// split finds the items of a list, which stand in the piece in their order.
func (p piece) split(items []json.RawMessage) (pieces []piece) {
	for _, item := range items {
		start := max(strings.Index(p.text, string(item)), 0)
		p.at.Advance(p.text[:start])
		pieces = append(pieces, piece{string(item), p.at})
		end := min(start+len(item), len(p.text))
		p.at.Advance(p.text[start:end])
		p.text = p.text[end:]
	}
	return pieces
}

func decode[T any](p piece) (v T, err error) {
	err = json.Unmarshal([]byte(p.text), &v)
	if bad, ok := errors.AsType[*json.SyntaxError](err); ok {
		p.at.Advance(p.text[:max(0, min(int(bad.Offset), len(p.text))-1)])
		err = mistakef("look for a missing comma or bracket before here; quotes must be straight", "this is not JSON: %v", err)
	} else if bad, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		p.at.Advance(p.text[:max(0, min(int(bad.Offset), len(p.text))-1)])
		err = mistakef("numbers and true or false take no quotes, text does, and lists go in [ ]", "%s cannot be a JSON %s", cmp.Or(bad.Field, "this"), bad.Value)
	}
	return v, at(p.at, err)
}

func (r *reader) readJSON(text string) {
	whole := piece{text, lexer.Position{Filename: r.file, Line: 1, Column: 1}}
	documents := []piece{whole}
	if strings.HasPrefix(strings.TrimSpace(text), "[") {
		list, err := decode[[]json.RawMessage](whole)
		r.report(placeOf(whole.at), err)
		documents = whole.split(list)
	}
	for _, document := range documents {
		r.report(placeOf(document.at), r.i3Policy(document))
	}
}

func lacks(member string) error { return mistakef("add it", "%s is missing", member) }

func (r *reader) i3Policy(p piece) error {
	doc, err := decode[i3Policy[json.RawMessage]](p)
	if err != nil {
		return err
	}
	kind, err := policyTypes.parse(doc.Type)
	switch {
	case doc.Type == "":
		return lacks("policyType")
	case err != nil:
		return err
	case doc.Owner == "":
		return lacks("policyOwner")
	case kind == otherType && (doc.ID == "" || doc.Queue != ""), kind != otherType && (doc.Queue == "" || doc.ID != ""):
		return mistakef("", "an OtherRoutePolicy has a policyId, the other types have a policyQueueName, and none has both")
	case doc.Rules == nil:
		return lacks("policyRules")
	case r.rules+len(doc.Rules) > maxRules:
		return mistakef("split it", "the file has more than %d rules", maxRules)
	}

	r.rules += len(doc.Rules)
	r.begin(map[string]string{otherType: doc.ID, nextHopType: doc.Queue, originationType: "origination of " + doc.Queue}[kind], placeOf(p.at))
	r.policy.origination, r.policy.owner, r.policy.description = kind == originationType, doc.Owner, doc.Description
	if doc.Queue != "" {
		r.report(placeOf(p.at), r.setQueue(doc.Queue))
	}
	ids, ranks := map[string]bool{}, map[int]bool{}
	for _, item := range p.split(doc.Rules) {
		added := &rule{when: never, at: placeOf(item.at)}
		if err = r.i3Rule(added, item); err == nil && (ids[added.label] || ranks[added.rank]) {
			err = &mistake{CheckInvalid, fmt.Sprintf("rule %q has the id or the priority of another", added.label), "give each rule its own"}
		}
		r.report(added.at, err)
		r.policy.rules, ids[added.label], ranks[added.rank] = append(r.policy.rules, added), true, true
	}
	if doc.Expires == "" {
		return nil
	}
	r.policy.expires, err = parseInstant(doc.Expires)
	return err
}

func (r *reader) i3Rule(into *rule, p piece) error {
	doc, err := decode[i3Rule[json.RawMessage, json.RawMessage]](p)
	switch {
	case err != nil:
		return err
	case doc.Priority == nil || *doc.Priority < 0 || *doc.Priority >= math.MaxInt32:
		return mistakef("write 0 or more; the largest is tried first", "the rule has no valid priority")
	case len(doc.Actions) == 0:
		return lacks("actions")
	}
	into.label, into.comment, into.rank = strings.TrimSpace(doc.ID), doc.Description, math.MaxInt32-*doc.Priority
	errs := []error{queue.ValidateName("the rule's id", doc.ID)}

	var all, periods []condition
	for _, item := range p.split(doc.Conditions) {
		c, err := r.i3Condition(item)
		switch {
		case err != nil:
			errs = append(errs, at(item.at, err))
		case onlyTime(c): // Several periods are alternatives.
			periods = append(periods, c)
		default:
			all = append(all, c)
		}
	}
	if len(periods) > 0 {
		all = append(all, either(periods...))
	}
	into.when = both(all...)
	for _, item := range p.split(doc.Actions) {
		errs = append(errs, at(item.at, r.i3Action(into, item)))
	}
	return errors.Join(errs...)
}

var (
	conditionTypes = vocabulary[string]{
		what: "type of condition", also: map[string]string{"normalhexthopcondition": "NormalNextHopCondition"},
		all: append(slices.Sorted(maps.Keys(i3Fields)),
			"TimePeriodCondition", "SipHeaderCondition", "AdditionalDataCondition", "MimeBodyCondition", "BodyPartCondition", "LocationCondition",
			"CallSuspicionCondition", "QueueStateCondition", "ServiceStateCondition", "SecurityPostureCondition", "LostServiceUrnCondition",
			"SdpOfferCondition", "CapCondition"),
	}
	actionTypes   = vocabulary[string]{what: "type of action", all: []string{"RouteAction", "BusyAction", "InvokePolicyAction", "NotifyAction", "LogAction"}}
	operatorNames = vocabulary[string]{what: "operator", all: []string{"EQ", "NE", "SS", "GT", "LT", "GE", "LE", "exists", "missing"}}
)

func (r *reader) i3Action(into *rule, p piece) error {
	doc, err := decode[i3Action](p)
	if err != nil {
		return err
	}
	kind, err := actionTypes.parse(doc.Type)
	switch kind {
	case "RouteAction":
		if doc.RecipientURI == "" {
			return lacks("recipientUri")
		} else if doc.RNATimer < 0 || doc.RNATimer > day {
			return mistakef("write up to a day, in seconds", "rnaTimer is %d", doc.RNATimer)
		}
		into.wait, into.cause = time.Duration(doc.RNATimer)*time.Second, doc.Cause
		into.queue, err = r.destination(doc.RecipientURI)
		return cmp.Or(err, into.setOutcome(routes))
	case "BusyAction":
		return into.setOutcome(givesBusy)
	case "InvokePolicyAction":
		invoked, err := policyTypes.parse(doc.PolicyType)
		into.policyName = map[string]string{otherType: doc.PolicyID, originationType: doc.Queue}[invoked]
		if err == nil && invoked != nextHopType && into.policyName == "" {
			err = lacks("the policy's id or queue name")
		}
		return cmp.Or(err, into.setOutcome(invokes))
	case "NotifyAction":
		if doc.Urgency == nil {
			return lacks("urgency")
		}
		return r.addNotice(into, queue.Notice{Code: doc.EventCode, Urgency: *doc.Urgency, Recipient: doc.Recipient, Comment: oneLine(doc.Comment, 255)})
	case "LogAction":
		if doc.Message == nil {
			return lacks("message")
		}
		into.logs = append(into.logs, *doc.Message)
	}
	return err
}
