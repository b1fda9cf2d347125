package policy

import (
	"cmp"
	"errors"
	"path"
	"strconv"
	"strings"

	"github.com/alecthomas/participle/v2/lexer"

	"github.com/ng911-callq/callq/queue"
)

// reader reads one file of rules, in either spelling, into a plan.
type reader struct {
	*compiler
	file   string
	policy *ruleSet
	rules  int
}

func (c *compiler) read(source Source) {
	r := &reader{compiler: c, file: source.File}
	text := strings.TrimSpace(strings.TrimPrefix(source.Text, "\uFEFF"))
	switch {
	case len(text) > maxSourceBytes:
		c.errorf(Place{File: source.File}, CheckInvalid, "split it", "the file is %d bytes; the limit is %d (1 MiB)", len(text), maxSourceBytes)
	case strings.HasPrefix(text, "{"), strings.HasPrefix(text, "[") && strings.HasPrefix(strings.TrimSpace(text[1:]), "{"):
		r.readJSON(strings.TrimPrefix(source.Text, "\uFEFF"))
	default:
		r.readText(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(source.Text))
	}
}

func placeOf(p lexer.Position) Place { return Place{p.Filename, p.Line, p.Column} }

func (r *reader) readText(text string) {
	var open []*rule // the WHEN blocks
	closeAll := func() {
		for _, block := range open {
			r.errorf(block.at, CheckSyntax, "add END after its last rule", "this WHEN has no END")
		}
		open = nil
	}
	statements := scan(r.file, text)
	if len(statements) == 0 {
		r.errorf(Place{r.file, 1, 1}, CheckSyntax, "write a rule, such as: IF true THEN ROUTE Main", "the file has no rules")
	}
	for _, s := range statements {
		words := phrase(s.tokens)
		if s.err == nil && (words.is(0, "POLICY") || words.is(0, "ORIGINATION")) {
			closeAll()
			r.report(placeOf(words[0].Pos), r.header(words, s.comment))
			continue
		}
		if r.policy == nil {
			r.begin(strings.TrimSuffix(path.Base(r.file), path.Ext(r.file)), Place{r.file, 1, 1})
		}
		switch {
		case s.err == nil && words.is(0, "ZONE"):
			r.report(placeOf(words[0].Pos), r.zone(words))
		case words.is(0, "END") && len(words) == 1 && len(open) == 0:
			r.errorf(placeOf(words[0].Pos), CheckSyntax, "take it out; only WHEN needs one", "this END has no WHEN")
		case words.is(0, "END") && len(words) == 1:
			open = open[:len(open)-1]
		case r.rules == maxRules || len(open) > maxNesting:
			r.errorf(Place{File: r.file}, CheckInvalid, "split it", "the file has more than %d rules, or blocks more than %d deep", maxRules, maxNesting)
			return
		default:
			open = r.addRule(s, open)
		}
	}
	closeAll()
}

func (r *reader) addRule(s statement, open []*rule) []*rule {
	r.rules++
	// A WHEN that cannot be read still has its END.
	added := &rule{when: never, comment: s.comment, at: placeOf(s.errAt)}
	for _, t := range s.tokens[:min(len(s.tokens), 2)] {
		if added.at = placeOf(s.tokens[0].Pos); isKeyword(t, "WHEN") {
			added.outcome = opensBlock
		}
	}
	err := at(s.errAt, s.err)
	if err == nil {
		err = r.rule(added, s.tokens)
	}
	r.report(added.at, err)

	list := &r.policy.rules
	if len(open) > 0 {
		list = &open[len(open)-1].block
	}
	if *list = append(*list, added); added.outcome == opensBlock {
		return append(open, added)
	}
	return open
}

func (r *reader) begin(name string, where Place) {
	r.policy = &ruleSet{name: cmp.Or(oneLine(strings.TrimSpace(name), 255), "policy"), zone: r.plan.zone, at: where}
	r.plan.policies = append(r.plan.policies, r.policy)
}

// header reads [ORIGINATION] POLICY name [FOR queue] [OWNER domain].
func (r *reader) header(words phrase, comment string) error {
	where := words[0].Pos
	words, origination := words.after("ORIGINATION")
	words, ok := words.after("POLICY")
	name, options := words.options("FOR", "OWNER")
	r.begin(cmp.Or(name.text(), options["FOR"].text()), placeOf(where))
	r.policy.origination, r.policy.owner, r.policy.description = origination, options["OWNER"].text(), comment
	if !ok || len(words) == 0 {
		return mistakef(`write POLICY "name" FOR queue`, "the policy has no name")
	}
	if options["FOR"] == nil {
		return nil
	}
	return at(options["FOR"][0].Pos, r.setQueue(options["FOR"].text()))
}

// setQueue says which queue the policy is for.
func (r *reader) setQueue(name string) (err error) {
	p := r.policy
	if p.origination {
		p.queue, err = r.entrance(name)
		return err
	}
	if p.queue, err = r.queue(name); err == nil && p.queue.agency != nil {
		p.zone = cmp.Or(p.queue.agency.zone, p.zone)
	}
	return err
}

func (r *reader) zone(words phrase) error {
	if len(r.policy.rules) > 0 {
		return mistakef("move it up, under POLICY", "ZONE comes after a rule")
	}
	zone, err := parseZone(words[1:].text())
	if err == nil {
		r.policy.zone = zone
	}
	return at(words[len(words)-1].Pos, err)
}

func (r *reader) rule(into *rule, tokens []lexer.Token) error {
	node, err := parseShape(tokens)
	if err != nil {
		return err
	}
	if into.label = strings.Join(splitArgs(node.Label), ", "); into.label != "" {
		if err := queue.ValidateName("the label", into.label); err != nil {
			return err
		}
	}
	if node.Rank != nil {
		digits := strings.TrimPrefix(squash(node.Rank.Value), "priority")
		if into.rank, err = strconv.Atoi(digits); err != nil || into.rank < 0 {
			return at(node.Rank.Pos, mistakef("write {1} for the first; 0 or none comes last", "%.40q is no priority", node.Rank.Value))
		}
	}
	into.when = always
	if when := cmp.Or(node.When, node.If); when != nil {
		var c condition
		if c, err = r.or(when); err == nil {
			into.when = c
		}
	}
	return errors.Join(err, r.actions(into, node.Actions))
}
