package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) queueCommand() *cobra.Command {
	change := func(verb, short string, s queue.Settings) *cobra.Command {
		return e.onQueue(verb, short, func(ctx context.Context, c *admin.Client, name string) (queue.State, error) {
			return c.UpdateQueue(ctx, name, s)
		})
	}
	show := e.command("show NAME", "Show a queue's state, settings and live figures", oneArg,
		asAdmin(e, func(ctx context.Context, c *admin.Client, args []string) (queue.State, error) {
			return c.Queue(ctx, args[0])
		}, e.printQueue))
	watch := e.command("watch [NAME]...", "Print each change of state, starting with the present one", cobra.ArbitraryArgs, e.watchQueues)
	show.ValidArgsFunction, watch.ValidArgsFunction = e.completeQueues, e.completeQueues

	return group("queue", "Open, change and watch queues",
		e.withSettings("create", "Open a queue", (*admin.Client).CreateQueue),
		e.withSettings("set", "Change a queue's threshold or other settings", (*admin.Client).UpdateQueue),
		e.blockCommand(),
		change("unblock", "Lift a block", queue.Settings{Block: new(queue.BlockNone)}),
		change("disable", "Take a queue out of service; its waiting calls are still served", queue.Settings{Disabled: new(true)}),
		change("enable", "Put a queue back in service", queue.Settings{Disabled: new(false)}),
		e.onQueue("delete", "Close a queue; it goes when its last call is done", func(ctx context.Context, c *admin.Client, name string) (queue.State, error) {
			return c.DeleteQueue(ctx, name)
		}),
		e.command("list", "List the queues", cobra.NoArgs, asAdmin(e,
			func(ctx context.Context, c *admin.Client, _ []string) ([]queue.State, error) { return c.Queues(ctx) },
			func(states []queue.State) error { return printAll(e, states, newQueueJSON, queueHeader, queueRow) })),
		show, watch,
	)
}

// onQueue returns a command that changes one queue, and prints its state.
func (e *env) onQueue(verb, short string, request func(context.Context, *admin.Client, string) (queue.State, error)) *cobra.Command {
	cmd := e.command(verb+" NAME", short, oneArg, asAdmin(e,
		func(ctx context.Context, c *admin.Client, args []string) (queue.State, error) {
			return request(ctx, c, args[0])
		},
		e.printQueueLine))
	cmd.ValidArgsFunction = e.completeQueues
	return cmd
}

func (e *env) blockCommand() *cobra.Command {
	var untilEmpty bool
	cmd := e.onQueue("block", "Refuse new calls; waiting calls are still served", func(ctx context.Context, c *admin.Client, name string) (queue.State, error) {
		block := queue.BlockManual
		if untilEmpty {
			block = queue.BlockUntilEmpty
		}
		return c.UpdateQueue(ctx, name, queue.Settings{Block: &block})
	})
	cmd.Flags().BoolVar(&untilEmpty, "until-empty", false, "lift the block once no call waits")
	return cmd
}

func (e *env) withSettings(verb, short string, request func(*admin.Client, context.Context, string, queue.Settings) (queue.State, error)) *cobra.Command {
	var settings func() queue.Settings
	cmd := e.onQueue(verb, short, func(ctx context.Context, c *admin.Client, name string) (queue.State, error) {
		return request(c, ctx, name, settings())
	})
	f := cmd.Flags()
	threshold := f.Int("threshold", queue.DefaultThreshold, "length at which the queue is full; 0 means no waiting")
	resume := f.Int("resume-below", 0, "once full, stay full until the length is below this")
	ttl := f.Duration("ttl", 0, "make the queue ad hoc, with this long to live; 0 means permanent")
	ring := f.Duration("ring-timeout", queue.DefaultRingTimeout, "how long a call rings at one position")
	wrapUp := f.Duration("wrap-up", 0, "how long a position rests after a call")
	maxWait := f.Duration("max-wait", 0, "how long a call waits before its router looks for a better queue; 0 means no limit")
	kind := f.String("kind", string(queue.KindNormal), "normal, diversion, default-route, imr or disaster")
	strategy := f.String("strategy", "longest-idle", "which free position rings: longest-idle, round-robin, fixed-order or ring-all")
	var relax relaxFlag
	f.Var(&relax, "relax", "stop insisting on a skill after a wait, as in spanish=30s; * is any other skill; may be repeated; none clears it")
	agency := f.String("agency", "", "the agency that owns the queue")
	uri := f.String("uri", "", "the queue's SIP URI (default: made from its name)")
	settings = func() queue.Settings {
		return queue.Settings{
			Threshold: ifSet(cmd, "threshold", threshold), ResumeBelow: ifSet(cmd, "resume-below", resume), TTL: ifSet(cmd, "ttl", ttl),
			RingTimeout: ifSet(cmd, "ring-timeout", ring), WrapUp: ifSet(cmd, "wrap-up", wrapUp), MaxWait: ifSet(cmd, "max-wait", maxWait),
			Kind:     ifSet(cmd, "kind", new(queue.Kind(constant(*kind)))),
			Strategy: ifSet(cmd, "strategy", new(queue.Strategy(constant(*strategy)))), Relax: ifSet(cmd, "relax", new(queue.RelaxAfter(relax))),
			Agency: ifSet(cmd, "agency", agency), URI: ifSet(cmd, "uri", uri),
		}
	}
	cmd.PreRunE = func(*cobra.Command, []string) error {
		s := settings()
		if verb == "set" && s == (queue.Settings{}) {
			return usageError("no setting is given, such as --threshold")
		}
		// A word that the wire has no value for would reach the broker as "unknown".
		e.running = true
		return queue.Settings{Kind: s.Kind, Strategy: s.Strategy}.Validate("any")
	}
	return cmd
}

// constant spells a flag's value as the Go and JSON interfaces do.
func constant(value string) string { return strings.ReplaceAll(strings.ToLower(value), "-", "_") }

type relaxFlag map[string]time.Duration

func (r *relaxFlag) String() string { return queue.RelaxAfter(*r).String() }
func (*relaxFlag) Type() string     { return "SKILL=WAIT" }

func (r *relaxFlag) Set(text string) error {
	if *r == nil || text == "none" {
		*r = relaxFlag{}
	}
	split := strings.LastIndex(text, "=")
	wait, err := time.ParseDuration(text[split+1:])
	switch {
	case text == "none":
	case split < 0 || err != nil:
		return errors.New("write a skill and a wait, as in spanish=30s")
	default:
		(*r)[text[:split]] = wait
	}
	return nil
}

func ifSet[T any](cmd *cobra.Command, flag string, value *T) *T {
	if cmd.Flags().Changed(flag) {
		return value
	}
	return nil
}

func (e *env) watchQueues(ctx context.Context, names []string) error {
	return e.withRouter(ctx, func(r *esrp.Router) error {
		starting, cancel := e.patient(ctx)
		defer cancel()
		watch, err := r.Watch(starting, names...)
		for err == nil {
			var s queue.State
			if s, err = watch.Next(ctx); err == nil {
				if !e.json {
					fmt.Fprint(e.out, time.Now().Format("15:04:05.000  "))
				}
				err = e.printQueueLine(s)
			}
		}
		return unlessInterrupted(ctx, err)
	})
}

// unlessInterrupted makes Ctrl-C the normal end of a command that runs until then.
func unlessInterrupted(ctx context.Context, err error) error {
	if ctx.Err() == nil {
		return err
	}
	return nil
}
