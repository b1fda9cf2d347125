package cli

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

type callJSON struct {
	ID       queue.CallID `json:"id"`
	Queue    string       `json:"queue"`
	Status   queue.Status `json:"status"`
	Position string       `json:"position"`

	// State is that of the queue that has just refused the call.
	State    queue.Condition `json:"state,omitempty"`
	Reason   queue.Reason    `json:"reason,omitempty"`
	Priority int             `json:"priority"`
	Held     bool            `json:"held"`
	SIP      bool            `json:"sip,omitempty"`
	Test     bool            `json:"test,omitempty"`
	Stranded bool            `json:"stranded,omitempty"`
	Skills   []string        `json:"skills,omitempty"`
	Caller   string          `json:"caller,omitempty"`
	Arrived  time.Time       `json:"arrived,omitzero"`
	Answered time.Time       `json:"answered,omitzero"`
	Finished time.Time       `json:"finished,omitzero"`
	Routing  *routingJSON    `json:"routing,omitempty"`

	Text         bool          `json:"text,omitempty"`
	OnHold       bool          `json:"on_hold,omitempty"`
	For          string        `json:"for,omitempty"`
	AlsoRinging  []string      `json:"also_ringing,omitempty"`
	Transfers    int           `json:"transfers,omitempty"`
	CallBack     *callBackJSON `json:"call_back,omitempty"`
	Place        int           `json:"place,omitempty"`
	ExpectedWait *float64      `json:"expected_wait_seconds,omitempty"`

	Timeline []stepJSON    `json:"timeline,omitempty"`
	Events   []loggedEvent `json:"events,omitempty"`
}

type callBackJSON struct {
	Of      queue.CallID `json:"of"`
	Calls   int          `json:"calls"`
	Arrived time.Time    `json:"arrived"`
	Left    time.Time    `json:"left"`
}

type stepJSON struct {
	At       time.Time      `json:"at"`
	Step     queue.StepKind `json:"step"`
	Queue    string         `json:"queue,omitempty"`
	Position string         `json:"position,omitempty"`
	Reason   queue.Reason   `json:"reason,omitempty"`
	Routing  *routingJSON   `json:"routing,omitempty"`
	For      string         `json:"for,omitempty"`
}

func newCallJSON(c queue.Call) callJSON {
	return callJSON{
		ID: c.ID, Queue: c.Queue, Status: c.Status, Position: c.Position, Reason: c.Reason,
		Priority: c.Priority, Held: c.Holder != "", SIP: c.SIP, Test: c.Test, Stranded: c.Stranded, Skills: c.Skills, Caller: c.Caller,
		Arrived: c.Arrived, Answered: c.Answered, Finished: c.Finished, Routing: newRoutingJSON(c.Routing),
		Text: c.Text, OnHold: c.OnHold, For: c.For, Transfers: c.Transfers, CallBack: (*callBackJSON)(c.CallBack),
		AlsoRinging: wire.Each(c.Also, func(r queue.Ring) string { return r.Position }),
	}
}

var callHeader = []string{"ID", "QUEUE", "STATUS", "POSITION", "PRIORITY", "ARRIVED", "CALLER"}

func callRow(c queue.Call) []string {
	status := because(c.Status, c.Reason)
	switch {
	case c.Stranded:
		status = because(c.Status, queue.StepStranded)
	case c.OnHold:
		status = because(c.Status, queue.StepOnHold)
	case c.For != "":
		status = because(c.Status, "for "+c.For)
	case len(c.Also) > 0:
		c.Position += fmt.Sprintf(" and %d more", len(c.Also))
	}
	if c.Test {
		status = "test call, " + status
	}
	return []string{string(c.ID), c.Queue, status, c.Position, strconv.Itoa(c.Priority), clock(c.Arrived), c.Caller}
}

func (e *env) printCall(c queue.Call) error {
	if e.json {
		return printJSON(e.out, newCallJSON(c))
	}
	return printTable(e.out, callHeader, callRow(c))
}

func (e *env) printTrace(c queue.Call, events []loggedEvent) error {
	if e.json {
		j := newCallJSON(c)
		j.Events = events
		j.Timeline = wire.Each(c.Timeline, func(s queue.Step) stepJSON {
			return stepJSON{s.At, s.Kind, s.Queue, s.Position, s.Reason, newRoutingJSON(s.Routing), s.For}
		})
		return printJSON(e.out, j)
	}
	if err := e.printCall(c); err != nil {
		return err
	}
	fmt.Fprintln(e.out)
	rows := [][]string{{"TIME", "AFTER", "STEP", "WHERE"}}
	add := func(at time.Time, what, where string) {
		rows = append(rows, []string{clock(at), max(at.Sub(c.Arrived), 0).Round(time.Millisecond).String(), what, where})
	}
	for steps := c.Timeline; len(steps)+len(events) > 0; {
		if len(events) == 0 || len(steps) > 0 && !steps[0].At.After(events[0].At) {
			add(steps[0].At, because(steps[0].Kind, steps[0].Reason), whereOf(steps[0]))
			steps = steps[1:]
			continue
		}
		name := strings.NewReplacer("CallSignalingMessage", "SIP", "LogEvent", "").Replace(string(events[0].Type))
		add(events[0].At, "  "+because(name, events[0].Direction), cmp.Or(events[0].Summary, events[0].Element))
		events = events[1:]
	}
	err := printTable(e.out, rows...)
	for _, s := range c.Timeline {
		if s.Routing != nil {
			fmt.Fprintf(e.out, "\n%s  %s\n", clock(s.At), because(string(s.Kind)+" "+s.Queue, s.Routing.Cause))
			if r := s.Routing; r.Repeats > 0 || r.Suspicion > 0 {
				fmt.Fprintf(e.out, "  marked: %s from this number lately, suspicion %d\n", count(r.Repeats, "earlier call"), r.Suspicion)
			}
			for _, line := range s.Routing.Tried {
				fmt.Fprintln(e.out, "  "+line)
			}
		}
	}
	return err
}

func whereOf(s queue.Step) string {
	where := s.Queue + s.Position
	if s.Kind == queue.StepTransferred {
		where = s.Position + " to " + s.Queue
	}
	if s.For != "" {
		where += " for " + s.For
	}
	return strings.TrimSpace(where)
}
