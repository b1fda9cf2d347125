package plan

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/sim"
	"github.com/ng911-callq/callq/internal/table"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const maxDrillEntries = 10_000

// LoadDrill reads a simulation's assumptions. Like [Load], it checks form alone.
func LoadDrill(path string) (sim.Drill, policy.Findings) {
	l := drillLoader{loader: newLoader(path)}
	text, err := table.ReadText(path, maxPlanMiB)
	if err != nil {
		l.unreadable(path, l.spec.At, err)
	} else {
		l.read(text)
	}
	return l.drill, l.findings()
}

func (l *drillLoader) read(text []byte) {
	root, ok := parseYAML(&l.report, l.spec.At.File, text, "the drill")
	if !ok {
		return
	}
	d := &l.drill
	root.read(fields{
		"start":    into(&d.Start, value.moment),
		"for":      func(v value) { d.For = within(v, v.duration(), time.Second, sim.MaxSpan) },
		"arrivals": each(l.readStream),
		"talk":     into(&d.Talk, value.distribution),
		"patience": into(&d.Patience, value.distribution),
		"ring":     into(&d.Ring, value.distribution),
		"redial": func(v value) {
			v.readShort("share", fields{"share": func(v value) { d.Redial = within(v, v.number(), 0, 1) }, "after": into(&d.RedialAfter, value.distribution)})
		},
		"staff":  each(l.readShift),
		"events": each(l.readEvent),
	})
	if max(len(d.Arrivals), len(d.Events)) > maxDrillEntries {
		l.invalid(root.place(), "", "a drill may have %d arrivals, and as many events", maxDrillEntries)
	}
}

type drillLoader struct {
	*loader
	drill sim.Drill
}

func within[T cmp.Ordered](v value, n, least, most T) T {
	if n < least || n > most {
		v.invalid(v.place(), "", "%s must be from %v to %v", v.label, least, most)
	}
	return n
}

// number may be a percentage.
func (v value) number() float64 {
	return parse(v, func(text string) (float64, *problem) {
		digits, percent := strings.CutSuffix(text, "%")
		n, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
		if err != nil || math.IsNaN(n) {
			return 0, problemf("write it as 3, 0.5 or 50%", "%.80q is not a number", text)
		} else if percent {
			n /= 100
		}
		return n, nil
	})
}

// parsed reads a scalar with another package's parser.
func parsed[T any](convert func(string) (T, error)) func(value) T {
	return func(v value) T {
		return parse(v, func(text string) (T, *problem) {
			result, err := convert(text)
			if err != nil {
				return result, problemf("", "%v", err)
			}
			return result, nil
		})
	}
}

func (v value) distribution() sim.Distribution {
	return parsed(func(text string) (d sim.Distribution, err error) { err = d.Set(text); return d, err })(v)
}

func (v value) moment() sim.Moment { return parse(v, parseMoment) }

func (l *drillLoader) readStream(v value) {
	const mostPerHour = 1_000_000
	s := sim.Stream{At: v.place()}
	v.read(fields{
		"per_hour": each(func(v value) { s.PerHour = append(s.PerHour, within(v, v.number(), 0, mostPerHour)) }),
		"queue":    into(&s.Origin.Queue, value.text),
		"location": func(v value) { s.Origin.Location.Point = new(parsed(policy.ParsePoint)(v)) },
		"trunk":    into(&s.Origin.Trunk, value.text),
		"line":     func(v value) { s.Origin.Line = parse(v, parseLine) },
		"skills":   into(&s.Skills, value.texts),
	})
	if n := len(s.PerHour); n != 1 && n != 24 {
		v.invalid(v.place(), "give one rate, or one for each hour of the day", "per_hour has %d rates", n)
	}
	l.drill.Arrivals = append(l.drill.Arrivals, s)
}

func (l *drillLoader) readShift(v value) {
	if v.node.Kind == yaml.ScalarNode {
		l.drill.Staff = append(l.drill.Staff, l.readStaffing(l.locate(v.text()), v.place())...)
		return
	}
	s := sim.Shift{At: v.place()}
	v.read(fields{
		"positions": func(v value) { s.Positions = within(v, v.integer(), 0, sim.MaxPositions) },
		"queue":     into(&s.Queues, value.texts),
		"skills":    into(&s.Skills, value.texts),
		"hours": func(v value) {
			hours := parse(v, parseHours)
			s.Days, s.Date, s.From, s.To = hours.Days, hours.Date, hours.From, hours.To
		},
	}, "positions")
	l.drill.Staff = append(l.drill.Staff, s)
}

func (l *drillLoader) readEvent(v value) {
	e := sim.Event{At: v.place()}
	known := fields{
		"at":        into(&e.When, value.moment),
		"calls":     func(v value) { e.Surge = new(within(v, v.number(), 0, sim.MaxSurge)) },
		"agency":    into(&e.Agency, value.text),
		"service":   into(&e.Status.Service, parsed(policy.ParseState)),
		"element":   into(&e.Status.Element, parsed(policy.ParseState)),
		"posture":   into(&e.Status.Posture, parsed(policy.ParsePosture)),
		"queue":     into(&e.Queue, value.text),
		"positions": func(v value) { e.Positions = within(v, v.integer(), -sim.MaxPositions, sim.MaxPositions) },
		"threshold": func(v value) { e.Settings.Threshold = new(v.integer()) },
		"disabled":  func(v value) { e.Settings.Disabled = new(v.boolean()) },
		"blocked": func(v value) {
			e.Settings.Block = new(map[bool]queue.Block{true: queue.BlockManual}[v.boolean()])
		},
		"declare":  into(&e.Declare.Name, value.text),
		"stricken": into(&e.Declare.Stricken, value.texts),
		"helpers":  into(&e.Declare.Helpers, value.texts),
		"end":      into(&e.End, value.text),
	}
	if !v.read(known, "at") {
		return
	}
	// Each kind of event, and the keys that may go with it.
	keys := wire.Each(v.entries(), func(e entry) string { return e.key.Name })
	if !slices.ContainsFunc([]string{"calls", "agency service element posture", "declare stricken helpers queue threshold positions", "end", "queue positions threshold blocked disabled"}, func(kind string) bool {
		allowed := strings.Fields(kind + " at")
		return slices.Contains(keys, allowed[0]) && !slices.ContainsFunc(keys, func(key string) bool { return known[key] != nil && !slices.Contains(allowed, key) })
	}) {
		v.invalid(e.At, "give it one of calls, agency, declare, end and queue, with the keys of that one", "the event does nothing, or several things")
	}
	e.Declare.Queue = e.Queue
	l.drill.Events = append(l.drill.Events, e)
}
