package app

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/warden"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// security is what a daemon's doors share. With access control off it has at most SIP's certificate.
type security struct {
	node   *access.Node // nil for a front door that has only credentials
	warden *warden.Warden
	// credentials is the file of the user as which the doors reach the broker, and server the one that it names.
	credentials, server string
	// Each is nil if its port has no TLS.
	sip, http *access.KeyPair
}

func openSecurity(cfg *Config) (s security, err error) {
	if cfg.SIP.Certificate != "" {
		if s.sip, err = access.LoadKeyPair(cfg.SIP.Certificate, cfg.SIP.Key, cfg.Log); err != nil {
			return s, fmt.Errorf("--sip-cert and --sip-key: %w", err)
		}
	}
	var door *access.Credentials
	switch {
	case cfg.Access != "":
		if s.node, err = access.OpenNode(cfg.Access, cfg.Log); err != nil {
			return s, fmt.Errorf("--access: %w", err)
		}
		door, s.credentials, s.sip, s.http = s.node.Door, s.node.DoorFile(), cmp.Or(s.sip, s.node.Certificate), s.node.Certificate
	case cfg.Credentials != "":
		if door, err = access.ReadCredentials(cfg.Credentials); err != nil {
			return s, err
		} else if !door.Is(access.Door) {
			return s, fmt.Errorf("a front door needs the role door, and %s has %v", door.GetName(), door.GetRoles())
		}
		s.credentials, s.http = cfg.Credentials, s.sip
	default:
		return s, nil
	}
	if cfg.Region = cmp.Or(cfg.Region, door.Region); cfg.Region != door.Region {
		return s, fmt.Errorf("the set-up is for region %q, not %q", door.Region, cfg.Region)
	}
	cache := ""
	if cfg.DataDir != "" {
		cache = filepath.Join(cfg.DataDir, "users.json")
	}
	s.server, s.warden = door.Server, warden.New(s.founders(), cache, cfg.Log)
	return s, nil
}

func (s security) founders() []*pb.User {
	if s.node == nil {
		return nil
	}
	return s.node.Founders
}

// linkTo says how the doors reach the broker, through the embedded server if there is no outside one.
func (s security) linkTo(cfg Config, embedded string) link.Config {
	to := link.Config{
		Server: cmp.Or(cfg.NATSURL, embedded), Region: cfg.Region, Identity: "sip", Credentials: s.credentials,
		Options: []nats.Option{nats.RetryOnFailedConnect(true)},
	}
	if cfg.NATSCredentials != "" {
		to.Options = append(to.Options, nats.UserCredentials(cfg.NATSCredentials))
	}
	if s.node != nil {
		secure := &tls.Config{RootCAs: s.node.Authorities}
		if cfg.NATSURL == "" {
			secure.ServerName = s.node.Certificate.Name() // The address at which it listens may be none of its names.
		}
		to.Options = append(to.Options, nats.Secure(secure))
	}
	to.Options = slices.Clip(to.Options)
	return to
}

// follow keeps the users current until it is stopped.
func (s security) follow(to link.Config) (stop func(), err error) {
	if s.warden == nil {
		return func() {}, nil
	}
	l, err := link.Dial(context.Background(), to)
	if err != nil {
		return nil, err
	}
	if err := s.warden.Follow(l); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return func() { _ = l.Close() }, nil
}

// serverTLS asks each client for a certificate, and leaves it to the door to say whose that is.
func serverTLS(certificate *access.KeyPair) *tls.Config {
	if certificate == nil {
		return new(tls.Config)
	}
	cfg := certificate.TLS()
	cfg.ClientAuth = tls.RequestClientCert
	return cfg
}

// catchUp learns of a user who was revoked as the node stopped, or while it was down. Calls do not wait long for that.
func (s security) catchUp(ctx context.Context) {
	if s.warden != nil {
		ctx, cancel := context.WithTimeout(ctx, 5*link.Patience)
		defer cancel()
		s.warden.CatchUp(ctx)
	}
}
