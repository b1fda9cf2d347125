package cli

import (
	"context"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/sip/door"
	"github.com/ng911-callq/callq/queue"
)

func sipFlags(f *pflag.FlagSet, cfg *app.Config) {
	c := &cfg.SIP
	f.StringVar(&c.Listen, "sip-listen", "127.0.0.1:5060", "`address` for SIP over UDP and TCP; empty for no SIP")
	f.StringVar(&c.TLSListen, "sip-tls-listen", "", "`address` for SIP over TLS")
	f.StringVar(&c.Certificate, "sip-cert", "", "certificate `file` in PEM, shown to callers and to phones")
	f.StringVar(&c.Key, "sip-key", "", "its key's `file`")
	f.StringVar(&c.Authorities, "sip-ca", "", "`file` of the authorities that vouch for phones and servers (default: the system's)")
	f.StringVar(&c.Advertise, "sip-advertise", "", "the `host` at which peers reach this node, if that is not its --sip-listen")
	f.StringVar(&cfg.Domain, "sip-domain", queue.DefaultDomain, "the element's id in i3, and the host part of new queues' URIs")
	f.DurationVar(&c.Refresh, "sip-refresh", door.DefaultRefresh, "how often a waiting caller gets another 182")
	f.DurationVar(&c.Probe, "sip-probe", door.DefaultProbe, "how often idle phones, and calls in progress, are probed with OPTIONS")
	f.DurationVar(&c.Silence, "sip-silence", door.DefaultSilence, "how long a phone may say nothing before its call moves on")
	f.DurationVar(&c.Fetch, "sip-fetch", door.DefaultFetch, "how long a location, an ECRF or additional data may take")
}

func (e *env) sipCommand() *cobra.Command {
	var cfg app.Config
	var verbose bool
	cmd := e.command("sip", "Run a SIP front door on its own, which delivers calls even while the broker is away", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		to := e.config()
		cfg.NATSURL, cfg.Region, cfg.Credentials, cfg.Version, cfg.Log = to.Server, to.Region, to.Credentials, version(), e.logger(verbose)
		daemon, err := app.StartFrontDoor(cfg)
		if err != nil {
			return err
		}
		defer daemon.Stop()
		cfg.Log.InfoContext(ctx, "joining the region", "server", daemon.NATSURL)
		if err := daemon.Ready(ctx); err != nil {
			return unlessInterrupted(ctx, err)
		}
		logReady(ctx, cfg, daemon.Addresses)
		<-ctx.Done()
		return nil
	})
	f := cmd.Flags()
	f.SortFlags = false
	sipFlags(f, &cfg)
	f.StringVar(&cfg.HTTPListen, "http-listen", "127.0.0.1:8912", "`address` of /readyz and the i3 web services; empty for none")
	f.StringVar(&cfg.DataDir, "data-dir", "callq-data", "`folder` under which it keeps the plan and the list of phones")
	f.StringVar(&cfg.NATSCredentials, "nats-creds", "", "credentials `file` for the server")
	accessFlags(f, &cfg)
	f.BoolVar(&verbose, "verbose", false, "log in detail")
	return cmd
}

func logReady(ctx context.Context, cfg app.Config, at app.Addresses) {
	log := cfg.Log.With("nats", at.NATSURL, "http", at.HTTPURL)
	if at.SIPAddr != "" {
		log = log.With("sip", at.SIPAddr)
	}
	if at.SIPTLSAddr != "" {
		log = log.With("sips", at.SIPTLSAddr)
	}
	log.InfoContext(ctx, "ready", "version", cfg.Version)
}
