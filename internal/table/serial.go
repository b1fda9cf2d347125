package table

import (
	"math"
	"time"
)

const millisecondsPerDay = 24 * 60 * 60 * 1000

// An Epoch is the day from which a spreadsheet counts its serial dates.
type Epoch int

// The two epochs. Workbooks from old Macs use the later one.
const (
	Epoch1900 Epoch = iota
	Epoch1904
)

// Time returns the date and time that a serial date from March 1900 on shows,
// to the millisecond. Serial dates have no zone; the result is in UTC.
func (e Epoch) Time(serial float64) time.Time {
	dayZero := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if e == Epoch1904 {
		dayZero = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	return time.UnixMilli(dayZero.UnixMilli() + int64(math.Round(serial*millisecondsPerDay))).UTC()
}
