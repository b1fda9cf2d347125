package esrp

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// maxChanges bounds the changes kept for a [Ticket.Next] that nobody calls.
const maxChanges = 64

// Ticket follows one call. It is safe for concurrent use. The calls that it returns
// have no payload and no timeline.
type Ticket struct {
	router   *Router
	call     queue.NewCall
	doubtful bool // an enqueue got no reply; only Enqueue's goroutine uses it

	// The router's lock guards the rest.
	holding  bool
	taking   bool // a take-over is under way, so another holder's name is no news
	accepted bool // Enqueue has returned it

	remote queue.Call // the broker's latest word
	stored bool

	// What the holder knows, which may be ahead of the broker.
	round    int
	granted  leg
	answered time.Time
	finished time.Time
	hungUp   bool
	direct   directRing
	offered  []queue.Session // the latest positions that it has rung at
	early    *claim
	passed   map[queue.Session]int // the latest of the broker's offers that each phone turned down

	reporting, reportAgain bool

	view    queue.Call
	changes []queue.Call
	err     error
	changed wait.Signal
}

// leg is a position that has the call, or is offered it.
type leg struct {
	position string
	session  queue.Session
	contact  string
}

// Call returns the call as it is now.
func (t *Ticket) Call() queue.Call {
	t.router.mu.Lock()
	defer t.router.mu.Unlock()
	return t.view
}

// Stored reports whether the broker has the call on disk. If not, it lives in this router alone.
func (t *Ticket) Stored() bool {
	t.router.mu.Lock()
	defer t.router.mu.Unlock()
	return t.stored
}

// Wait returns the call once it is answered, or has an outcome without being so.
func (t *Ticket) Wait(ctx context.Context) (queue.Call, error) {
	return t.await(ctx, func() bool { return t.view.Status == queue.Answered || t.view.Status.Final() })
}

// Outcome returns the call once it is over.
func (t *Ticket) Outcome(ctx context.Context) (queue.Call, error) {
	return t.await(ctx, func() bool { return t.view.Status.Final() })
}

// Next returns the call after each change of its status, queue, positions, hold or holder,
// and then [io.EOF].
func (t *Ticket) Next(ctx context.Context) (queue.Call, error) {
	var next queue.Call
	_, err := t.await(ctx, func() bool {
		if len(t.changes) == 0 {
			return t.view.Status.Final()
		}
		next, t.changes = t.changes[0], t.changes[1:]
		return true
	})
	if err == nil && next.ID == "" {
		return next, io.EOF
	}
	return next, err
}

// await waits until done, which runs under the router's lock, says so.
func (t *Ticket) await(ctx context.Context, done func() bool) (queue.Call, error) {
	for {
		t.router.mu.Lock()
		view, err := t.view, t.err
		if done() {
			err = nil
		} else if err == nil {
			changed := t.changed.Wait()
			t.router.mu.Unlock()
			select {
			case <-changed:
				continue
			case <-ctx.Done():
				return view, ctx.Err()
			case <-t.router.link.Done():
				return view, queue.ErrClosed
			}
		}
		t.router.mu.Unlock()
		return view, err
	}
}

// Cancel says that the caller has hung up: the call is abandoned, or ended if it was
// answered. For a held call that takes effect at once. Cancel waits up to a second
// for it to be stored, and after that the router reports it in the background.
func (t *Ticket) Cancel(ctx context.Context) error {
	r := t.router
	r.mu.Lock()
	if t.view.Status.Final() {
		r.mu.Unlock()
		return nil
	}
	if !t.holding {
		r.mu.Unlock()
		c, err := r.cancel(ctx, t.call.ID)
		if err == nil {
			r.onNotice(&pb.Notice{Call: wire.BriefCall(c)})
		}
		return err
	}
	t.finished, t.hungUp = time.Now().Round(0), true
	t.dropOthers(queue.ReasonHungUp, "")
	return t.commit(ctx)
}

// Requeue gives up the answer, because the position could not be connected or has
// been lost, and returns the call to its old place. It waits as [Ticket.Cancel]
// does. It returns [queue.ErrWrongState] unless this router holds the call and it is answered.
func (t *Ticket) Requeue(ctx context.Context) error {
	t.router.mu.Lock()
	if !t.holding || t.view.Status != queue.Answered {
		defer t.router.mu.Unlock()
		return wire.Errorf(queue.CodeWrongState, "call %q is %s; only its holder can requeue it, once it is answered", t.call.ID, t.view.Status)
	}
	t.dropOthers(queue.ReasonNotConnected, "")
	t.nextRound()
	return t.commit(ctx)
}

// commit reports a change, releases the router's lock, and waits a while for the broker.
func (t *Ticket) commit(ctx context.Context) error {
	t.refresh()
	t.report()
	t.router.mu.Unlock()
	if t.router.board.down(t.call.Queue) {
		return nil
	}
	patient, cancel := context.WithTimeout(ctx, link.Patience)
	defer cancel()
	if _, err := t.await(patient, func() bool { return !t.reporting }); errors.Is(err, queue.ErrClosed) {
		return err
	}
	return ctx.Err()
}

func (t *Ticket) nextRound() {
	t.direct.pass(t.granted.session)
	t.round++
	t.granted, t.answered = leg{}, time.Time{}
}

// fail ends a ticket whose call the broker will never have.
func (t *Ticket) fail(err error) {
	t.err, t.holding = err, false
	t.forget()
	t.changed.Notify()
}

func (t *Ticket) forget() {
	if t.router.tickets[t.call.ID] == t {
		delete(t.router.tickets, t.call.ID)
	}
}

// onRemote takes in the broker's word.
func (t *Ticket) onRemote(c queue.Call) {
	ours := c.Holder == t.router.session
	// A refusal is another attempt's outcome, and an old holder is about to be replaced.
	if c.Version <= t.remote.Version || t.holding && !ours && (c.Status == queue.Refused || t.taking) {
		return
	}
	was := t.remote
	t.remote, t.stored = c, true
	if t.holding && !ours {
		t.dropOthers(queue.ReasonMoved, c.Session)
		t.holding = false
	}
	if t.holding {
		t.reconcile(&was, c)
	}
	if t.stored && c.Status.Final() {
		t.forget()
	}
	t.refresh()
	for r := range c.Rings() {
		t.noteOffer(r.Session)
	}
}

func (t *Ticket) reconcile(was *queue.Call, c queue.Call) {
	if c.Round > t.round {
		if t.granted.session != "" {
			t.drop(t.granted.session, wire.WhyRoundEnded(was, &c))
		}
		t.granted = leg{}
		t.dropOthers(queue.ReasonNotConnected, c.Session)
		t.round, t.granted, t.answered = c.Round, leg{}, time.Time{}
	}
	switch {
	case c.Reason == queue.ReasonHolderLost && (t.finished.IsZero() || t.granted.session != ""):
		t.stored = false // This router was only cut off. The broker will take its word.
		t.report()
	case c.Status.Final():
		t.dropOthers(c.Reason, c.Session)
	case c.Status == queue.Answered && c.Round == t.round && t.granted.session == "":
		t.granted, t.answered = leg{c.Position, c.Session, c.Contact}, c.Answered
		t.dropOthers(queue.ReasonTaken, c.Session)
	case c.Status == queue.Ringing && c.Session != t.granted.session && t.ahead():
		t.report() // Someone is being rung for nothing.
	}
}

// onUnknown handles a call that the broker does not have.
func (t *Ticket) onUnknown() {
	// One that was answered is more likely long over and forgotten than lost.
	if !t.holding || t.granted.session != "" {
		t.fail(wire.Errorf(queue.CodeUnknownCall, "no call has the id %q", t.call.ID))
		return
	}
	t.stored, t.remote, t.passed = false, queue.Call{}, nil
	t.report()
}
