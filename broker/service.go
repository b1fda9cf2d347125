package broker

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const (
	maxErrands = 32
	pageBytes  = 96 << 10 // in protobuf; JSON is a few times larger
	// Off the call path, each identity has so many requests a second.
	requestRate, requestBurst = 200, 1000
)

var errLimited = wire.Errorf(queue.CodeLimited, "too many requests: the limit is %d a second off the call path", requestRate)

// operation decodes a request, off the lock, into the command that serves it.
type operation func(r *request, body []byte) (func(*dispatcher) (*pb.Reply, error), error)

// request is one message being served.
type request struct {
	wire.Sender
	op      wire.Op
	message proto.Message
	inbox   string
	session queue.Session

	// The request is the actor's, who is its sender or has come through a door. Those are its rights.
	actor, door string
	user        access.User
	// before is what a management action found.
	before object

	// A reply waits until the journal of this queue has stored all that it was
	// given, or else the directory has, if that is asked for.
	afterQueue     string
	afterDirectory bool
}

// errLater is returned by an operation that will reply by itself.
var errLater = errors.New("the reply comes later")

type message[M any] interface {
	*M
	proto.Message
}

func serve[M any, P message[M]](f func(*dispatcher, *request, P) (*pb.Reply, error)) operation {
	return func(r *request, body []byte) (func(*dispatcher) (*pb.Reply, error), error) {
		m := P(new(M))
		r.message = m
		err := r.Encoding.Unmarshal(body, m)
		if named, ok := proto.Message(m).(interface{ GetSession() string }); ok && err == nil && named.GetSession() != "" {
			r.session, err = r.Session(named.GetSession())
		}
		return func(d *dispatcher) (*pb.Reply, error) { return f(d, r, m) }, err
	}
}

// serveSession is serve for the operations that need a session.
func serveSession[M any, P message[M]](f func(*dispatcher, *request, P) (*pb.Reply, error)) operation {
	return serve(func(d *dispatcher, r *request, m P) (*pb.Reply, error) {
		if r.session == "" {
			return nil, wire.CheckToken("session", "")
		}
		return f(d, r, m)
	})
}

func (d *dispatcher) subscribe() (unsubscribe func(), err error) {
	unheard, err := d.cfg.API.Subscribe(d.region.Unheard(wire.AnySession), func(msg *nats.Msg) {
		if s, err := wire.TrailingSession(msg.Subject); err == nil && msg.Header.Get("Status") == "503" {
			d.do(func() { d.engine.Unheard(d.now, s) })
		}
	})
	if err != nil {
		return nil, fmt.Errorf("subscribe: %w", err)
	}
	subs := []*nats.Subscription{unheard}
	unsubscribe = func() {
		for _, sub := range subs {
			_ = sub.Unsubscribe()
		}
	}
	for _, lane := range lanes() {
		sub, err := d.cfg.API.Subscribe(d.region.Requests(lane), d.handle)
		if err != nil {
			unsubscribe()
			return nil, fmt.Errorf("subscribe: %w", err)
		}
		subs = append(subs, sub)
	}
	_ = d.cfg.API.FlushTimeout(stalledAfter) // So that "ready" means that requests arrive.
	return unsubscribe, nil
}

// lanes are the first tokens of the operations. Each has a subscription of its own, so that a flood
// of one kind of request is never ahead of a call.
func lanes() (first []string) {
	for op := range guards {
		lane, _, _ := strings.Cut(string(op), ".")
		first = append(first, lane)
	}
	return slices.Compact(slices.Sorted(slices.Values(first)))
}

// parse returns nil for a message that must not be answered.
func (b *Broker) parse(msg *nats.Msg) (*request, wire.Op) {
	// A reply to any other subject would let a client publish with the broker's rights.
	sender, op := b.region.ParseRequest(msg.Subject)
	inbox, isInbox := strings.CutPrefix(msg.Reply, nats.InboxPrefix)
	if msg.Reply != "" && (!isInbox || b.secured() && !strings.HasPrefix(inbox, sender.Identity+".")) {
		return nil, ""
	}
	r := &request{Sender: sender, op: op, inbox: msg.Reply, actor: sender.Identity, door: "nats"}
	err := wire.CheckToken("identity", sender.Identity)
	if sender.Identity == wire.EndpointIdentity {
		err = wire.Errorf(queue.CodeInvalid, "the identity %q is kept for SIP endpoints", sender.Identity)
	}
	if !sender.Encoding.Known() {
		err = wire.Errorf(queue.CodeMalformed, "the subject's encoding is %.20q; it must be pb or json", sender.Encoding)
	}
	if err != nil {
		b.reply(r, nil, err)
		return nil, ""
	}
	return r, op
}

func (d *dispatcher) handle(msg *nats.Msg) {
	r, op := d.parse(msg)
	if r == nil || op == wire.ClusterShow { // Any broker answers that one.
		return
	}
	decode, ok := operations[op]
	if !ok {
		d.reply(r, nil, wire.Errorf(queue.CodeUnknownOperation, "there is no operation %.80q", op))
		return
	}
	g := guards[op]
	if !g.callPath && !d.throttle.Allow(r.Identity) {
		d.reply(r, nil, errLimited)
		return
	}
	command, err := decode(r, msg.Data)
	if err != nil {
		d.reply(r, nil, err)
		return
	}
	d.do(func() {
		if !d.serving.Load() {
			return
		}
		if g.object != nil {
			r.before = g.object(d, r)
		}
		var reply *pb.Reply
		if err = d.admit(r, msg.Header); err == nil {
			reply, err = command(d)
		}
		d.respond(r, reply, err)
	})
}

// respond sends a reply once what it says is stored. The lock must be held.
func (d *dispatcher) respond(r *request, reply *pb.Reply, err error) {
	d.flush()
	if errors.Is(err, errLater) {
		return
	}
	if errors.Is(err, queue.ErrDenied) {
		d.auditDenial(r, err)
	}
	audited := err == nil && d.auditChange(r)
	var w *journal.Writer
	switch {
	case r.afterQueue != "":
		w = d.writerOf(r.afterQueue)
	case r.afterDirectory || audited:
		w = d.directory
	}

	stalled := w != nil && w.Health().Stuck(d.now, stalledAfter)
	// A write proves a success. Nothing proves a refusal, so it needs a fresh term.
	doubtful := (w == nil || err != nil) && !d.proven(d.now) && dependsOnState(err)
	switch {
	case errors.Is(err, queue.ErrStorageFull) && (stalled || doubtful):
	case stalled || doubtful:
		err = wire.Errorf(queue.CodeUnavailable, "the broker's store takes no writes at present")
	case w != nil:
		send := d.prepareReply(r, reply, err)
		if audited && w != d.directory {
			w.Then(func() { d.directory.Then(send) })
		} else {
			w.ThenReply(send)
		}
		return
	}
	d.reply(r, reply, err)
}

func dependsOnState(err error) bool {
	return !errors.Is(err, queue.ErrInvalid) && !errors.Is(err, queue.ErrTooLarge)
}

func (b *Broker) reply(r *request, reply *pb.Reply, err error) { b.prepareReply(r, reply, err)() }

// prepareReply encodes now what is sent later, so that a journal's next write need not wait for that.
func (b *Broker) prepareReply(r *request, reply *pb.Reply, err error) (send func()) {
	inbox := r.inbox
	if inbox == "" {
		return func() {}
	}
	var data []byte
	if err == nil {
		data, err = r.Encoding.Marshal(reply)
	}
	if err != nil {
		data, _ = r.Encoding.Marshal(wire.ErrorReply(err)) // Its text is made valid.
	}
	return func() { _ = b.cfg.API.Publish(inbox, data) } // The client asks again.
}

// errand serves a request that must wait for the store, off the lock.
func (d *dispatcher) errand(r *request, work func(context.Context) (*pb.Reply, error)) (*pb.Reply, error) {
	select {
	case d.errands <- struct{}{}:
	default:
		return nil, wire.Errorf(queue.CodeUnavailable, "the broker is busy with %d slow requests", maxErrands)
	}
	d.spawn(func(ctx context.Context) error {
		defer func() { <-d.errands }()
		reply, err := work(ctx)
		if errors.Is(err, queue.ErrDenied) {
			d.do(func() { d.auditDenial(r, err) })
		}
		if !errors.Is(err, errLater) {
			d.reply(r, reply, err)
		}
		return nil
	})
	return nil, errLater
}

// page takes as many items as belong in one reply.
func page[T any, M proto.Message](items iter.Seq[T], convert func(T) M) (list []M, more bool) {
	size := 0
	for item := range items {
		m := convert(item)
		if size += proto.Size(m); size > pageBytes && len(list) > 0 {
			return list, true
		}
		list = append(list, m)
	}
	return list, false
}
