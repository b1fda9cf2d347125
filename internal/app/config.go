package app

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/wire"
)

// Config is the daemon's settings. Its fields are the flags of callq serve.
type Config struct {
	DataDir    string
	NATSListen string
	// HTTPListen may be empty, for no HTTP.
	HTTPListen string
	SIP        SIPConfig
	// Access is the folder that callq init made. Credentials stand in for it at a front door that runs on its own.
	Access, Credentials string
	// NoAccessControl allows listening beyond loopback with neither.
	NoAccessControl bool

	Name             string
	ClusterListen    string
	ClusterAdvertise string
	Peers            []string

	// NATSURL replaces the embedded server, and so the data folder.
	NATSURL         string
	NATSCredentials string
	NATSMonitorURL  string
	// Replicas is 0 for three in a cluster and otherwise one.
	Replicas int

	Region       string
	Domain       string
	Lease        time.Duration
	Backoff      time.Duration
	LastBackoff  time.Duration
	ParkFor      time.Duration
	RedialWithin time.Duration
	CallBackFor  time.Duration
	HistoryAge   time.Duration
	HistoryBytes int64
	AuditAge     time.Duration
	Salvage      bool

	Console  ConsoleConfig
	Events   LogConfig
	Webhooks []string

	Version string
	Log     *slog.Logger
}

func (c Config) clustered() bool { return c.ClusterListen != "" || len(c.Peers) > 0 }

func (c Config) validate() error {
	if c.Name != "" {
		if err := wire.CheckToken("--name", c.Name); err != nil {
			return err
		}
	}
	if err := cmp.Or(c.SIP.validate(), c.validateConsole()); err != nil {
		return err
	}
	if strings.Trim(strings.ToLower(c.Domain), "abcdefghijklmnopqrstuvwxyz0123456789.-:[]") != "" {
		return fmt.Errorf("--sip-domain %q is no domain name", c.Domain)
	}
	others := slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(c.Peers))), func(p string) bool { return p == c.ClusterListen || p == c.ClusterAdvertise })
	switch {
	case c.clustered() && c.NATSURL != "":
		return errors.New("--cluster-listen and --peers are for the embedded server, and cannot go with --nats-url")
	case c.clustered() && (c.Name == "" || c.ClusterListen == "" || len(others) < 2):
		return errors.New("a cluster node needs --name, --cluster-listen, and --peers with three or five addresses")
	case c.NATSURL == "" && !c.clustered() && c.Replicas > 1:
		return errors.New("--replicas above 1 needs a cluster")
	}
	return c.validateExposure()
}

// validateExposure refuses any port beyond loopback that lacks access control or TLS, unless a flag has said that that is meant.
func (c Config) validateExposure() error {
	secured := c.Access != "" || c.Credentials != ""
	switch {
	case secured && c.NoAccessControl:
		return errors.New("--no-access-control cannot go with --access or --creds")
	case secured && c.NATSCredentials != "":
		return errors.New("--nats-creds cannot go with --access or --creds; 'callq user nats-config' sets an outside server up for those")
	case c.SIP.TLSListen != "" && (c.SIP.Listen == "" || c.SIP.Certificate == "" && c.Access == ""):
		return errors.New("--sip-tls-listen needs --sip-listen, and --access or --sip-cert and --sip-key")
	}
	// A port with no remedy has TLS whenever it has access control.
	type port struct{ flag, address, remedy string }
	ports := []port{{"--cluster-listen", c.ClusterListen, ""}, {"--sip-tls-listen", c.SIP.TLSListen, ""}, {"--http-listen", c.HTTPListen, ""}, {"--sip-listen", c.SIP.Listen, ""}}
	if c.Access == "" && c.SIP.Certificate == "" {
		ports[2].remedy = "give the door a certificate with --sip-cert"
	}
	if !c.SIP.InTheClear {
		ports[3].remedy = "use --sip-tls-listen, or add --sip-in-the-clear on a network that you trust"
	}
	if c.NATSURL == "" {
		ports = append(ports, port{"--nats-listen", c.NATSListen, ""})
	}
	for _, p := range ports {
		host, _, err := net.SplitHostPort(p.address)
		switch {
		case p.address == "":
		case err != nil:
			return fmt.Errorf("%s %q is not of the form HOST:PORT", p.flag, p.address)
		case isLoopback(host) || c.NoAccessControl:
		case !secured:
			return fmt.Errorf("%s %s is not a loopback address, and anyone who reached it could take or drop calls; "+
				"use 127.0.0.1, or run 'callq init' and add --access, or add --no-access-control on a network that you trust", p.flag, p.address)
		case p.remedy != "":
			return fmt.Errorf("%s %s is not a loopback address, and has no TLS; %s", p.flag, p.address, p.remedy)
		}
	}
	return nil
}
