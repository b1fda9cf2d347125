package broker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"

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
