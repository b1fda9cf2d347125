package link

import (
	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Tell sends a message to another session. It may be lost.
func (l *Link) Tell(to, from queue.Session, m *pb.Peer) {
	if data, err := wire.EncodingOf(to, from).Marshal(m); err == nil {
		_ = l.Conn.Publish(l.Region.Peer(to, from), data)
	}
}

// Listen passes on a session's notices, and the messages that other sessions send it.
func (l *Link) Listen(s queue.Session, notice func(*pb.Notice), peer func(wire.Envelope, *pb.Peer)) ([]*nats.Subscription, error) {
	notices, err := l.Conn.Subscribe(l.Region.Notice(s), func(msg *nats.Msg) {
		if m := new(pb.Notice); wire.Protobuf.Unmarshal(msg.Data, m) == nil {
			notice(m)
		}
	})
	if err != nil {
		return nil, queue.ErrClosed
	}
	peers, err := l.Conn.Subscribe(l.Region.Peer(s, ">"), func(msg *nats.Msg) {
		e, err := l.Region.ParsePeer(s, msg.Subject)
		if m := new(pb.Peer); err == nil && wire.EncodingOf(s, e.From).Unmarshal(msg.Data, m) == nil {
			e.Inbox = msg.Reply
			peer(e, m)
		}
	})
	if err != nil {
		_ = notices.Unsubscribe()
		return nil, queue.ErrClosed
	}
	return []*nats.Subscription{notices, peers}, nil
}
