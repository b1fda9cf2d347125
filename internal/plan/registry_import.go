package plan

import (
	"cmp"
	"slices"

	"github.com/ng911-callq/callq/esrp/policy"
)

func (l *loader) importRegistry(v value) {
	var file policy.Ref
	var f RegistryFilter
	named := v.readShort("file", fields{
		"file":      into(&file, value.ref),
		"states":    into(&f.States, value.texts),
		"counties":  into(&f.Counties, value.texts),
		"ids":       into(&f.IDs, value.texts),
		"secondary": into(&f.Secondary, value.boolean),
		"orphaned":  into(&f.Orphaned, value.boolean),
	})
	if named {
		l.imported = readRegistry(&l.report, l.locate(file.Name), f, v.place())
	}
}

// mergeAgencies completes the listed agencies from the imported ones, and appends the rest.
func mergeAgencies(listed, imported []policy.Agency) []policy.Agency {
	byID, byFold := map[string]policy.Agency{}, map[string]policy.Agency{}
	for _, a := range imported {
		byID[a.Registry], byFold[fold(a.Name)] = a, a
	}
	replaced := map[string]bool{}
	for i := range listed {
		a := &listed[i]
		twin, namesake := byID[unpad(a.Registry)], byFold[fold(a.Name)]
		replaced[twin.Registry], replaced[namesake.Registry] = true, true
		if a.Registry == "" {
			twin = namesake
		}
		a.Registry, a.State = cmp.Or(a.Registry, twin.Registry), cmp.Or(a.State, twin.State)
		a.County, a.City = cmp.Or(a.County, twin.County), cmp.Or(a.City, twin.City)
	}
	return append(listed, slices.DeleteFunc(imported, func(a policy.Agency) bool { return replaced[a.Registry] })...)
}
