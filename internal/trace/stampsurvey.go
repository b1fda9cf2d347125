package trace

import "fmt"

// A witness is the first cell to show something.
type witness struct {
	column    *column // nil until there is one
	row, line int
}

func (w *witness) seen() bool { return w.column != nil }

func (w *witness) note(shows bool, cell witness) {
	if shows && !w.seen() {
		*w = cell
	}
}

// errorf stops the reading at the cell, with a message that follows its value.
func (w *witness) errorf(format string, args ...any) error {
	return errorAt(w.line, "%v", w.column.blame(w.row, fmt.Errorf(format, args...)))
}

// A stampSurvey gathers what a log's stamps say together.
type stampSurvey struct {
	timed, untimed witness
	zoned, unzoned witness

	// Both are indexed by a set of orders.
	existsIn    [anyOrder + 1]witness // exists in these and no others
	ambiguousIn [anyOrder + 1]witness // means different days in these

	// Early is up to the 12th, when a day can pass for a month.
	earlySerial, lateSerial witness
	earlyText, lateText     witness
}

func (v *stampSurvey) add(s stamp, cell witness) {
	v.timed.note(s.hasClock, cell)
	v.untimed.note(!s.hasClock, cell)
	v.zoned.note(s.clock.zoned, cell)
	v.unzoned.note(!s.clock.zoned, cell)

	orders := s.date.orders()
	v.existsIn[orders].note(true, cell)
	_, plain := s.date.in(anyOrder)
	for subset := orderSet(1); !plain && subset <= anyOrder; subset++ {
		_, ok := s.date.in(subset)
		v.ambiguousIn[subset].note(!ok, cell)
	}

	if s.isSerial {
		early := s.date[ymd].ofMonth() <= 12
		v.earlySerial.note(early, cell)
		v.lateSerial.note(!early, cell)
	} else {
		early := s.date[mdy] != 0 && s.date[dmy] != 0
		v.earlyText.note(early, cell)
		v.lateText.note(!early, cell)
	}
}

// check refuses a column whose cells read well one by one but mislead together.
func (v *stampSurvey) check(hasZone bool) error {
	switch {
	case v.untimed.seen() && !v.timed.seen():
		return v.untimed.errorf("has no time of day, nor has any other row; name the column of times with --map time=COLUMN")
	case v.zoned.seen() && v.unzoned.seen() && !hasZone:
		return v.unzoned.errorf("has no zone, but line %d has one; give --zone", v.zoned.line)
	case v.earlySerial.seen() && v.lateText.seen() && !v.lateSerial.seen() && !v.earlyText.seen():
		return v.lateText.errorf("is text, while the dates up to the 12th are serial numbers: " +
			"a spreadsheet set to another date order has swapped their days and months, so use the original export")
	}
	return nil
}

// settle narrows the given orders until every date means one day.
func (v *stampSurvey) settle(given orderSet) (orderSet, error) {
	if given != anyOrder {
		return given, nil
	}
	orders := anyOrder
	var decisive witness
	for fitting := orderSet(1); fitting < anyOrder; fitting++ {
		cell := v.existsIn[fitting]
		if !cell.seen() || orders&fitting == orders {
			continue
		}
		if orders&fitting == 0 {
			return 0, cell.errorf("is in the order %s, but line %d is in the order %s; give --date-order", fitting, decisive.line, orders)
		}
		orders, decisive = orders&fitting, cell
	}
	if cell := v.ambiguousIn[orders]; cell.seen() {
		return 0, cell.errorf("%w, and no other row settles it; give --date-order %s", errAmbiguousDate, orders)
	}
	return orders, nil
}
