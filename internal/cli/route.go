package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) routeCommand() *cobra.Command {
	var call esrp.Call
	var facts *callFacts
	var text string
	var hold bool
	cmd := e.command("route", "Place a call through the region's routing policy", cobra.NoArgs, func(ctx context.Context, _ []string) (err error) {
		if call.Call, err = facts.read(); err != nil {
			return err
		}
		call.Payload, call.Detached = []byte(text), !hold
		return e.withPolicy(ctx, esrp.PolicyOptions{}, func(p *esrp.PolicyRouter) error { return e.route(ctx, p, call) })
	})
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar((*string)(&call.ID), "id", "", "the call's id (default: a new one)")
	f.IntVar(&call.Priority, "priority", 0, "higher goes first, unless a rule says otherwise")
	f.StringVar(&text, "payload", "", "text for the position")
	f.BoolVar(&hold, "hold", false, "stay on the line as the caller, and return when the call is answered")
	facts = addCallFacts(cmd, "queue")
	_ = cmd.RegisterFlagCompletionFunc("queue", e.completeQueues) // The flag exists.
	return cmd
}

func (e *env) withPolicy(ctx context.Context, opts esrp.PolicyOptions, work func(*esrp.PolicyRouter) error) error {
	return e.withRouter(ctx, func(r *esrp.Router) error {
		starting, cancel := e.patient(ctx)
		defer cancel()
		p, err := esrp.NewPolicyRouter(starting, r, opts)
		if err != nil {
			return err
		}
		return work(p)
	})
}

func (e *env) route(ctx context.Context, p *esrp.PolicyRouter, call esrp.Call) error {
	routing, cancel := e.outlasting(ctx)
	defer cancel()
	result, err := p.Route(routing, call)
	switch {
	case errors.Is(err, queue.ErrRefused) && e.json:
		refused := queue.Call{ID: result.ID, Queue: result.Routing.Home, Status: queue.Refused, Routing: result.Routing}
		return errors.Join(err, printJSON(e.out, newCallJSON(refused)))
	case err != nil:
		return err
	case result.Ticket == nil:
		return printAll(e, result.Copies, newCallJSON, callHeader, callRow)
	case call.Detached:
		return e.printCall(result.Ticket.Call())
	}
	return e.stayOnTheLine(ctx, result.Ticket)
}
