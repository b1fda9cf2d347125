package cli

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/demo"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
)

func (e *env) demoCommand() *cobra.Command {
	var duration time.Duration
	var listen, sipListen, httpListen string
	cmd := e.command("demo", "Run an invented county, with no set-up, and show its queues live", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		dir, err := os.MkdirTemp("", "callq-demo-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
		// Not the usual ports: a real router must never find the demo there.
		county := new(demo.County)
		daemon, err := app.Start(app.Config{
			DataDir: dir, NATSListen: listen, HTTPListen: httpListen, SIP: app.SIPConfig{Listen: sipListen}, Region: e.config().Region, Version: version(),
			Console: app.ConsoleConfig{Stunts: county.Stunts},
		})
		if err != nil {
			return err
		}
		e.ownBroker = &link.Config{Server: daemon.NATSURL, Region: e.config().Region}
		if err = daemon.Ready(ctx); err == nil {
			err = e.runDemo(ctx, county, daemon.Addresses, duration)
		}
		return cmp.Or(unlessInterrupted(ctx, err), daemon.Stop())
	})
	cmd.Flags().DurationVar(&duration, "duration", 0, "stop after this long (default: at Ctrl-C)")
	cmd.Flags().StringVar(&listen, "nats-listen", "127.0.0.1:0", "`address` for other commands to join in; port 0 picks one")
	cmd.Flags().StringVar(&httpListen, "http-listen", "127.0.0.1:0", "`address` of the console; port 0 picks one")
	cmd.Flags().StringVar(&sipListen, "sip-listen", "127.0.0.1:0", "`address` for a softphone to call; port 0 picks one")
	return cmd
}

func (e *env) runDemo(ctx context.Context, county *demo.County, at app.Addresses, duration time.Duration) error {
	return e.withAdmin(ctx, func(coordinator *admin.Client) error {
		return e.withAgents(ctx, func(agents *agent.Client) error {
			return e.withRouter(ctx, func(router *esrp.Router) error {
				ctx, stop := context.WithCancel(ctx)
				defer stop()
				if err := county.Start(ctx, router, agents, coordinator); err != nil {
					return err
				}
				defer func() { stop(); county.Wait() }()
				if e.json && at.HTTPURL != "" {
					fmt.Fprintln(e.errOut, "The console is at", at.HTTPURL)
				}
				return e.showDemo(ctx, duration, func() error { return e.drawDemo(ctx, coordinator, county, at) })
			})
		})
	})
}

func (e *env) showDemo(ctx context.Context, duration time.Duration, draw func() error) error {
	showing := ctx
	if duration > 0 {
		var cancel context.CancelFunc
		showing, cancel = context.WithTimeout(ctx, duration)
		defer cancel()
	}
	every := 2 * time.Second
	if isTerminal(e.out) && !e.json {
		every = time.Second / 4
		fmt.Fprint(e.out, "\x1b[2J")
	}
	err := draw()
	for more := true; more && err == nil; {
		more = wait.For(showing, every)
		err = draw()
	}
	return err
}

// demoHeader is padded so that the columns stay put, within 80 characters.
var demoHeader = []string{"QUEUE", "STATE                   ", "WAITING", "RINGING", "ACTIVE", "FREE ", "LONGEST"}

func (e *env) drawDemo(ctx context.Context, coordinator *admin.Client, county *demo.County, at app.Addresses) error {
	states, err := coordinator.Queues(ctx)
	if err != nil {
		return err
	}
	if e.json {
		return printJSON(e.out, wire.Each(states, newQueueJSON))
	}
	tally, news := county.Report()
	var frame bytes.Buffer
	fmt.Fprint(&frame, "Larkspur County 9-1-1: invented callers, a real broker. Ctrl-C stops it.\n")
	if at.HTTPURL != "" {
		fmt.Fprintf(&frame, "Open the console at %s to cause a surge or an outage.\n", at.HTTPURL)
	}
	fmt.Fprint(&frame, county.Weather(), "\n\n")
	_ = printTable(&frame, append([][]string{demoHeader}, wire.Each(states, queueRow)...)...)
	fmt.Fprintf(&frame, "\n%d answered, %d diverted, %d abandoned, %d busy\n\n%s\n\n",
		tally.Answered, tally.Diverted, tally.Abandoned, tally.Busy, strings.Join(news, "\n"))
	fmt.Fprintf(&frame, "Join in: callq -s %s agency set \"Larkspur City\" --busy\n", e.config().Server)
	if at.SIPAddr != "" {
		fmt.Fprintf(&frame, "Or call sip:911@%s from a softphone, and hear yourself.\n", at.SIPAddr)
	}
	fmt.Fprintln(&frame)

	text := frame.String()
	if width, height, ok := screenSize(e.out); ok {
		text = overdraw(text, width, height)
	}
	_, err = fmt.Fprint(e.out, text)
	return err
}

// overdraw writes a frame over the last, which does not flicker. It is cut to the
// screen, since a line that wraps or scrolls would shift all the others.
func overdraw(frame string, width, height int) string {
	lines := strings.Split(frame, "\n")
	lines = lines[:min(len(lines), height)]
	for i, line := range lines {
		lines[i] = fmt.Sprintf("%.*s", width-1, line)
	}
	return "\x1b[H" + strings.Join(lines, "\x1b[K\n") + "\x1b[J"
}
