package policy

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// Changes returns the agencies whose policies are not as in another plan. An empty name is among
// them if anything else differs: a policy that is no one agency's, or what is not a rule at all.
func (p *Plan) Changes(was *Plan) (agencies []string) {
	before, after := was.byAgency(), p.byAgency()
	for _, agency := range sortedSet(slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(after))) {
		if before[agency] != after[agency] {
			agencies = append(agencies, agency)
		}
	}
	return agencies
}

// byAgency returns the plan as a text for each agency.
func (p *Plan) byAgency() map[string]string {
	rest := p.spec
	rest.Rules = nil
	regional, _ := json.Marshal(rest) //nolint:errchkjson // It has been stored as JSON.
	texts := map[string]string{"": string(regional)}
	for _, policy := range slices.SortedFunc(slices.Values(p.policies), func(a, b *ruleSet) int { return strings.Compare(a.name, b.name) }) {
		owner := ""
		if policy.queue != nil && policy.queue.agency != nil && policy != p.origination {
			owner = policy.queue.agency.Name
		}
		texts[owner] += policy.text()
	}
	return texts
}
