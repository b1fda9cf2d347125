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

func (p *Plan) addQueue(q *target, uri string) {
	if p.queues[loose(q.name)] = q; uriKey(uri) != "" {
		p.queues[uriKey(uri)] = q
	}
}

func (p *Plan) findEntrance(name string) *target {
	return cmp.Or(p.entrances[loose(name)], p.entrances[uriKey(name)], p.entrances[loose(userOf(name))])
}
