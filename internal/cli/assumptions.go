package cli

import (
	"cmp"
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/pflag"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/sim"
	"github.com/ng911-callq/callq/internal/trace"
	"github.com/ng911-callq/callq/internal/whatif"
	"github.com/ng911-callq/callq/queue"
)

// assumptions are the flags of simulate. Those that are given are laid over the drill.
type assumptions struct {
	flags                        *pflag.FlagSet
	plan, drill, staffing        string
	versusPlan, versusDrill      string
	positions, threshold         int
	rate, redial                 float64
	span, wrapUp                 time.Duration
	talk, patience, ring, resume sim.Distribution
	log                          trace.Options
	base                         sim.Config
}

func (a *assumptions) addFlags(f *pflag.FlagSet) {
	a.flags = f
	f.StringVar(&a.plan, "plan", "", "route the calls by this plan `file` (default: one queue)")
	f.StringVar(&a.drill, "drill", "", "a `file` of arrivals, shifts and events")
	f.StringVar(&a.versusPlan, "versus-plan", "", "compare with the same calls under this plan `file`")
	f.StringVar(&a.versusDrill, "versus-drill", "", "compare with this drill `file`")
	f.IntVar(&a.positions, "positions", 0, "positions at all hours, with a plan at each queue")
	f.StringVar(&a.staffing, "staffing", "", "a `file` of positions by the hour, such as 'callq staff' writes")
	f.IntVar(&a.threshold, "threshold", queue.DefaultThreshold, "the length at which a queue is full; with a plan, in place of its own")
	f.StringVarP(&a.base.ArriveOn, "queue", "q", "", "with a plan, the queue on which the calls arrive (default: they go by their location)")
	f.Float64Var(&a.rate, "rate", 0, "with no log, generate so many calls an hour")
	f.DurationVar(&a.span, "for", 24*time.Hour, "how long calls are generated for")
	f.Var(&a.talk, "talk", "length of a call that has none: 3m, exp:3m or lognormal:3m,4m (default 2m for a log, else exp:2m)")
	f.Var(&a.patience, "patience", "how long a caller waits, as for --talk (default: for ever)")
	f.Var(&a.ring, "ring", "how long a free call taker takes to pick up, as for --talk")
	f.DurationVar(&a.wrapUp, "wrap-up", 0, "a position's rest after each call; with a plan, in place of its own")
	f.Float64Var(&a.redial, "redial", 0, "the `share`, from 0 to 1, of callers who try again after hanging up or getting busy")
	f.Var(&a.resume, "redial-after", "how soon they do, as for --talk (default exp:30s)")
	f.DurationVar(&a.base.WarmUp, "warm-up", 0, "leave the calls of so long at the start out of the figures")
	f.Uint64Var(&a.base.Seed, "seed", 1, "the same seed gives the same run")
	addLogFlags(f, &a.log)
}

func (a *assumptions) check(logs []string) error {
	switch {
	case a.positions < 0 || a.positions > sim.MaxPositions:
		return usageError(fmt.Sprintf("--positions must be from 0 to %d", sim.MaxPositions))
	case !(a.rate >= 0 && a.rate <= 1e6):
		return usageError("--rate must be from 0 to 1000000")
	case !(a.redial >= 0 && a.redial <= 1):
		return usageError("--redial must be from 0 to 1")
	case a.span <= 0 || a.span > sim.MaxSpan || a.base.WarmUp < 0:
		return usageError("--for must be positive and at most ten years, and --warm-up cannot be negative")
	case len(logs) > 0 && (a.flags.Changed("rate") || a.flags.Changed("for")):
		return usageError("--rate and --for cannot go with a log; choose a part of it with --from and --to")
	}
	return nil
}

// load returns a simulation that lacks only its log.
func (a *assumptions) load(e *env, planFile, drillFile string, logged bool) (cfg sim.Config, err error) {
	cfg = a.base
	var findings, more policy.Findings
	if planFile != "" {
		cfg.Plan, findings = readPlan(planFile, time.Time{})
	}
	if drillFile != "" {
		cfg.Drill, more = plan.LoadDrill(drillFile)
		findings, more = append(findings, more...), nil
	}
	if a.flags.Changed("positions") || a.staffing != "" {
		cfg.Staff = nil
	}
	if a.staffing != "" {
		cfg.Staff, more = plan.LoadStaffing(a.staffing)
	}
	if err := e.asides(append(findings, more...)); err != nil {
		return cfg, err
	}
	a.overlay(&cfg, logged)
	switch {
	case len(cfg.Staff) == 0:
		return cfg, usageError("say who answers, with --positions, --staffing or a drill's staff")
	case !logged && len(cfg.Arrivals) == 0:
		return cfg, usageError("say who calls, with a log, --rate or a drill's arrivals")
	}
	return cfg, nil
}

func (a *assumptions) overlay(cfg *sim.Config, logged bool) {
	for flag, set := range map[string]func(){
		"positions": func() { cfg.Staff = append(cfg.Staff, sim.Shift{Positions: a.positions}) },
		"threshold": func() { cfg.Settings.Threshold = &a.threshold },
		"wrap-up":   func() { cfg.Settings.WrapUp = &a.wrapUp },
		"rate": func() {
			cfg.Arrivals = []sim.Stream{{PerHour: []float64{a.rate}, Origin: policy.Call{Queue: cfg.ArriveOn}}}
		},
		"for":          func() { cfg.For = a.span },
		"talk":         func() { cfg.Talk = a.talk },
		"patience":     func() { cfg.Patience = a.patience },
		"ring":         func() { cfg.Ring = a.ring },
		"redial":       func() { cfg.Redial = a.redial },
		"redial-after": func() { cfg.RedialAfter = a.resume },
	} {
		if a.flags.Changed(flag) {
			set()
		}
	}
	usual := sim.Exponential(usualTalk)
	if logged {
		usual.Deviation = 0 // As in a replay.
	}
	cfg.For, cfg.Talk, cfg.RedialAfter = cmp.Or(cfg.For, a.span), cmp.Or(cfg.Talk, usual), cmp.Or(cfg.RedialAfter, sim.Exponential(30*time.Second))
}

// prepare reads every file, and returns the one or two simulations.
func (a *assumptions) prepare(e *env, logs []string) (configs []sim.Config, variants []whatif.Variant, err error) {
	files := [][2]string{{a.plan, a.drill}}
	if a.versusPlan+a.versusDrill != "" {
		files = append(files, [2]string{cmp.Or(a.versusPlan, a.plan), cmp.Or(a.versusDrill, a.drill)})
	}
	for _, pair := range files {
		cfg, err := a.load(e, pair[0], pair[1], len(logs) > 0)
		if err != nil {
			return nil, nil, err
		}
		name := pair[0]
		if a.versusPlan == "" {
			name = cmp.Or(pair[1], name)
		}
		configs, variants = append(configs, cfg), append(variants, whatif.Variant{Name: cmp.Or(name, "Simulation")})
	}
	if len(files) == 2 && filepath.Base(variants[0].Name) != filepath.Base(variants[1].Name) {
		variants[0].Name, variants[1].Name = filepath.Base(variants[0].Name), filepath.Base(variants[1].Name)
	}
	if a.log.Routing = a.plan+a.versusPlan != ""; a.log.Routing && a.log.Zone == "" {
		a.log.Zone = cmp.Or(configs[0].Plan, configs[len(configs)-1].Plan).Zone().String()
	}
	_, _, zone, err := a.log.Period()
	var log *trace.Log
	if len(logs) > 0 {
		if log, err = trace.Read(logs[0], a.log); err == nil {
			e.describeLog(log)
			zone = log.Calls[0].Arrival.Location()
			e.describeUse(log, &configs[0])
		}
	}
	for i := range configs {
		configs[i].Log, configs[i].Report.Zone = log, zone
	}
	return configs, variants, err
}
