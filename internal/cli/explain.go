package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/whatif"
	"github.com/ng911-callq/callq/queue"
)

// supposition is the flags that describe a world that is not there.
type supposition struct {
	at                                              string
	queues, services, elements, postures, disasters []string
}

func (e *env) explainCommand() *cobra.Command {
	var s supposition
	var facts *callFacts
	cmd := e.command("explain FILE...", "Show where a call would go, each rule tried and why", someArgs, func(_ context.Context, paths []string) error {
		compiled, findings, err := readPolicies(paths, time.Time{})
		if err != nil {
			return err
		} else if findings.Err() != nil {
			return e.asides(findings)
		}
		call, err := facts.read()
		if err != nil {
			return err
		}
		world, err := s.world(compiled, func(doubt error) { fmt.Fprintf(e.errOut, "callq: no rule is affected: %v\n", doubt) })
		if err != nil {
			return err
		}
		return e.printDecision(new(compiled.Decide(call, world)))
	})
	cmd.Long = cmd.Short + ". FILE is a plan, or rule files.\n\nWhat is not given is as on a quiet day: every queue Ready with ten free positions, and every agency Normal."
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&s.at, "at", "", "the `time`, as 2031-07-04T03:00:00-04:00, or with no offset in the policy's zone (default now)")
	f.StringArrayVar(&s.queues, "queue", nil, "a queue's `NAME=STATE`, with any figures: Main=Full, or Main=Ready,waiting=6,positions=10")
	f.StringArrayVar(&s.services, "service", nil, "an agency's service state, as `NAME=STATE`")
	f.StringArrayVar(&s.elements, "element", nil, "an agency's element state, as `NAME=STATE`")
	f.StringArrayVar(&s.postures, "posture", nil, "an agency's security posture, as `NAME=COLOUR`")
	f.StringArrayVar(&s.disasters, "disaster", nil, "the `name` of a declared disaster")
	facts = addCallFacts(cmd, "arrival")
	return onFiles(cmd)
}

// world tells doubt of a name that the rules do not have, which is harmless but may be a slip.
func (s supposition) world(p *policy.Plan, doubt func(error)) (w policy.World, err error) {
	if w.Now, err = parseMoment(s.at, p.Zone()); err != nil {
		return w, err
	}
	states := map[string]queue.State{}
	w = whatif.QuietDay(p, w.Now, states)
	for _, name := range s.disasters {
		w.Disasters = append(w.Disasters, policy.Disaster{Name: name})
	}
	status := func(set func(*policy.Status, string) error) func(name, value string) error {
		return func(name, value string) error {
			a, unknown := p.Agency(name)
			if unknown != nil {
				doubt(unknown)
			}
			key := queue.Key(cmp.Or(a.Name, name))
			status := w.Agencies[key]
			err := set(&status, value)
			w.Agencies[key] = status
			return err
		}
	}
	return w, cmp.Or(
		eachPair("queue", s.queues, func(name, value string) (err error) {
			proper, unknown := p.QueueName(name)
			if unknown != nil {
				doubt(unknown)
			}
			states[queue.Key(cmp.Or(proper, name))], err = parseQueueState(p.Idle(proper), value)
			return err
		}),
		eachPair("service", s.services, status(func(s *policy.Status, v string) (err error) { s.Service, err = policy.ParseState(v); return err })),
		eachPair("element", s.elements, status(func(s *policy.Status, v string) (err error) { s.Element, err = policy.ParseState(v); return err })),
		eachPair("posture", s.postures, status(func(s *policy.Status, v string) (err error) { s.Posture, err = policy.ParsePosture(v); return err })),
	)
}

func parseQueueState(s queue.State, text string) (_ queue.State, err error) {
	for item := range strings.SplitSeq(text, ",") {
		if name, value, isFigure := strings.Cut(item, "="); isFigure {
			err = policy.SetFigure(&s, name, strings.TrimSpace(value))
		} else if s.Condition, s.Reason, err = policy.ParseQueueState(item); s.Reason == queue.ReasonFull {
			s.Length, s.Figures.Available = s.Threshold, 0
		} else if s.Reason == queue.ReasonUnstaffed {
			s.Figures = queue.Figures{}
		}
		if err != nil {
			break
		}
	}
	return s, err
}

func parseMoment(text string, zone *time.Location) (time.Time, error) {
	now := time.Now().In(zone)
	if text = strings.ToUpper(strings.TrimSpace(text)); text == "" {
		return now, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), zone); err == nil {
			return t, nil
		}
	}
	for _, layout := range []string{"15:04", time.TimeOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return time.Date(now.Year(), now.Month(), now.Day(), t.Hour(), t.Minute(), t.Second(), 0, zone), nil
		}
	}
	return now, usageError(fmt.Sprintf("--at %.60q is no time; write 2031-07-04T03:00:00-04:00, \"2031-07-04 03:00\" or 03:00", text))
}

type routingJSON struct {
	Rule       string       `json:"rule"`
	Policy     string       `json:"policy"`
	Home       string       `json:"home,omitempty"`
	Cause      queue.Cause  `json:"cause,omitempty"`
	Lack       queue.Lack   `json:"location,omitempty"`
	DefaultBy  string       `json:"default_by,omitempty"`
	Disaster   string       `json:"disaster,omitempty"`
	LastResort bool         `json:"last_resort,omitempty"`
	Plan       int          `json:"plan,omitempty"`
	Repeats    int          `json:"repeats,omitempty"`
	Suspicion  int          `json:"suspicion,omitempty"`
	Notices    []noticeJSON `json:"notices,omitempty"`
	Tried      []string     `json:"tried,omitempty"`
}

type noticeJSON struct {
	Code      string `json:"code"`
	Urgency   int    `json:"urgency"`
	Recipient string `json:"recipient,omitempty"`
	Comment   string `json:"comment,omitempty"`
}

func newRoutingJSON(r *queue.Routing) *routingJSON {
	if r == nil {
		return nil
	}
	j := &routingJSON{r.Rule, r.Policy, r.Home, r.Cause, r.Lack, r.DefaultBy, r.Disaster, r.LastResort, r.Plan, r.Repeats, r.Suspicion, nil, r.Tried}
	for _, n := range r.Notices {
		j.Notices = append(j.Notices, noticeJSON(n))
	}
	return j
}

func (e *env) printDecision(d *policy.Decision) error {
	r := d.Routing()
	r.Tried = d.Explain()
	if e.json {
		return printJSON(e.out, struct {
			Action policy.Action `json:"action"`
			Target string        `json:"target"`
			*routingJSON
			Priority *int     `json:"priority,omitempty"`
			Skills   []string `json:"skills,omitempty"`
			Copies   []string `json:"copies,omitempty"`
			Wait     float64  `json:"wait_seconds,omitempty"`
		}{d.Action, d.Target, newRoutingJSON(r), d.Priority, d.Skills, d.Copies, d.Wait.Seconds()})
	}
	for _, line := range r.Tried {
		fmt.Fprintln(e.out, "  "+line)
	}
	outcome := strings.TrimSpace(string(d.Action) + " " + d.Target)
	if d.Action == policy.ActionSend {
		outcome += " to " + strings.Join(d.Copies, ", ")
	}
	_, err := fmt.Fprintln(e.out, because(outcome, r.Cause))
	return err
}
