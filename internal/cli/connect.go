package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) config() link.Config {
	if e.ownBroker != nil {
		return *e.ownBroker
	}
	return link.Config{
		Server:      cmp.Or(e.connection.Server, os.Getenv("CALLQ_SERVER")),
		Region:      cmp.Or(e.connection.Region, os.Getenv("CALLQ_REGION")),
		Credentials: cmp.Or(e.connection.Credentials, os.Getenv("CALLQ_CREDS")),
	}
}

// user returns who the credentials say that this is. It serves only to choose what to ask for.
func (e *env) user() access.User {
	if credentials, err := access.ReadCredentials(e.config().Credentials); err == nil {
		return credentials.User
	}
	return access.Anyone
}

// patient bounds one step of a command by --timeout.
func (e *env) patient(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, e.timeout)
}

// using runs work with a client, and closes that, which delivers what it still owes the broker.
func using[Config any, Client interface{ Close() error }](
	ctx context.Context, connect func(context.Context, Config) (Client, error), cfg Config, work func(Client) error,
) error {
	client, err := connect(ctx, cfg)
	switch {
	case errors.Is(err, queue.ErrUnavailable):
		return fmt.Errorf("%w; start a broker with 'callq serve', or name one with --server", err)
	case errors.Is(err, link.ErrNoCredentials):
		return fmt.Errorf("%w; name your file with --creds, or in CALLQ_CREDS", err)
	case err != nil:
		return err
	}
	return cmp.Or(work(client), client.Close())
}

func (e *env) withRouter(ctx context.Context, work func(*esrp.Router) error) error {
	return using(ctx, esrp.Connect, esrp.Config(e.config()), work)
}

func (e *env) withAgents(ctx context.Context, work func(*agent.Client) error) error {
	return using(ctx, agent.Connect, agent.Config(e.config()), work)
}

func (e *env) withAdmin(ctx context.Context, work func(*admin.Client) error) error {
	return using(ctx, admin.Connect, admin.Config(e.config()), work)
}

// asAdmin is the action of a command that makes one request, and shows its result.
func asAdmin[T any](e *env, request func(context.Context, *admin.Client, []string) (T, error), show func(T) error) action {
	return func(ctx context.Context, args []string) error {
		ctx, cancel := e.patient(ctx)
		defer cancel()
		return e.withAdmin(ctx, func(c *admin.Client) error {
			result, err := request(ctx, c, args)
			if err != nil {
				return err
			}
			return show(result)
		})
	}
}

func (e *env) completeQueues(cmd *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), time.Second)
	defer cancel()
	var names []cobra.Completion
	_ = e.withAdmin(ctx, func(c *admin.Client) error { // With no broker there is nothing to offer.
		states, err := c.Queues(ctx)
		for _, s := range states {
			if strings.HasPrefix(queue.Key(s.Name), queue.Key(typed)) {
				names = append(names, s.Name)
			}
		}
		return err
	})
	return names, cobra.ShellCompDirectiveNoFileComp
}

// requireQueue marks a flag that names a queue as required, and completes it.
func (e *env) requireQueue(cmd *cobra.Command, flag string) {
	_ = cmd.MarkFlagRequired(flag) // Neither fails for a flag that exists.
	_ = cmd.RegisterFlagCompletionFunc(flag, e.completeQueues)
}
