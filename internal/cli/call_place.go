package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) placeCommand() *cobra.Command {
	var call queue.NewCall
	var text, file string
	var hold, takeOver, stay bool
	cmd := e.command("place --queue NAME", "Place a call, and return once it is stored", cobra.NoArgs, func(ctx context.Context, _ []string) (err error) {
		if call.ID == "" {
			call.ID = queue.CallID(rand.Text())
		}
		if call.Payload = []byte(text); file != "" {
			if call.Payload, err = e.readPayload(file); err != nil {
				return err
			}
		}
		answered := false
		err = e.withRouter(ctx, func(r *esrp.Router) error {
			if hold || takeOver || stay {
				err := e.holdCall(ctx, r, call, takeOver, stay)
				answered = err == nil
				return err
			}
			placing, cancel := e.patient(ctx)
			defer cancel()
			began := time.Now()
			placed, err := r.EnqueueDetached(placing, call)
			if errors.Is(err, queue.ErrUnavailable) {
				return fmt.Errorf("%w; it is safe to repeat with --id %s", err, call.ID)
			} else if err != nil {
				return err
			}
			e.noteIfOver(placed, began)
			return e.printCall(placed)
		})
		if answered && errors.Is(err, queue.ErrUnavailable) { // The position will report the call.
			fmt.Fprintln(e.errOut, "callq: the call was delivered directly, and is not yet on record")
			return nil
		}
		if refusal, ok := errors.AsType[*queue.Error](err); ok && errors.Is(err, queue.ErrRefused) && e.json {
			refused := newCallJSON(queue.Call{ID: call.ID, Queue: call.Queue, Status: queue.Refused, Reason: refusal.Reason})
			refused.State = refusal.Condition
			_ = printJSON(e.out, refused)
		}
		return err
	})
	f := cmd.Flags()
	f.StringVarP(&call.Queue, "queue", "q", "", "the queue")
	f.StringVar((*string)(&call.ID), "id", "", "the call's id; placing it again is harmless (default: a new one)")
	f.IntVar(&call.Priority, "priority", 0, "higher goes first")
	f.StringArrayVar(&call.Skills, "skill", nil, "a skill that the position must have; may be repeated")
	f.StringVar(&call.Caller, "caller", "", "the call-back number")
	f.StringVar(&text, "payload", "", "text for the position")
	f.StringVar(&file, "payload-file", "", "a `file` for the position, or - for standard input")
	f.BoolVar(&call.Text, "text", false, "the call is a text conversation")
	f.BoolVar(&call.LastResort, "last-resort", false, "enter the queue even if it is full or unstaffed")
	f.BoolVar(&hold, "hold", false, "stay on the line as the caller, and return when the call is answered")
	f.BoolVar(&stay, "stay", false, "as --hold, but stay until the call is over, so that it can be parked and transferred")
	f.BoolVar(&takeOver, "take-over", false, "as --hold, taking the call with this id over from a silent router")
	cmd.MarkFlagsMutuallyExclusive("payload", "payload-file")
	e.requireQueue(cmd, "queue")
	return cmd
}

func (e *env) readPayload(path string) ([]byte, error) {
	in := e.in
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = f.Close() }()
		in = f
	}
	payload, err := io.ReadAll(io.LimitReader(in, queue.MaxPayload+1))
	if len(payload) > queue.MaxPayload {
		return nil, wire.Errorf(queue.CodeTooLarge, "payload %s is past the limit of %d bytes (256 KiB)", path, queue.MaxPayload)
	}
	return payload, err
}

func (e *env) holdCall(ctx context.Context, r *esrp.Router, call queue.NewCall, takeOver, stay bool) error {
	enqueue := r.Enqueue
	if takeOver {
		enqueue = r.TakeOver
	}
	placing, cancel := e.outlasting(ctx)
	defer cancel()
	began := time.Now()
	ticket, err := enqueue(placing, call)
	if err != nil {
		return err
	}
	e.noteIfOver(ticket.Call(), began)
	if err := e.stayOnTheLine(ctx, ticket); err != nil || !stay {
		return err
	}
	return e.hangUpOr(ctx, ticket, ticket.Outcome)
}

func (e *env) noteIfOver(c queue.Call, placed time.Time) {
	if c.Status.Final() && c.Finished.Before(placed) {
		fmt.Fprintf(e.errOut, "callq: call %q was placed before and is over, so no new call is made; use another --id\n", c.ID)
	}
}

// outlasting is patient, but lets a reply that crosses a hang-up arrive, so that the outcome can be shown.
func (e *env) outlasting(ctx context.Context) (context.Context, context.CancelFunc) {
	placing, cancel := e.patient(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { wait.For(placing, 2*link.Patience); cancel() })
	return placing, func() { stop(); cancel() }
}

func (e *env) stayOnTheLine(ctx context.Context, ticket *esrp.Ticket) error {
	err := e.hangUpOr(ctx, ticket, ticket.Wait)
	if now := ticket.Call(); err == nil && now.Answered.IsZero() && now.Transfers == 0 && now.Status.Final() {
		return fmt.Errorf("call %q was not answered", now.ID)
	}
	return err
}

// hangUpOr prints the call once it has come as far as is awaited. Ctrl-C is the caller hanging up.
func (e *env) hangUpOr(ctx context.Context, ticket *esrp.Ticket, await func(context.Context) (queue.Call, error)) error {
	now, err := await(ctx)
	if ctx.Err() != nil {
		err = ticket.Cancel(context.WithoutCancel(ctx))
		now = ticket.Call()
	}
	if err != nil {
		return err
	}
	return e.printCall(now)
}
