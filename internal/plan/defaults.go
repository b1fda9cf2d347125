package plan

import (
	"errors"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/table"
)

const (
	nameKeyColumn    = "head a column number, pANI, NPA-NXX-X, NPA-NXX, NPA, cell site, trunk group or ESN"
	nameTargetColumn = "head a column ESN, queue, PSAP or agency"
)

func (l *loader) readTrunk(v value) {
	row := policy.Default{Rung: policy.RungTrunk, At: v.place()}
	named := v.readShort("name", fields{
		"name":    into(&row.Key, value.text),
		"default": into(&row.Target, value.text),
		"line":    func(v value) { row.Line = parse(v, parseLine) },
	})
	if named && l.spend(&l.rows, 1, row.At) {
		l.spec.Defaults = append(l.spec.Defaults, row)
	}
}

func (l *loader) readDefaults(v value) {
	var file policy.Ref
	opts := table.Options{EverySheet: true, IsColumn: isDefaultsColumn}
	named := v.readShort("file", fields{
		"file":  into(&file, value.ref),
		"sheet": into(&opts.Sheet, value.text),
	})
	if !named || l.rows.exceeded() {
		return
	}
	path := l.locate(file.Name)
	t, err := table.Open(path, opts)
	if err == nil {
		err = errors.Join(l.readSheets(t, path), t.Close())
	}
	if err != nil {
		l.unreadable(path, file.At, err)
	}
}

func (l *loader) readSheets(t *table.Table, path string) error {
	var keyless []policy.Finding
	found := false
	for more := true; more; more = t.NextSheet() {
		at := policy.Place{File: path}
		if t.Sheet() != "" {
			at.File += "[" + t.Sheet() + "]" // A row's number alone would not find it.
		}
		y, p := findLayout(t.Header)
		switch {
		case p != nil:
			l.invalid(at, p.fix, "%s", p.message)
		case len(y.key) == 0:
			keyless = append(keyless, policy.Finding{At: at, Fix: misspelt(t.Header, nameKeyColumn)})
			continue
		case len(y.targets) == 0:
			l.invalid(at, misspelt(t.Header, nameTargetColumn), "none of the columns %.40q says where calls go", t.Header)
		default:
			if err := l.readRows(t, y, at); err != nil {
				return err
			}
		}
		found = true
	}
	// Beside a real table, a sheet that only mentions an agency is likely a cover or a list of contacts.
	for _, f := range keyless {
		if found {
			l.unused(f.At, f.Fix, "the sheet is not read, because it has no key column")
		} else {
			l.invalid(f.At, f.Fix, "the table has no key column")
		}
	}
	return nil
}

func (l *loader) readRows(t *table.Table, y layout, at policy.Place) error {
	for row, err := range t.Rows() {
		if err != nil {
			return err
		}
		at.Line, at.Column = row.Line, 0
		if !l.spend(&l.rows, 1, at) {
			return nil
		}
		d, column, p := y.read(row)
		if at.Column = column + 1; p != nil {
			l.invalid(at, p.fix, "%s", p.message)
			continue
		}
		d.At = at
		l.spec.Defaults = append(l.spec.Defaults, d)
	}
	if at.Line == 0 {
		l.unused(at, "add rows, or take it out of the plan", "the table has no rows")
	}
	return nil
}

// unpadTargets finishes the targets that could be either an ESN or a name.
// Only the whole plan tells whether 007 is ESN 7 or the queue 007.
func unpadTargets(spec *policy.Spec) {
	isESN, isName := map[string]bool{}, map[string]bool{}
	for _, q := range spec.Queues {
		isName[q.Name] = true
	}
	for _, a := range spec.Agencies {
		isName[a.Name] = true
	}
	for _, d := range spec.Defaults {
		if d.Rung == policy.RungESN {
			isESN[d.Key] = true
		}
	}
	for i, d := range spec.Defaults {
		if esn := unpad(d.Target); esn != d.Target && d.Rung != policy.RungESN && isESN[esn] && !isName[d.Target] {
			spec.Defaults[i].Target = esn
		}
	}
}
