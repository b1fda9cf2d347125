package console

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/logbook"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func (v *visit) period(span time.Duration) (from, to time.Time) {
	to = v.moment("to", time.Now())
	if from = v.moment("from", to.Add(-span)); !from.Before(to) {
		v.fault("from", "It must be before the end.")
	}
	return from, to
}

func digits(text string) string {
	return strings.Map(func(r rune) rune { return map[bool]rune{true: r, false: -1}[r >= '0' && r <= '9'] }, text)
}

var outcomes = []option{{"", "Any"}, {"live", "Still live"}, {"ended", "Answered and ended"}, {"abandoned", "Abandoned"}, {"refused", "Refused"}, {"diverted", "Diverted"}}

// callFilter takes a text for a part of an id or, if it has no letters, of a number in any spelling.
func (v *visit) callFilter(from, to time.Time) func(*queue.Call) bool {
	text, name, outcome := v.typed("q"), queue.Key(v.typed("queue")), v.typed("outcome")
	number := ""
	if !strings.ContainsFunc(text, unicode.IsLetter) {
		number = digits(text)
	}
	return func(c *queue.Call) bool {
		is := map[string]bool{"": true, "live": !c.Status.Final(), string(c.Status): true, "diverted": c.Routing != nil && c.Routing.Home != "" && c.Routing.Home != c.Queue}
		return is[outcome] && c.CallBack == nil && !c.Arrived.Before(from) && !c.Arrived.After(to) && (name == "" || queue.Key(c.Queue) == name) &&
			(strings.Contains(string(c.ID), text) || strings.Contains(c.Caller, text) || number != "" && strings.Contains(digits(c.Caller), number))
	}
}

// searchCalls is posted to, so that a caller's number stays out of addresses and their logs.
func searchCalls(v *visit) error {
	now := v.now()
	from, to := v.period(24 * time.Hour)
	matches, found, total := v.callFilter(from, to), map[queue.CallID]queue.Call{}, 0
	latest := func() []queue.Call {
		return firstRows(slices.SortedFunc(maps.Values(found), func(a, b queue.Call) int { return b.Arrived.Compare(a.Arrived) }))
	}
	add := func(c queue.Call) {
		if _, known := found[c.ID]; !matches(&c) {
			return
		} else if c.Timeline, c.Payload = nil, nil; !known {
			total++
		}
		if found[c.ID] = c; len(found) > 10*maxRows {
			oldest := latest()[maxRows-1].Arrived
			maps.DeleteFunc(found, func(_ queue.CallID, c queue.Call) bool { return c.Arrived.Before(oldest) })
		}
	}
	if len(v.faults) == 0 {
		v.blame("", v.slowly(func(ctx context.Context) error {
			for _, q := range now.queues {
				if f := q.Figures; q.Length+f.Ringing+f.Active+f.Parked > 0 && v.user.MayInspect(q.Config) {
					live, _ := v.own.admin.Calls(ctx, q.Name) // It may have gone.
					for _, c := range live {
						add(c)
					}
				}
			}
			return logbook.Calls(ctx, v.own.link, logbook.Query{Since: from, Until: to.Add(logbook.Lateness)}, patience, func(c *pb.Call) { add(wire.Call(c)) })
		}))
	}
	return v.render(callsPage(v, latest(), total, queueOptions(now, v.user)))
}

func queueOptions(s *snapshot, u access.User) []option {
	return append([]option{{"", "All"}}, wire.Each(s.states(u, access.Watch), func(q queue.State) option { return option{q.Name, q.Name} })...)
}

func waitOf(c *queue.Call) time.Duration {
	return cmp.Or(c.Answered, c.Finished, time.Now()).Sub(c.Arrived)
}

// moment is a line of a call's timeline: a step, or else something that was logged.
type moment struct {
	at          time.Time
	what, about string
	tried       []string
	logged      bool
}

func showCall(v *visit) error {
	v.now()
	c, err := v.own.admin.Call(v.ctx, queue.CallID(v.r.Form.Get("id")))
	if err != nil {
		return err
	}
	c.Payload, _ = v.own.admin.Payload(v.ctx, c.ID) // It is kept only until the call has been handled.
	moments := wire.Each(c.Timeline, func(s queue.Step) moment {
		about := slices.DeleteFunc([]string{s.Queue, s.Position, s.For, spaced(s.Reason)}, func(text string) bool { return text == "" })
		return moment{at: s.At, what: capital(spaced(s.Kind)), about: strings.Join(about, " · "), tried: cmp.Or(s.Routing, new(queue.Routing)).Tried}
	})
	v.blame("", v.slowly(func(ctx context.Context) error {
		return logbook.Read(ctx, v.own.link, logbook.Query{About: string(c.ID)}, patience, func(i logbook.Item) {
			if !i.OfStep() && len(moments) < 5*maxRows {
				about := strings.TrimSpace(fmt.Sprintf("%s %.200s", i.Direction, i.Summary()))
				moments = append(moments, moment{at: i.At, what: strings.Clone(strings.TrimSuffix(string(i.Type), "LogEvent")), about: about, logged: true})
			}
		})
	}))
	slices.SortStableFunc(moments, func(a, b moment) int { return a.at.Compare(b.at) })
	return v.render(callPage(v, &c, readCaller(&c), moments))
}
