package cli

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

const deskHelp = "type answer, decline, end, hold, unhold, park, retrieve [ID], transfer QUEUE, give POSITION, release, pause [REASON] or resume"

// desk is a position at the terminal.
type desk struct {
	*env
	position   *agent.Position
	autoAnswer bool
	talk       time.Duration

	mu sync.Mutex // guards the output and the two lists
	// The oldest call of each list takes the next word that is typed.
	ringing []chan string
	talking []*agent.Call
}

type deskEvent struct {
	Event  string       `json:"event"`
	Call   queue.CallID `json:"call"`
	Queue  string       `json:"queue"`
	Reason string       `json:"reason,omitempty"`
	Time   time.Time    `json:"time"`
	// CallBack is the number to dial, if the call is a call-back.
	CallBack string `json:"call_back,omitempty"`
}

func (e *env) runCommand() *cobra.Command {
	d := &desk{env: e}
	var seat queue.Seat
	var queues []string
	var preference int
	var ranked bool
	cmd := e.command("run NAME --queue QUEUE...", "Be a position: print a line for each event, and act on the words that are typed", someArgs,
		func(ctx context.Context, args []string) error {
			seat.Name, queues = args[0], append(queues, args[1:]...)
			for i, name := range queues {
				seat.Queues = append(seat.Queues, queue.Attachment{Queue: name, Preference: preference})
				if ranked {
					seat.Queues[i].Rank = -i
				}
			}
			return e.withAgents(ctx, func(c *agent.Client) error { return d.run(ctx, c, seat) })
		})
	cmd.Long = "Be a position: print a line for each event, and " + deskHelp + "."
	f := cmd.Flags()
	f.StringArrayVarP(&queues, "queue", "q", nil, "a queue to take calls from; may be repeated")
	f.BoolVar(&ranked, "ranked", false, "serve the queues in the order given, not all by arrival")
	f.IntVar(&preference, "preference", 0, "a free position with a higher one is offered calls first")
	f.StringArrayVar(&seat.Skills, "skill", nil, "a skill of this position; may be repeated")
	f.IntVar(&seat.Capacity, "capacity", 1, "how many calls it takes at once")
	f.IntVar(&seat.TextCapacity, "text-capacity", 0, "how many texts it takes at once, in place of voice calls; 0 counts a text as a call")
	f.BoolVar(&seat.CallBacks, "call-backs", false, "take call-backs while no live call waits")
	f.StringVar(&seat.Agency, "agency", "", "the agency whose share of a shared queue it takes (default: its user's)")
	f.StringVar(&seat.Contact, "contact", "", "the SIP `URI` of its phone, which calls that come by SIP then ring")
	f.BoolVar(&d.autoAnswer, "auto-answer", false, "answer every call at once, and end it after --talk")
	f.DurationVar(&d.talk, "talk", 5*time.Second, "how long an automatically answered call lasts")
	e.requireQueue(cmd, "queue")
	return cmd
}

func (d *desk) run(ctx context.Context, c *agent.Client, seat queue.Seat) (err error) {
	attaching, cancel := d.patient(ctx)
	defer cancel()
	if d.position, err = c.Attach(attaching, seat); err != nil {
		return err
	}
	d.say("ready", queue.Call{Queue: seat.Queues[0].Queue}, "")
	if paused, reason := d.position.Paused(); paused {
		d.say("paused", queue.Call{}, reason)
	}
	// A program in the background of a shell is stopped if it reads the terminal.
	if !d.autoAnswer {
		go d.listen(ctx)
	}

	var calls sync.WaitGroup
	defer calls.Wait()
	watching, stopWatching := context.WithCancel(ctx)
	defer stopWatching()
	calls.Go(func() { d.watchBroker(watching, c) })
	for {
		offer, err := d.position.Next(ctx)
		if err != nil {
			return unlessInterrupted(ctx, err)
		}
		typed := make(chan string, 1)
		enlist(d, &d.ringing, typed)
		d.say("offered", offer.Call, "")
		calls.Go(func() { d.handle(ctx, offer, typed) })
	}
}

func (d *desk) watchBroker(ctx context.Context, c *agent.Client) {
	for away := false; wait.For(ctx, link.Patience/4); {
		was := away
		if away = c.BrokerAway(); away && !was {
			fmt.Fprintln(d.errOut, "callq: the broker does not answer; until it does, only routers that can reach this position offer it calls")
		} else if was && !away {
			fmt.Fprintln(d.errOut, "callq: the broker is back")
		}
	}
}

func (d *desk) handle(ctx context.Context, offer *agent.Offer, typed chan string) {
	word := "answer"
	// A caller on SIP is connected by the phone alone, so to answer before that would only hide a dead one.
	if !d.autoAnswer || offer.SIP && offer.Holder != "" {
		select {
		case word = <-typed:
		case <-offer.PickedUp():
		case <-offer.Done():
		case <-ctx.Done():
			return
		}
	}
	unlist(d, &d.ringing, typed)
	if word == "decline" {
		d.complain(offer.Decline(ctx))
		d.say("declined", offer.Call, "")
		return
	}
	call, err := offer.Answer(ctx)
	if err != nil {
		d.say("withdrawn", offer.Call, "")
		return
	}
	enlist(d, &d.talking, call)
	d.say("answered", call.Call, "")

	var timeUp <-chan time.Time
	if d.autoAnswer {
		timeUp = time.After(d.talk)
	}
	select {
	case <-timeUp:
	case <-call.Done():
	case <-ctx.Done():
		if call.SIP && call.Holder != "" {
			return // Ending it would hang up on a caller who is still on the phone.
		}
	}
	unlist(d, &d.talking, call)
	d.complain(call.End(context.WithoutCancel(ctx)))
	d.say("ended", call.Call, string(call.Cause()))
}

// complain prints an error that does not stop the position, and reports whether there was none.
func (d *desk) complain(err error) bool {
	if err != nil {
		d.printError(err)
	}
	return err == nil
}

func (d *desk) say(event string, c queue.Call, reason string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.json {
		e := deskEvent{Event: event, Call: c.ID, Queue: c.Queue, Reason: reason, Time: time.Now()}
		if c.CallBack != nil {
			e.CallBack = c.Caller
		}
		_ = printJSON(d.out, e)
		return
	}
	line := time.Now().Format("15:04:05.000  ") + because(event, reason)
	switch {
	case c.CallBack != nil:
		line += fmt.Sprintf("  %s from %s: call back %s", c.ID, c.Queue, c.Caller)
	case c.ID != "":
		line += fmt.Sprintf("  %s from %s", c.ID, c.Queue)
	case event == "ready" && !d.autoAnswer:
		line += "; " + deskHelp
	}
	fmt.Fprintln(d.out, line)
}
