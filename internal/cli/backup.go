package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
)

func (e *env) backupCommand() *cobra.Command {
	return e.transferCommand("backup FILE", "Write all that the region stores to a file, while it takes calls",
		func(ctx context.Context, c *admin.Client, path string) (admin.Contents, error) {
			// A backup that fails must not replace one that is whole.
			f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".part")
			if err != nil {
				return admin.Contents{}, err
			}
			defer func() { _ = os.Remove(f.Name()) }()
			contents, err := c.Backup(ctx, f)
			if err = cmp.Or(err, f.Sync(), f.Close()); err != nil {
				return contents, err
			}
			return contents, os.Rename(f.Name(), path)
		})
}

func (e *env) restoreCommand() *cobra.Command {
	return e.transferCommand("restore FILE", "Load a backup into an empty region",
		func(ctx context.Context, c *admin.Client, path string) (admin.Contents, error) {
			f, err := os.Open(path)
			if err != nil {
				return admin.Contents{}, err
			}
			defer func() { _ = f.Close() }()
			return c.Restore(ctx, f)
		})
}

func (e *env) transferCommand(use, short string, transfer func(context.Context, *admin.Client, string) (admin.Contents, error)) *cobra.Command {
	cmd := e.command(use, short, oneArg, func(ctx context.Context, args []string) error {
		return e.withAdmin(ctx, func(c *admin.Client) error {
			// A transfer takes as long as it takes, so --timeout bounds only the wait for a broker.
			starting, cancel := e.patient(ctx)
			defer cancel()
			if _, err := c.Queues(starting); err != nil {
				return err
			}
			got, err := transfer(ctx, c, args[0])
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			if e.json {
				return printJSON(e.out, map[string]int{"queues": got.Queues, "positions": got.Positions, "live_calls": got.LiveCalls, "finished_calls": got.FinishedCalls})
			}
			_, err = fmt.Fprintf(e.out, "%s, %s, %s, %s\n",
				count(got.Queues, "queue"), count(got.Positions, "position"), count(got.LiveCalls, "live call"), count(got.FinishedCalls, "finished call"))
			return err
		})
	})
	cmd.ValidArgsFunction = nil
	return cmd
}
