package plan

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/table"
)

// ReadRegistry returns the chosen entries of the FCC's Master PSAP Registry,
// from its workbook or the same as CSV. Their names are unique, and do not
// depend on the filter.
func ReadRegistry(path string, f RegistryFilter) ([]policy.Agency, policy.Findings) {
	var r report
	agencies := readRegistry(&r, path, f, policy.Place{File: path})
	return agencies, r.findings()
}

// A psap is an entry of the registry.
type psap struct {
	policy.Agency
	secondary, orphaned bool
}

func (p psap) isPrimary() bool { return !p.secondary && !p.orphaned }

// readRegistry lays the faults of the path and the filter at askedAt.
func readRegistry(r *report, path string, f RegistryFilter, askedAt policy.Place) []policy.Agency {
	var all []psap
	t, err := table.Open(path, table.Options{IsColumn: func(cell string) bool { return registryColumns[squash(cell)] != "" }})
	if err == nil {
		all, err = readPSAPs(r, t, path)
		err = errors.Join(err, t.Close())
	}
	if err != nil {
		r.unreadable(path, askedAt, err)
		return nil
	}
	all = dropUnusable(r, all, f)
	makeNamesUnique(all)
	return f.choose(r, all, askedAt)
}

// registryColumns gives the FCC's heading for each squashed name.
var registryColumns = byName(map[string]string{
	"PSAP ID":        "psapid fccid id",
	"PSAP Name":      "psapname name",
	"State":          "state",
	"County":         "county",
	"City":           "city",
	"Type of Change": "typeofchange",
})

func readPSAPs(r *report, t *table.Table, path string) ([]psap, error) {
	columns := map[string]int{}
	for i, cell := range slices.Backward(t.Header) {
		columns[registryColumns[squash(cell)]] = i
	}
	for _, heading := range []string{"PSAP ID", "PSAP Name"} {
		if _, ok := columns[heading]; !ok {
			return nil, fmt.Errorf("there is no column %q; use the FCC's Master PSAP Registry, with its headings", heading)
		}
	}
	var all []psap
	for row, err := range t.Rows() {
		if err != nil {
			return nil, err
		}
		at := policy.Place{File: path, Line: row.Line}
		if row.Fault != nil {
			p := tableProblem(row.Fault.Error())
			r.invalid(at, p.fix, "%s", p.message)
			continue
		}
		cell := func(heading string) string {
			if i, ok := columns[heading]; ok {
				return strings.Join(strings.Fields(row.Cell(i)), " ")
			}
			return ""
		}
		// The codes are combined as "M, S", "M,S" and "M-S".
		codes := strings.FieldsFunc(strings.ToUpper(cell("Type of Change")), func(r rune) bool { return !unicode.IsLetter(r) })
		all = append(all, psap{
			Agency: policy.Agency{
				Name: cell("PSAP Name"), Registry: unpad(cell("PSAP ID")),
				State: cell("State"), County: cell("County"), City: cell("City"), At: at,
			},
			secondary: slices.Contains(codes, "S"),
			orphaned:  slices.Contains(codes, "O"),
		})
	}
	return all, nil
}

// dropUnusable keeps the first entry with each id. It warns only of rows that
// the filter would have chosen: a county's plan is not to blame for the rest.
func dropUnusable(r *report, all []psap, f RegistryFilter) []psap {
	lines := map[string]int{}
	return slices.DeleteFunc(all, func(p psap) bool {
		var fault string
		switch first, repeated := lines[p.Registry]; {
		case p.Registry == "":
			fault = "it has no PSAP ID"
		case p.Name == "":
			fault = "it has no PSAP Name"
		case repeated:
			fault = fmt.Sprintf("PSAP ID %s is also on row %d", p.Registry, first)
		default:
			lines[p.Registry] = p.At.Line
			return false
		}
		if f.admits(p) {
			r.unused(p.At, "list the agency in the plan if it is missing", "the row is left out, because %s", fault)
		}
		return true
	})
}
