package trace

import (
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // Windows and small containers have no zone database.
)

// Options are the flags that steer reading, as the user typed them.
type Options struct {
	// Map holds the --map flags, each "role=column". The roles are time, date,
	// duration, wait, outcome and priority. A column is a header or a number
	// from 1; "role=" turns a role off.
	Map []string

	// DateOrder is --date-order: "mdy", "dmy" or "ymd". By default the whole
	// column decides.
	DateOrder string

	// DurationUnit is --duration-unit, the unit of bare numbers: "ms", "s",
	// "m", "h" or "d". By default it is the one the header names, else seconds.
	DurationUnit string

	// Zone is --zone, the IANA zone of times that carry none. The default is UTC.
	Zone string

	// Sheet is --sheet, the sheet of a workbook.
	Sheet string

	// From (inclusive) and To (exclusive) are --from and --to: a date, or a
	// date and time.
	From, To string

	// Routing also reads the roles lat, lon, caller and trunk.
	Routing bool
}

// settings are Options that have been checked.
type settings struct {
	mapping  mapping
	orders   orderSet
	unit     time.Duration // 0 if not given
	zone     *time.Location
	hasZone  bool
	sheet    string
	from, to *bound
}

func (o Options) parse() (set settings, err error) {
	set = settings{sheet: o.Sheet, hasZone: o.Zone != ""}
	if set.mapping, err = parseMapping(o.Map); err != nil {
		return settings{}, err
	}
	for r := roleLatitude; r < roleCount && !o.Routing; r++ {
		set.mapping[r] = ""
	}
	if set.orders, err = parseOrder(o.DateOrder); err != nil {
		return settings{}, err
	}
	if set.unit = units[strings.ToLower(o.DurationUnit)]; set.unit == 0 && o.DurationUnit != "" {
		return settings{}, fmt.Errorf("--duration-unit %q is not ms, s, m, h or d", o.DurationUnit)
	}
	if set.zone, err = time.LoadLocation(o.Zone); err != nil {
		return settings{}, fmt.Errorf("--zone %q is not an IANA zone such as America/Los_Angeles", o.Zone)
	}
	if set.from, err = parseBound("--from", o.From); err != nil {
		return settings{}, err
	}
	if set.to, err = parseBound("--to", o.To); err != nil {
		return settings{}, err
	}
	return set, nil
}

// Period returns From and To, each zero if it is not given, and the zone.
func (o Options) Period() (from, to time.Time, zone *time.Location, err error) {
	set, err := o.parse()
	if err != nil {
		return from, to, nil, err
	}
	w, err := newWindow(set.from, set.to, set.orders, set.zone)
	return w.from, w.to, set.zone, err
}
