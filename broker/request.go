package broker

import (
	"errors"
	"strings"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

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
