package policy

import (
	"cmp"
	"strings"
	"time"
)

func inZone(ask func(*time.Location, question) (condition, error)) asker {
	return func(r *reader, q question) (condition, error) {
		if r.policy.zone == nil {
			return nil, &mistake{CheckInvalid, "a time condition needs a time zone", "add a line such as ZONE America/New_York above the rules"}
		}
		return ask(r.policy.zone, q)
	}
}

func askClock(zone *time.Location, q question) (condition, error) {
	span := append(rangeDash.Split(q.value, -1), q.upTo)
	if q.operator == equals && span[1] != "" {
		w, err := parseSpan(span[0], span[1])
		return w.in(zone), err
	}
	if q.operator != equals && !q.operator.orders() {
		return nil, mistakef("write TimeOfDay >= 0900, or TimeOfDay BETWEEN 2200 AND 0600", "TimeOfDay needs a time to compare with")
	}
	// 0900 stands for a whole minute, so that "<= 2359" leaves none of the day out.
	start, unit, err := parseClock(q.value)
	end := min(start+unit, day)
	w := map[operator]window{
		equals: {everyDay, start, end}, less: {everyDay, 0, start}, atMost: {everyDay, 0, end},
		greater: {everyDay, end, day}, atLeast: {everyDay, start, day},
	}[q.operator]
	if w.from == w.to {
		return never, err
	}
	return w.in(zone), err
}

func (q question) valueOrRange() string { return strings.TrimSuffix(q.value+"-"+q.upTo, "-") }

func askWeekday(zone *time.Location, q question) (condition, error) {
	days, err := parseWeekdays(q.valueOrRange())
	q.upTo = ""
	return window{days, 0, day}.in(zone), cmp.Or(q.plain("DayOfWeek"), err)
}

func askMonth(zone *time.Location, q question) (condition, error) {
	months, err := parseMonths(q.valueOrRange())
	q.upTo = ""
	return monthTest(zone, months), cmp.Or(q.plain("Month"), err)
}

func askDate(zone *time.Location, q question) (condition, error) {
	from, err := parseDate(q.value)
	to, toErr := parseDate(cmp.Or(q.upTo, q.value))
	first, last := 1_01, 12_31
	if !yearly(from) {
		first, last = 1970_01_01, 9999_12_31
	}
	switch {
	case err != nil || toErr != nil:
		return nil, cmp.Or(err, toErr)
	case yearly(from) != yearly(to) || !yearly(from) && from > to:
		return nil, mistakef("give both a year or neither, and the earlier first", "%s to %s is no range of dates", dateText(from), dateText(to))
	case q.operator == equals:
		return dateTest(zone, from, to), nil
	case !q.operator.orders() || from < first:
		return nil, mistakef("compare it with =, <, > or BETWEEN", "Date needs a date from 1970 on to compare with")
	}
	upTo, onFrom := dateTest(zone, first, from), dateTest(zone, from, last)
	return map[operator]condition{atMost: upTo, greater: not(upTo), atLeast: onFrom, less: not(onFrom)}[q.operator], nil
}

func askWindow(zone *time.Location, q question) (condition, error) {
	w, err := parseWindow(strings.Join(q.args, ","))
	return w.in(zone), cmp.Or(q.alone("During"), err)
}

func askPeriod(_ *reader, q question) (condition, error) {
	start, startErr := parseInstant(q.arg(0))
	end, endErr := parseInstant(q.arg(1))
	w, err := parseWindow(cmp.Or(strings.Join(q.args[min(2, len(q.args)):], ","), "daily"))
	return &periodTest{start, end, w}, cmp.Or(q.alone("Period"), startErr, endErr, err)
}
