package policy

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/suggest"
	"github.com/ng911-callq/callq/queue"
)

type verb struct {
	words string
	read  func(*reader, *rule, phrase) error
}

// verbs has the longer before their prefixes.
var verbs = []verb{
	{"ROUTE CALL TO", (*reader).route}, {"ROUTE TO", (*reader).route}, {"ROUTE", (*reader).route},
	{"SEND CALL TO", (*reader).route}, {"SEND CALLS TO", (*reader).route}, {"DIVERT TO", (*reader).route},
	{"SEND EVENT TO", (*reader).send}, {"SEND TO", (*reader).route},
	{"FAST BUSY", (*reader).busy}, {"BUSY", (*reader).busy},
	{"INVOKE POLICY", (*reader).invoke}, {"INVOKE", (*reader).invoke},
	{"SET PRIORITY TO", (*reader).priority}, {"SET PRIORITY", (*reader).priority}, {"PRIORITY", (*reader).priority},
	{"REQUIRE SKILL", (*reader).skill}, {"REQUIRE", (*reader).skill}, {"SKILL", (*reader).skill},
	{"NOTIFY", (*reader).notify}, {"LOG", (*reader).log},
}

func (r *reader) actions(into *rule, nodes []*phraseNode) error {
	sending := false
	for _, node := range nodes {
		words := phrase(node.Tokens)
		i := slices.IndexFunc(verbs, func(v verb) bool { _, ok := words.after(strings.Fields(v.words)...); return ok })
		var err error
		switch {
		case i >= 0:
			rest, _ := words.after(strings.Fields(verbs[i].words)...)
			if err = verbs[i].read(r, into, rest); len(rest) > 0 {
				err = at(rest[0].Pos, err)
			}
			sending = verbs[i].words == "SEND EVENT TO"
		case sending:
			err = r.send(into, words)
		default:
			known := []string{"ROUTE", "BUSY", "INVOKE", "NOTIFY", "LOG", "PRIORITY", "SKILL", "SEND EVENT TO", "IF", "WHEN", "END", "POLICY", "ZONE"}
			err = mistakef(cmp.Or(suggest.Name(words[0].Value, slices.Values(known)), "use one of "+strings.Join(known[:8], ", ")),
				"%.60q is no action", words.text())
		}
		if err != nil {
			return at(words[0].Pos, err)
		}
	}
	return nil
}

func (r *rule) setOutcome(o outcome) error {
	if r.outcome != goesOn {
		return mistakef("put each on a line of its own, under WHEN", "a rule can only route, invoke or give busy once")
	}
	r.outcome = o
	return nil
}

func isNextHop(words phrase) bool {
	name := squash(words.text())
	return words[0].Type != stringToken && (name == "nexthop" || name == "normalnexthop")
}

func (r *reader) route(into *rule, words phrase) (err error) {
	name, options := words.options("WAIT", "CAUSE")
	if len(name) == 0 {
		return mistakef("name a queue or an agency", "ROUTE has nowhere to route to")
	}
	if name.is(len(name)-1, "queue") && len(name) > 1 && (name[0].Type == stringToken || !r.knows(name.text()) && r.knows(name[:len(name)-1].text())) {
		name = name[:len(name)-1] // send call to "Spanish" queue
	}
	if wait := options["WAIT"]; wait != nil {
		seconds, ok := parseAmount(wait.text())
		if into.wait = time.Duration(seconds * float64(time.Second)); !ok || seconds < 0.001 || seconds > day {
			return at(wait[0].Pos, mistakef("write a time of up to a day, such as 30s", "%.40q is no time to wait", wait.text()))
		}
	}
	if into.cause = options["CAUSE"].text(); !isNextHop(name) {
		into.queue, err = r.destination(name.text())
	}
	return cmp.Or(err, into.setOutcome(routes))
}

func (r *reader) busy(into *rule, words phrase) error {
	if words.text() != "" {
		return mistakef("put a ; before a comment", "BUSY takes nothing after it")
	}
	return into.setOutcome(givesBusy)
}

func (r *reader) invoke(into *rule, words phrase) error {
	if words.text() == "" {
		return mistakef("name a policy, or NextHop", "INVOKE has nothing to invoke")
	}
	if !isNextHop(words) {
		into.policyName = words.text()
	}
	return into.setOutcome(invokes)
}

func (r *reader) send(into *rule, words phrase) error {
	if len(into.copies) == maxCopies {
		return mistakef("split the rule", "an event can go to %d recipients at most", maxCopies)
	}
	q, err := r.destination(words.text())
	if err == nil {
		into.copies = append(into.copies, q)
	}
	return err
}

func (r *reader) priority(into *rule, words phrase) error {
	n, err := strconv.Atoi(words.text())
	if err != nil {
		return mistakef("write a whole number; the higher is served first", "%.40q is no priority", words.text())
	}
	into.priority = &n
	return queue.NewCall{ID: "-", Queue: "-", Priority: n}.Validate()
}

func (r *reader) skill(into *rule, words phrase) error {
	into.skills = append(into.skills, words.text())
	return queue.NewCall{ID: "-", Queue: "-", Skills: into.skills}.Validate()
}

func (r *reader) log(into *rule, words phrase) error {
	into.logs = append(into.logs, words.text())
	return nil
}

// notify reads NOTIFY code [URGENCY n] [TO agency] [COMMENT text].
func (r *reader) notify(into *rule, words phrase) (err error) {
	code, options := words.options("URGENCY", "TO", "COMMENT")
	const middling = 50
	n := queue.Notice{Code: code.text(), Urgency: middling, Recipient: options["TO"].text(), Comment: options["COMMENT"].text()}
	if urgency := options["URGENCY"]; urgency != nil {
		if n.Urgency, err = strconv.Atoi(urgency.text()); err != nil {
			return at(urgency[0].Pos, mistakef("write a number from 0 to 100", "%.40q is no urgency", urgency.text()))
		}
	}
	return r.addNotice(into, n)
}

func (r *reader) addNotice(into *rule, n queue.Notice) error {
	// i3 also names recipients by URI, and those are not the plan's to know.
	if n.Recipient != "" && !strings.Contains(n.Recipient, ":") {
		a, err := r.agency(n.Recipient)
		if err != nil {
			return err
		}
		n.Recipient = a.Name
	}
	into.notices = append(into.notices, n)
	return queue.NewCall{ID: "-", Queue: "-", Routing: &queue.Routing{Notices: into.notices}}.Validate()
}
