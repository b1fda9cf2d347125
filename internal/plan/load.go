// Package plan reads the files of a routing plan into a [policy.Spec], and says
// how two plans differ. The formats are described in docs/plans.md.
//
// It checks form alone. Whether a name refers to anything, and whether a value
// is in range, is for package policy to say, at the places recorded here.
package plan

import (
	"path/filepath"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/table"
)

// Load reads the plan at path and every file that it names. It carries on past
// a problem to find the others, so the Spec is incomplete if any is an error.
func Load(path string) (policy.Spec, policy.Findings) {
	l := newLoader(path)
	if text, err := table.ReadText(path, maxPlanMiB); err != nil {
		l.unreadable(path, l.spec.At, err)
	} else {
		l.readPlan(text)
	}
	return l.spec, l.findings()
}

// A loader gathers a Spec from a plan's files.
type loader struct {
	report
	dir      string // the plan's, which relative paths start from
	spec     policy.Spec
	imported []policy.Agency // from the registry
	sources  map[string]bool // the rule files read so far

	agreements, ruleFiles, ruleBytes, vertices, rows quota
}

func newLoader(path string) *loader {
	return &loader{
		dir:     filepath.Dir(path),
		spec:    policy.Spec{At: policy.Place{File: path}},
		sources: map[string]bool{},

		agreements: quota{limit: maxAgreements, of: "agreements"},
		ruleFiles:  quota{limit: maxRuleFiles, of: "rule files"},
		ruleBytes:  quota{limit: maxRuleBytes, of: "bytes of rules"},
		vertices:   quota{limit: maxVertices, of: "vertices"},
		rows:       quota{limit: maxDefaultRows, of: "default rows"},
	}
}

func (l *loader) readPlan(text []byte) {
	root, ok := parseYAML(&l.report, l.spec.At.File, text, "the plan")
	if !ok {
		return
	}
	root.read(fields{
		"zone":        into(&l.spec.Zone, value.text),
		"last_resort": into(&l.spec.LastResort, value.ref),
		"reviewed":    into(&l.spec.Reviewed, value.date),
		"agencies":    each(l.readAgency),
		"queues":      each(l.readQueue),
		"registry":    l.importRegistry,
		"agreements":  each(l.readAgreement),
		"rules":       each(l.readRules),
		"boundaries":  each(l.readBoundaries),
		"defaults":    each(l.readDefaults),
		"trunks":      each(l.readTrunk),

		"endpoints":        each(l.readEndpoint),
		"peers":            l.readPeers,
		"default_location": into(&l.spec.DefaultLocation, value.site),
	})
	l.spec.Agencies = mergeAgencies(l.spec.Agencies, l.imported)
	unpadTargets(&l.spec)
}
