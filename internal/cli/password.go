package cli

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/ng911-callq/callq/broker/admin"
)

func (e *env) passwordCommand() *cobra.Command {
	var remove bool
	cmd := e.command("password NAME", "Set the password with which a user signs in to the console; it is asked for, or read from the standard input", cobra.ExactArgs(1),
		func(ctx context.Context, args []string) (err error) {
			var password string
			if !remove {
				if password, err = e.readPassword(); err != nil {
					return err
				}
			}
			return asAdmin(e,
				func(ctx context.Context, c *admin.Client, _ []string) (admin.User, error) {
					return c.SetPassword(ctx, args[0], password)
				},
				func(u admin.User) error { return e.printUser(u, "", "The password of "+u.Name+" is changed.") })(ctx, args)
		})
	cmd.Flags().BoolVar(&remove, "remove", false, "take the password away")
	return cmd
}

func (e *env) readPassword() (string, error) {
	if keyboard := int(os.Stdin.Fd()); term.IsTerminal(keyboard) {
		var typed [2][]byte
		for i, prompt := range []string{"New password: ", "Again: "} {
			fmt.Fprint(e.errOut, prompt)
			typed[i], _ = term.ReadPassword(keyboard) // A failure leaves it empty.
			fmt.Fprintln(e.errOut)
		}
		if len(typed[0]) == 0 || !bytes.Equal(typed[0], typed[1]) {
			return "", errors.New("the two differ, or are empty")
		}
		return string(typed[0]), nil
	}
	line, _ := bufio.NewReader(io.LimitReader(os.Stdin, 1<<10)).ReadString('\n')
	if line = strings.TrimPrefix(strings.TrimRight(line, "\r\n"), "\ufeff"); line == "" {
		return "", errors.New("the standard input has no password")
	}
	return line, nil
}
