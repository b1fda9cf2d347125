package policy

import (
	"slices"
	"strings"
	"time"
)

// periods writes a condition on time as i3 periods, which are alternatives.
func (w *writer) periods(c condition) (written []i3Condition, err error) {
	if list, ok := c.(anyOf); ok && !slices.ContainsFunc(list, func(c condition) bool { return !isPeriod(c) }) || isPeriod(c) {
		if !ok {
			list = anyOf{c}
		}
		for _, item := range list {
			n, negated := item.(negation)
			if negated {
				item = n.condition
			}
			written = append(written, item.(*periodTest).inI3(negated))
		}
		return written, nil
	}

	var zone *time.Location
	seconds := []int{0, day}
	eachAtom(c, func(a atom) {
		if t, ok := a.(*calendarTest); ok {
			zone, seconds = t.zone, append(seconds, t.seconds...)
		} else {
			err = cannot("this mixture of Period and other times", "write it with Period alone, or without")
		}
	})
	if err != nil {
		return nil, err
	}
	w.expiring = true
	for _, span := range steadySpans(c, sortedSet(seconds), w.From.In(zone), w.Until) {
		for _, win := range span.windows {
			written = append(written, (&periodTest{span.start, span.end, win}).inI3(false))
		}
	}
	return written, nil
}

func isPeriod(c condition) bool {
	if n, ok := c.(negation); ok {
		c = n.condition
	}
	t, ok := c.(*periodTest)
	return ok && t.window.from < t.window.to
}

func (t *periodTest) inI3(negated bool) i3Condition {
	clock := func(second int) string { return time.Unix(int64(min(second, day-1)), 0).UTC().Format(time.TimeOnly) }
	doc := i3Condition{Type: "TimePeriodCondition", Negation: negated, DateStart: t.start.Format(time.RFC3339), DateEnd: t.end.In(t.zone()).Format(time.RFC3339)}
	if t.window.from != 0 || t.window.to != day {
		doc.TimeStart, doc.TimeEnd = clock(t.window.from), clock(t.window.to)
	}
	if t.window.days != everyDay {
		doc.Weekdays = strings.ToUpper(t.window.days.list(weekdayNames, 2))
	}
	return doc
}

// steadySpan is a time during which neither the offset from UTC changes, nor the weekly windows of a condition.
type steadySpan struct {
	start, end time.Time
	windows    []window
}

func steadySpans(c condition, seconds []int, from, until time.Time) (spans []steadySpan) {
	for t := from.Truncate(time.Second); t.Before(until); {
		wall := wallTimeOf(t)
		end := t.Add(time.Duration(day-wall.second) * time.Second)
		if _, change := t.ZoneBounds(); change.After(t) && change.Before(end) {
			end = change
		}
		span := steadySpan{t, end, weeklyWindows(c, seconds, wall.date)}
		if last := len(spans) - 1; last >= 0 && sameOffset(spans[last].start, t) && slices.Equal(spans[last].windows, span.windows) {
			spans[last].end = end
		} else {
			spans = append(spans, span)
		}
		t = end
	}
	return spans
}

func sameOffset(a, b time.Time) bool {
	_, first := a.Zone()
	_, second := b.Zone()
	return first == second
}

// weeklyWindows returns when a condition would hold on a date, whichever day of the week that was.
func weeklyWindows(c condition, seconds []int, date int) (windows []window) {
	s := &scene{world: new(World)}
	eachAtom(c, func(a atom) { s.zone = a.(*calendarTest).zone })
	for weekday := range time.Weekday(7) {
		holds := func(i int) bool {
			s.wall = wallTime{date, weekday, seconds[i]}
			return seconds[i] < day && c.holds(s)
		}
		for i := 0; i < len(seconds)-1; i++ {
			from := i
			for holds(i) {
				i++
			}
			if i == from {
				continue
			}
			same := slices.IndexFunc(windows, func(w window) bool { return w.from == seconds[from] && w.to == seconds[i] })
			if same < 0 {
				same, windows = len(windows), append(windows, window{0, seconds[from], seconds[i]})
			}
			windows[same].days |= 1 << weekday
		}
	}
	return windows
}
