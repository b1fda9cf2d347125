package plan

import (
	"strings"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/table"
)

// read returns a row and the column of its key, or a problem and the column of that.
func (y layout) read(row table.Row) (d policy.Default, column int, p *problem) {
	if row.Fault != nil {
		return d, none, tableProblem(row.Fault.Error())
	}
	kind := y.keyType
	if y.kind != none {
		if kind, p = parseKeyType(row.Cell(y.kind)); p != nil {
			return d, y.kind, p
		}
	}
	d = policy.Default{Rung: kind.rung, Line: kind.line, Target: y.target(row, kind.rung)}
	if d.Key, p = parseKey(d.Rung, y.keyText(row)); p != nil {
		return d, y.key[0], p
	}
	if y.line != none && row.Cell(y.line) != "" {
		if d.Line, p = parseLine(row.Cell(y.line)); p != nil {
			return d, y.line, p
		}
	}
	if d.Target == "" && d.Rung != policy.RungTrunk {
		return d, y.targets[0], problemf("fill it in, or remove the row", "the row does not say where its calls go")
	}
	return d, y.key[0], nil
}

func (y layout) keyText(row table.Row) string {
	if len(y.key) == 1 {
		return row.Cell(y.key[0])
	}
	parts := make([]string, len(y.key))
	for i, column := range y.key {
		parts[i] = wholeNumber(row.Cell(column))
	}
	return strings.Join(parts, "-")
}

func (y layout) target(row table.Row, rung policy.Rung) string {
	for _, column := range y.targets {
		switch cell := row.Cell(column); {
		case cell == "":
		case column != y.esn:
			return cell
		case rung != policy.RungESN:
			return unpad(cell)
		}
	}
	return ""
}

func parseKeyType(text string) (keyType, *problem) {
	kind, ok := keyTypes[squash(text)]
	if !ok {
		fix := oneOf(text, []string{"number", "pani", "block", "exchange", "npa", "cell", "trunk", "esn"})
		return kind, problemf(fix, "%.80q is not a type of row", text)
	}
	return kind, nil
}
