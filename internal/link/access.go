package link

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// refusedFor is how long every attempt to reconnect must be refused before the credentials count as revoked.
const refusedFor = 2 * Patience

// ErrRevoked is returned once every server refuses the link.
var ErrRevoked = wire.Errorf(queue.CodeDenied, "the server no longer accepts these credentials")

// Secured reports whether the link has credentials. Without, it is trusted with everything.
func (l *Link) Secured() bool { return l.Credentials != nil }

// Is reports whether the link may do a role's work.
func (l *Link) Is(role access.Role) bool { return !l.Secured() || l.Credentials.Is(role) }

// States returns the subjects on which the link may hear of queues.
func (l *Link) States() []string {
	if !l.Secured() {
		return []string{l.Region.States(wire.Protobuf)}
	}
	return l.Credentials.States(l.Region, wire.Protobuf)
}

func (l *Link) onError(_ *nats.Conn, _ *nats.Subscription, err error) {
	if errors.Is(err, nats.ErrAuthorization) {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.lastRefused = time.Now(); l.firstRefused.IsZero() {
			l.firstRefused = l.lastRefused
		}
		l.refused.Notify()
	}
}

// UntilRevoked returns a context that also ends, with [ErrRevoked] as its cause, when the link is.
func (l *Link) UntilRevoked(ctx context.Context) (context.Context, context.CancelFunc) {
	if !l.Secured() {
		return ctx, func() {}
	}
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		for ctx.Err() == nil {
			l.mu.Lock()
			refused := l.refused.Wait()
			l.mu.Unlock()
			if l.Revoked() {
				cancel(ErrRevoked)
			}
			select {
			case <-refused:
			case <-ctx.Done():
			}
		}
	}()
	return ctx, func() { cancel(nil) }
}

// reconnectDelay spares the servers, and the audit trail, a client that they do not want.
func (l *Link) reconnectDelay(attempts int) time.Duration {
	if l.Revoked() {
		return Jitter(10 * Patience)
	}
	return reconnectDelay(attempts)
}

// Revoked reports whether the servers have refused the link for a while. It goes on trying, but seldom.
func (l *Link) Revoked() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lastRefused.Sub(l.firstRefused) > refusedFor
}

type vouchedFor struct{}

// As returns a context under which [Dial] makes a link that is a user's in all but the proof. Only
// a node's own connection, which the options must make, may use another's subjects.
func As(ctx context.Context, user access.User) context.Context {
	return context.WithValue(ctx, vouchedFor{}, user)
}

type actingFor struct{}

// For returns a context under which a door's requests are made on behalf of one of its callers.
func For(ctx context.Context, user string) context.Context {
	return context.WithValue(ctx, actingFor{}, user)
}

// CallerOf returns the user that [For] has named, if any.
func CallerOf(ctx context.Context) string {
	user, _ := ctx.Value(actingFor{}).(string)
	return user
}

func headerOf(ctx context.Context) nats.Header {
	if user := CallerOf(ctx); user != "" {
		return nats.Header{wire.ForHeader: {user}}
	}
	return nil
}

// TellUnder is [Link.Tell] for a message that needs a right on a queue.
func (l *Link) TellUnder(right access.Right, name string, to, from queue.Session, m *pb.Peer) {
	if !l.Secured() {
		l.Tell(to, from, m)
		return
	}
	data, _ := wire.EncodingOf(to, from).Marshal(m) // What cannot be encoded is lost, as any may be.
	for _, scope := range l.Credentials.ScopesFor(right, name) {
		_ = l.Conn.Publish(l.Region.ScopedPeer(to, from, string(right), scope), data)
	}
}

// ListUsers returns the region's users and the edition of that list, or no users if it is the one given.
func (l *Link) ListUsers(ctx context.Context, known string) (users []*pb.User, edition string, err error) {
	for request := (&pb.UsersRequest{Edition: known}); ; request.After = users[len(users)-1].GetName() {
		reply, err := l.Request(ctx, wire.UserList, request)
		if err != nil {
			return nil, "", err
		}
		// That of the first page, so that a change during the rest is fetched next time.
		if users, edition = append(users, reply.GetUsers()...), cmp.Or(edition, reply.GetEdition()); !reply.GetMore() {
			return users, edition, nil
		}
	}
}

// Ended returns the error of a context from [Link.UntilRevoked].
func Ended(ctx context.Context) error {
	if errors.Is(context.Cause(ctx), ErrRevoked) {
		return ErrRevoked
	}
	return ctx.Err()
}
