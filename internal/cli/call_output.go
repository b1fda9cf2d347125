package cli

import (
	"fmt"
	"strconv"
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
	Timeline []stepJSON      `json:"timeline,omitempty"`
}

type stepJSON struct {
	At       time.Time      `json:"at"`
	Step     queue.StepKind `json:"step"`
	Queue    string         `json:"queue,omitempty"`
	Position string         `json:"position,omitempty"`
	Reason   queue.Reason   `json:"reason,omitempty"`
	Routing  *routingJSON   `json:"routing,omitempty"`
}

func newCallJSON(c queue.Call) callJSON {
	return callJSON{
		ID: c.ID, Queue: c.Queue, Status: c.Status, Position: c.Position, Reason: c.Reason,
		Priority: c.Priority, Held: c.Holder != "", SIP: c.SIP, Test: c.Test, Stranded: c.Stranded, Skills: c.Skills, Caller: c.Caller,
		Arrived: c.Arrived, Answered: c.Answered, Finished: c.Finished, Routing: newRoutingJSON(c.Routing),
	}
}

var callHeader = []string{"ID", "QUEUE", "STATUS", "POSITION", "PRIORITY", "ARRIVED", "CALLER"}

func callRow(c queue.Call) []string {
	status := because(c.Status, c.Reason)
	if c.Stranded {
		status = because(c.Status, queue.StepStranded)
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

func (e *env) printTrace(c queue.Call) error {
	if e.json {
		j := newCallJSON(c)
		j.Timeline = wire.Each(c.Timeline, func(s queue.Step) stepJSON {
			return stepJSON{s.At, s.Kind, s.Queue, s.Position, s.Reason, newRoutingJSON(s.Routing)}
		})
		return printJSON(e.out, j)
	}
	if err := e.printCall(c); err != nil {
		return err
	}
	fmt.Fprintln(e.out)
	rows := [][]string{{"TIME", "AFTER", "STEP", "WHERE"}}
	for _, s := range c.Timeline {
		rows = append(rows, []string{clock(s.At), max(s.At.Sub(c.Arrived), 0).Round(time.Millisecond).String(), because(s.Kind, s.Reason), s.Queue + s.Position})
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
