// Package cli is the callq command line.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/telemetry"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const (
	exitDone = iota
	exitError
	exitUsage
	exitRefused
)

// env is what every command shares.
type env struct {
	in          io.Reader
	out, errOut io.Writer

	connection link.Config
	// ownBroker, if set, stands in for the flags and the environment.
	ownBroker *link.Config
	timeout   time.Duration
	json      bool
	// running is set once the arguments are accepted, after which no error is one of usage.
	running bool
}

// usageError is a mistake in the arguments that only a command itself can see.
type usageError string

func (u usageError) Error() string { return string(u) }

// Main runs the command that the program's arguments name, and returns the exit status.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the program at once.

	e := &env{in: os.Stdin, out: os.Stdout, errOut: os.Stderr}
	stopTracing, err := telemetry.Trace(ctx, version(), func(err error) { e.logger(false).Warn("telemetry could not be exported", "cause", err) })
	if err != nil {
		e.printError(err)
		return exitUsage
	}
	defer stopTracing()
	cmd, err := e.root().ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	if _, usage := errors.AsType[usageError](err); usage || !e.running {
		fmt.Fprintf(e.errOut, "callq: %v\nSee '%s --help'.\n", err, cmd.CommandPath())
		return exitUsage
	}
	e.printError(err)
	if errors.Is(err, queue.ErrRefused) {
		return exitRefused
	}
	return exitError
}

func (e *env) printError(err error) {
	var code queue.Code
	if coded, ok := errors.AsType[*queue.Error](err); ok {
		code = coded.Code
	}
	switch {
	case e.json:
		_ = printJSON(e.errOut, map[string]string{"error": err.Error(), "code": string(cmp.Or(code, "error"))})
	case code != "":
		fmt.Fprintf(e.errOut, "callq: %v [%s]\n", err, code)
	default:
		fmt.Fprintf(e.errOut, "callq: %v\n", err)
	}
}

func (e *env) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "callq",
		Short: "A call-queue broker for Next Generation 9-1-1",
		Long: "callq holds emergency calls in named queues, offers them to call takers in order, and publishes each queue's state.\n\n" +
			"Start with 'callq demo'. Exit status: 0 done, 1 error, 2 usage, 3 call refused.",
		Version: version(), SilenceErrors: true, SilenceUsage: true,
	}
	flags := root.PersistentFlags()
	flags.StringVarP(&e.connection.Server, "server", "s", "", "NATS `URL`s, separated by commas (default $CALLQ_SERVER or "+wire.DefaultServer+")")
	flags.StringVar(&e.connection.Region, "region", "", "namespace of the queues (default $CALLQ_REGION or \""+wire.DefaultRegion+"\")")
	flags.StringVar(&e.connection.Credentials, "creds", "", "credentials `file`, which also names its server and region (default $CALLQ_CREDS)")
	flags.DurationVar(&e.timeout, "timeout", 15*time.Second, "how long to wait for a broker that is away")
	flags.BoolVar(&e.json, "json", false, "print JSON, for programs")
	root.AddCommand(
		e.demoCommand(), e.serveCommand(), e.sipCommand(), e.queueCommand(), e.callCommand(), e.positionCommand(),
		e.applyCommand(), e.planCommand(), e.policyCommand(), e.agencyCommand(), e.disasterCommand(),
		e.reportCommand(), e.logCommand(), e.alarmsCommand(), e.simulateCommand(), e.staffCommand(),
		e.replayCommand(), e.benchCommand(), e.clusterCommand(), e.backupCommand(), e.restoreCommand(), e.initCommand(), e.userCommand(), e.auditCommand(),
	)
	acceptDays(root)
	return root
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, SuggestionsMinimumDistance: 2, RunE: func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			_ = cmd.Usage()
			return usageError("a command is missing")
		}
		hint := ""
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			nearest := slices.MinFunc(near, func(a, b string) int {
				return levenshtein.ComputeDistance(args[0], a) - levenshtein.ComputeDistance(args[0], b)
			})
			hint = fmt.Sprintf("; did you mean %q?", nearest)
		}
		return usageError(fmt.Sprintf("unknown command %q for %q%s", args[0], cmd.CommandPath(), hint))
	}}
	cmd.AddCommand(commands...)
	return cmd
}

type action func(ctx context.Context, args []string) error

func (e *env) command(use, short string, args cobra.PositionalArgs, run action) *cobra.Command {
	return &cobra.Command{
		Use: use, Short: short, Args: args, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			if e.timeout <= 0 {
				return usageError("--timeout must be more than 0")
			} else if err := sparesInputs(cmd.Flags(), args); err != nil {
				return err
			}
			e.running = true
			return run(cmd.Context(), args)
		},
	}
}

// release is set by deploy/release.
var release string

func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
