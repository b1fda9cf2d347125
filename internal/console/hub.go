package console

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const (
	// A change of state goes out at once, though no sooner than this after the last. Figures go out less often.
	urgentGap, figuresEvery = 40 * time.Millisecond, 500 * time.Millisecond
	askEvery, staleAfter    = time.Second, 3500 * time.Millisecond
	// wantedFor is how long after the last page the broker is still asked what it does not publish.
	wantedFor = time.Minute

	trendEvery, trendPoints = 10 * time.Second, 60
)

// hub follows the whole region once, for all the pages.
type hub struct {
	urgent, ask wait.Bell
	known       atomic.Pointer[overview]

	mu       sync.Mutex
	queues   map[string]*watched // by [queue.Key]
	numbered int
	snapshot *snapshot // nil once anything has changed
	wanted   time.Time
	changed  wait.Signal
	asked    wait.Signal
}

// overview is what has to be asked for. It never changes.
type overview struct {
	at        time.Time
	situation *pb.Situation
	alarms    []admin.Alarm
	recent    map[string]*pb.Recent // by the queue's name
	*atlas
}

type watched struct {
	queue.State
	id string
	// trend has the longest that the queue has been in each span, the present one last.
	trend   [trendPoints]int32
	samples int
	tile    tile
	html    string
}

func newHub() *hub {
	h := &hub{urgent: wait.NewBell(), ask: wait.NewBell(), queues: map[string]*watched{}}
	h.known.Store(&overview{atlas: newAtlas(new(policy.Plan), 0)})
	return h
}

func (h *hub) region() *overview { return h.known.Load() }

func (h *hub) run(ctx context.Context, to link.Config) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { h.publish(ctx) })
	for _, follow := range []func(context.Context, link.Config){h.watch, h.keepAsking} {
		tasks.Go(func() {
			for again := true; again; again = wait.For(ctx, askEvery) {
				follow(ctx, to)
			}
		})
	}
}

func (h *hub) watch(ctx context.Context, to link.Config) {
	router, err := esrp.Connect(ctx, esrp.Config(to))
	if err != nil {
		return
	}
	defer func() { _ = router.Close() }()
	states, err := router.Watch(ctx)
	if err != nil {
		return
	}
	defer states.Close()
	for s, err := states.Next(ctx); err == nil; s, err = states.Next(ctx) {
		h.note(s)
	}
}

func (h *hub) note(s queue.State) {
	h.mu.Lock()
	defer h.mu.Unlock()
	key := queue.Key(s.Name)
	q := h.queues[key]
	if q == nil {
		h.numbered++
		q = &watched{id: fmt.Sprint("queue-", h.numbered)}
		h.queues[key] = q
	}
	if s.Gone || q.Condition != s.Condition || q.Reason != s.Reason || q.Config != s.Config {
		h.urgent.Ring()
		h.ask.Ring()
	}
	if q.State, q.trend[trendPoints-1] = s, max(q.trend[trendPoints-1], wire.Int32(s.Length)); s.Gone {
		delete(h.queues, key)
	}
}

func (h *hub) publish(ctx context.Context) {
	for sampled := time.Now(); wait.Or(ctx, figuresEvery-urgentGap, h.urgent); wait.For(ctx, urgentGap) {
		h.mu.Lock()
		if time.Since(sampled) >= trendEvery {
			sampled = time.Now()
			for _, q := range h.queues {
				copy(q.trend[:], q.trend[1:])
				q.trend[trendPoints-1], q.samples = wire.Int32(q.Length), q.samples+1
			}
		}
		h.snapshot = nil
		h.changed.Notify()
		h.mu.Unlock()
	}
}

func (h *hub) keepAsking(ctx context.Context, to link.Config) {
	l, err := link.Dial(ctx, to)
	if err != nil {
		return
	}
	defer func() { _ = l.Close() }()
	manager, err := admin.Connect(ctx, admin.Config(to))
	if err != nil {
		return
	}
	defer func() { _ = manager.Close() }()
	for wait.Or(ctx, askEvery, h.ask) {
		h.mu.Lock()
		wanted := time.Since(h.wanted) < wantedFor
		h.mu.Unlock()
		if !wanted {
			continue
		}
		if o, err := survey(ctx, l, manager, h.region().atlas); err == nil {
			h.known.Store(o)
		}
		h.mu.Lock()
		h.asked.Notify()
		h.mu.Unlock()
		wait.For(ctx, askEvery/10)
	}
}

func survey(ctx context.Context, l *link.Link, manager *admin.Client, was *atlas) (*overview, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	o := &overview{at: time.Now(), recent: map[string]*pb.Recent{}, atlas: was}
	reply, err := l.Request(ctx, wire.RouterSituation, new(pb.ListRequest))
	if o.situation = reply.GetSituation(); err != nil {
		return nil, err
	}
	if version := int(o.situation.GetPlan().GetVersion()); version != was.version {
		spec, _, err := manager.Plan(ctx, version)
		if err != nil {
			return nil, err
		}
		compiled, _ := policy.NewPlan(spec)
		o.atlas = newAtlas(cmp.Or(compiled, new(policy.Plan)), version)
	}
	for after, more := "", true; more; more = reply.GetMore() {
		if reply, err = l.Request(ctx, wire.QueueRecent, &pb.ListRequest{After: after}); err != nil {
			return nil, err
		}
		for _, r := range reply.GetRecent() {
			o.recent[r.GetQueue()], after = r, r.GetQueue()
		}
	}
	o.alarms, err = manager.Alarms(ctx)
	return o, err
}

// fresh waits, though not for long, for an overview that was asked for no earlier than the given time.
func (h *hub) fresh(ctx context.Context, since time.Time) *overview {
	ctx, cancel := context.WithTimeout(ctx, staleAfter)
	defer cancel()
	for {
		h.mu.Lock()
		asked := h.asked.Wait()
		h.wanted = time.Now()
		h.mu.Unlock()
		if o := h.region(); !o.at.Before(since) || ctx.Err() != nil {
			return o
		}
		h.ask.Ring()
		wait.Or(ctx, askEvery, asked)
	}
}

// current returns the region as it is, and a channel that is closed when that is no longer so.
func (h *hub) current() (*snapshot, <-chan struct{}) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.wanted = time.Now(); h.snapshot == nil || h.snapshot.overview != h.region() {
		h.snapshot = newSnapshot(h.region(), h.queues)
	}
	return h.snapshot, h.changed.Wait()
}
