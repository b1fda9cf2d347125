package plan

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/sim"
	"github.com/ng911-callq/callq/internal/table"
)

var clockPattern = regexp.MustCompile(`^(\d{1,2})(?::(\d\d)(?::00)?)?\s*([ap]m)?$`)

func parseClock(text string) (time.Duration, *problem) {
	if m := clockPattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text))); m != nil {
		hour, _ := strconv.Atoi(m[1])
		minute, _ := strconv.Atoi(m[2])
		if m[3] != "" && hour <= 12 {
			hour = hour%12 + map[string]int{"pm": 12}[m[3]]
		}
		if clock := time.Duration(hour*60+minute) * time.Minute; minute < 60 && clock <= 24*time.Hour {
			return clock, nil
		}
	}
	return 0, problemf("write it as 14:00, after any days (Mon-Fri) or date (2031-04-09)", "%.80q is not a time of day", text)
}

var datePattern = regexp.MustCompile(`^(\d{4}[-/]\d\d?[-/]\d\d?)[ T]*`)

// cutDate takes any date off the front of a text.
func cutDate(text string) (date time.Time, rest string, p *problem) {
	m := datePattern.FindStringSubmatch(text)
	if m == nil {
		return date, text, nil
	}
	date, p = parseDate(m[1])
	return date, text[len(m[0]):], p
}

func parseMoment(text string) (m sim.Moment, p *problem) {
	if offset, relative := strings.CutPrefix(text, "+"); relative {
		m.Offset = true
		m.Clock, p = parseDuration(offset)
	} else if m.Date, text, p = cutDate(text); p == nil && (text != "" || m.Date.IsZero()) {
		m.Clock, p = parseClock(text)
	}
	return m, p
}

var daysPattern = regexp.MustCompile(`(?i)^(sun|mon|tue|wed|thu|fri|sat)[a-z]*(?:\s*-\s*(sun|mon|tue|wed|thu|fri|sat)[a-z]*)?[ ,]*`)

// parseHours reads such as "Mon-Fri 07:00-15:00". One time stands for the hour from it, and none for the whole day.
func parseHours(text string) (s sim.Shift, p *problem) {
	if s.Date, text, p = cutDate(strings.NewReplacer("–", "-", "—", "-").Replace(text)); p != nil {
		return s, p
	}
	number := func(day string) time.Weekday {
		return time.Weekday(strings.Index("sun mon tue wed thu fri sat", strings.ToLower(day)) / 4)
	}
	for m := daysPattern.FindStringSubmatch(text); m != nil; m = daysPattern.FindStringSubmatch(text) {
		day := number(m[1])
		for s.Days, text = append(s.Days, day), text[len(m[0]):]; m[2] != "" && day != number(m[2]); s.Days = append(s.Days, day) {
			day = (day + 1) % 7
		}
	}
	if text == "" && (s.Days != nil || !s.Date.IsZero()) {
		return s, nil
	}
	from, to, both := strings.Cut(text, "-")
	if s.From, p = parseClock(from); p == nil && both {
		s.To, p = parseClock(to)
	} else {
		s.To = s.From + time.Hour
	}
	return s, p
}

// LoadStaffing reads a table of positions by the hour, such as callq staff writes.
func LoadStaffing(path string) ([]sim.Shift, policy.Findings) {
	l := newLoader(path)
	shifts := l.readStaffing(path, l.spec.At)
	return shifts, l.findings()
}

var staffingColumns = byName(map[string]string{"hour": "hour hours time shift", "positions": "positions staff agents calltakers", "queue": "queue psap agency"})

func (l *loader) readStaffing(path string, namedAt policy.Place) (shifts []sim.Shift) {
	const mostRows = 100_000
	t, err := table.Open(path, table.Options{IsColumn: func(cell string) bool { return staffingColumns[squash(cell)] != "" }})
	if err != nil {
		l.unreadable(path, namedAt, err)
		return nil
	}
	defer func() { _ = t.Close() }()
	column := func(role string) int {
		return slices.IndexFunc(t.Header, func(cell string) bool { return staffingColumns[squash(cell)] == role })
	}
	hour, positions, queueName := column("hour"), column("positions"), column("queue")
	if min(hour, positions) == none {
		l.invalid(policy.Place{File: path}, "head them hour and positions", "the table needs a column of hours and one of positions")
		return nil
	}
	for row, err := range t.Rows() {
		if err != nil {
			l.unreadable(path, namedAt, err)
			break
		}
		s, p := parseHours(sheetTime(row.Cell(hour), t.Epoch))
		s.At = policy.Place{File: path, Line: row.Line}
		if p == nil {
			s.Positions, p = parseInteger(wholeNumber(row.Cell(positions)))
		}
		switch {
		case row.Fault != nil:
			p = tableProblem(row.Fault.Error())
		case s.Positions < 0 || s.Positions > sim.MaxPositions || len(shifts) == mostRows:
			p = problemf("", "a table may have %d rows, each with up to %d positions", mostRows, sim.MaxPositions)
		case queueName != none && row.Cell(queueName) != "":
			s.Queues = []string{row.Cell(queueName)}
		}
		if p == nil {
			shifts = append(shifts, s)
		} else if l.invalid(s.At, p.fix, "%s", p.message); l.isFull(path) {
			break
		}
	}
	return shifts
}

// sheetTime spells out a cell that a spreadsheet has made a number of days. A whole number up to 24 is an hour.
func sheetTime(cell string, epoch table.Epoch) string {
	switch days, err := strconv.ParseFloat(cell, 64); {
	case err == nil && days > 0 && days < 1:
		return time.Time{}.Add(time.Duration(days * float64(24*time.Hour))).Round(time.Minute).Format("15:04")
	case err == nil && days > 25_000 && days < 75_000:
		return epoch.Time(days).Round(time.Minute).Format("2006-01-02 15:04")
	}
	return cell
}
