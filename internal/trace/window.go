package trace

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/table"
)

// A bound is --from or --to. Its date is read in the log's order.
type bound struct {
	flag, text string
	stamp      stamp
}

// parseBound returns nil if the flag was not given.
func parseBound(flag, text string) (b *bound, err error) {
	if text != "" {
		s, ok := parseStamp(strings.TrimSpace(text), table.Epoch1900)
		if !ok {
			return nil, fmt.Errorf(`%s %q is not a date such as 2020-09-15 or "2020-09-15 17:00"`, flag, text)
		}
		b = &bound{flag: flag, text: text, stamp: s}
	}
	return b, nil
}

// instant returns the zero time for a nil bound.
func (b *bound) instant(orders orderSet, zone *time.Location) (time.Time, error) {
	if b == nil {
		return time.Time{}, nil
	}
	t, _, err := b.stamp.instant(orders, zone)
	if errors.Is(err, errSkippedTime) {
		return t, fmt.Errorf("%s %q %w", b.flag, b.text, err)
	}
	if err != nil {
		return t, fmt.Errorf("%s %q %w; write it as YYYY-MM-DD", b.flag, b.text, err)
	}
	return t, nil
}

// A window is the time from which, and before which, calls are kept. A zero
// time leaves that end open.
type window struct{ from, to time.Time }

func newWindow(from, to *bound, orders orderSet, zone *time.Location) (w window, err error) {
	if w.from, err = from.instant(orders, zone); err != nil {
		return window{}, err
	}
	if w.to, err = to.instant(orders, zone); err != nil {
		return window{}, err
	}
	if from != nil && to != nil && !w.from.Before(w.to) {
		return window{}, fmt.Errorf("--from %q is not before --to %q, which is exclusive", from.text, to.text)
	}
	return w, nil
}

// cut returns the calls within the window. They must be sorted, and not empty.
func (w window) cut(calls []Call) ([]Call, error) {
	byArrival := func(c Call, t time.Time) int { return c.Arrival.Compare(t) }
	start, _ := slices.BinarySearchFunc(calls, w.from, byArrival)
	end := len(calls)
	if !w.to.IsZero() {
		end, _ = slices.BinarySearchFunc(calls, w.to, byArrival)
	}
	switch end - start {
	case 0:
		const layout = time.DateTime + " MST"
		return nil, fmt.Errorf("no call lies within --from and --to; the log runs from %s to %s",
			calls[0].Arrival.Format(layout), calls[len(calls)-1].Arrival.Format(layout))
	case len(calls):
		return calls, nil
	}
	return slices.Clone(calls[start:end]), nil // A copy lets the rest be freed.
}
