package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) callCommand() *cobra.Command {
	return group("call", "Place, follow and move calls",
		e.placeCommand(), e.routeCommand(), e.listCallsCommand(), e.moveCommand(),
		e.handOverCommand(), e.parkCommand(), e.retrieveCommand(), e.prioritizeCommand(), e.callBacksCommand(),
		onCall(e, "show", "Show where a call stands, with its place and expected wait", callAndStanding, e.printStanding),
		e.traceCommand(),
		onCall(e, "cancel", "Withdraw a call, or end it if it was answered", (*admin.Client).CancelCall, e.printCall),
		onCall(e, "requeue", "Take an answered call from its position, back to its old place", (*admin.Client).RequeueCall, e.printCall),
		onCall(e, "payload", "Write a call's payload to standard output", (*admin.Client).Payload, func(payload []byte) error {
			if isTerminal(e.out) {
				payload = fmt.Appendf(nil, "%q\n", payload) // A caller's bytes must not steer the terminal.
			}
			_, err := e.out.Write(payload)
			return err
		}),
	)
}

func onCall[T any](e *env, verb, short string, request func(*admin.Client, context.Context, queue.CallID) (T, error), show func(T) error) *cobra.Command {
	return e.command(verb+" ID", short, oneArg, asAdmin(e, func(ctx context.Context, c *admin.Client, args []string) (T, error) {
		return request(c, ctx, queue.CallID(args[0]))
	}, show))
}

func (e *env) listCallsCommand() *cobra.Command {
	var name string
	cmd := e.command("list --queue NAME", "List a queue's live calls in order", cobra.NoArgs, asAdmin(e,
		func(ctx context.Context, c *admin.Client, _ []string) ([]queue.Call, error) {
			return c.Calls(ctx, name)
		},
		func(calls []queue.Call) error { return printAll(e, calls, newCallJSON, callHeader, callRow) }))
	cmd.Flags().StringVarP(&name, "queue", "q", "", "the queue")
	e.requireQueue(cmd, "queue")
	return cmd
}
