package queue_test

import (
	"time"

	"pgregory.net/rapid"

	"github.com/ng911-callq/callq/queue"
)

// numbers maps the ways in which callers are written to whom they reach, if anyone.
var numbers = map[string]string{
	"": "", "9115550100": "", "+1 202 555 0101": "Ann", "2025550101": "Ann", "sip:+12025550102@carrier.test": "Bob",
}

// debt is a caller who is owed a call back.
type debt struct {
	arrived, left time.Time
}

// noteDebts works out from the callers' own calls who is owed a call back. Of the engine's
// entries it believes only that a call taker, a supervisor or their age has taken them off the list.
func (w *twin) noteDebts(c *twinCall, s queue.Step) {
	who := numbers[c.Caller]
	switch {
	case who == "":
	case c.callBack && s.Kind == queue.StepAnswered:
		c.debt = w.debts[who]
		delete(w.debts, who)
	case c.callBack && s.Kind == queue.StepRequeued && w.debts[who] == nil:
		w.debts[who] = c.debt
	case c.callBack && s.Kind == queue.StepAbandoned && (s.Reason == queue.ReasonCancelled || s.Reason == queue.ReasonExpired && w.now.Sub(w.debts[who].left) >= callBackFor):
		delete(w.debts, who)
	case c.holder == "":
	case s.Kind == queue.StepAnswered:
		delete(w.debts, who)
	case s.Kind == queue.StepAbandoned && s.Reason != queue.ReasonCancelled:
		w.debts[who] = &debt{c.Arrived, s.At}
	}
}

func (m *machine) checkCallBacks(t *rapid.T) {
	listed := map[string]int{}
	for _, c := range m.calls {
		if who := numbers[c.Caller]; c.callBack && (c.status == queue.Waiting || c.status == queue.Ringing) {
			if listed[who]++; listed[who] > 1 || m.debts[who] == nil {
				t.Fatalf("%s is on the call-back list, but %s is owed no call, or has another entry", c.ID, who)
			}
			if c.status == queue.Waiting && c.promise == "" && c.since.Before(m.now) && m.now.Sub(m.debts[who].left) >= callBackFor {
				t.Fatalf("%s has outlived its time on the list", c.ID)
			}
		}
	}
	if len(listed) != len(m.debts) {
		t.Fatalf("the call-back list has %v; want an entry for each of %v", listed, m.debts)
	}
}
