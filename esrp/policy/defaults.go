package policy

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/queue"
)

// defaults is the ladder of NENA's default-assignment standard, §2.3 and §2.4.
type defaults struct {
	rows map[rungKey]defaultRow
	// pseudo has the exchanges that hold pANIs. Where one of those is says nothing of its caller.
	pseudo map[string]bool
}

type rungKey struct {
	rung Rung
	key  string
}

type defaultRow struct {
	queue *target
	line  Line
}

const blockDigits, exchangeDigits, areaDigits = 7, 6, 3

// find climbs the ladder. The rungs that go by the first digits of a number are for wireline calls only.
func (d defaults) find(c *Call) (*target, Rung) {
	trunk := rungKey{RungTrunk, queue.Key(c.Trunk)}
	ladder := []rungKey{{RungCell, queue.Key(c.Cell)}, trunk}
	if n := tenDigits(c.Number); n != "" {
		if line := cmp.Or(c.Line, d.rows[trunk].line, Wireline); line == Wireline && !d.isPseudo(n) {
			ladder = []rungKey{{RungBlock, n[:blockDigits]}, {RungExchange, n[:exchangeDigits]}, ladder[0], {RungArea, n[:areaDigits]}, trunk}
		}
		ladder = slices.Insert(ladder, 0, rungKey{RungNumber, n})
	}
	for _, step := range ladder {
		if q := d.rows[step].queue; q != nil {
			return q, step.rung
		}
	}
	return nil, ""
}

// isPseudo reports whether a number's exchange holds pANIs. No line has the exchange 211 or 511.
func (d defaults) isPseudo(digits string) bool {
	exchange := digits[:exchangeDigits]
	return d.pseudo[exchange] || strings.HasSuffix(exchange, "211") || strings.HasSuffix(exchange, "511")
}

var rungDigits = map[Rung]int{RungNumber: 10, RungBlock: blockDigits, RungExchange: exchangeDigits, RungArea: areaDigits, RungCell: 0, RungTrunk: 0, RungESN: 0}

func (c *compiler) addDefaults(rows []Default) {
	d := defaults{rows: make(map[rungKey]defaultRow, len(rows)), pseudo: map[string]bool{}}
	esns, resolved := map[string]*target{}, map[string]*target{}
	for _, row := range rows {
		if row.Rung == RungESN {
			q := c.destinationAt(Ref{row.Target, row.At})
			if other := esns[queue.Key(row.Key)]; other != nil && q != nil && other != q {
				c.errorf(row.At, CheckInvalid, "keep one row", "ESN %s goes to both %s and %s", row.Key, other.name, q.name)
			}
			esns[queue.Key(row.Key)] = q
		}
	}

	blocks := map[string]map[string]int{} // how many of a block's numbers have each target
	for _, row := range rows {
		digits, known := rungDigits[row.Rung]
		if !known || row.Key == "" || digits > 0 && (len(row.Key) != digits || strings.Trim(row.Key, "0123456789") != "") {
			c.errorf(row.At, CheckInvalid, "", "the row's key does not fit the rung %.20q", row.Rung)
			continue
		} else if row.Rung == RungESN {
			continue
		}
		q, seen := resolved[row.Target]
		if !seen && row.Target != "" {
			q = c.defaultTarget(row, esns)
			resolved[row.Target] = q
		}
		key := rungKey{row.Rung, queue.Key(row.Key)}
		was := d.rows[key]
		if was.queue != nil && q != nil && was.queue != q {
			c.errorf(row.At, CheckInvalid, "keep one row", "an earlier row sends this %s to %s, and this one to %s", row.Rung, was.queue.name, q.name)
		}
		d.rows[key] = defaultRow{cmp.Or(q, was.queue), cmp.Or(row.Line, was.line)}

		switch block := row.Key[:min(blockDigits, len(row.Key))]; {
		case row.Rung != RungNumber:
		case row.Line == Wireless || row.Line == VoIP:
			d.pseudo[row.Key[:exchangeDigits]] = true
		case q != nil && was.queue == nil && blocks[block] == nil:
			blocks[block] = map[string]int{row.Target: 1}
		case q != nil && was.queue == nil:
			blocks[block][row.Target]++
		}
	}

	for block, counts := range blocks {
		if key := (rungKey{RungBlock, block}); d.rows[key].queue == nil {
			// Of targets that tie, the first in order, so that the order of rows does not matter.
			predominant := slices.MaxFunc(slices.Sorted(maps.Keys(counts)), func(a, b string) int { return counts[a] - counts[b] })
			d.rows[key] = defaultRow{queue: resolved[predominant]}
		}
	}
	c.plan.defaults = d
}

func (c *compiler) defaultTarget(row Default, esns map[string]*target) *target {
	if q, ok := esns[queue.Key(row.Target)]; ok {
		return q
	}
	if len(row.Target) < 10 && strings.Trim(row.Target, "0123456789") == "" && !c.knows(row.Target) {
		c.errorf(row.At, CheckUnknownName, "add it to a table of ESNs and their queues", "ESN %s has no queue", row.Target)
		return nil
	}
	return c.destinationAt(Ref{row.Target, row.At})
}

// checkDefaults holds the tables to §2.3 and §3.1.5.1 of the standard.
func (p *Plan) checkDefaults(add func(Finding)) {
	for _, row := range p.spec.Defaults {
		switch q := p.defaults.rows[rungKey{row.Rung, queue.Key(row.Key)}].queue; {
		case row.Rung == RungTrunk && q == nil:
			add(Finding{
				row.At, CheckTrunkDefault, fmt.Sprintf("trunk group %q has no default", row.Key),
				fmt.Sprintf("a call on %s with no location and no number has no next hop", row.Key),
				"give it the queue of the jurisdiction that it serves",
			})
		case row.Rung == RungArea && q != nil:
			add(Finding{
				row.At, CheckAreaDefault, fmt.Sprintf("the whole of area code %s has one default", row.Key),
				fmt.Sprintf("a wireline call from any %s-xxx-xxxx that is in no other table goes to %s, however far away it is", row.Key, q.name),
				"use defaults by exchange or by trunk group",
			})
		case (row.Rung == RungBlock || row.Rung == RungExchange) && p.defaults.isPseudo(row.Key):
			add(Finding{
				row.At, CheckPANIDefault, fmt.Sprintf("exchange %s holds pANIs, so this default is never used", row.Key[:exchangeDigits]),
				fmt.Sprintf("a call from %s that is in no table goes by its cell site or trunk group", (row.Key + "xxxx")[:10]), "take the row out",
			})
		}
	}
}
