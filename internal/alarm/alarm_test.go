package alarm

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// region runs an engine under a monitor.
type region struct {
	*queue.Engine
	monitor *Monitor
	now     time.Time
	calls   int
	low     bool
}

// pass returns what was raised and cleared.
func (r *region) pass(d time.Duration) (changes []string) {
	for end := r.now.Add(d); ; r.now = r.now.Add(time.Second) {
		for _, ev := range r.Events() {
			r.monitor.Observe(r.now, ev)
		}
		for _, c := range r.monitor.Review(r.now, r.low) {
			changes = append(changes, map[bool]string{false: "+", true: "-"}[c.Cleared]+string(c.Kind))
		}
		if !r.now.Before(end) {
			return changes
		}
	}
}

func (r *region) staff(from, to int) {
	for i := from; i < to; i++ {
		_, _ = r.Attach(r.now, queue.Session(fmt.Sprint(i)), queue.Seat{Name: fmt.Sprint(i), Queues: []queue.Attachment{{Queue: "Q"}}})
	}
}

func (r *region) call(n int, lack queue.Lack, answer bool) {
	for range n {
		r.calls++
		c, _ := r.Enqueue(r.now, queue.NewCall{ID: queue.CallID(fmt.Sprint(r.calls)), Queue: "Q", Routing: &queue.Routing{Lack: lack}}, "")
		if answer {
			_, _ = r.Answer(r.now, c.Session, c.ID, 0, false)
			_, _ = r.End(r.now, c.Session, c.ID)
		}
	}
}

func TestAlarms(t *testing.T) {
	type step struct {
		do   func(*region)
		wait time.Duration
		want string
	}
	nothing := func(*region) {}
	leave := func(n int) func(*region) {
		return func(r *region) {
			for i := range n {
				r.Leave(r.now, queue.Session(fmt.Sprint(i)))
			}
		}
	}
	for name, steps := range map[string][]step{
		"three calls and no answer in a minute": {
			{func(r *region) { r.call(3, "", false) }, 59 * time.Second, ""}, {nothing, time.Second, "+not_delivered"},
			{func(r *region) { r.call(1, "", true) }, 10 * time.Second, "-not_delivered"},
		},
		"two calls are too few": {{func(r *region) { r.call(2, "", false) }, 5 * time.Minute, ""}},
		"a queue fills, is relieved and fills again": {
			{func(r *region) { r.call(12, "", false) }, 0, "+full"}, {func(r *region) { r.staff(10, 11) }, 5 * time.Second, ""},
			{func(r *region) { r.call(1, "", false) }, 5 * time.Second, ""}, {func(r *region) { r.staff(11, 20) }, 10 * time.Second, "-full"},
		},
		"four of ten go, and then half, and then all": {
			{leave(4), time.Second, ""}, {leave(5), 0, "+mass_sign_out"}, {leave(10), 0, "+unstaffed"},
			{func(r *region) { r.staff(0, 1) }, 2 * time.Minute, "-unstaffed -mass_sign_out"},
		},
		"all go once their queue has": {{func(r *region) { _, _ = r.DeleteQueue(r.now, "Q"); leave(10)(r) }, time.Minute, ""}},
		"default routing at ten times the usual": {
			{func(r *region) { r.call(294, "", true); r.call(5, queue.LackMissing, true) }, 0, ""},
			{func(r *region) { r.call(1, queue.LackGarbled, true) }, 0, "+default_routing"}, {nothing, 16 * time.Minute, "-default_routing"},
		},
		"a holder reports a call that it delivered": {{func(r *region) {
			_, _ = r.Report(r.now, "router", queue.Report{Call: queue.NewCall{ID: "c", Queue: "Q"}, Position: "0", Session: "0"})
		}, 2 * time.Minute, "+direct_delivery -direct_delivery"}},
		"the store stalls":  {{func(r *region) { r.SetFault(r.now, "Q", queue.ReasonStorageDown) }, 0, "+direct_delivery"}},
		"the disk runs low": {{func(r *region) { r.low = true }, time.Minute, "+storage_low"}},
	} {
		r := &region{Engine: queue.NewEngine(queue.Options{}), monitor: NewMonitor(), now: time.Unix(2e9, 0)}
		_, _ = r.CreateQueue(r.now, "Q", queue.Settings{Threshold: new(2)})
		if got := r.pass(time.Minute); got != nil {
			t.Errorf("a new queue raises %v", got)
		}
		r.staff(0, 10)
		for i, s := range steps {
			if s.do(r); strings.Join(r.pass(s.wait), " ") != s.want {
				t.Errorf("%s: step %d does not give %q; these stand: %v", name, i+1, s.want, r.monitor.Raised())
			}
		}
	}
}
