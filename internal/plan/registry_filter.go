package plan

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/esrp/policy"
)

// RegistryFilter chooses entries of the registry. An entry must match every
// list that is not empty. The zero filter chooses all primary PSAPs.
type RegistryFilter struct {
	States, Counties, IDs []string
	// Secondary and Orphaned admit such PSAPs beside the primary ones.
	Secondary, Orphaned bool
}

// A criterion is one list of a filter.
type criterion struct {
	noun, advice string
	wanted       []string
	of           func(psap) string
	key          func(string) string
}

func (f RegistryFilter) criteria() []criterion {
	return []criterion{
		{"state", "use the two-letter code, such as PA", f.States, func(p psap) string { return p.State }, squash},
		{"county", "check the spelling, and the states", f.Counties, func(p psap) string { return p.County }, countyKey},
		{"id", "check the id, and the states and counties", f.IDs, func(p psap) string { return p.Registry }, unpad},
	}
}

// countyKey allows for the registry writing both "Rapides" and "Rapides Parish".
func countyKey(name string) string {
	return strings.TrimSuffix(strings.TrimSuffix(squash(name), "county"), "parish")
}

func (c criterion) admits(p psap) bool {
	if len(c.wanted) == 0 {
		return true
	}
	key := c.key(c.of(p))
	return slices.ContainsFunc(c.wanted, func(wanted string) bool { return c.key(wanted) == key })
}

func (f RegistryFilter) admitsStatus(p psap) bool {
	return (f.Secondary || !p.secondary) && (f.Orphaned || !p.orphaned)
}

func (f RegistryFilter) admits(p psap) bool {
	return f.admitsStatus(p) && !slices.ContainsFunc(f.criteria(), func(c criterion) bool { return !c.admits(p) })
}

// choose narrows the entries by one list after another, so as to say which item matches nothing.
func (f RegistryFilter) choose(r *report, entries []psap, at policy.Place) []policy.Agency {
	for _, c := range f.criteria() {
		c.check(r, entries, f, at)
		if entries = slices.DeleteFunc(entries, func(p psap) bool { return !c.admits(p) }); len(entries) == 0 {
			return nil
		}
	}
	var agencies []policy.Agency
	for _, p := range entries {
		if f.admitsStatus(p) {
			agencies = append(agencies, p.Agency)
		}
	}
	return agencies
}

func (c criterion) check(r *report, entries []psap, f RegistryFilter, at policy.Place) {
	admitted := map[string]bool{} // has a key for every value that occurs
	var names []string
	for _, p := range entries {
		key := c.key(c.of(p))
		admitted[key] = admitted[key] || f.admitsStatus(p)
		if c.noun == "county" { // A near miss of a code or a number is no guide.
			names = append(names, p.County)
		}
	}
	for _, wanted := range c.wanted {
		switch ok, occurs := admitted[c.key(wanted)]; {
		case r.isFull(at.File):
			return
		case !occurs:
			r.invalid(at, cmp.Or(didYouMean(wanted, names), c.advice), "no PSAP in the registry matches the %s %q", c.noun, wanted)
		case !ok:
			r.invalid(at, "ask for secondary or orphaned PSAPs too", "the %s %q matches only secondary or orphaned PSAPs", c.noun, wanted)
		}
	}
}
