package trace

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A mapping holds the column that --map gives a role; "" turns the role off.
type mapping map[role]string

// A layout holds the column of each role that has one, counted from 0.
type layout map[role]int

func parseMapping(flags []string) (mapping, error) {
	m := mapping{}
	for _, flag := range flags {
		name, column, ok := strings.Cut(flag, "=")
		r := role(slices.Index(roleNames[:], squeeze(name)))
		if !ok || r < 0 {
			return nil, fmt.Errorf("--map %q is not ROLE=COLUMN; the roles are %s", flag, strings.Join(roleNames[:], ", "))
		}
		if _, twice := m[r]; twice {
			return nil, fmt.Errorf("--map gives the role %s twice", r)
		}
		m[r] = strings.TrimSpace(column)
	}
	return m, nil
}

// isColumn reports whether a cell is a usual name or one that --map gives.
func (m mapping) isColumn(cell string) bool {
	for _, column := range m {
		if _, err := strconv.Atoi(column); err != nil && sameName(cell, column) {
			return true
		}
	}
	return isUsual(nameKey(cell))
}

func sameName(a, b string) bool {
	key := squeeze(a)
	return key != "" && key == squeeze(b)
}

// locate finds each role's column in header, which is nil if the file has none.
func (m mapping) locate(header []string) (layout, error) {
	found := layout{}
	// Mapped roles go first, so that their columns are not taken for others.
	for r := range roleCount {
		if m[r] == "" {
			continue
		}
		column, err := mappedColumn(m[r], header)
		if err != nil {
			return nil, fmt.Errorf("--map %s=%q: %w", r, m[r], err)
		}
		found[r] = column
	}
	for r := range roleCount {
		if _, mapped := m[r]; mapped {
			continue
		}
		switch columns := found.usualColumns(r, header); len(columns) {
		case 0:
		case 1:
			found[r] = columns[0]
		default:
			return nil, fmt.Errorf("columns %d and %d are both called %q; choose one, as in --map %s=%[1]d",
				columns[0]+1, columns[1]+1, header[columns[0]], r)
		}
	}
	if _, ok := found[roleTime]; !ok {
		// A lone "Date" often holds the time of day too.
		if found[roleTime], ok = found[roleDate]; !ok {
			return nil, fmt.Errorf("found no column of arrival times; name it with --map time=COLUMN; %s", describe(header))
		}
		delete(found, roleDate)
	}
	return found, nil
}

// usualColumns returns the free columns that have the best of a role's usual names.
func (l layout) usualColumns(r role, header []string) []int {
	byKey := map[string][]int{}
	for column, name := range header {
		if !l.takes(column) {
			key := nameKey(name)
			byKey[key] = append(byKey[key], column)
		}
	}
	for _, key := range usualNames[r] {
		if columns := byKey[key]; columns != nil {
			return columns
		}
	}
	return nil
}

func (l layout) takes(column int) bool {
	for _, taken := range l {
		if taken == column {
			return true
		}
	}
	return false
}

func mappedColumn(name string, header []string) (int, error) {
	if number, err := strconv.Atoi(name); err == nil {
		if number < 1 {
			return 0, errors.New("columns are numbered from 1")
		}
		if header != nil && number > len(header) {
			return 0, fmt.Errorf("there are only %d columns; %s", len(header), describe(header))
		}
		return number - 1, nil
	}
	for _, matches := range []func(string) bool{
		func(h string) bool { return h == name },
		func(h string) bool { return sameName(h, name) },
	} {
		column := slices.IndexFunc(header, matches)
		if column < 0 {
			continue
		}
		if slices.ContainsFunc(header[column+1:], matches) {
			return 0, fmt.Errorf("several columns have that name, so give its number; %s", describe(header))
		}
		return column, nil
	}
	return 0, fmt.Errorf("there is no such column; %s", describe(header))
}

func describe(header []string) string {
	if header == nil {
		return "the file has no header row, so give columns by number"
	}
	quoted := make([]string, len(header))
	for i, name := range header {
		quoted[i] = strconv.Quote(shorten(name))
	}
	return "the headers are " + strings.Join(quoted, ", ")
}
