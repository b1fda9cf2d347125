package link

import (
	"context"
	"errors"
	"runtime"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// exchange pairs requests with their replies. Unlike the NATS client's own, it sends together those that
// are made together: a busy client would otherwise spend a system call, and wake the server, for each.
type exchange struct {
	conn  *nats.Conn
	inbox string

	// sending keeps the batches in order.
	sending sync.Mutex

	mu     sync.Mutex
	asked  uint64
	open   map[string]*question // by reply subject
	unsent []*question
}

type question struct {
	nats.Msg
	encoding wire.Encoding
	answered chan answer

	mu      sync.Mutex // held while it is published
	givenUp bool
}

type answer struct {
	reply *pb.Reply
	err   error
}

func newExchange(nc *nats.Conn) (*exchange, error) {
	x := &exchange{conn: nc, inbox: nc.NewInbox() + ".", open: map[string]*question{}}
	_, err := nc.Subscribe(x.inbox+"*", func(msg *nats.Msg) {
		if q := x.withdraw(msg.Subject); q != nil {
			q.answered <- readAnswer(q.encoding, msg)
		}
	})
	return x, err
}

func readAnswer(encoding wire.Encoding, msg *nats.Msg) answer {
	if len(msg.Data) == 0 && msg.Header.Get("Status") == "503" {
		return answer{err: errNoBroker}
	}
	reply := new(pb.Reply)
	if err := encoding.Unmarshal(msg.Data, reply); err != nil {
		return answer{err: err}
	}
	return answer{reply, wire.ReplyError(reply)}
}

// Ask makes one request on a bare connection, and returns the reply or the error in it.
func Ask(ctx context.Context, nc *nats.Conn, encoding wire.Encoding, subject string, data []byte) (*pb.Reply, error) {
	msg, err := nc.RequestWithContext(ctx, subject, data)
	if err != nil {
		return nil, failureOf(err)
	}
	a := readAnswer(encoding, msg)
	return a.reply, a.err
}

// send starts a request. Whoever stops waiting for its answer must give it up.
func (x *exchange) send(encoding wire.Encoding, msg nats.Msg) *question {
	q := &question{Msg: msg, encoding: encoding, answered: make(chan answer, 1)}
	x.mu.Lock()
	x.asked++
	q.Reply = x.inbox + strconv.FormatUint(x.asked, 36)
	x.open[q.Reply], x.unsent = q, append(x.unsent, q)
	first := len(x.unsent) == 1
	x.mu.Unlock()
	if first {
		runtime.Gosched() // Goroutines that are ready to run may add theirs.
		x.sendUnsent()
	}
	return q
}

func (x *exchange) sendUnsent() {
	x.sending.Lock()
	defer x.sending.Unlock()
	x.mu.Lock()
	batch := x.unsent
	x.unsent = nil
	x.mu.Unlock()
	for _, q := range batch {
		if err := q.publish(x.conn); err != nil && x.withdraw(q.Reply) != nil {
			q.answered <- answer{err: failureOf(err)}
		}
	}
}

func (q *question) publish(nc *nats.Conn) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.givenUp {
		return nil
	}
	return nc.PublishMsg(&q.Msg)
}

// giveUp makes sure that a request is not sent later, behind what its asker does about its failure.
func (x *exchange) giveUp(q *question) {
	x.withdraw(q.Reply)
	q.mu.Lock()
	defer q.mu.Unlock()
	q.givenUp = true
}

func failureOf(err error) error {
	switch {
	case errors.Is(err, nats.ErrNoResponders):
		return errNoBroker
	case errors.Is(err, nats.ErrReconnectBufExceeded), errors.Is(err, nats.ErrConnectionClosed):
		return errOffline
	}
	return errNoReply
}

// withdraw returns the question if it was still open, and so to one caller only.
func (x *exchange) withdraw(inbox string) *question {
	x.mu.Lock()
	defer x.mu.Unlock()
	q := x.open[inbox]
	delete(x.open, inbox)
	return q
}

// await waits for an answer until the limit, the context's end or a signal.
func (q *question) await(ctx context.Context, limit time.Duration, signal <-chan struct{}) (_ answer, ok bool) {
	t := time.NewTimer(limit)
	defer t.Stop()
	select {
	case a := <-q.answered:
		return a, true
	case <-t.C:
	case <-signal:
	case <-ctx.Done():
	}
	return answer{err: errNoReply}, false
}
