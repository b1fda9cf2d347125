package cli

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) moveCommand() *cobra.Command {
	var from, to string
	var lastResort bool
	cmd := e.command("move ID --queue NAME", "Move a waiting call, or all of a queue's, to another queue; each keeps its first arrival",
		func(cmd *cobra.Command, args []string) error {
			if from == "" {
				return oneArg(cmd, args)
			} else if len(args) > 0 {
				return errors.New("give an ID or --all-from, not both")
			}
			return nil
		},
		func(ctx context.Context, args []string) error {
			return e.withAdmin(ctx, func(c *admin.Client) error {
				ctx, cancel := e.patient(ctx)
				defer cancel()
				if from != "" {
					return e.moveAll(ctx, c, from, to, lastResort)
				}
				moved, err := c.MoveCall(ctx, queue.CallID(args[0]), to, lastResort)
				if err != nil {
					return err
				}
				return e.printCall(moved)
			})
		})
	cmd.Flags().StringVarP(&to, "queue", "q", "", "the queue to move it to")
	cmd.Flags().StringVar(&from, "all-from", "", "move every waiting call and call-back of this `queue`")
	cmd.Flags().BoolVar(&lastResort, "last-resort", false, "move it even if that queue is full or unstaffed")
	e.requireQueue(cmd, "queue")
	return cmd
}

func (e *env) moveAll(ctx context.Context, c *admin.Client, from, to string, lastResort bool) error {
	moved, err := c.MoveAll(ctx, from, to, lastResort)
	if e.json {
		return errors.Join(err, printJSON(e.out, map[string]int{"moved": moved}))
	}
	fmt.Fprintf(e.out, "moved %s from %s to %s\n", count(moved, "call"), from, to)
	return err
}

func (e *env) handOverCommand() *cobra.Command {
	var to queue.Destination
	cmd := onCall(e, "transfer", "Transfer an answered call to a queue or a position",
		func(c *admin.Client, ctx context.Context, id queue.CallID) (queue.Call, error) {
			return c.TransferCall(ctx, id, to)
		}, e.printCall)
	cmd.Flags().StringVarP(&to.Queue, "queue", "q", "", "the queue")
	cmd.Flags().StringVar(&to.Position, "position", "", "the position")
	cmd.Flags().BoolVar(&to.LastResort, "last-resort", false, "transfer it even if the queue is full or unstaffed")
	cmd.MarkFlagsOneRequired("queue", "position")
	_ = cmd.RegisterFlagCompletionFunc("queue", e.completeQueues) // The flag exists.
	return cmd
}

func (e *env) parkCommand() *cobra.Command {
	return onCall(e, "park", "Park an answered call, which frees its position",
		func(c *admin.Client, ctx context.Context, id queue.CallID) (queue.Call, error) {
			return c.TransferCall(ctx, id, queue.Destination{Park: true})
		}, e.printCall)
}

func (e *env) retrieveCommand() *cobra.Command {
	var position string
	cmd := onCall(e, "retrieve", "Have a parked call, or a call-back, ring at a position",
		func(c *admin.Client, ctx context.Context, id queue.CallID) (queue.Call, error) {
			return c.RetrieveCall(ctx, id, position)
		}, e.printCall)
	cmd.Flags().StringVar(&position, "position", "", "the position")
	_ = cmd.MarkFlagRequired("position") // The flag exists.
	return cmd
}

func (e *env) prioritizeCommand() *cobra.Command {
	var priority int
	cmd := onCall(e, "prioritize", "Change the priority of a call that is not yet answered",
		func(c *admin.Client, ctx context.Context, id queue.CallID) (queue.Call, error) {
			return c.SetPriority(ctx, id, priority)
		}, e.printCall)
	cmd.Flags().IntVar(&priority, "priority", 0, "higher goes first")
	_ = cmd.MarkFlagRequired("priority") // The flag exists.
	return cmd
}

func (e *env) callBacksCommand() *cobra.Command {
	var name string
	header := []string{"ID", "CALLER", "CALLS", "FIRST ARRIVED", "LAST HUNG UP", "STATUS", "POSITION"}
	row := func(c queue.Call) []string {
		return []string{string(c.ID), c.Caller, strconv.Itoa(c.CallBack.Calls), clock(c.Arrived), clock(c.CallBack.Left), string(c.Status), c.Position}
	}
	cmd := e.command("callbacks --queue NAME", "List the callers who hung up unanswered; cancel an entry to strike it off", cobra.NoArgs, asAdmin(e,
		func(ctx context.Context, c *admin.Client, _ []string) ([]queue.Call, error) {
			return c.CallBacks(ctx, name)
		},
		func(calls []queue.Call) error { return printAll(e, calls, newCallJSON, header, row) }))
	cmd.Flags().StringVarP(&name, "queue", "q", "", "the queue")
	e.requireQueue(cmd, "queue")
	return cmd
}

// placedCall is a call with its standing, if it waits.
type placedCall struct {
	queue.Call
	queue.Standing
}

func callAndStanding(c *admin.Client, ctx context.Context, id queue.CallID) (placed placedCall, err error) { //nolint:revive // It stands in for a method.
	if placed.Call, err = c.Call(ctx, id); err == nil && placed.Status == queue.Waiting {
		placed.Standing, _ = c.Standing(ctx, id) // It may have been answered meanwhile.
	}
	return placed, err
}

func (e *env) printStanding(c placedCall) error {
	if e.json {
		j := newCallJSON(c.Call)
		if j.Place = c.Place; c.Estimated && c.Place > 0 {
			j.ExpectedWait = new(c.Wait.Seconds())
		}
		return printJSON(e.out, j)
	}
	err := e.printCall(c.Call)
	if wait := "unknown"; c.Place > 0 {
		if c.Estimated {
			wait = c.Wait.Round(time.Second).String()
		}
		fmt.Fprintf(e.out, "\nplace %d in line; expected wait %s\n", c.Place, wait)
	}
	return err
}
