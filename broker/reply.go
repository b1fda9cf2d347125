package broker

import (
	"context"
	"errors"
	"iter"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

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
