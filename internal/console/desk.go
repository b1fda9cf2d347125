package console

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const (
	// A position whose page is closed is paused, and after a while signed out, unless it has a call.
	pauseAfter, leaveAfter = 3 * time.Second, 10 * time.Minute
	unattended             = "its page is closed"
)

// desk is a position that a page works.
type desk struct {
	own      *clients
	seat     queue.Seat
	position *agent.Position

	mu sync.Mutex
	deskState
	seen    time.Time
	changed wait.Signal
}

// deskState is what the page shows.
type deskState struct {
	offer  *agent.Offer
	call   *agent.Call // once the offer is answered
	caller caller
	since  time.Time
	onHold bool
	// news tells of the last call, and over of why the position has stopped.
	news, over string
}

func (d *desk) update(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
	d.changed.Notify()
}

func (d *desk) state() deskState {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.deskState
}

// watch is [desk.state] for a page that is open.
func (d *desk) watch() (deskState, <-chan struct{}) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.seen = time.Now()
	return d.deskState, d.changed.Wait()
}

func (d *desk) unseenFor() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	return time.Since(d.seen)
}

func (d *desk) forgotten() bool { return d.state().over != "" && d.unseenFor() > sessionFor }

func (d *desk) run(ctx context.Context) {
	ctx, stop := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer stop()
	tasks.Go(func() { d.mind(ctx) })
	for {
		offer, err := d.position.Next(ctx)
		if err != nil {
			d.update(func() { d.deskState = deskState{over: sentence(err)} })
			return
		}
		d.update(func() { d.deskState = deskState{offer: offer, caller: readCaller(&offer.Call), since: time.Now()} })
		tasks.Go(func() { d.follow(ctx, offer) })
	}
}

// mind keeps calls from ringing where nobody can see them.
func (d *desk) mind(ctx context.Context) {
	for wait.For(ctx, time.Second/4) {
		paused, reason := d.position.Paused()
		switch unseen := d.unseenFor(); {
		case unseen > leaveAfter && d.state().call == nil:
			_ = d.position.Leave(ctx) // It is reported in the background.
		case unseen > pauseAfter && !paused:
			_ = d.position.Pause(ctx, unattended)
		case unseen < pauseAfter && reason == unattended:
			_ = d.position.Resume(ctx)
			d.update(func() {})
		}
	}
}

func (d *desk) follow(ctx context.Context, offer *agent.Offer) {
	select {
	case <-offer.PickedUp():
		_ = d.answer(ctx, offer) // If the call is over already, that shows next.
	case <-offer.Done():
	case <-ctx.Done():
	}
	select {
	case <-offer.Done():
	case <-ctx.Done():
	}
	d.update(func() {
		if d.offer != offer {
			return
		}
		news := "The last call stopped ringing here."
		if d.call != nil {
			news = strings.Replace(fmt.Sprintf("The last call is over after %s (%s).", minutes(time.Since(d.since)), spaced(d.call.Cause())), " ()", "", 1)
		}
		d.deskState = deskState{news: news}
	})
}

func (d *desk) answer(ctx context.Context, offer *agent.Offer) error {
	if d.state().call != nil {
		return nil
	}
	call, err := offer.Answer(ctx)
	d.update(func() {
		if err == nil && d.offer == offer && d.call == nil {
			d.call, d.since = call, time.Now()
		}
	})
	return err
}

// act does what a button says. One that is about a call names it, so that a late click cannot end the next.
func (d *desk) act(ctx context.Context, action string, id queue.CallID, to string) error {
	defer d.update(func() {})
	now := d.state()
	switch action {
	case "pause":
		return d.position.Pause(ctx, "break")
	case "resume":
		return d.position.Resume(ctx)
	case "retrieve":
		_, err := d.position.Retrieve(ctx, "")
		return err
	}
	switch {
	case now.offer == nil || now.offer.ID != id:
		return wire.Errorf(queue.CodeWrongState, "that call is no longer here")
	case action == "answer":
		return d.answer(ctx, now.offer)
	case action == "decline" && now.call == nil:
		return now.offer.Decline(ctx)
	case now.call == nil:
		return wire.Errorf(queue.CodeWrongState, "answer the call first")
	case action == "end":
		return now.call.End(ctx)
	case action == "park":
		return now.call.Park(ctx)
	case action == "transfer":
		return now.call.Transfer(ctx, queue.Destination{Queue: to})
	case action == "give":
		return now.call.Transfer(ctx, queue.Destination{Position: to})
	case action == "hold" || action == "unhold":
		err := now.call.SetHold(ctx, action == "hold")
		d.update(func() { d.onHold = d.call == now.call && (err == nil) == (action == "hold") })
		return err
	}
	return wire.Errorf(queue.CodeInvalid, "there is no action %.20q for this call", action)
}
