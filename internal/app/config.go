package app

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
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
	// NoAccessControl allows listening beyond loopback.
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
	HistoryAge   time.Duration
	HistoryBytes int64
	Salvage      bool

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
	if err := c.SIP.validate(); err != nil {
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

	listeners := [][2]string{{"--http-listen", c.HTTPListen}, {"--cluster-listen", c.ClusterListen}, {"--sip-listen", c.SIP.Listen}, {"--sip-tls-listen", c.SIP.TLSListen}}
	if c.NATSURL == "" {
		listeners = append(listeners, [2]string{"--nats-listen", c.NATSListen})
	}
	for _, l := range listeners {
		flag, address := l[0], l[1]
		if address == "" {
			continue
		}
		host, _, err := net.SplitHostPort(address)
		if err != nil {
			return fmt.Errorf("%s %q is not of the form HOST:PORT", flag, address)
		}
		if ip, _ := netip.ParseAddr(host); !ip.IsLoopback() && host != "localhost" && !c.NoAccessControl {
			return fmt.Errorf("%s %s is not a loopback address, and anyone who reached it could take or drop calls; "+
				"use 127.0.0.1, or add --no-access-control on a network that you trust", flag, address)
		}
	}
	return nil
}
