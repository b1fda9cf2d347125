package policy

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/suggest"
	"github.com/ng911-callq/callq/queue"
)

// ownQueue is what a policy that is read on its own, and is for no queue, means by a figure with no name.
const ownQueue = "this queue"

// target is a queue as the plan knows it.
type target struct {
	name, key, uri string
	kind           queue.Kind
	threshold      int
	outside        bool
	agency         *agency
	// policy is for the calls that are meant for the queue, and origination for those that arrive on it.
	policy, origination *ruleSet

	isReady, takesCopies *queueTest
}

func newTarget(name string) *target {
	t := &target{name: name, key: queue.Key(name), kind: queue.KindNormal, threshold: queue.DefaultThreshold}
	t.isReady, t.takesCopies = &queueTest{t, "Ready", ready}, &queueTest{t, "Ready", ready | full | unstaffed}
	return t
}

type agency struct {
	Agency
	key    string
	zone   *time.Location
	open   condition // nil if it has stated no hours
	queues []*target
	// partners take its calls under the rules with these labels, or with nil under all.
	partners map[*agency][]string
}

// main returns the queue that the agency's name stands for, if it has any.
func (a *agency) main() *target {
	if len(a.queues) == 0 {
		return nil
	}
	return a.queues[max(0, slices.IndexFunc(a.queues, func(q *target) bool { return q.kind == queue.KindNormal }))]
}

// agrees reports whether another agency takes this one's calls under rules with any of these labels.
func (a *agency) agrees(partner *agency, labels []string) bool {
	only, agreed := a.partners[partner]
	return a == partner || agreed && (only == nil || slices.ContainsFunc(labels, func(label string) bool { return slices.Contains(only, loose(label)) }))
}

// directory finds queues and agencies by any of the names that they go by.
type directory struct {
	queues   map[string]*target // by loose name, and by URI
	agencies map[string]*agency // by loose name, and by id
	// entrances are the queues that exist only for calls to arrive on.
	entrances map[string]*target
}

// uriKey reduces the spellings of a SIP URI to one, or returns "" for what is none.
func uriKey(uri string) string {
	uri, _, _ = strings.Cut(strings.ToLower(strings.Trim(uri, "<> ")), ";")
	uri = strings.TrimPrefix(strings.TrimPrefix(uri, "sips:"), "sip:")
	if !strings.Contains(uri, "@") {
		return ""
	}
	return "sip:" + uri
}

// userOf returns the user part of a URI, as the name that it may spell.
func userOf(uri string) string {
	user, _, _ := strings.Cut(strings.TrimPrefix(uriKey(uri), "sip:"), "@")
	name, _ := url.PathUnescape(user)
	return name
}

func (p *Plan) findQueue(name string) *target {
	if q := cmp.Or(p.queues[loose(name)], p.queues[uriKey(name)]); q != nil || p.alone {
		return q
	}
	// A queue that was given no URI has its name as the user part, at whatever host.
	if q := p.queues[loose(userOf(name))]; q != nil && q.uri == "" {
		return q
	}
	if a := p.agencies[loose(name)]; a != nil {
		return a.main()
	}
	return nil
}

// QueueName returns the name of the queue that a name, a URI or an agency's name stands for.
// The error suggests one.
func (p *Plan) QueueName(name string) (string, error) {
	if q := p.findQueue(name); q != nil {
		return q.name, nil
	}
	return "", p.unknownQueue(name)
}

// Agency returns the agency that a name or an id stands for. The error suggests one.
func (p *Plan) Agency(name string) (Agency, error) {
	if a := p.agencies[loose(name)]; a != nil {
		return a.Agency, nil
	}
	return Agency{}, p.unknownAgency(name)
}

// Webhook returns the URL to which an agency's notifications are posted, or "".
func (p *Plan) Webhook(name string) string {
	if a := p.agencies[loose(name)]; a != nil {
		return a.Webhook
	}
	return ""
}

// Partners returns the names of the agencies that have agreed to take an agency's calls.
func (p *Plan) Partners(name string) (partners []string) {
	if a := p.agencies[loose(name)]; a != nil {
		for partner := range a.partners {
			partners = append(partners, partner.Name)
		}
	}
	return sortedSet(partners)
}

// Agreed reports whether one agency has agreed to take another's calls under rules with the given label.
func (p *Plan) Agreed(from, to, label string) bool {
	a := p.agencies[loose(from)]
	return a != nil && a.agrees(p.agencies[loose(to)], []string{label})
}

func (p *Plan) unknownQueue(name string) error {
	if a := p.agencies[loose(name)]; a != nil && !p.alone {
		return &mistake{CheckUnknownQueue, fmt.Sprintf("agency %q has no queue", a.Name), "give it one in the plan"}
	}
	var names []string
	for q := range maps.Values(p.queues) {
		names = append(names, q.name)
	}
	return &mistake{CheckUnknownQueue, fmt.Sprintf("no queue is named %.80q", name), p.suggest(name, names, "queues")}
}

func (p *Plan) unknownAgency(name string) error {
	var names []string
	for a := range maps.Values(p.agencies) {
		names = append(names, a.Name)
	}
	return &mistake{CheckUnknownName, fmt.Sprintf("no agency is named %.80q", name), p.suggest(name, names, "agencies")}
}

func (p *Plan) suggest(name string, names []string, list string) string {
	if near := suggest.Name(name, slices.Values(names)); near != "" || p.alone {
		return near
	}
	return "add it to the plan's " + list
}

func (c *compiler) knows(name string) bool { return c.plan.findQueue(name) != nil }

// queue finds a queue. Rules that are read on their own may name any.
func (c *compiler) queue(name string) (*target, error) {
	if q := c.plan.findQueue(name); q != nil {
		return q, nil
	}
	if err := queue.ValidateName("the queue's name", name); err != nil {
		return nil, err
	}
	if c.lenient {
		return c.assume(name), nil
	}
	if !c.plan.alone {
		return nil, c.unknown(name, c.plan.unknownQueue)
	}
	q := newTarget(strings.TrimSpace(name))
	c.plan.addQueue(q, name)
	return q, nil
}

// unknown bounds the time spent on suggestions for a file that is wrong throughout.
func (c *compiler) unknown(name string, describe func(string) error) error {
	if len(c.findings) >= maxFindings {
		return &mistake{check: CheckUnknownName}
	}
	return describe(name)
}

func (p *Plan) addQueue(q *target, uri string) {
	if p.queues[loose(q.name)] = q; uriKey(uri) != "" {
		p.queues[uriKey(uri)] = q
	}
}

// destination is queue for somewhere that calls are sent, which must be no office line (NENA 57-001 §3.1, §3.4).
func (c *compiler) destination(name string) (*target, error) {
	q := c.plan.findQueue(name)
	dialled, owner := tenDigits(cmp.Or(userOf(name), name)), ""
	if q != nil {
		dialled = cmp.Or(tenDigits(userOf(q.uri)), dialled)
	}
	if a := c.adminNumbers[dialled]; a != nil {
		owner = " of " + a.Name
	}
	if owner == "" && (dialled == "" || q != nil) {
		return c.queue(name)
	}
	return nil, &mistake{
		CheckAdminNumber, fmt.Sprintf("calls would go to %s, an administrative number%s (NENA 57-001 §3.4)", dialled, owner),
		"route to an emergency queue; a dedicated line that is answered around the clock can be one, with the line as its uri",
	}
}

// entrance finds or makes the queue that an origination policy is for.
func (c *compiler) entrance(name string) (*target, error) {
	if q := cmp.Or(c.plan.findEntrance(name), c.plan.findQueue(name)); q != nil {
		return q, nil
	}
	if c.lenient {
		return c.queue(name)
	}
	q := newTarget(strings.TrimSpace(name))
	c.plan.entrances[cmp.Or(uriKey(name), loose(name))] = q
	return q, queue.ValidateName("the queue's name", name)
}

func (p *Plan) findEntrance(name string) *target {
	return cmp.Or(p.entrances[loose(name)], p.entrances[uriKey(name)], p.entrances[loose(userOf(name))])
}

func (c *compiler) agency(name string) (*agency, error) {
	if a := c.plan.agencies[loose(name)]; a != nil {
		return a, nil
	}
	if err := queue.ValidateName("the agency's name", name); err != nil {
		return nil, err
	}
	if !c.plan.alone && !c.lenient {
		return nil, c.unknown(name, c.plan.unknownAgency)
	}
	a := &agency{Agency: Agency{Name: strings.TrimSpace(name)}, key: queue.Key(name)}
	c.plan.agencies[loose(name)] = a
	return a, nil
}

// tenDigits returns a North American number in any spelling as its ten digits, or "".
func tenDigits(text string) string {
	if scheme, rest, ok := strings.Cut(text, ":"); ok && len(scheme) <= len("sips") {
		text = rest
	}
	if end := strings.IndexAny(text, "@;"); end >= 0 {
		text = text[:end]
	}
	digits := strings.Map(func(r rune) rune {
		if strings.ContainsRune("+-.() ", r) {
			return -1
		}
		return r
	}, text)
	if len(digits) == 11 || strings.HasPrefix(strings.TrimSpace(text), "+") {
		if digits, _ = strings.CutPrefix(digits, "1"); strings.HasPrefix(text, "+") && !strings.HasPrefix(text, "+1") {
			return ""
		}
	}
	if len(digits) != 10 || strings.Trim(digits, "0123456789") != "" {
		return ""
	}
	return digits
}
