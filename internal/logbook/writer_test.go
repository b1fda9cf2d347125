package logbook

import (
	"strings"
	"testing"

	"github.com/ng911-callq/callq/internal/logevent"
)

func TestAWriterWithNoBrokerDropsOnlyPastItsLimit(t *testing.T) {
	var w Writer
	text := strings.Repeat("x", 63<<10) // 64 KiB with its overhead
	for range maxWaiting>>16 + 1 {
		w.Add(&logevent.Event{Text: &text}, nil)
	}
	if w.Dropped() != 1 {
		t.Errorf("%d are dropped", w.Dropped())
	}
}
