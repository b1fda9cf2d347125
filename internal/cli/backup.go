package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/wire"
)

func (e *env) backupCommand() *cobra.Command {
	return e.transferCommand("backup FILE", "Write all that the region stores to a file, while it takes calls",
		func(ctx context.Context, c *admin.Client, path string) (admin.Contents, error) {
			if holdsSomethingElse(path) {
				return admin.Contents{}, errors.New("it exists and is no backup, so it is left alone")
			}
			// A backup that fails must not replace one that is whole.
			f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".part")
			if err != nil {
				return admin.Contents{}, fmt.Errorf("it cannot be written: %w", errors.Unwrap(err))
			}
			defer func() { _ = os.Remove(f.Name()) }()
			contents, err := c.Backup(ctx, f)
			if err = cmp.Or(err, f.Sync(), f.Close()); err != nil {
				return contents, err
			}
			return contents, os.Rename(f.Name(), path)
		})
}

func holdsSomethingElse(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = f.Close() }()
	start, _ := io.ReadAll(io.LimitReader(f, int64(len(wire.BackupMagic))))
	return len(start) > 0 && string(start) != wire.BackupMagic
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
