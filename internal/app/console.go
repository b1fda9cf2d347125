package app

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/ng911-callq/callq/internal/console"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/table"
)

// ConsoleConfig is the settings of the pages on the HTTP port.
type ConsoleConfig struct {
	OIDC console.OIDC
	// SecretFile has the OIDC client's secret, if it has one.
	SecretFile string
	Stunts     func() []console.Stunt
}

func (c Config) validateConsole() error {
	o := c.Console.OIDC
	issuer, err := url.Parse(o.Issuer)
	switch {
	case o.Issuer == "" && o.ClientID+c.Console.SecretFile == "":
		return nil
	case o.Issuer == "" || o.ClientID == "" || c.Access == "":
		return errors.New("single sign-on needs --oidc-issuer, --oidc-client-id and --access")
	case err != nil || issuer.Scheme != "https" && (issuer.Scheme != "http" || !isLoopback(issuer.Hostname())):
		return fmt.Errorf("--oidc-issuer %.100q is no https URL", o.Issuer)
	}
	return nil
}

func isLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// openConsole returns nil if there is no HTTP port.
func (a *App) openConsole(door link.Config) (*console.Console, error) {
	if a.cfg.HTTPListen == "" {
		return nil, nil //nolint:nilnil // As its comment says.
	}
	door.Identity = "console"
	cfg := console.Config{Node: door, Users: door, Warden: a.security.warden, OIDC: a.cfg.Console.OIDC, Stunts: a.cfg.Console.Stunts, Log: a.cfg.Log}
	if cfg.OIDC.Claim = cmp.Or(cfg.OIDC.Claim, "email"); a.cfg.Console.SecretFile != "" {
		secret, err := table.ReadText(a.cfg.Console.SecretFile, 1)
		if cfg.OIDC.Secret = strings.TrimSpace(string(secret)); err != nil {
			return nil, fmt.Errorf("--oidc-secret-file: %w", err)
		}
	}
	if node := a.security.node; node != nil {
		cfg.Secret, cfg.Users.Credentials = node.Door.Token, ""
		if cfg.Users.Options = append(cfg.Users.Options, node.Broker.Signature()); a.nats != nil {
			cfg.Users.Options = a.nats.AsOwn()
		}
	}
	return console.New(cfg), nil
}

// shield keeps other sites from using a visitor's browser against this port. They can neither post to it nor,
// where it lets everyone in because it is on loopback, read it under a name of their own (DNS rebinding).
func shield(next http.Handler, cfg Config, open bool) http.Handler {
	listen, _, _ := net.SplitHostPort(cfg.HTTPListen)
	next = http.NewCrossOriginProtection().Handler(next)
	if !open || !isLoopback(listen) {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if host := (&url.URL{Host: r.Host}).Hostname(); host != "" && !isLoopback(host) && !strings.EqualFold(host, cfg.Domain) {
			http.Error(w, "this port answers only to localhost and its addresses", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}
