package policy

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ng911-callq/callq/queue"
)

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
