package cli

import (
	"bufio"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/queue"
)

const deskHelp = "type answer, decline, end, pause [REASON] or resume"

// desk is a position at the terminal.
type desk struct {
	*env
	position   *agent.Position
	autoAnswer bool
	talk       time.Duration

	mu sync.Mutex // guards the output and the two lists
	// The oldest call of each list takes the next word that is typed.
	ringing, talking []chan string
}

type deskEvent struct {
	Event  string       `json:"event"`
	Call   queue.CallID `json:"call"`
	Queue  string       `json:"queue"`
	Reason string       `json:"reason,omitempty"`
	Time   time.Time    `json:"time"`
}

func (e *env) runCommand() *cobra.Command {
	d := &desk{env: e}
	var seat queue.Seat
	var queues []string
	var preference int
	var ranked bool
	cmd := e.command("run NAME --queue QUEUE...", "Be a position: print a line for each event, and "+deskHelp, someArgs,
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
	f := cmd.Flags()
	f.StringArrayVarP(&queues, "queue", "q", nil, "a queue to take calls from; may be repeated")
	f.BoolVar(&ranked, "ranked", false, "serve the queues in the order given, not all by arrival")
	f.IntVar(&preference, "preference", 0, "a free position with a higher one is offered calls first")
	f.StringArrayVar(&seat.Skills, "skill", nil, "a skill of this position; may be repeated")
	f.IntVar(&seat.Capacity, "capacity", 1, "how many calls it takes at once")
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
	for {
		offer, err := d.position.Next(ctx)
		if err != nil {
			return unlessInterrupted(ctx, err)
		}
		typed := make(chan string, 1)
		d.list(&d.ringing, typed)
		d.say("offered", offer.Call, "")
		calls.Go(func() { d.handle(ctx, offer, typed) })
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
	d.unlist(&d.ringing, typed)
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
	d.list(&d.talking, typed)
	d.say("answered", call.Call, "")

	var timeUp <-chan time.Time
	if d.autoAnswer {
		timeUp = time.After(d.talk)
	}
	select {
	case <-timeUp:
	case <-typed:
	case <-call.Done():
	case <-ctx.Done():
		if call.SIP && call.Holder != "" {
			return // Ending it would hang up on a caller who is still on the phone.
		}
	}
	d.unlist(&d.talking, typed)
	d.complain(call.End(context.WithoutCancel(ctx)))
	d.say("ended", call.Call, string(call.Cause()))
}

func (d *desk) listen(ctx context.Context) {
	for lines := bufio.NewScanner(d.in); lines.Scan(); {
		word, rest, _ := strings.Cut(strings.TrimSpace(lines.Text()), " ")
		switch word = strings.ToLower(word); word {
		case "answer", "decline":
			d.pass(&d.ringing, word, "no call is ringing")
		case "end":
			d.pass(&d.talking, word, "no call is active")
		case "pause":
			if d.complain(d.position.Pause(ctx, rest)) {
				d.say("paused", queue.Call{}, rest)
			}
		case "resume":
			if d.complain(d.position.Resume(ctx)) {
				d.say("resumed", queue.Call{}, "")
			}
		default:
			fmt.Fprintln(d.errOut, deskHelp)
		}
	}
}

func (d *desk) list(calls *[]chan string, typed chan string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	*calls = append(*calls, typed)
}

func (d *desk) unlist(calls *[]chan string, typed chan string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	*calls = slices.DeleteFunc(*calls, func(c chan string) bool { return c == typed })
}

func (d *desk) pass(calls *[]chan string, word, ifNone string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(*calls) == 0 {
		fmt.Fprintln(d.errOut, ifNone)
		return
	}
	(*calls)[0] <- word
	*calls = (*calls)[1:]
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
		_ = printJSON(d.out, deskEvent{event, c.ID, c.Queue, reason, time.Now()})
		return
	}
	line := time.Now().Format("15:04:05.000  ") + because(event, reason)
	if c.ID != "" {
		line += fmt.Sprintf("  %s from %s", c.ID, c.Queue)
	} else if event == "ready" && !d.autoAnswer {
		line += "; " + deskHelp
	}
	fmt.Fprintln(d.out, line)
}
