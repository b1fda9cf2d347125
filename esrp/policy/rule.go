package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// The limits of a policy.
const (
	maxSourceBytes = 1 << 20
	maxRules       = 5_000 // in a file
	maxNesting     = 32    // of brackets, and of WHEN blocks
	maxHops        = 8     // policies that have invoked one another
	maxCopies      = 16    // recipients of one event
)

// ruleSet is a policy.
type ruleSet struct {
	name string
	// origination policies see calls first, and work out their next hop.
	origination bool
	// queue is the one that it is for. An origination policy's need not exist.
	queue *target
	zone  *time.Location
	rules []*rule
	at    Place
	// stored marks one from the policy store.
	stored bool

	// These are only carried, from and to i3.
	owner, description string
	expires            time.Time
}

// agency returns the agency whose calls the policy diverts, if any.
func (p *ruleSet) agency() *agency {
	if p.queue == nil || p.origination {
		return nil
	}
	return p.queue.agency
}

// outcome is what a rule does with a call in the end.
type outcome int

const (
	goesOn outcome = iota // to the next rule, unless it has sent a data-only event
	routes
	givesBusy
	invokes
	opensBlock
)

type rule struct {
	label   string
	comment string
	at      Place
	rank    int // the {n} of rule text
	when    condition

	outcome outcome
	// A rule that routes or invokes with neither a queue nor a policy means the next hop.
	queue      *target
	policyName string
	policy     *ruleSet
	// service is the one whose next hop is meant: that of the rule's Located condition.
	service string
	wait    time.Duration
	cause   string
	block   []*rule

	priority *int
	skills   []string
	notices  []queue.Notice
	logs     []string
	copies   []*target

	// concern is the cause that the rule's conditions, and its blocks', point to.
	concern queue.Cause
}

// id names a rule in records: by its label, or else by its line.
func (r *rule) id() string {
	if r.label != "" {
		return r.label
	}
	return "line " + strconv.Itoa(r.at.Line)
}

func (r *rule) toNextHop() bool {
	return (r.outcome == routes || r.outcome == invokes) && r.queue == nil && r.policyName == ""
}

// eachRule visits rules in the order in which they are tried.
func eachRule(rules []*rule, visit func(*rule)) {
	for _, r := range rules {
		visit(r)
		eachRule(r.block, visit)
	}
}

// settle puts rules in order, and passes down to each what follows from the blocks around it.
func settle(rules []*rule, service string, concern queue.Cause) {
	slices.SortStableFunc(rules, func(a, b *rule) int { return cmp.Compare(uint(a.rank-1), uint(b.rank-1)) }) // 0 wraps to last.
	for _, r := range rules {
		r.service, r.concern = service, concern
		eachAtom(r.when, func(a atom) {
			switch a := a.(type) {
			case *locatedTest:
				r.service = a.service
			case *comparison:
				r.concern = queue.CauseOverflow
			case *agencyTest, *disasterTest, *calendarTest, *periodTest:
				r.concern = cmp.Or(r.concern, queue.CauseAlternate)
			}
		})
		settle(r.block, r.service, r.concern)
	}
}

// actions returns the rule's actions as rule text.
func (r *rule) actions() string {
	var list []string
	if r.priority != nil {
		list = append(list, fmt.Sprint("PRIORITY ", *r.priority))
	}
	for _, skill := range r.skills {
		list = append(list, "SKILL "+quote(skill))
	}
	for _, message := range r.logs {
		list = append(list, "LOG "+quote(message))
	}
	for _, n := range r.notices {
		list = append(list, fmt.Sprint("NOTIFY ", quote(n.Code), " URGENCY ", n.Urgency, option("TO", n.Recipient), option("COMMENT", n.Comment)))
	}
	for _, q := range r.copies {
		list = append(list, "SEND EVENT TO "+quote(q.name))
	}

	name := "NextHop"
	if r.queue != nil {
		name = quote(r.queue.name)
	} else if r.policyName != "" {
		name = quote(r.policyName)
	}
	switch r.outcome {
	case routes:
		if r.wait > 0 {
			name += " WAIT " + number(r.wait.Seconds()) + "s"
		}
		list = append(list, "ROUTE "+name+option("CAUSE", r.cause))
	case invokes:
		list = append(list, "INVOKE "+name)
	case givesBusy:
		list = append(list, "BUSY")
	case goesOn, opensBlock:
	}
	return strings.Join(list, ", ")
}

func option(keyword, value string) string {
	if value == "" {
		return ""
	}
	return " " + keyword + " " + quote(value)
}

// Text returns the plan's policies as rule text, with their rules in the order in which they are tried.
func (p *Plan) Text() string {
	texts := make([]string, len(p.policies))
	for i, policy := range p.policies {
		texts[i] = policy.text()
	}
	return strings.Join(texts, "\n")
}

func (p *ruleSet) text() string {
	var b strings.Builder
	if p.origination {
		b.WriteString("ORIGINATION ")
	}
	b.WriteString("POLICY " + quote(p.name))
	if p.queue != nil {
		b.WriteString(option("FOR", p.queue.name))
	}
	b.WriteString(option("OWNER", p.owner) + comment(p.description) + "\n")
	if p.zone != nil {
		b.WriteString("ZONE " + p.zone.String() + "\n")
	}
	b.WriteByte('\n')
	writeRules(&b, p.rules, "")
	return b.String()
}

func writeRules(b *strings.Builder, rules []*rule, indent string) {
	for _, r := range rules {
		b.WriteString(indent)
		if r.label != "" {
			b.WriteString("[" + quote(r.label) + "] ")
		}
		switch when := r.when.String(); {
		case r.outcome == opensBlock:
			b.WriteString("WHEN " + when + comment(r.comment) + "\n")
			writeRules(b, r.block, indent+"  ")
			b.WriteString(indent + "END\n")
		case when == always.String():
			b.WriteString(r.actions() + comment(r.comment) + "\n")
		default:
			b.WriteString("IF " + when + " THEN " + r.actions() + comment(r.comment) + "\n")
		}
	}
}

func comment(text string) string {
	if text = strings.TrimSpace(oneLine(text, 1000)); text == "" {
		return ""
	}
	return " ; " + text
}
