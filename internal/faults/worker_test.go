//go:build linux

package faults

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

const (
	roleVariable = "CALLQ_FAULTS_ROLE"
	agency       = "County"
	desksEach    = 8
	callEvery    = 25 * time.Millisecond
)

var queues = []string{"Police", "Fire"}

type kind string

const (
	started  kind = "started"
	placed   kind = "placed"   // acknowledged as stored
	accepted kind = "accepted" // by its holder alone
	failed   kind = "failed"
	over     kind = "over"
	answered kind = "answered"
	ended    kind = "ended"
	// The router's Cancel found the call waiting, or answered.
	abandoned kind = "abandoned"
	hungUp    kind = "hung up"
	leaving   kind = "leaving" // the position is about to transfer or park it
	takenOver kind = "taken over"
	quiet     kind = "quiet" // the router has stopped placing, and all its calls are over
)

// sighting is one thing that a router or position saw.
type sighting struct {
	Kind   kind
	Worker string
	Call   queue.CallID
	Desk   string
	Held   bool
	Round  int
	Error  string
	// Began is when the request was made.
	Began, At time.Time
}

var output sync.Mutex

func see(s sighting) {
	output.Lock()
	defer output.Unlock()
	s.At = time.Now()
	if err := json.NewEncoder(os.Stdout).Encode(s); err != nil {
		panic(err)
	}
}

// work is a router or a room of positions, in a process of its own, until it is killed.
func work(role, name string, to link.Config) error {
	ctx := context.Background()
	if role == "router" {
		return route(ctx, name, to)
	}
	c, err := agent.Connect(ctx, agent.Config(to))
	for i := 0; err == nil && i < desksEach; i++ {
		var p *agent.Position
		desk := fmt.Sprintf("%s-desk%d", name, i)
		if p, err = c.Attach(ctx, queue.Seat{Name: desk, CallBacks: true, Queues: []queue.Attachment{{Queue: queues[0]}, {Queue: queues[1]}}}); err == nil {
			go takeCalls(ctx, p, desk)
		}
	}
	if err != nil {
		return err
	}
	see(sighting{Kind: started})
	select {}
}

func takeCalls(ctx context.Context, p *agent.Position, desk string) {
	for offer, err := p.Next(ctx); err == nil; offer, err = p.Next(ctx) {
		began := time.Now()
		call, err := offer.Answer(ctx)
		if err != nil {
			continue
		}
		see(sighting{Kind: answered, Call: call.ID, Desk: desk, Round: call.Round, Began: began})
		workTheCall(ctx, p, call, desk)
		wait.Or(ctx, rand.N(40*time.Millisecond), call.Done())
		see(sighting{Kind: ended, Call: call.ID, Desk: desk})
		_ = call.End(ctx) // The checker will tell.
	}
}

func route(ctx context.Context, name string, to link.Config) error {
	r, err := esrp.Connect(ctx, esrp.Config(to))
	if err != nil {
		return err
	}
	see(sighting{Kind: started})
	placing, stop := context.WithCancel(ctx)
	var calls sync.WaitGroup
	calls.Go(func() {
		defer stop()
		// Each line is a caller who has come again after being at a dead router.
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			id := queue.CallID(lines.Text())
			calls.Go(func() { takeOver(ctx, r, id) })
		}
	})
	for n := 0; wait.For(placing, callEvery); n++ {
		call := queue.NewCall{ID: queue.CallID(fmt.Sprintf("%s-%d", name, n)), Queue: queues[n%2], Caller: numberOf(n), Payload: make([]byte, 1024), LastResort: true}
		calls.Go(func() { place(ctx, r, call, n%5 != 0, n%23 == 0) })
	}
	calls.Wait()
	if err := r.Flush(ctx); err != nil {
		return err
	}
	see(sighting{Kind: quiet})
	select {}
}

func place(ctx context.Context, r *esrp.Router, call queue.NewCall, held, impatient bool) {
	s := sighting{Kind: placed, Call: call.ID, Held: held, Began: time.Now()}
	var ticket *esrp.Ticket
	var err error
	if held {
		if ticket, err = r.Enqueue(ctx, call); err == nil && !ticket.Stored() {
			s.Kind = accepted
		}
	} else {
		_, err = r.EnqueueDetached(ctx, call)
	}
	if err != nil {
		s.Kind, s.Error = failed, err.Error()
	}
	if see(s); ticket == nil {
		return
	}
	if impatient {
		wait.For(ctx, rand.N(10*time.Millisecond))
		hangUp := sighting{Kind: abandoned, Call: call.ID, Began: time.Now()}
		if err = ticket.Cancel(ctx); ticket.Call().Status == queue.Ended {
			hangUp.Kind = hungUp
		}
		see(hangUp)
	}
	if _, waited := ticket.Outcome(ctx); errors.Join(err, waited) != nil {
		see(sighting{Kind: failed, Call: call.ID, Error: errors.Join(err, waited).Error()})
		return
	}
	see(sighting{Kind: over, Call: call.ID})
}

func takeOver(ctx context.Context, r *esrp.Router, id queue.CallID) {
	ticket, err := r.TakeOver(ctx, queue.NewCall{ID: id, Queue: queues[0]})
	if err == nil && !ticket.Call().Status.Final() {
		see(sighting{Kind: takenOver, Call: id})
		_, err = ticket.Outcome(ctx)
	}
	if err != nil && !errors.Is(err, queue.ErrWrongState) {
		see(sighting{Kind: failed, Call: id, Error: err.Error()})
	}
}
