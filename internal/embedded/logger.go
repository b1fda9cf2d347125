package embedded

import (
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// logger passes the server's log on, and notes the failures that it reports in no other way.
type logger struct {
	log         *slog.Logger
	fatal       atomic.Pointer[string]
	writeFailed atomic.Bool
	// audited, if set, takes the lines that belong in the audit trail.
	audited func(line string) bool
	knocks  rate.Sometimes
}

func newLogger(log *slog.Logger) *logger {
	return &logger{log: log, knocks: rate.Sometimes{Interval: 10 * time.Second}}
}

func (l *logger) Noticef(format string, v ...any) { l.Debugf(format, v...) }
func (l *logger) Tracef(string, ...any)           {}

func (l *logger) Debugf(format string, v ...any) {
	l.log.Debug("nats", "says", fmt.Sprintf(format, v...))
}

func (l *logger) Warnf(format string, v ...any) {
	// The passwords are random, and snapshots are routine.
	if text := fmt.Sprintf(format, v...); !strings.HasPrefix(text, "Plaintext passwords") && !strings.HasPrefix(text, "Metalayer") {
		l.log.Warn("nats", "says", text)
	}
}

var ofConnection = regexp.MustCompile(`^\S+ - [cr]id:\d+ - `)

func (l *logger) Errorf(format string, v ...any) {
	text := fmt.Sprintf(format, v...)
	switch {
	case l.audited != nil && l.audited(text):
	case ofConnection.MatchString(text):
		// Anyone can cause these, and words them in part, so they must neither fill the log nor pass for the store's.
		l.knocks.Do(func() { l.log.Warn("nats", "says", text) })
	default:
		if strings.Contains(strings.ToLower(text), "critical write error") {
			l.writeFailed.Store(true)
		}
		l.log.Error("nats", "says", text)
	}
}

func (l *logger) Fatalf(format string, v ...any) {
	l.fatal.CompareAndSwap(nil, new(fmt.Sprintf(format, v...)))
}
