// Package link is the connection that the client libraries share: it reconnects,
// repeats requests, and finishes in the background what must reach the broker.
package link

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// Config has the fields of each library's own Config.
type Config struct {
	Server      string
	Region      string
	Identity    string
	Credentials string
	Options     []nats.Option
}

// Link is one connection to a region.
type Link struct {
	Conn     *nats.Conn
	Region   wire.Region
	sender   wire.Sender
	exchange *exchange
	// Credentials are nil if it has none.
	Credentials *access.Credentials

	life  context.Context //nolint:containedctx // Ends at Close.
	end   context.CancelFunc
	tasks sync.WaitGroup

	// failingSince is set while the broker does not answer.
	failingSince atomic.Pointer[time.Time]
	// preferred is the server to try first at the next reconnection.
	preferred atomic.Pointer[string]

	mu          sync.Mutex
	era         context.Context //nolint:containedctx // Ends at a reconnection or a new dispatcher.
	endEra      context.CancelFunc
	connectedAt time.Time
	// These two are of the refusals of its credentials since it was last connected.
	firstRefused, lastRefused time.Time
	refused                   wait.Signal
	owed                      int
	paid                      wait.Signal
}

// NATSOptions are those that a call path needs in place of the library's defaults:
// notice a dead server in seconds, never give up, and never send a stale message late.
func NATSOptions() []nats.Option {
	return []nats.Option{
		nats.MaxReconnects(-1), nats.ReconnectBufSize(-1), nats.IgnoreAuthErrorAbort(),
		nats.PingInterval(time.Second), nats.MaxPingsOutstanding(2),
		nats.Timeout(time.Second), nats.FlusherTimeout(2 * time.Second),
		nats.CustomReconnectDelay(reconnectDelay),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}),
	}
}

func reconnectDelay(attempts int) time.Duration {
	return Jitter(min(time.Duration(attempts)*50*time.Millisecond, 500*time.Millisecond))
}

// Jitter returns between three quarters of d and d, so that clients do not act in step.
func Jitter(d time.Duration) time.Duration { return d - mathrand.N(d/4+1) }

// Dial connects, or fails at once if no server answers. From then on the link reconnects by itself.
func Dial(ctx context.Context, cfg Config) (*Link, error) {
	var credentials *access.Credentials
	if user, vouched := ctx.Value(vouchedFor{}).(access.User); vouched {
		credentials, cfg.Identity = &access.Credentials{User: user}, user.GetName()
	} else if cfg.Credentials != "" {
		var err error
		if credentials, err = access.ReadCredentials(cfg.Credentials); err != nil {
			return nil, err
		} else if cmp.Or(cfg.Region, credentials.Region) != credentials.Region {
			return nil, wire.Errorf(queue.CodeDenied, "%s is for region %q, not %q", cfg.Credentials, credentials.Region, cfg.Region)
		}
		cfg.Server, cfg.Region, cfg.Identity = cmp.Or(cfg.Server, credentials.Server), cmp.Or(cfg.Region, credentials.Region), credentials.GetName()
		cfg.Options = append(credentials.Options(), cfg.Options...)
	}
	server := cmp.Or(cfg.Server, wire.DefaultServer)
	region, identity := cmp.Or(cfg.Region, wire.DefaultRegion), cmp.Or(cfg.Identity, wire.DefaultIdentity)
	if err := cmp.Or(wire.CheckToken("region", region), wire.CheckToken("identity", identity), ctx.Err()); err != nil {
		return nil, err
	}

	l := &Link{Region: wire.Region(region), sender: wire.Sender{Encoding: wire.Protobuf, Identity: identity}, Credentials: credentials}
	l.life, l.end = context.WithCancel(context.WithoutCancel(ctx))
	l.era, l.endEra = context.WithCancel(l.life)
	options := slices.Concat(NATSOptions(), []nats.Option{
		nats.Name("callq " + identity), nats.CustomInboxPrefix(nats.InboxPrefix + identity), nats.CustomReconnectDelay(l.reconnectDelay),
	}, cfg.Options)

	var err error
	l.Conn, err = nats.Connect(server, append(options, nats.ErrorHandler(l.onError), nats.ReconnectToServer(l.chooseServer), nats.ReconnectHandler(func(*nats.Conn) {
		l.newEra(true)
	}))...)
	if err == nil {
		if err = l.subscribe(); err != nil {
			l.Conn.Close()
		}
	}
	if err != nil {
		l.end()
		return nil, dialError(server, l.Secured(), err)
	}
	l.Go(func(ctx context.Context) { l.roam(ctx, options) })
	return l, nil
}

func (l *Link) subscribe() (err error) {
	if l.exchange, err = newExchange(l.Conn); err == nil {
		_, err = l.Conn.Subscribe(l.Region.Hello(), func(*nats.Msg) { l.newEra(false) })
	}
	return err
}

// ErrNoCredentials is returned by a server that has TLS or access control, to a client that has no credentials file.
var ErrNoCredentials = errors.New("it needs credentials, or has a certificate that is not trusted")

func dialError(server string, secured bool, err error) error {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, misnamed := errors.AsType[x509.HostnameError](err)
	switch server = Redact(server); {
	case secured && misnamed:
		return wire.Errorf(queue.CodeDenied, "%v; use one of its names, or give it this one with 'callq init --renew --host'", err)
	case secured && (errors.Is(err, nats.ErrNkeysNotSupported) || errors.Is(err, nats.ErrSecureConnWanted)):
		return wire.Errorf(queue.CodeDenied, "%s has no access control, so it is not a server that these credentials are for", server)
	case !secured && (untrusted || errors.Is(err, nats.ErrAuthorization)):
		return fmt.Errorf("%w: %w", wire.Errorf(queue.CodeDenied, "cannot connect to %s", server), ErrNoCredentials)
	case untrusted:
		return wire.Errorf(queue.CodeDenied, "%s is not a server that these credentials are for: %v", server, err)
	case errors.Is(err, nats.ErrAuthorization):
		return wire.Errorf(queue.CodeDenied, "%s does not accept these credentials; they may have been revoked", server)
	}
	return fmt.Errorf("%w: %w", wire.Errorf(queue.CodeUnavailable, "cannot connect to %s", server), err)
}

// Redact removes the credentials from a list of server URLs.
func Redact(servers string) string {
	list := strings.Split(servers, ",")
	for i, server := range list {
		if at := strings.LastIndexByte(server, '@'); at >= 0 {
			list[i] = server[at+1:]
			if u, err := url.Parse(server); err == nil && u.Host != "" {
				list[i] = u.Scheme + "://" + u.Host
			}
		}
	}
	return strings.Join(list, ",")
}

// NewSession returns a new token, and the session that it stands for.
func (l *Link) NewSession() (token string, s queue.Session) {
	token = rand.Text()[:16]
	s, _ = l.sender.Session(token) // The token is valid.
	return token, s
}

func (l *Link) newEra(reconnected bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if reconnected {
		l.connectedAt, l.firstRefused, l.lastRefused = time.Now(), time.Time{}, time.Time{}
	}
	l.endEra()
	l.era, l.endEra = context.WithCancel(l.life)
}

// Era returns a context that ends when whatever was sent or missed so far should
// be made up for: at a reconnection, or when a dispatcher takes charge.
func (l *Link) Era() context.Context {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.era
}

// Steady reports whether the link is up, and has not had to reconnect within d.
func (l *Link) Steady(d time.Duration) bool {
	connected := l.Conn.IsConnected()
	l.mu.Lock()
	defer l.mu.Unlock()
	return connected && time.Since(l.connectedAt) > d
}

// Done is closed when the link is.
func (l *Link) Done() <-chan struct{} { return l.life.Done() }

// Go runs a task until the link closes.
func (l *Link) Go(task func(context.Context)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.life.Err() == nil {
		l.tasks.Go(func() { task(l.life) })
	}
}

// Close gives what is owed a few seconds to be delivered, and then disconnects.
func (l *Link) Close() error {
	ctx, cancel := context.WithTimeout(l.life, 3*time.Second)
	defer cancel()
	err := l.Flush(ctx)

	l.mu.Lock()
	l.end()
	l.mu.Unlock()
	l.tasks.Wait()
	l.Conn.Close()
	return err
}
