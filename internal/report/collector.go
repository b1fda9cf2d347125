// Package report gathers log events for the calculator of package metrics, however many they are
// and wherever they come from, and lays its report out.
package report

import (
	"cmp"
	"fmt"
	"os"
	"slices"

	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/metrics"
)

const (
	// Facts are sorted into so many heaps by their group, and one heap at a time is worked on.
	heaps = 64
	// heldFacts is how many a heap keeps in memory before it writes them to a temporary file.
	heldFacts = 16 << 10
)

// Collector takes events in any order. It is not safe for concurrent use.
type Collector struct {
	calculator *metrics.Calculator
	fresh      []metrics.Fact
	heaps      [heaps]heap
	// spill has no caller's number or location: facts are only times and hashes.
	spill   *os.File
	spilled int64
	err     error
}

type heap struct {
	held   []byte
	chunks []int64 // where the rest are in the spill
}

// NewCollector returns one that must be closed.
func NewCollector(opts metrics.Options) *Collector {
	return &Collector{calculator: metrics.NewCalculator(opts)}
}

// Add takes an event, and does not keep it.
func (c *Collector) Add(e *logevent.Event) {
	c.fresh = c.calculator.Digest(c.fresh[:0], e)
	for _, f := range c.fresh {
		h := &c.heaps[f.Group%heaps]
		if h.held = f.Append(h.held); len(h.held) == heldFacts*metrics.FactBytes {
			c.write(h)
		}
	}
}

func (c *Collector) write(h *heap) {
	if c.spill == nil && c.err == nil {
		c.spill, c.err = os.CreateTemp("", "callq-report-")
	}
	if c.err == nil {
		_, c.err = c.spill.Write(h.held)
	}
	h.chunks, c.spilled, h.held = append(h.chunks, c.spilled), c.spilled+int64(len(h.held)), h.held[:0]
}

// Report is called once, after the last event.
func (c *Collector) Report() (metrics.Report, error) {
	var facts []metrics.Fact
	var chunk []byte
	for i := 0; i < heaps && c.err == nil; i++ {
		h := &c.heaps[i]
		facts = metrics.ReadFacts(facts[:0], h.held)
		for _, at := range h.chunks {
			chunk = slices.Grow(chunk, heldFacts*metrics.FactBytes-len(chunk))[:heldFacts*metrics.FactBytes]
			if _, err := c.spill.ReadAt(chunk, at); err != nil {
				c.err = err
			}
			facts = metrics.ReadFacts(facts, chunk)
		}
		slices.SortFunc(facts, func(a, b metrics.Fact) int { return cmp.Compare(a.Group, b.Group) })
		for from, to := 0, 0; from < len(facts); from = to {
			for to < len(facts) && facts[to].Group == facts[from].Group {
				to++
			}
			c.calculator.Add(facts[from:to])
		}
		*h = heap{}
	}
	if c.err != nil {
		return metrics.Report{}, fmt.Errorf("a report this large needs a temporary file (TMPDIR): %w", c.err)
	}
	return c.calculator.Report(), nil
}

// Close removes the temporary file.
func (c *Collector) Close() {
	if c.spill != nil {
		_, _ = c.spill.Close(), os.Remove(c.spill.Name())
	}
}
