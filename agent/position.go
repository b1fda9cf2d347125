package agent

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Position is one seat. It is safe for concurrent use.
type Position struct {
	client   *Client
	link     *link.Link
	seat     queue.Seat
	token    string
	session  queue.Session
	renewNow wait.Bell
	subs     []*nats.Subscription
	// pausing keeps pauses and resumptions in order on their way to the broker.
	pausing sync.Mutex

	mu       sync.Mutex // also guards every leg
	stop     context.CancelFunc
	legs     map[queue.CallID]*leg // those that take up the seat
	past     []*leg                // the latest that no longer do
	recalled map[queue.CallID]*leg // of those, each call's latest
	offers   []*leg                // not yet returned by Next
	idle     time.Time
	saidBusy bool // so the broker offers nothing until it hears otherwise
	pause    pause
	err      error // why it takes no more calls
	changed  wait.Signal
}

// pause is the position's own view, which holds even while the broker is away.
type pause struct {
	on      bool
	reason  string
	changes int // so that a reply to an older request does not undo a newer change
	unsent  int
}

// Attach signs a position in. A position of the same name that is running elsewhere
// is replaced, and its pause is kept. It tries until the context ends, and returns
// [queue.ErrUnknownQueue], [queue.ErrInvalid] or [queue.ErrUnavailable].
func (c *Client) Attach(ctx context.Context, seat queue.Seat) (*Position, error) {
	if err := seat.Validate(); err != nil {
		return nil, err
	}
	seat.Queues, seat.Skills, seat.Capacity = slices.Clone(seat.Queues), slices.Clone(seat.Skills), max(seat.Capacity, 1)
	p := &Position{
		client: c, link: c.link, seat: seat, renewNow: wait.NewBell(),
		legs: map[queue.CallID]*leg{}, recalled: map[queue.CallID]*leg{}, idle: time.Now(), stop: func() {},
	}
	p.token, p.session = c.link.NewSession()

	err := p.listen()
	var reply *pb.Reply
	if err == nil {
		reply, err = c.link.Request(ctx, wire.AgentAttach, &pb.AttachRequest{Session: p.token, Seat: wire.FromSeat(seat)})
	}
	if err != nil {
		p.unsubscribe()
		return nil, err
	}

	renewing, stop := context.WithCancel(context.WithoutCancel(ctx))
	p.mu.Lock()
	p.stop = stop
	p.hearPause(reply.GetPosition())
	p.mu.Unlock()
	c.link.Go(func(life context.Context) {
		defer context.AfterFunc(life, stop)()
		c.link.KeepRenewing(renewing, p.renewNow, p.renew)
	})
	c.mu.Lock()
	defer c.mu.Unlock()
	c.positions[p] = true
	return p, nil
}

// Next returns the next offer. It returns [queue.ErrReplaced] if another program
// has attached under this name, [queue.ErrSignedOut] if a supervisor has signed it out,
// [queue.ErrDenied] if its user has lost the right, and [queue.ErrClosed] once the position has left.
func (p *Position) Next(ctx context.Context) (*Offer, error) {
	for {
		p.mu.Lock()
		if len(p.offers) > 0 {
			defer p.mu.Unlock()
			l := p.offers[0]
			p.offers = p.offers[1:]
			offer := &Offer{Call: l.call, leg: l}
			offer.Payload = l.payload
			return offer, nil
		}
		err, changed := p.err, p.changed.Wait()
		p.mu.Unlock()
		if err != nil {
			return nil, err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// Pause stops offers, and withdraws any that ring. Answered calls go on. It takes
// effect at once; it waits up to a second to be stored, and is then reported in the
// background. The pause outlives restarts of the broker and of this program.
func (p *Position) Pause(ctx context.Context, reason string) error {
	if err := queue.ValidatePauseReason(reason); err != nil {
		return err
	}
	return p.setPause(ctx, true, reason)
}

// Resume ends a pause, and cuts a wrap-up short. It waits as [Position.Pause] does.
func (p *Position) Resume(ctx context.Context) error { return p.setPause(ctx, false, "") }

// Paused reports whether the position is paused, by itself or by a supervisor, and why.
func (p *Position) Paused() (paused bool, reason string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.pause.on, p.pause.reason
}

func (p *Position) setPause(ctx context.Context, on bool, reason string) error {
	p.mu.Lock()
	if p.err != nil {
		defer p.mu.Unlock()
		return p.err
	}
	p.pause = pause{on, reason, p.pause.changes + 1, p.pause.unsent + 1}
	if on {
		p.stopRinging(queue.ReasonPaused)
	}
	p.mu.Unlock()

	return p.link.Await(ctx, p.link.Owe(func(ctx context.Context) error {
		p.pausing.Lock()
		defer p.pausing.Unlock()
		op := wire.AgentResume
		on, reason := p.Paused()
		if on {
			op = wire.AgentPause
		}
		_, err := p.link.Request(ctx, op, &pb.PositionRequest{Session: p.token, Reason: reason})

		p.mu.Lock()
		defer p.mu.Unlock()
		p.pause.unsent--
		p.pause.changes++
		p.renewNow.Ring()
		if errors.Is(err, queue.ErrUnknownPosition) {
			return nil // It attaches again, with its pause.
		}
		return err
	}))
}

func (p *Position) hearPause(m *pb.Position) {
	if p.pause.unsent == 0 {
		p.pause = pause{on: m.GetPaused(), reason: m.GetPauseReason(), changes: p.pause.changes + 1}
	}
}

// Leave ends the position's calls and signs it out. A caller who is on the position's SIP
// phone stays connected. It waits as [Position.Pause] does.
func (p *Position) Leave(ctx context.Context) error { return p.link.Await(ctx, p.leave()) }

func (p *Position) leave() <-chan error {
	p.mu.Lock()
	p.halt(queue.ErrClosed)
	for _, l := range p.legs {
		if l.phase == active && l.call.SIP && l.call.Holder != "" {
			l.close(queue.ReasonSignedOut)
		} else if l.phase == active {
			l.end()
		}
	}
	var owed []<-chan struct{}
	for _, l := range p.past {
		if l.told != nil {
			owed = append(owed, l.told)
		}
	}
	p.mu.Unlock()

	p.unsubscribe()
	p.client.mu.Lock()
	delete(p.client.positions, p)
	p.client.mu.Unlock()
	return p.link.Owe(func(ctx context.Context) error {
		for _, told := range owed {
			select {
			case <-told:
			case <-ctx.Done():
			}
		}
		_, err := p.link.Request(ctx, wire.AgentLeave, &pb.PositionRequest{Session: p.token})
		return err
	})
}

// halt makes the position take no more calls.
func (p *Position) halt(cause error) {
	if p.err == nil {
		p.err = cause
	}
	p.stop()
	p.stopRinging(queue.ReasonSignedOut)
	p.changed.Notify()
}

func (p *Position) stopRinging(reason queue.Reason) {
	for _, l := range p.legs {
		if l.phase == ringing {
			l.close(reason)
			if l.direct {
				l.tellHolder(queue.ReasonBusy)
			}
		}
	}
}

func (p *Position) unsubscribe() {
	for _, sub := range p.subs {
		_ = sub.Unsubscribe() // Fails only if it is gone already.
	}
}

func (p *Position) room(text bool) int {
	if p.pause.on || p.err != nil {
		return 0
	}
	return p.seatRoom(text)
}

func (p *Position) hasRoom() bool { return p.room(false) > 0 || p.room(true) > 0 }

func (p *Position) seatRoom(text bool) int {
	texts := 0
	for _, l := range p.legs {
		if l.call.Text {
			texts++
		}
	}
	return p.seat.Room(text, len(p.legs)-texts, texts)
}

// renew keeps the lease, and has the broker repeat any notice that was lost.
func (p *Position) renew(ctx context.Context) time.Duration {
	request := &pb.AgentRenewRequest{Session: p.token}
	confirmed := map[string]*leg{}
	p.mu.Lock()
	for _, l := range p.legs {
		request.Calls = append(request.Calls, wire.Known(l.latest))
		if l.latest.Version > 0 {
			confirmed[string(l.call.ID)] = l
		}
	}
	// Of a seat with one medium full, the broker could not tell which is.
	request.Busy = len(confirmed) < len(p.legs) && min(p.seatRoom(false), p.seatRoom(true)) <= 0
	p.saidBusy = request.GetBusy()
	pause := p.pause
	p.mu.Unlock()

	reply, err := p.link.Request(ctx, wire.AgentRenew, request)
	if errors.Is(err, queue.ErrUnknownPosition) {
		reply, err = p.link.Request(ctx, wire.AgentAttach, &pb.AttachRequest{
			Session: p.token, Seat: wire.FromSeat(p.seat), Again: true, Paused: pause.on, PauseReason: pause.reason,
		})
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if errors.Is(err, queue.ErrReplaced) || errors.Is(err, queue.ErrSignedOut) || errors.Is(err, queue.ErrDenied) {
		p.halt(err)
	}
	if err != nil {
		return 0
	}
	if p.pause.changes == pause.changes {
		p.hearPause(reply.GetPosition())
	}
	for _, id := range reply.GetUnknown() {
		if l := confirmed[id]; l != nil && l.phase == ringing {
			l.close(queue.ReasonCancelled)
		}
	}
	return reply.GetRenewEvery().AsDuration()
}
