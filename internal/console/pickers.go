package console

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/ladder"
	"github.com/ng911-callq/callq/internal/wire"
)

var commonZones = strings.Fields("America/New_York America/Chicago America/Denver America/Phoenix America/Los_Angeles America/Anchorage Pacific/Honolulu")

// The fields of rung 2 are r2-when, r2-value and so on, and those of its first step r2-0-to and r2-0-wait.
func rungField(rung int, name string) string       { return fmt.Sprintf("r%d-%s", rung, name) }
func stepField(rung, step int, name string) string { return fmt.Sprintf("r%d-%d-%s", rung, step, name) }

func (v *visit) readPickers(l *ladder.Ladder) {
	if zone := v.typed("zone"); zone != "" && zone != l.Zone() {
		if _, err := time.LoadLocation(zone); err != nil || zone == "Local" {
			v.fault("zone", "Give a time zone such as America/New_York.")
		} else {
			l.SetZone(zone)
		}
	}
	for i := range l.Rungs {
		r := &l.Rungs[i]
		if r.Verbatim != "" {
			continue
		}
		v.readTest(r, i)
		for j := range r.Steps {
			s, wait := &r.Steps[j], stepField(i, j, "wait")
			if s.Target = v.value(stepField(i, j, "to"), s.Target); v.typed(wait) == "" && v.has(wait) || s.Target == "" {
				s.Wait = ""
			} else if v.has(wait) {
				if seconds := v.number(wait, 1, 3600); v.faults[wait] == "" {
					s.Wait = strconv.Itoa(seconds)
				}
			}
		}
	}
}

func (v *visit) readTest(r *ladder.Rung, i int) {
	situation, field := ladder.SituationOf(v.value(rungField(i, "when"), r.Test.Situation)), rungField(i, "value")
	value := v.typed(field)
	if situation.Input == ladder.Hours {
		value = v.typed(rungField(i, "days")) + " " + v.typed(field) + "-" + v.typed(rungField(i, "until"))
	}
	switch {
	case situation.Key == "":
	case situation.Key != r.Test.Situation:
		if r.Label == "" || r.Label == r.Test.Situation { // Any other may be what an agreement names.
			r.Label = situation.Key
		}
		r.Test = ladder.Test{Situation: situation.Key, Value: situation.Example}
	case situation.Input == ladder.NoInput:
	case situation.Check(value) != "":
		v.fault(field, situation.Check(value))
	default:
		r.Test.Value = value
	}
}

// rearrange does what a button such as "up 2" or "remove 2 0" says, unless a field must be mended first.
func (v *visit) rearrange(l *ladder.Ladder, p *policy.Plan) {
	var action string
	i, j := -1, -1
	_, _ = fmt.Sscan(v.typed("do"), &action, &i, &j) // Not every action has numbers.
	var some []string
	if queues := p.Queues(); len(queues) > 0 {
		some = []string{queues[0].Name}
	}
	for _, r := range l.Rungs { // A new step is likeliest to go where the last one does.
		for _, s := range r.Steps {
			if s.Target != "" {
				some = []string{s.Target}
			}
		}
	}
	switch {
	case len(v.faults) > 0:
	case action == "add" && i < 0:
		l.Rungs = slices.Insert(l.Rungs, 0, ladder.NewRung(ladder.Test{Situation: "make busy"}, some...))
	case i < 0 || i >= len(l.Rungs):
	case action == "add" && l.Rungs[i].Verbatim == "" && some != nil:
		steps := l.Rungs[i].Steps
		at := slices.IndexFunc(append(slices.Clip(steps), ladder.Step{}), func(s ladder.Step) bool { return s.Target == "" && s.Verbatim == "" })
		l.Rungs[i].Steps = slices.Insert(steps, at, ladder.Step{Target: some[0]})
	case j < 0:
		l.Rungs = shuffled(l.Rungs, action, i)
	case j < len(l.Rungs[i].Steps):
		l.Rungs[i].Steps = shuffled(l.Rungs[i].Steps, action, j)
	}
}

func shuffled[T any](items []T, action string, i int) []T {
	switch {
	case action == "remove":
		return slices.Delete(items, i, i+1)
	case action == "up" && i > 0:
		items[i-1], items[i] = items[i], items[i-1]
	case action == "down" && i+1 < len(items):
		items[i+1], items[i] = items[i], items[i+1]
	}
	return items
}

// picked is what a picker shows: the ladder's value, unless what was typed is at fault.
func (v *visit) picked(faultOf, name, value string) string {
	if v.faults[faultOf] != "" {
		return v.value(name, value)
	}
	return value
}

func situationOptions(t ladder.Test) []option {
	all := wire.Each(ladder.Situations, func(s ladder.Situation) option { return option{s.Key, s.Title} })
	if t.Situation == "" {
		return append(all, option{"", t.Value})
	}
	return all
}

func hoursOf(t ladder.Test) (days, from, until string) {
	days, times, _ := strings.Cut(t.Value, " ")
	from, until, _ = strings.Cut(times, "-")
	return days, from, until
}

func dayOptions(present string) []option {
	all := append([]option{{"Mon-Sun", "Every day"}, {"Mon-Fri", "Weekdays"}, {"Sat-Sun", "Weekends"}}, wire.Each(weekdays, func(day option) option { return option{day.value[:3], day.label} })...)
	if !slices.ContainsFunc(all, func(o option) bool { return o.value == present }) {
		all = append(all, option{present, present})
	}
	return all
}

// stepOptions keeps the present target as it is written, so that merely showing it changes no text.
func (d *draft) stepOptions(s ladder.Step) []option {
	all := append(targets(d.region.plan, d.queue.Agency), option{"", "Busy signal"})
	if i := slices.IndexFunc(all, func(o option) bool { return o.value == d.nameOf(s) }); i >= 0 {
		all[i].value = s.Target
		return all
	}
	return append(all, option{s.Target, d.nameOf(s)})
}

func (d *draft) nameOf(s ladder.Step) string {
	if proper, err := d.region.plan.QueueName(s.Target); err == nil {
		return proper
	}
	return s.Target
}
