package trace

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

var (
	errNoDate     = errors.New("has no date; name the date column with --map date=COLUMN")
	errNotClock   = errors.New("is not a time of day")
	errNotDate    = fmt.Errorf("is not a date from %d to %d", firstYear, lastYear)
	errOtherClock = errors.New("disagrees with the time of day in the date column")
)

// An arrivalReader reads the time column, and the date column where the first
// holds only a time of day.
type arrivalReader struct {
	rows     *rawRows
	orders   orderSet // those that fit every date
	zone     *time.Location
	inUTC    bool // the header says so
	repeated int  // times in an hour that the clocks show twice
}

func surveyArrivals(rows *rawRows, set settings) (*arrivalReader, error) {
	r := &arrivalReader{rows: rows, zone: set.zone, inUTC: slices.Contains(words(rows.columns[roleTime].header), "utc")}
	var survey stampSurvey
	usesDates := false
	for i := range rows.lines {
		if s, dated, err := r.stamp(i); err == nil {
			survey.add(s, witness{column: dated, row: i, line: rows.line(i)})
			usesDates = usesDates || dated == rows.columns[roleDate]
		}
	}
	if survey.timed.seen() && !usesDates {
		rows.columns[roleDate] = nil
	}
	err := survey.check(set.hasZone)
	if err == nil {
		r.orders, err = survey.settle(set.orders)
	}
	return r, err
}

// stamp returns the stamp of row i and the column that gave its date.
func (r *arrivalReader) stamp(i int) (s stamp, dated *column, err error) {
	times, dates := r.rows.columns[roleTime], r.rows.columns[roleDate]
	if dates != nil {
		if c, ok := parseClock(times.cell(i)); ok {
			s, err = r.join(i, c)
			return s, dates, err
		}
	}
	s, ok := parseStamp(times.cell(i), r.rows.file.Epoch)
	if dates != nil && (!ok || !s.hasClock) {
		return stamp{}, nil, times.blame(i, errNotClock)
	}
	if ok {
		return s, times, nil
	}
	if _, rest, ok := cutClock(times.cell(i)); ok && rest == "" {
		return stamp{}, nil, times.blame(i, errNoDate)
	}
	return stamp{}, nil, times.blame(i, errNotStamp)
}

// join adds the date of row i to its time of day.
func (r *arrivalReader) join(i int, c clock) (stamp, error) {
	times, dates := r.rows.columns[roleTime], r.rows.columns[roleDate]
	s, ok := parseStamp(dates.cell(i), r.rows.file.Epoch)
	if !ok {
		return stamp{}, dates.blame(i, errNotDate)
	}
	// Beside a full date and time, a column called "Time" may be a duration.
	if own := s.clock.sinceMidnight; own != 0 && (own-c.sinceMidnight).Abs() >= time.Minute {
		return stamp{}, times.blame(i, errOtherClock)
	}
	s.clock, s.hasClock = c, true
	return s, nil
}

func (r *arrivalReader) read(i int) (time.Time, error) {
	s, dated, err := r.stamp(i)
	if err != nil {
		return time.Time{}, err
	}
	s.clock.zoned = s.clock.zoned || r.inUTC
	t, twice, err := s.instant(r.orders, r.zone)
	if errors.Is(err, errSkippedTime) {
		return time.Time{}, r.rows.columns[roleTime].blame(i, err)
	}
	if err != nil {
		return time.Time{}, dated.blame(i, err)
	}
	if twice {
		r.repeated++
	}
	return t, nil
}

func (r *arrivalReader) notes() []string {
	if r.repeated == 0 {
		return nil
	}
	return []string{fmt.Sprintf("times in the hour that %s repeats are taken as the first of the two (rows: %d)", r.zone, r.repeated)}
}
