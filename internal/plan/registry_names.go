package plan

import (
	"fmt"
	"slices"
	"strings"
)

// makeNamesUnique adds to each shared name the least that tells it apart.
// Primary PSAPs go first, so that a retired namesake does not lengthen theirs.
func makeNamesUnique(all []psap) {
	taken := map[string]bool{}
	for _, primary := range []bool{true, false} {
		var pending []*psap
		for i := range all {
			if all[i].isPrimary() == primary {
				pending = append(pending, &all[i])
			}
		}
		for detail := 0; len(pending) > 0; detail++ {
			claims := map[string]int{}
			for _, p := range pending {
				claims[fold(p.qualified(detail))]++
			}
			pending = slices.DeleteFunc(pending, func(p *psap) bool {
				name := p.qualified(detail)
				key := fold(name)
				if claims[key] > 1 || taken[key] {
					return false
				}
				p.Name, taken[key] = name, true
				return true
			})
		}
	}
}

func (p psap) qualified(detail int) string {
	var parts []string
	switch detail {
	case 0:
	case 1:
		parts = []string{p.State}
	case 2:
		parts = []string{p.County, p.State}
	case 3:
		parts = []string{p.County, p.State, p.Registry}
	default: // The ids differ only in case or spacing, or another entry has this very name.
		parts = []string{fmt.Sprintf("row %d.%d", p.At.Line, detail)}
	}
	if parts = slices.DeleteFunc(parts, func(part string) bool { return part == "" }); len(parts) == 0 {
		return p.Name
	}
	return p.Name + " (" + strings.Join(parts, ", ") + ")"
}
