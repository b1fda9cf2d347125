// Package trace reads a call log: when each call arrived, how long it lasted
// and how it ended.
//
// Reading takes three steps. The cells of the wanted columns are collected.
// Each column is then surveyed as a whole, to settle what no single cell can,
// such as whether 1/2/2020 is in January. Only then do rows become calls.
// What stays in doubt is an error, a [Skip] or a note, never a silent guess.
package trace

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/table"
)

// maxSkips is how many skipped rows a Log describes.
const maxSkips = 10

// A Call is one row of a log.
type Call struct {
	Line      int       // line of the file, or row of the sheet
	Arrival   time.Time // in Options.Zone
	Talk      time.Duration
	Wait      time.Duration // as logged; 0 if not
	Abandoned bool          // the outcome column says that the caller hung up
	Priority  int           // as logged; 0 if not
	// Origin is set only with Options.Routing.
	Origin *Origin
}

// An Origin is where a call came from, as logged. What cannot be made sense of is the router's to deal with.
type Origin struct{ Latitude, Longitude, Caller, Trunk string }

// Facts returns what routing rules can know of the call.
func (c *Call) Facts() (facts policy.Call) {
	if c.Origin == nil {
		return facts
	}
	facts.Number, facts.Trunk = c.Origin.Caller, c.Origin.Trunk
	// Each is a cell of its own, so a comma in it is a decimal one.
	where := strings.ReplaceAll(c.Origin.Latitude+" "+c.Origin.Longitude, ",", ".")
	if point, err := policy.ParsePoint(where); err == nil {
		facts.Location.Point = &point
	} else {
		facts.Location.Garbled = where != " "
	}
	return facts
}

// A Skip is a row that could not be read.
type Skip struct {
	Line  int
	Cause string
}

// A Column says which column was taken for a role.
type Column struct {
	Role   string
	Header string // "column 2" if it has none
}

// A Log is the calls of a file, and an account of the rows left out.
type Log struct {
	Calls   []Call // by arrival, then by line; exact repeats are kept
	HasTalk bool   // false if the log has no duration column
	HasWait bool   // likewise
	Columns []Column
	Skipped int      // rows that could not be read
	Skips   []Skip   // the first 10 of them
	Outside int      // rows outside Options.From and Options.To
	Notes   []string // assumptions made in reading, to show the user
}

// Read reads the call log at path. A row that cannot be read is skipped and
// counted; a log that leaves no calls is an error. Errors name the file, the
// line and the flag that helps, and quote only headers and the columns taken.
func Read(path string, opts Options) (*Log, error) {
	set, err := opts.parse()
	if err != nil {
		return nil, err
	}
	rows, err := collect(path, set)
	if errors.Is(err, table.ErrSeveralSheets) {
		return nil, fmt.Errorf("%w; choose one with --sheet", err)
	}
	if err != nil {
		return nil, err
	}
	log, err := rows.log(set)
	if at, ok := errors.AsType[*lineError](err); ok {
		return nil, fmt.Errorf("%s: %w", rows.file.Where(at.line), err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return log, nil
}

// A lineError stops the reading because of one line. Read adds the place.
type lineError struct {
	line    int
	message string
}

func (e *lineError) Error() string { return e.message }

func errorAt(line int, format string, args ...any) error {
	return &lineError{line: line, message: fmt.Sprintf(format, args...)}
}

// log turns the collected rows into calls.
func (r *rawRows) log(set settings) (*Log, error) {
	if len(r.lines) == 0 {
		return nil, errors.New("there are no rows below the header")
	}
	reader, err := newCallReader(r, set)
	if err != nil {
		return nil, err
	}
	span, err := newWindow(set.from, set.to, reader.arrivals.orders, set.zone)
	if err != nil {
		return nil, err
	}

	log := &Log{Calls: make([]Call, 0, len(r.lines)), HasTalk: r.columns[roleDuration] != nil, HasWait: r.columns[roleWait] != nil}
	for i, line := range r.lines {
		call, err := reader.read(i)
		if err == nil {
			log.Calls = append(log.Calls, call)
		} else if log.Skipped++; log.Skipped <= maxSkips {
			log.Skips = append(log.Skips, Skip{Line: int(line), Cause: err.Error()})
		}
	}
	if len(log.Calls) == 0 {
		first := log.Skips[0]
		return nil, errorAt(first.Line, "%s; no row could be read (--map chooses other columns)", first.Cause)
	}
	slices.SortFunc(log.Calls, func(a, b Call) int {
		return cmp.Or(a.Arrival.Compare(b.Arrival), cmp.Compare(a.Line, b.Line))
	})

	readable := len(log.Calls)
	if log.Calls, err = span.cut(log.Calls); err != nil {
		return nil, err
	}
	log.Outside = readable - len(log.Calls)
	log.Columns, log.Notes = r.taken(), reader.notes()
	return log, nil
}
