// Package sim runs calls through the production engine and routing code in virtual time, and hands
// what happens to the calculator that reports use. It does no I/O and reads no clock.
package sim

import (
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// The limits of a simulation.
const (
	maxCalls     = 20_000_000
	MaxPositions = 10_000
	MaxSurge     = 100
	MaxSpan      = 3660 * 24 * time.Hour
)

// Drill is all that a simulation assumes besides its plan and its log.
type Drill struct {
	// Arrivals are generated from Start, for so long, unless there is a log.
	Start    Moment
	For      time.Duration
	Arrivals []Stream

	// Talk is for calls that have no length of their own. A zero Patience has no end.
	Talk, Patience Distribution
	// Ring is how long a free call taker takes to pick up.
	Ring Distribution
	// Redial is the share of callers who try again, up to [maxRedials] times, after hanging up or getting busy.
	Redial      float64
	RedialAfter Distribution

	Staff  []Shift
	Events []Event
}

// Stream is Poisson arrivals of one origin.
type Stream struct {
	// PerHour has one rate, or one for each hour of the day.
	PerHour []float64
	Origin  policy.Call
	Skills  []string
	At      policy.Place
}

// Shift is some positions, at some times. Those of shifts that overlap add up.
type Shift struct {
	// Queues are those that it serves. With none, each queue has positions of its own.
	Queues    []string
	Skills    []string
	Positions int
	// It begins at From on each of its Days, or of all days, or only on a Date. To may be on the next day.
	Days     []time.Weekday
	Date     time.Time
	From, To time.Duration
	At       policy.Place
}

// Event is something that is scripted to happen.
type Event struct {
	When Moment
	// Surge multiplies the arrivals from then on.
	Surge *float64
	// Agency takes on the Status.
	Agency string
	Status policy.Status
	// Queue takes on the Settings, and has so many more Positions, or fewer.
	Queue     string
	Settings  queue.Settings
	Positions int
	// Declare begins a disaster, whose queue takes the Settings. End names one that is over.
	Declare policy.Disaster
	End     string
	At      policy.Place
}

// Moment is a time as a drill gives it: with a date, as the first such time of day, or as an offset from the start.
type Moment struct {
	// Date has only its year, month and day.
	Date   time.Time
	Clock  time.Duration
	Offset bool
}

func clockOn(day time.Time, clock time.Duration, zone *time.Location) time.Time {
	return time.Date(day.Year(), day.Month(), day.Day(), 0, 0, int(clock/time.Second), 0, zone)
}

// In returns the moment in a simulation that starts at the given time. A time of day is the first after another.
func (m Moment) In(start, after time.Time) time.Time {
	switch {
	case m.Offset:
		return start.Add(m.Clock)
	case !m.Date.IsZero():
		return clockOn(m.Date, m.Clock, start.Location())
	}
	// A log that starts at 14:00:29 is one that starts at 14:00.
	if at := clockOn(after, m.Clock, start.Location()); !at.Before(clockOn(after, time.Duration(after.Hour())*time.Hour, start.Location())) {
		return at
	}
	return clockOn(after, m.Clock+24*time.Hour, start.Location())
}
