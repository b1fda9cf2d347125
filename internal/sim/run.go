package sim

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/ballast"
	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/steer"
	"github.com/ng911-callq/callq/internal/trace"
	"github.com/ng911-callq/callq/queue"
)

// onlyQueue is the name of the queue of a simulation that has no plan.
const onlyQueue = "Queue"

// Config is one simulation. Runs may share one, and change nothing in it.
type Config struct {
	// Plan routes the calls. With none, they all go to onlyQueue.
	Plan *policy.Plan
	// Settings are laid over those of every queue.
	Settings queue.Settings
	Drill
	// Log, if set, has the arrivals, which come on the queue ArriveOn if that is named.
	Log      *trace.Log
	ArriveOn string
	// WarmUp is how much of the beginning is left out of the report.
	WarmUp time.Duration
	// Report's zone is that of shifts and events.
	Report metrics.Options
	Seed   uint64
}

// Result is what one run gives.
type Result struct {
	metrics.Report
	// Redials counts the calls that were a caller's second or later.
	Redials int
	Series  *Series
	// Unstaffed names the queues that never had a position.
	Unstaffed []string
}

const (
	// forever is the lease of positions and callers, who have no network to lose.
	forever = 50 * 365 * 24 * time.Hour
	// drainFor is how long after the last arrival calls are followed. Any that is then live has no known outcome.
	drainFor = 30 * 24 * time.Hour
	holder   = queue.Session("router")
)

type world struct {
	Config
	zone            *time.Location
	start, end, now time.Time
	engine          *queue.Engine
	agenda          agenda
	appointments    uint64

	calls    map[queue.CallID]*call
	numbered int
	// expected counts the arrivals that are on the agenda.
	expected int
	surges   []surge
	repeats  steer.Repeats

	crews     map[string]*crew
	seats     map[queue.Session]*seat
	agencies  map[string]policy.Status
	disasters []disaster
	declared  []policy.Disaster // those that have not ended
	// reviewed and nextReview are when waiting calls were last looked at, and will be.
	reviewed, nextReview time.Time

	record
}

// Run returns an error, naming its place, if the drill does not fit the plan.
func Run(ctx context.Context, cfg Config) (*Result, error) {
	w := &world{
		Config: cfg, zone: cmp.Or(cfg.Report.Zone, time.UTC), calls: map[queue.CallID]*call{},
		crews: map[string]*crew{}, seats: map[queue.Session]*seat{}, agencies: map[string]policy.Status{},
		engine: queue.NewEngine(queue.Options{Lease: forever, Remember: 16}),
	}
	w.start, w.end = cfg.span()
	if w.now = w.start; w.end.Sub(w.start) > MaxSpan {
		return nil, fmt.Errorf("the calls span more than the limit of %d days; choose some with --from and --to", MaxSpan/(24*time.Hour))
	}
	w.beginRecord()
	if err := w.run(ctx); err != nil {
		w.clerk.close()
		return nil, err
	}
	return w.result(), nil
}

func (w *world) run(ctx context.Context) error {
	defer ballast.Carry(24)()
	for _, prepare := range []func() error{w.openQueues, w.planEvents, w.planShifts, w.planArrivals} {
		if err := prepare(); err != nil {
			return err
		}
	}
	w.absorb()
	for steps := 0; w.expected+len(w.calls) > 0 && w.now.Sub(w.end) < drainFor && w.advance(); steps++ {
		if steps%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return nil
}

// span returns when arrivals begin and end. Generated ones with no date begin on a Monday.
func (c *Config) span() (start, end time.Time) {
	zone := cmp.Or(c.Report.Zone, time.UTC)
	if c.Log != nil {
		return c.Log.Calls[0].Arrival.In(zone), c.Log.Calls[len(c.Log.Calls)-1].Arrival.In(zone)
	}
	monday := time.Date(2030, time.January, 7, 0, 0, 0, 0, zone)
	start = c.Start.In(monday, monday)
	return start, start.Add(c.For)
}

func (w *world) openQueues() error {
	queues := []policy.Queue{{Name: onlyQueue}}
	if w.Plan != nil {
		queues = w.Plan.Queues()
	}
	for _, q := range queues {
		if _, err := w.engine.CreateQueue(w.now, q.Name, q.Settings()); err != nil {
			return err
		} else if _, err = w.engine.UpdateQueue(w.now, q.Name, w.Settings); err != nil {
			return err
		}
	}
	return nil
}

// queueNamed takes an agency for its main queue, and with no plan any name for the only one.
func (w *world) queueNamed(name string, at policy.Place) (string, error) {
	if w.Plan == nil {
		return onlyQueue, nil
	} else if slices.ContainsFunc(w.Events, func(e Event) bool { return e.Declare.Name == name && e.Declare.Queue == "" }) {
		return name, nil
	}
	proper, err := w.Plan.QueueName(name)
	return proper, placed(at, err)
}

func placed(at policy.Place, err error) error {
	if err == nil || at.File == "" {
		return err
	}
	return fmt.Errorf("%s: %w", at, err)
}

// absorb acts on what the engine has decided. It gives the engine no command, which would spoil the events.
func (w *world) absorb() {
	for _, event := range w.engine.Events() {
		switch e := event.(type) {
		case queue.CallChanged:
			if c := w.calls[e.Call.ID]; c != nil {
				w.follow(c, e.Call, &e.Step)
			}
		case queue.AgentChanged:
			w.clerk.note(event)
		case queue.StateChanged:
			w.reviewBy(w.now)
		}
	}
}
