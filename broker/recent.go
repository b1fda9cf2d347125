package broker

import (
	"cmp"
	"slices"
	"time"

	"github.com/ng911-callq/callq/internal/access"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const (
	inTime                 = 15 * time.Second
	recentFor, divertedFor = 60, 5 // minutes
	maxDiversionsShown     = 16
)

// recent has a queue's calls by the minute, for wallboards.
type recent [recentFor]recentMinute

type recentMinute struct {
	number          int64
	settled, inTime int32
	diverted        map[diversion]int32
}

type diversion struct {
	to    string
	cause queue.Cause
}

func (r *recent) at(now time.Time) *recentMinute {
	number := now.Unix() / 60
	m := &r[number%recentFor]
	if m.number != number {
		*m = recentMinute{number: number}
	}
	return m
}

func (d *dispatcher) countRecent(m *queueMeter, c *queue.Call, s *queue.Step) {
	busy := s.Kind == queue.StepRefused && s.Reason == queue.ReasonPolicy
	if answered := s.Kind == queue.StepAnswered; c.Transfers == 0 && (answered || busy || s.Kind == queue.StepAbandoned) {
		minute := m.recent.at(d.now)
		if minute.settled++; answered && s.At.Sub(c.Arrived) <= inTime {
			minute.inTime++
		}
	}
	r := s.Routing
	if r == nil || !busy && (s.Kind == queue.StepRefused || r.Home == c.Queue) || !d.hasQueue(r.Home) {
		return
	}
	minute, went := d.meterOf(r.Home).recent.at(d.now), diversion{c.Queue, r.Cause}
	if busy {
		went = diversion{}
	}
	if minute.diverted == nil {
		minute.diverted = map[diversion]int32{}
	}
	minute.diverted[went]++
}

func (d *dispatcher) hasQueue(name string) bool {
	_, exists := d.configOf(name)
	return name != "" && exists
}

func (d *dispatcher) listRecent(r *request, m *pb.ListRequest) (*pb.Reply, error) {
	visible := only(d.engine.States(d.now, m.GetAfter()), func(s queue.State) bool { return d.meters[s.Name] != nil && r.user.May(access.Watch, s.Config) })
	list, more := page(visible, func(s queue.State) *pb.Recent {
		sum, diverted := &pb.Recent{Queue: s.Name}, map[diversion]int32{}
		for _, minute := range d.meters[s.Name].recent {
			age := d.now.Unix()/60 - minute.number
			if age < recentFor {
				sum.Settled, sum.InTime = sum.GetSettled()+minute.settled, sum.GetInTime()+minute.inTime
			}
			for went, n := range minute.diverted {
				if age < divertedFor {
					diverted[went] += n
				}
			}
		}
		for went, n := range diverted {
			sum.Diversions = append(sum.Diversions, &pb.Diversion{To: went.to, Cause: string(went.cause), Calls: n})
		}
		slices.SortFunc(sum.GetDiversions(), func(a, b *pb.Diversion) int {
			return cmp.Or(cmp.Compare(b.GetTo(), a.GetTo()), cmp.Compare(a.GetCause(), b.GetCause()))
		})
		sum.Diversions = sum.GetDiversions()[:min(len(diverted), maxDiversionsShown)]
		return sum
	})
	return &pb.Reply{Recent: list, More: more}, nil
}
