package agent

import (
	"context"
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
