package trace

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// A callReader makes calls of rows, by what the surveys of the columns found.
type callReader struct {
	rows       *rawRows
	arrivals   *arrivalReader
	talk, wait *durationReader
	outcomes   *outcomeReader
}

func newCallReader(rows *rawRows, set settings) (c *callReader, err error) {
	c = &callReader{rows: rows, outcomes: newOutcomeReader(rows.columns[roleOutcome])}
	if talk := rows.columns[roleDuration]; talk != nil && talk.text.Len() == 0 {
		rows.columns[roleDuration] = nil // An empty column is as good as none.
	}
	if c.arrivals, err = surveyArrivals(rows, set); err != nil {
		return nil, err
	}
	if c.talk, err = surveyDurations(rows, roleDuration, set.unit); err != nil {
		return nil, err
	}
	if c.wait, err = surveyDurations(rows, roleWait, set.unit); err != nil {
		return nil, err
	}
	return c, nil
}

// read returns the call of row i, or the reason to skip the row.
func (c *callReader) read(i int) (call Call, err error) {
	if err := c.rows.faults[i]; err != nil {
		return Call{}, err
	}
	columns := &c.rows.columns
	call.Line = c.rows.line(i)
	if call.Arrival, err = c.arrivals.read(i); err != nil {
		return Call{}, err
	}
	if call.Abandoned, err = c.outcomes.read(i); err != nil {
		return Call{}, columns[roleOutcome].blame(i, err)
	}
	// Only a call that nobody answered may lack a talk time.
	if talk := columns[roleDuration]; talk != nil && (!call.Abandoned || !isBlank(talk.cell(i))) {
		if call.Talk, err = c.talk.parse(talk.cell(i)); err != nil {
			return Call{}, talk.blame(i, err)
		}
	}
	if cell := columns[roleWait].cell(i); !isBlank(cell) {
		if call.Wait, err = c.wait.parse(cell); err != nil {
			return Call{}, columns[roleWait].blame(i, err)
		}
	}
	if cell := columns[rolePriority].cell(i); !isBlank(cell) {
		if call.Priority, err = parsePriority(cell); err != nil {
			return Call{}, columns[rolePriority].blame(i, err)
		}
	}
	if slices.ContainsFunc(columns[roleLatitude:], func(c *column) bool { return c != nil }) {
		cell := func(r role) string {
			if text := columns[r].cell(i); !isBlank(text) {
				return text
			}
			return ""
		}
		call.Origin = &Origin{cell(roleLatitude), cell(roleLongitude), cell(roleCaller), cell(roleTrunk)}
	}
	return call, nil
}

func (c *callReader) notes() []string {
	return slices.Concat(c.arrivals.notes(), c.talk.notes, c.wait.notes, c.outcomes.notes())
}

// isBlank reports whether a cell is one of the ways to write "no value".
func isBlank(cell string) bool {
	switch strings.ToLower(cell) {
	case "", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", `\n`:
		return true
	}
	return false
}

var errNotPriority = errors.New("is not a whole number (--map priority= leaves the column out)")

// parsePriority reads "2", "2.0", "P2" and "Priority 2".
func parsePriority(cell string) (int, error) {
	cell = strings.TrimPrefix(strings.TrimPrefix(strings.ToLower(cell), "priority"), "p")
	if i := strings.IndexAny(cell, ".,"); i >= 0 && slices.Contains([]string{"0", "00"}, cell[i+1:]) {
		cell = cell[:i]
	}
	priority, err := strconv.Atoi(strings.TrimSpace(cell))
	if err != nil {
		return 0, errNotPriority
	}
	return priority, nil
}
