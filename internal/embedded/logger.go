package embedded

import (
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
)

// logger passes the server's log on, and notes the failures that it reports in no other way.
type logger struct {
	log         *slog.Logger
	fatal       atomic.Pointer[string]
	writeFailed atomic.Bool
}

func newLogger(log *slog.Logger) *logger { return &logger{log: log} }

func (l *logger) Noticef(format string, v ...any) { l.Debugf(format, v...) }
func (l *logger) Tracef(string, ...any)           {}

func (l *logger) Debugf(format string, v ...any) {
	l.log.Debug("nats", "says", fmt.Sprintf(format, v...))
}

func (l *logger) Warnf(format string, v ...any) {
	// The one password is random and never leaves the process, and snapshots are routine.
	if text := fmt.Sprintf(format, v...); !strings.HasPrefix(text, "Plaintext passwords") && !strings.HasPrefix(text, "Metalayer") {
		l.log.Warn("nats", "says", text)
	}
}

func (l *logger) Errorf(format string, v ...any) {
	text := fmt.Sprintf(format, v...)
	if strings.Contains(strings.ToLower(text), "critical write error") {
		l.writeFailed.Store(true)
	}
	l.log.Error("nats", "says", text)
}

func (l *logger) Fatalf(format string, v ...any) {
	l.fatal.CompareAndSwap(nil, new(fmt.Sprintf(format, v...)))
}
