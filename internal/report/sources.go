package report

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/logbook"
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/table"
	"github.com/ng911-callq/callq/internal/trace"
)

// maxFileMiB is the size of the largest file of events.
const maxFileMiB = 64 << 10

// ErrNoEvents is returned for a file that is not one of events, and so may be a call log.
var ErrNoEvents = errors.New("it is not JSON, JSON Lines or XML")

// AddFile takes the events of a file, or with "-" of the standard input. Refuse is told of each that is malformed.
func (c *Collector) AddFile(ctx context.Context, path string, zone *time.Location, refuse func(line int, why error)) error {
	file := os.Stdin
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
	}
	defer context.AfterFunc(ctx, func() { _ = file.Close() })() // which ends the reading
	text, beginning, err := table.Stream(file, maxFileMiB)
	if err == nil && !logevent.Recognizes(beginning) {
		err = ErrNoEvents
	}
	if err == nil {
		err = logevent.Reader{Zone: zone, Event: c.Add, Refuse: refuse}.Read(text)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// AddCallLog takes the events that the rows of a call log stand for. What the log does not say is left unlogged, and so unknown.
func (c *Collector) AddCallLog(name string, log *trace.Log) {
	for _, call := range log.Calls {
		add := func(t logevent.Type, state logevent.State, after time.Duration) {
			e := logevent.Event{Type: t, State: state, At: call.Arrival.Add(after), Element: name, Call: fmt.Sprint(name, ":", call.Line)}
			if state == logevent.Answered {
				e.Agent = "unknown"
			}
			c.Add(&e)
		}
		if log.HasWait {
			add(logevent.CallStart, "", 0)
		}
		if call.Abandoned {
			add(logevent.CallStateChange, logevent.Cancelled, call.Wait)
			add(logevent.CallEnd, "", call.Wait)
		} else if add(logevent.CallStateChange, logevent.Answered, call.Wait); log.HasTalk {
			add(logevent.CallEnd, "", call.Wait+call.Talk)
		}
	}
}

// AddRegion takes all that a broker has logged around a period.
func (c *Collector) AddRegion(ctx context.Context, l *link.Link, from, to time.Time, patience time.Duration) error {
	return logbook.Read(ctx, l, logbook.Around(from, to), patience, func(i logbook.Item) { c.Add(i.Event) })
}
