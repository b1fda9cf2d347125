package cli

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ng911-callq/callq/broker"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/ballast"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) serveCommand() *cobra.Command {
	var cfg app.Config
	var historyMiB, logMiB int64
	var verbose bool
	var cmd *cobra.Command
	cmd = e.command("serve", "Run the broker, with a SIP front door", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		cfg.Region, cfg.Version, cfg.HistoryBytes, cfg.Log = e.config().Region, version(), historyMiB<<20, e.logger(verbose)
		if cfg.Events.Bytes = logMiB << 20; e.connection.Credentials != "" {
			return usageError("--creds is for clients; a broker takes --access")
		}
		cfg.SIP.Optional = !cmd.Flags().Changed("sip-listen") && cfg.SIP.TLSListen == ""
		defer ballast.Carry(16)()
		daemon, err := app.Start(cfg)
		if err != nil {
			return err
		}
		if daemon.Ready(ctx) == nil {
			logReady(ctx, cfg, daemon.Addresses)
		}
		select {
		case <-ctx.Done():
		case <-daemon.Done():
		}
		return daemon.Stop()
	})
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&cfg.DataDir, "data-dir", "callq-data", "`folder` of the embedded server's store")
	f.StringVar(&cfg.NATSListen, "nats-listen", "127.0.0.1:4222", "`address` for routers, positions and commands")
	f.StringVar(&cfg.HTTPListen, "http-listen", "127.0.0.1:8911", "`address` of the console, /readyz, /metrics and the i3 web services; empty for none")
	sipFlags(f, &cfg)
	accessFlags(f, &cfg)
	f.StringVar(&cfg.Name, "name", "", "this node's name in its cluster")
	f.StringVar(&cfg.ClusterListen, "cluster-listen", "", "`address` for the other nodes")
	f.StringVar(&cfg.ClusterAdvertise, "cluster-advertise", "", "the `address` at which they reach it, if that differs")
	f.StringSliceVar(&cfg.Peers, "peers", nil, "every node's cluster `address`, separated by commas")
	f.StringVar(&cfg.NATSURL, "nats-url", "", "use an outside NATS server at these `URL`s, not the embedded one")
	f.StringVar(&cfg.NATSCredentials, "nats-creds", "", "credentials `file` for the outside server")
	f.StringVar(&cfg.NATSMonitorURL, "nats-monitor-url", "", "its monitoring `URL`, to confirm that it syncs always")
	f.IntVar(&cfg.Replicas, "replicas", 0, "copies of each new stream (default 3 in a cluster, otherwise 1)")
	f.DurationVar(&cfg.Lease, "lease", queue.DefaultLease, "how long a silent position counts as staff")
	f.DurationVar(&cfg.Backoff, "backoff", queue.DefaultBackoff, "how long a position rests after a missed or declined call; at most 5s while a queue has nobody else")
	f.DurationVar(&cfg.ParkFor, "park-timeout", queue.DefaultParkFor, "how long a call stays parked before it goes back in line")
	f.DurationVar(&cfg.RedialWithin, "redial-window", queue.DefaultRedialWithin, "how soon a caller who hung up must be back to keep their place")
	f.DurationVar(&cfg.CallBackFor, "call-back-age", queue.DefaultCallBackFor, "how long a number stays on the call-back list")
	f.DurationVar(&cfg.HistoryAge, "history-age", broker.DefaultHistoryAge, "how long finished calls are kept")
	f.Int64Var(&historyMiB, "history-mib", 0, "most `MiB` of finished calls to keep (default 1024, or a quarter of a smaller disk)")
	f.DurationVar(&cfg.Events.Age, "log-age", 0, "how long signalling, agent states and other log events are kept (default: --history-age)")
	f.Int64Var(&logMiB, "log-mib", 0, "most `MiB` of them to keep (default 1024, or an eighth of a smaller disk)")
	f.StringArrayVar(&cfg.Events.To, "log-to", nil, "the `URL` of an i3 logging service that gets every log event; may be repeated")
	f.StringVar(&cfg.Events.Key, "log-key", "", "sign what is sent with the Ed448 key in this `file`")
	f.StringVar(&cfg.Events.Certificate, "log-cert", "", "the `file` of that key's certificate (default: the key's)")
	f.StringArrayVar(&cfg.Webhooks, "webhook", nil, "a `URL` that is posted every alarm, and the coordinators' other notifications; may be repeated")
	f.StringVar(&cfg.Console.OIDC.Issuer, "oidc-issuer", "", "the `URL` of an OIDC provider through which users may sign in to the console")
	f.StringVar(&cfg.Console.OIDC.ClientID, "oidc-client-id", "", "the console's client `id` there")
	f.StringVar(&cfg.Console.SecretFile, "oidc-secret-file", "", "the `file` of that client's secret")
	f.StringVar(&cfg.Console.OIDC.Claim, "oidc-claim", "email", "the `claim` that has the name given to 'user add --oidc'")
	f.DurationVar(&cfg.AuditAge, "audit-age", broker.DefaultAuditAge, "how long the audit trail is kept")
	f.BoolVar(&cfg.Salvage, "salvage", false, "serve what can be read of damaged journals")
	f.BoolVar(&verbose, "verbose", false, "log in detail")
	return cmd
}

func accessFlags(f *pflag.FlagSet, cfg *app.Config) {
	f.StringVar(&cfg.Access, "access", "", "turn on access control and TLS, with the node `folder` that 'callq init' made")
	f.BoolVar(&cfg.SIP.InTheClear, "sip-in-the-clear", false, "with access control, allow SIP over UDP and TCP beyond loopback")
	f.BoolVar(&cfg.SIP.AdmitStrangers, "sip-admit-strangers", false, "with access control, take calls from any SIP peer, and mark those of strangers as suspicious")
	f.BoolVar(&cfg.NoAccessControl, "no-access-control", false, "allow addresses beyond loopback, trusting everyone who can reach them")
}

func (e *env) logger(verbose bool) *slog.Logger {
	opts := new(slog.HandlerOptions)
	if verbose {
		opts.Level = slog.LevelDebug
	}
	if e.json {
		return slog.New(slog.NewJSONHandler(e.errOut, opts))
	}
	return slog.New(slog.NewTextHandler(e.errOut, opts))
}
