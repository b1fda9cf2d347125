package plan

import (
	"testing"

	"github.com/ng911-callq/callq/esrp/policy"
)

const countyRegistry = "testdata/county/registry.csv"

func TestReadRegistry(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		name            string
		filter          RegistryFilter
		names, findings []string
	}{
		{"all primary", RegistryFilter{}, []string{
			"Eastern Alder Dispatch", "West PSAP", "Town Police (Birch, PA)",
			"Town police (Cedar, PA, 9006)", "Town_Police (Cedar, PA, 9007)", "Town Police (NJ)",
		}, []string{"registry.csv:10: warning: …9008 is also on row 9", "registry.csv:11: warning: …no PSAP ID"}},
		{"a name does not depend on the filter", RegistryFilter{IDs: []string{"09005"}}, []string{"Town Police (Birch, PA)"}, nil},
		{"state and county", RegistryFilter{States: []string{"pa"}, Counties: []string{"BIRCH"}}, []string{"Town Police (Birch, PA)"}, nil},
		{"not primary", RegistryFilter{IDs: []string{"9003", "9004"}, Secondary: true, Orphaned: true}, []string{"Alder Fire", "West PSAP (PA)"}, nil},
		{"secondary unasked", RegistryFilter{IDs: []string{"9003"}}, nil, []string{"error: …only secondary or orphaned"}},
		{"unknown state", RegistryFilter{States: []string{"Pennsylvania"}, Counties: []string{"Alder"}}, nil, []string{"two-letter code"}},
		{"unknown county", RegistryFilter{Counties: []string{"Adler"}}, nil, []string{`did you mean "Alder"?`}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			agencies, findings := ReadRegistry(countyRegistry, tt.filter)
			wantFindings(t, findings, tt.findings...)
			var names []string
			for _, a := range agencies {
				names = append(names, a.Name)
			}
			wantEqual(t, tt.names, names)
		})
	}
	_, findings := ReadRegistry("testdata/county/numbers.csv", RegistryFilter{})
	wantFindings(t, findings, `there is no column "PSAP ID"`)
}

func TestListedAgencyWins(t *testing.T) {
	t.Parallel()
	wantEqual(t,
		[]policy.Agency{{Name: "west_psap", Registry: "1", State: "PA", City: "Brook"}, {Name: "East", Registry: "9"}, {Name: "North", Registry: "3"}},
		mergeAgencies(
			[]policy.Agency{{Name: "west_psap", City: "Brook"}, {Name: "East", Registry: "9"}},
			[]policy.Agency{{Name: "West PSAP", Registry: "1", State: "PA", City: "Cove"}, {Name: "East", Registry: "2", State: "NJ"}, {Name: "North", Registry: "3"}},
		))
}
