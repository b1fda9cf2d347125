// Package warden keeps a node's doors supplied with the region's users, and passes their denials
// on to the audit trail. It has the last known users on disk, so the doors need no broker to let anyone in.
package warden

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

const maxUnsent = 256

// Warden is safe for concurrent use.
type Warden struct {
	founders []*pb.User
	file     string
	log      *slog.Logger

	users    atomic.Pointer[access.Users]
	informed atomic.Bool
	stale    wait.Bell
	edition  string // only the following goroutine uses it

	denials chan *pb.AuditEntry
	missed  atomic.Int32

	mu               sync.Mutex
	changed, checked wait.Signal
}

// New starts from the founders, and from the file if there is one. With no name, none is kept.
func New(founders []*pb.User, file string, log *slog.Logger) *Warden {
	w := &Warden{founders: founders, file: file, log: log, stale: wait.NewBell(), denials: make(chan *pb.AuditEntry, maxUnsent)}
	kept, err := access.ReadUsers(file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		log.Warn("the last known users cannot be read", "error", err)
	}
	w.informed.Store(err == nil)
	w.users.Store(access.Index(founders, kept))
	return w
}

// Users returns the last known.
func (w *Warden) Users() *access.Users { return w.users.Load() }

// Informed reports whether the warden has ever heard who the users are. If not, a stranger may be one of them.
func (w *Warden) Informed() bool { return w.informed.Load() }

// Changed returns a channel that is closed when the users next do.
func (w *Warden) Changed() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.changed.Wait()
}

// Find looks a user up. One who was added a moment ago, through another node, is waited for briefly.
// That there is none is certain only if the broker has just said so.
func (w *Warden) Find(lookUp func(*access.Users) access.User) (u access.User, certain bool) {
	patience := time.After(link.Patience / 4)
	// The first check to end may have begun before the user was added.
	for range 2 {
		w.mu.Lock()
		checked := w.checked.Wait()
		w.mu.Unlock()
		if u := lookUp(w.Users()); u.Known() {
			return u, true
		}
		w.stale.Ring()
		select {
		case <-checked:
		case <-patience:
			return access.User{}, false
		}
	}
	return lookUp(w.Users()), true
}

// CatchUp waits until the users are those that the broker has now, or the context ends.
func (w *Warden) CatchUp(ctx context.Context) {
	for range 2 { // As in Find.
		w.mu.Lock()
		checked := w.checked.Wait()
		w.mu.Unlock()
		w.stale.Ring()
		select {
		case <-checked:
		case <-ctx.Done():
		}
	}
}

// Follow keeps the users current, and reports denials, for as long as the link is open. Its user must be a door.
func (w *Warden) Follow(l *link.Link) error {
	_, err := l.Conn.Subscribe(l.Region.UsersChanged(), func(*nats.Msg) { w.stale.Ring() })
	l.Go(func(ctx context.Context) {
		l.KeepRenewing(ctx, w.stale, func(ctx context.Context) time.Duration {
			w.check(ctx, l)
			wait.For(ctx, link.Patience/50) // However many strangers knock, the broker is asked only so often.
			return link.Patience
		})
	})
	l.Go(func(ctx context.Context) { w.report(ctx, l) })
	return err
}

func (w *Warden) check(ctx context.Context, l *link.Link) {
	users, edition, err := l.ListUsers(ctx, w.edition)
	if err != nil {
		return
	}
	fresh := edition != w.edition
	if fresh && w.file != "" {
		// First, so that a revocation that has taken effect also outlasts a restart.
		if err := access.WriteUsers(w.file, users); err != nil {
			w.log.WarnContext(ctx, "the users could not be kept on disk", "error", err)
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.checked.Notify(); fresh {
		w.edition = edition
		w.users.Store(access.Index(w.founders, users))
		w.informed.Store(true)
		w.changed.Notify()
	}
}

// Denial is a request that a door has turned down by itself.
type Denial struct {
	// Who is a user's name, or a stranger's address.
	Who, Door, Action, Object, Why string
}

// Deny never blocks. In a flood, those that find no room are counted with the next.
func (w *Warden) Deny(d Denial) {
	clean := func(text string) string { return strings.ToValidUTF8(text[:min(len(text), 255)], "?") }
	select {
	case w.denials <- &pb.AuditEntry{Who: clean(d.Who), Door: d.Door, Action: clean(d.Action), Object: clean(d.Object), Denied: d.Why, Count: 1}:
	default:
		w.missed.Add(1)
	}
}

func (w *Warden) report(ctx context.Context, l *link.Link) {
	for {
		select {
		case entry := <-w.denials:
			_, _ = l.Request(ctx, wire.AuditNote, entry) // It is repeated for as long as the link is open.
			if missed := w.missed.Swap(0); missed > 0 {
				_, _ = l.Request(ctx, wire.AuditNote, &pb.AuditEntry{Who: "others", Door: entry.GetDoor(), Denied: "there were too many to list", Count: missed})
			}
		case <-ctx.Done():
			return
		}
	}
}
