package embedded

import (
	"context"
	"crypto/subtle"
	"crypto/tls"
	"encoding/base64"
	"math"
	"net"
	"net/url"
	"regexp"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/warden"
	"github.com/ng911-callq/callq/internal/wire"
)

// Access turns on TLS, and lets in only the region's users.
type Access struct {
	Node   *access.Node
	Warden *warden.Warden
	Region wire.Region
}

// gate authenticates the clients of one run of the server. It asks no broker and no stream.
type gate struct {
	*Access
	password string // of the daemon's own connections
	server   *server.Server
	life     context.Context //nolint:containedctx // Ends when the server stops.
}

func (g *gate) configure(opts *server.Options) {
	const handshakeSeconds = 5
	opts.CustomClientAuthentication, opts.AlwaysEnableNonce, opts.NoAuthUser, opts.Users = g, true, "", nil
	opts.TLSConfig, opts.TLSTimeout, opts.JetStreamKey = g.Node.Certificate.TLS(), handshakeSeconds, g.Node.StoreKey
	if opts.Cluster.Name == "" {
		return
	}
	routes := g.Node.Certificate.TLS()
	routes.RootCAs, routes.ClientCAs, routes.ClientAuth = g.Node.Authorities, g.Node.Authorities, tls.RequireAndVerifyClientCert
	// The key matters where the authority also vouches for others than nodes.
	opts.Cluster.TLSConfig, opts.Cluster.TLSTimeout, opts.Cluster.Username, opts.Cluster.Password = routes, handshakeSeconds, "node", g.Node.ClusterKey
	for _, route := range opts.Routes {
		route.User = url.UserPassword(opts.Cluster.Username, opts.Cluster.Password)
	}
}

// Check is called by the server for each new connection.
func (g *gate) Check(c server.ClientAuthentication) bool {
	asked := c.GetOpts()
	if _, remote := c.RemoteAddress().(*net.TCPAddr); !remote && subtle.ConstantTimeCompare([]byte(asked.Password), []byte(g.password)) == 1 {
		return g.register(c, asked.Username, nil)
	}
	if !signed(asked, c.GetNonce()) {
		g.deny(c, "it showed no valid credentials")
		return false
	}
	user, certain := g.Warden.Find(func(all *access.Users) access.User { return all.WithKey(asked.Nkey) })
	switch {
	case user.Known():
		p := user.Permissions(g.Region)
		return g.register(c, clientsAccount, &server.Permissions{Publish: &server.SubjectPermission{Allow: p.Publish}, Subscribe: &server.SubjectPermission{Allow: p.Subscribe}})
	case certain:
		g.deny(c, "its credentials are unknown, or revoked")
	default:
		// This node's list may be old. A client that is told no gives up, and one that is told nothing tries the next node.
		wait.For(g.life, 2*link.Patience)
	}
	return false
}

func signed(asked *server.ClientOpts, nonce []byte) bool {
	signature, err := base64.RawURLEncoding.DecodeString(asked.Sig)
	if err != nil {
		signature, _ = base64.StdEncoding.DecodeString(asked.Sig) // As some libraries send it.
	}
	key, err := nkeys.FromPublicKey(asked.Nkey)
	return err == nil && len(nonce) > 0 && key.Verify(nonce, signature) == nil
}

func (g *gate) register(c server.ClientAuthentication, account string, p *server.Permissions) bool {
	found, err := g.server.LookupAccount(account)
	if err == nil {
		c.RegisterUser(&server.User{Account: found, Permissions: p})
	}
	return err == nil
}

func (g *gate) deny(c server.ClientAuthentication, why string) {
	who := "unknown"
	if from, ok := c.RemoteAddress().(*net.TCPAddr); ok {
		who = from.IP.String()
	}
	g.Warden.Deny(warden.Denial{Who: who, Door: "nats", Action: "connect", Object: c.GetOpts().Name, Why: why})
}

// violation matches what the server logs of a subject that it has refused, which it tells in no other way.
var violation = regexp.MustCompile(`nkey:(U[A-Z2-7]{55})" - (Publish|Subscription) Violation - \w+ "([^ ]*)"`)

// noteViolation reports whether a line of the server's log is of one.
func (g *gate) noteViolation(line string) bool {
	m := violation.FindStringSubmatch(line)
	if m != nil {
		action := map[string]string{"Publish": "publish", "Subscription": "subscribe"}[m[2]]
		g.Warden.Deny(warden.Denial{Who: g.Warden.Users().WithKey(m[1]).GetName(), Door: "nats", Action: action, Object: m[3], Why: "that subject is not the user's"})
	}
	return m != nil
}

// dropRevoked ends the connections of each user who goes, for as long as the server runs.
func (g *gate) dropRevoked(before *access.Users) {
	for changed := g.Warden.Changed(); g.life.Err() == nil; changed = g.Warden.Changed() {
		now := g.Warden.Users()
		if list, err := g.server.Connz(&server.ConnzOptions{Username: true, Limit: math.MaxInt32}); err == nil {
			for _, c := range list.Conns {
				if was := before.WithKey(c.AuthorizedUser); was.Known() && !was.SameRights(now.WithKey(c.AuthorizedUser)) {
					_ = g.server.DisconnectClientByID(c.Cid) // It may have gone already.
				}
			}
		}
		before = now
		select {
		case <-changed:
		case <-g.life.Done():
		}
	}
}
