package plan

import (
	"slices"
	"strings"

	"github.com/ng911-callq/callq/esrp/policy"
)

// A keyType is what the name of a key column, or a cell of a type column, says of the key.
type keyType struct {
	rung policy.Rung
	line policy.Line
}

// keyTypes are by squashed name.
var keyTypes = byName(map[keyType]string{
	{rung: policy.RungNumber}:            "number tn ani telephonenumber phonenumber",
	{policy.RungNumber, policy.Wireless}: "pani esrk esrd",
	{policy.RungNumber, policy.VoIP}:     "esqk",
	{rung: policy.RungBlock}:             "npanxxx block thousandsblock",
	{rung: policy.RungExchange}:          "npanxx exchange nxx",
	{rung: policy.RungArea}:              "npa areacode",
	{rung: policy.RungCell}:              "cell cellsite cellid sector cellsector cellsitesector",
	{rung: policy.RungTrunk}:             "trunk trunkgroup tgn",
	{rung: policy.RungESN}:               "esn",
})

// A role is what a column of a default table is for, if it is not named for its key.
type role int

// The roles. Of those that give a target, the earlier wins.
const (
	roleQueue role = iota + 1
	roleDefault
	rolePSAP
	roleAgency
	roleESN
	roleLine
	roleType
	roleKey
)

// roles are by squashed name.
var roles = byName(map[role]string{
	roleQueue:   "queue queuename defaultqueue",
	roleDefault: "default target",
	rolePSAP:    "psap psapname defaultpsap",
	roleAgency:  "agency agencyname",
	roleESN:     "esn defaultesn",
	roleLine:    "line linetype classofservice cos service servicetype",
	roleType:    "type rung",
	roleKey:     "key",
})

func byName[T comparable](spellings map[T]string) map[string]T {
	index := map[string]T{}
	for meaning, names := range spellings {
		for name := range strings.FieldsSeq(names) {
			index[name] = meaning
		}
	}
	return index
}

func isDefaultsColumn(cell string) bool {
	name := squash(cell)
	return roles[name] != 0 || keyTypes[name].rung != ""
}

const none = -1

// A layout says which column of a default table holds what. Columns count from 0.
type layout struct {
	key     []int   // to be joined, as NPA and NXX are; empty if the table has no key
	keyType keyType // unless kind gives each row its own
	targets []int   // the first that is filled wins

	kind, esn, line int // or none
}

func findLayout(header []string) (layout, *problem) {
	var keys []int
	byRole := map[role]int{}
	for i, cell := range header {
		name := squash(cell)
		if r := roles[name]; r != 0 {
			if first, taken := byRole[r]; taken {
				return layout{}, problemf("rename or remove one", "the columns %q and %q mean the same", header[first], cell)
			}
			byRole[r] = i
		} else if keyTypes[name].rung != "" {
			keys = append(keys, i)
		}
	}
	column := func(r role) int {
		if i, ok := byRole[r]; ok {
			return i
		}
		return none
	}
	y := layout{kind: none, esn: column(roleESN), line: column(roleLine)}
	for r := roleQueue; r <= roleESN; r++ {
		if i := column(r); i != none {
			y.targets = append(y.targets, i)
		}
	}
	switch {
	case column(roleType) != none && column(roleKey) != none:
		y.kind, y.key = column(roleType), []int{column(roleKey)}
	case len(keys) > 0:
		return y, y.joinKeys(header, keys)
	case y.esn != none:
		y.key, y.keyType = []int{y.esn}, keyType{rung: policy.RungESN}
		y.targets = y.targets[:len(y.targets)-1]
	}
	return y, nil
}

// joinKeys takes one key column, or NPA with NXX and perhaps the block.
func (y *layout) joinKeys(header []string, keys []int) *problem {
	named := func(names ...string) int {
		return slices.IndexFunc(header, func(cell string) bool { return slices.Contains(names, squash(cell)) })
	}
	y.key, y.keyType = keys[:1], keyTypes[squash(header[keys[0]])]
	if npa, nxx := named("npa", "areacode"), named("nxx", "exchange"); npa != none && nxx != none {
		y.key, y.keyType = []int{npa, nxx}, keyType{rung: policy.RungExchange}
		if x := named("x", "block", "thousandsblock"); x != none {
			y.key, y.keyType.rung = append(y.key, x), policy.RungBlock
		}
	}
	for _, i := range keys {
		if !slices.Contains(y.key, i) {
			return problemf("rename the one that is not, or split the table", "either %q or %q could be the key column", header[y.key[0]], header[i])
		}
	}
	return nil
}

// misspelt suggests a known name for a column that has none, or else gives the advice.
func misspelt(header []string, advice string) string {
	usual := []string{"number", "telephone number", "exchange", "cell site", "trunk group", "queue", "PSAP", "agency", "default"}
	for _, cell := range header {
		if fix := didYouMean(cell, usual); fix != "" && !isDefaultsColumn(cell) {
			return "for " + quote(cell) + ", " + fix
		}
	}
	return advice
}
