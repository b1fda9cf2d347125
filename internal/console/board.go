package console

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/a-h/templ"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/alarm"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// objective is the share of calls to answer within 15 s.
const objective = 90

// tile is all that is drawn of a queue, so that it is drawn again only if this differs.
type tile struct {
	id, name, agency  string
	look              look
	length, threshold int
	longest           string
	free, working     int
	settled, inTime   int32
	trend             [trendPoints]int32
	// known is how many of the trend's last points the hub has been there for.
	known int
}

// share is rounded down, so that one that falls short never reads as the objective.
func (t tile) share() int32 { return 100 * t.inTime / max(t.settled, 1) }

func (t tile) trendLine() string {
	var points strings.Builder
	top := max(slices.Max(t.trend[:]), 3)
	trend := t.trend[trendPoints-t.known:]
	for i, n := range trend {
		if i == 0 || i == len(trend)-1 || n != trend[i-1] || n != trend[i+1] {
			fmt.Fprintf(&points, "%d,%d ", i*(trendPoints-1)/(len(trend)-1), 19-18*n/top)
		}
	}
	return points.String()
}

// snapshot is the region at one moment. Only its views change.
type snapshot struct {
	*overview
	queues []shownQueue // in order of name
	// views has the wallboard of each user, and under no name that of all who see every queue.
	views sync.Map
}

type shownQueue struct {
	queue.State
	part
}

func newSnapshot(o *overview, queues map[string]*watched) *snapshot {
	s := &snapshot{overview: o}
	for _, key := range slices.Sorted(maps.Keys(queues)) {
		q := queues[key]
		t := tile{
			q.id, q.Name, q.Agency, lookOf(q.State), q.Length, q.Threshold, minutes(q.Figures.LongestWait), q.Figures.Available, q.Figures.Working,
			o.recent[q.Name].GetSettled(), o.recent[q.Name].GetInTime(), q.trend, min(q.samples+2, trendPoints),
		}
		if t != q.tile {
			q.tile, q.html = t, drawn(queueTile(t))
		}
		s.queues = append(s.queues, shownQueue{q.State, part{q.id, q.html}})
	}
	return s
}

// states returns those of the queues on which a user has a right.
func (s *snapshot) states(u access.User, right access.Right) (states []queue.State) {
	for i := range s.queues {
		if q := &s.queues[i]; u.May(right, q.Config) {
			states = append(states, q.State)
		}
	}
	return states
}

// board is what one user's wallboard has besides its tiles.
type board struct {
	queues, troubled, waiting, talking int
	longest                            time.Duration
	total                              tile
	alarms                             []admin.Alarm
	diversions                         []*pb.Recent
	agencies                           []*pb.AgencyStatus
	disasters                          []*pb.Disaster
	areas                              []shownArea
	zone                               *time.Location
}

// maxListed keeps the lists beside the map to what can be taken in.
const maxListed = 12

func (s *snapshot) view(u access.User) []region {
	key := u.GetKey()
	if u.Regional() || u.Is(access.Coordinator) {
		key = ""
	}
	once, _ := s.views.LoadOrStore(key, sync.OnceValue(func() []region { return s.draw(u) }))
	return once.(func() []region)()
}

func (s *snapshot) draw(u access.User) []region {
	b, tiles, looks, unreachable := board{zone: s.zone()}, region{id: "tiles"}, map[string]look{}, 0
	for i := range s.queues {
		if q := &s.queues[i]; u.May(access.Watch, q.Config) {
			tiles.parts, looks[q.Name] = append(tiles.parts, q.part), lookOf(q.State)
			if b.add(&q.State, s.recent[q.Name]); q.Condition == queue.Unreachable {
				unreachable++
			}
		}
	}
	sees := func(agency string) bool { return u.May(access.Watch, queue.Config{Agency: agency}) }
	b.alarms = slices.DeleteFunc(slices.Clone(s.alarms), func(a admin.Alarm) bool {
		return a.Queue != "" && looks[a.Queue] == look{} || a.Queue == "" && a.Kind == string(alarm.MassSignOut) && !sees(a.Agency)
	})
	b.agencies = slices.DeleteFunc(slices.Clone(s.situation.GetAgencies()), func(a *pb.AgencyStatus) bool { return !sees(a.GetName()) })
	b.disasters = s.situation.GetDisasters()
	for i := range s.areas {
		if l, shown := looks[s.areas[i].queue]; shown {
			b.areas = append(b.areas, shownArea{&s.areas[i], l})
		}
	}
	return []region{
		whole("away", brokerAway(time.Since(s.at) > staleAfter || unreachable > 0 && unreachable == b.queues)),
		whole("totals", boardTotals(b)), tiles, {"outlines", []part{{html: s.outlinesOf(b.areas)}}}, whole("map", boardMap(b.areas)), whole("news", boardNews(b)),
	}
}

func (b *board) add(q *queue.State, recent *pb.Recent) {
	b.queues, b.waiting, b.talking, b.longest = b.queues+1, b.waiting+q.Length, b.talking+q.Figures.Active, max(b.longest, q.Figures.LongestWait)
	b.total.settled, b.total.inTime = b.total.settled+recent.GetSettled(), b.total.inTime+recent.GetInTime()
	if q.Condition != queue.Ready {
		b.troubled++
	}
	if len(recent.GetDiversions()) > 0 {
		b.diversions = append(b.diversions, recent)
	}
}

// now returns the region, with an overview that is recent if the broker is there.
func (v *visit) now() *snapshot { return v.noOlderThan(2 * askEvery) }

// thisInstant is [visit.now] for what a decision is made on.
func (v *visit) thisInstant() *snapshot { return v.noOlderThan(0) }

func (v *visit) noOlderThan(age time.Duration) *snapshot {
	v.hub.fresh(v.ctx, time.Now().Add(-age))
	s, _ := v.hub.current()
	return s
}

func (v *visit) stunts() []Stunt {
	if v.cfg.Stunts == nil {
		return nil
	}
	return v.cfg.Stunts()
}

func showBoard(v *visit) error {
	regions := map[string]templ.Component{}
	for _, r := range v.now().view(v.user) {
		regions[r.id] = templ.Raw(r.html())
	}
	return v.render(boardPage(v, regions))
}

func streamBoard(v *visit) error {
	v.now()
	return v.stream(func() ([]region, <-chan struct{}) {
		s, changed := v.hub.current()
		return s.view(v.user), changed
	})
}

func performStunt(v *visit) error {
	for _, s := range v.stunts() {
		if s.Label == v.typed("stunt") {
			if err := s.Do(v.ctx); err != nil {
				return err
			}
		}
	}
	return v.redirect("/")
}
