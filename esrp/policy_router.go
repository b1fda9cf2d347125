package esrp

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/steer"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// PolicyOptions are a [PolicyRouter]'s settings. The zero value will do.
type PolicyOptions struct {
	// CacheDir, if set, is a folder of this router's own in which it keeps the last good
	// plan, so that it can route after a restart though the broker is away.
	CacheDir string
	// Now gives the time that rules see. The default is the present.
	Now func() time.Time
	// Log is told of a plan that cannot be read or kept. The default discards that.
	Log *slog.Logger
}

// PolicyRouter routes calls by the region's plan, on cached state and with no round trip
// but the enqueue itself. It is safe for concurrent use, and lasts as long as its [Router].
type PolicyRouter struct {
	router  *Router
	opts    PolicyOptions
	cache   cache
	repeats steer.Repeats

	current  atomic.Pointer[situation]
	observed atomic.Pointer[Observations]
	// loading is held while a situation is taken in. It guards chunks.
	loading sync.Mutex
	chunks  bundle.Chunks
	// heard is the latest that the broker has published, whole or in brief.
	heard      atomic.Pointer[pb.Situation]
	news, stir wait.Bell

	mu      sync.Mutex
	waiting map[*Ticket]*routed
	changed wait.Signal
}

// situation is what decisions are made on, besides the queues' states. It never changes.
type situation struct {
	*pb.Situation
	plan    *policy.Plan
	version int // of the plan
	// unreadable says that the plan is an older one, because the broker's could not be read.
	unreadable bool
	agencies   map[string]policy.Status
	disasters  []policy.Disaster
}

func newer(a, b *pb.Situation) bool {
	return cmp.Or(cmp.Compare(a.GetEpoch(), b.GetEpoch()), cmp.Compare(a.GetRevision(), b.GetRevision())) > 0
}

// NewPolicyRouter fetches the plan in force. If the broker is away it starts at once from the
// cache, if there is one, and otherwise tries until the context ends.
func NewPolicyRouter(ctx context.Context, r *Router, opts PolicyOptions) (*PolicyRouter, error) {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	p := &PolicyRouter{
		router: r, opts: opts, cache: cache{opts.CacheDir, r.link.Region},
		news: wait.NewBell(), stir: wait.NewBell(), waiting: map[*Ticket]*routed{},
	}
	p.current.Store(&situation{plan: new(policy.Plan)})
	p.observed.Store(new(Observations))
	sub, err := r.link.Conn.Subscribe(r.link.Region.Situation(), p.hear)
	if err != nil {
		return nil, queue.ErrClosed
	}

	cached := p.loadCache(ctx)
	if cached {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, link.Patience)
		defer cancel()
	}
	if err := p.Sync(ctx); err != nil && !cached {
		return nil, errors.Join(err, sub.Unsubscribe())
	}
	r.mu.Lock()
	r.helpers = p.helpersOf
	r.mu.Unlock()
	r.link.Go(p.keepCurrent)
	r.link.Go(p.keepRerouting)
	return p, nil
}

// Plan returns the plan that calls are routed by, and its version, which is 0 if none was applied.
func (p *PolicyRouter) Plan() (*policy.Plan, int) {
	s := p.current.Load()
	return s.plan, s.version
}

// Changed returns a channel that is closed at the next change to the plan, an agency or a disaster.
func (p *PolicyRouter) Changed() <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.changed.Wait()
}

func (p *PolicyRouter) announce() {
	p.stir.Ring()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.changed.Notify()
}

// Sync returns once the router knows all that the broker knew when it was called. Changes
// reach it within moments anyway; this is for a program that has just made one.
func (p *PolicyRouter) Sync(ctx context.Context) error {
	if err := p.fetch(ctx); err != nil {
		return err
	}
	return p.router.board.list(ctx)
}

func (p *PolicyRouter) fetch(ctx context.Context) error {
	reply, err := p.router.link.Request(ctx, wire.RouterSituation, new(pb.ListRequest))
	if err != nil {
		return err
	}
	return p.take(ctx, reply.GetSituation())
}

func (p *PolicyRouter) hear(msg *nats.Msg) {
	if m := new(pb.Situation); wire.Protobuf.Unmarshal(msg.Data, m) == nil && newer(m, p.current.Load().Situation) {
		p.heard.Store(m)
		p.news.Ring()
	}
}

func (p *PolicyRouter) keepCurrent(ctx context.Context) {
	for wait.Or(ctx, time.Hour, p.news) {
		// What fails is tried again at the next heartbeat.
		attempt, cancel := context.WithTimeout(ctx, time.Minute)
		if m := p.heard.Load(); m.GetBrief() {
			_ = p.fetch(attempt)
		} else if m != nil {
			_ = p.take(attempt, m)
		}
		cancel()
	}
}

// take puts a situation in force. The states and disasters count at once; the last good
// plan stays until the new one is fetched and compiled.
func (p *PolicyRouter) take(ctx context.Context, m *pb.Situation) error {
	p.loading.Lock()
	defer p.loading.Unlock()
	was := p.current.Load()
	if !newer(m, was.Situation) {
		return nil
	}
	next := situationOf(m, was.plan, was.version)
	if ids := bundle.RoutingIDs(m); !slices.Equal(ids, bundle.RoutingIDs(was.Situation)) {
		interim := *next
		interim.Situation = was.Situation // So that a failure is tried again.
		p.current.Store(&interim)

		chunks, err := p.router.link.FetchChunks(ctx, wire.RouterChunk, ids, p.chunks)
		if err != nil {
			return err
		}
		if next.plan, err = p.compile(ctx, chunks, m); err != nil {
			p.opts.Log.ErrorContext(ctx, "the plan cannot be read, so the last good one stays in force", "version", m.GetPlan().GetVersion(), "error", err)
			next.plan, next.unreadable = was.plan, true
		} else {
			p.chunks = chunks
		}
	} else {
		next.unreadable = was.unreadable
	}
	if !next.unreadable {
		next.version = int(m.GetPlan().GetVersion())
	}
	p.current.Store(next)
	p.announce()
	if !next.unreadable {
		if err := p.cache.save(m, p.chunks); err != nil {
			p.opts.Log.WarnContext(ctx, "the plan could not be kept on disk", "error", err)
		}
	}
	return nil
}

func (p *PolicyRouter) loadCache(ctx context.Context) (loaded bool) {
	m, chunks, err := p.cache.load()
	var plan *policy.Plan
	if m != nil {
		plan, err = p.compile(ctx, chunks, m)
	}
	if err != nil {
		p.opts.Log.WarnContext(ctx, "the plan on disk cannot be read", "error", err)
	}
	if plan == nil {
		return false
	}
	m.Epoch, m.Revision = 0, 0 // Any broker's word is newer, even one that has started afresh.
	p.chunks = chunks
	p.current.Store(situationOf(m, plan, int(m.GetPlan().GetVersion())))
	return true
}

func (p *PolicyRouter) compile(ctx context.Context, chunks bundle.Chunks, m *pb.Situation) (*policy.Plan, error) {
	spec, err := chunks.Unpack(m.GetPlan().GetParts())
	if err != nil {
		return nil, err
	}
	// Of two owners' policies for one queue, the later stands.
	for _, stored := range slices.SortedStableFunc(slices.Values(m.GetPolicies()), func(a, b *pb.StoredPolicy) int {
		return wire.Time(a.GetModified()).Compare(wire.Time(b.GetModified()))
	}) {
		if !stored.GetRoutes() {
			continue
		}
		source := policy.Source{File: stored.GetOwner() + "/" + stored.GetQueue() + stored.GetId()}
		if source.Text, err = chunks.Payload(stored); err != nil {
			p.opts.Log.WarnContext(ctx, "a stored policy has a fault", "policy", source.File, "fault", err)
			continue
		}
		spec.Stored = append(spec.Stored, source)
	}
	plan, findings := policy.NewPlan(spec)
	for _, f := range findings {
		if slices.ContainsFunc(spec.Stored, func(s policy.Source) bool { return s.File == f.At.File }) {
			p.opts.Log.WarnContext(ctx, "a stored policy has a fault", "policy", f.At.File, "fault", f.Message)
		}
	}
	return plan, findings.Err()
}

func situationOf(m *pb.Situation, plan *policy.Plan, version int) *situation {
	s := &situation{Situation: m, plan: plan, version: version, agencies: map[string]policy.Status{}}
	for _, a := range m.GetAgencies() {
		s.agencies[queue.Key(a.GetName())] = bundle.Status(a)
	}
	for _, d := range m.GetDisasters() {
		if d.GetEnded() == nil {
			s.disasters = append(s.disasters, bundle.Disaster(d))
		}
	}
	return s
}
