package cli

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

func (e *env) userCommand() *cobra.Command {
	return group("user", "Say who may do what",
		e.addUserCommand(),
		e.command("list", "List the users and their rights", cobra.NoArgs, asAdmin(e,
			func(ctx context.Context, c *admin.Client, _ []string) ([]admin.User, error) { return c.Users(ctx) },
			func(users []admin.User) error { return printAll(e, users, newUserJSON, userHeader, userRow) })),
		e.command("revoke NAME", "End a user's connections, and refuse its credentials from now on", cobra.ExactArgs(1), asAdmin(e,
			func(ctx context.Context, c *admin.Client, args []string) (admin.User, error) {
				return c.RevokeUser(ctx, args[0])
			},
			func(u admin.User) error { return e.printUser(u, "", u.Name+" is revoked.") })),
		e.passwordCommand(), e.serverConfigCommand(),
	)
}

func (e *env) addUserCommand() *cobra.Command {
	var u admin.User
	var roles, certificateFiles []string
	var path string
	cmd := e.command("add NAME --role ROLE", "Add a user, and write its credentials file", cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		u.Name, path = args[0], cmp.Or(path, args[0]+".creds")
		if err := wire.CheckToken("the user's name", u.Name); err != nil {
			return err
		}
		u.Roles = wire.Each(roles, func(role string) admin.Role {
			return admin.Role(strings.NewReplacer("-", "_", " ", "_").Replace(strings.ToLower(strings.TrimSpace(role))))
		})
		var certificates []*x509.Certificate
		for _, file := range certificateFiles {
			certificate, err := access.ReadCertificate(file)
			if err != nil {
				return err
			}
			certificates = append(certificates, certificate)
		}
		return asAdmin(e,
			func(ctx context.Context, c *admin.Client, _ []string) (admin.User, error) {
				return addUser(ctx, c, u, certificates, path)
			},
			func(added admin.User) error {
				return e.printUser(added, path, fmt.Sprintf("%s is added. Whoever has %s is that user; there is no other copy.", added.Name, path))
			})(ctx, args)
	})
	f := cmd.Flags()
	f.SortFlags = false
	f.StringSliceVar(&roles, "role", nil, "router, position, supervisor, coordinator, policy-editor, auditor, admin or door; may be repeated")
	f.StringVar(&u.Agency, "agency", "", "its `agency`, on whose queues its roles hold")
	f.StringArrayVar(&u.ActsFor, "acts-for", nil, "another `agency` on whose queues they hold, or '*' for the whole region; may be repeated")
	for right, queues := range map[access.Right]*[]string{access.Enqueue: &u.Enqueue, access.Dequeue: &u.Dequeue, access.Watch: &u.Watch, access.Manage: &u.Manage} {
		f.StringArrayVar(queues, string(right), nil, "one more `queue` on which it may "+string(right)+"; may be repeated")
	}
	f.StringSliceVar(&u.Addresses, "address", nil, "an IP `address` or prefix whose SIP requests are this user's; may be repeated")
	f.StringArrayVar(&certificateFiles, "cert", nil, "`file` of a certificate that its SIP or HTTP equipment shows; may be repeated")
	f.StringVar(&u.OIDC, "oidc", "", "its `name` at the console's OIDC provider, usually an e-mail address")
	f.StringVarP(&path, "out", "o", "", "the credentials `file` to make (default NAME.creds)")
	_ = cmd.MarkFlagRequired("role") // The flag exists.
	return cmd
}

// addUser makes the file first, so that no user is added whose secrets cannot be kept.
func addUser(ctx context.Context, c *admin.Client, u admin.User, certificates []*x509.Certificate, path string) (admin.User, error) {
	if err := access.WriteSecret(path, nil); errors.Is(err, fs.ErrExist) {
		return u, fmt.Errorf("%s exists; remove it if its user is revoked, or name another file with --out", path)
	} else if err != nil {
		return u, err
	}
	u, text, err := c.AddUser(ctx, u, certificates...)
	if err != nil {
		return u, errors.Join(err, os.Remove(path))
	}
	if err := os.WriteFile(path, text, 0o600); err != nil {
		return u, fmt.Errorf("%s is added, but must be revoked and added again: %w", u.Name, err)
	}
	return u, nil
}

func (e *env) serverConfigCommand() *cobra.Command {
	var dir string
	cmd := e.command("nats-config", "Print the configuration that gives the users their rights on an outside NATS server", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		node, err := access.OpenNode(dir, e.logger(false))
		if err != nil {
			return err
		}
		var users []*pb.User
		if to := e.config(); to.Credentials == "" {
			fmt.Fprintln(e.errOut, "callq: with no --creds this has only the set-up's first users")
		} else if err := using(ctx, link.Dial, to, func(l *link.Link) (err error) {
			if !l.Credentials.Regional() {
				return errors.New("it takes the credentials of a user for the whole region to see every user")
			}
			ctx, cancel := e.patient(ctx)
			defer cancel()
			users, _, err = l.ListUsers(ctx, "")
			return err
		}); err != nil {
			return err
		}
		text, err := node.ServerConfig(users)
		fmt.Fprint(e.out, text)
		return err
	})
	cmd.Flags().StringVar(&dir, "access", defaultSetup, "the `folder` that 'callq init' made")
	return cmd
}

type userJSON struct {
	Name        string       `json:"name"`
	Agency      string       `json:"agency"`
	Roles       []admin.Role `json:"roles"`
	ActsFor     []string     `json:"acts_for,omitempty"`
	Enqueue     []string     `json:"enqueue,omitempty"`
	Dequeue     []string     `json:"dequeue,omitempty"`
	Watch       []string     `json:"watch,omitempty"`
	Manage      []string     `json:"manage,omitempty"`
	Addresses   []string     `json:"addresses,omitempty"`
	OIDC        string       `json:"oidc,omitempty"`
	Added       time.Time    `json:"added,omitzero"`
	AddedBy     string       `json:"added_by,omitempty"`
	Credentials string       `json:"credentials,omitempty"`
}

func newUserJSON(u admin.User) userJSON {
	return userJSON{u.Name, u.Agency, u.Roles, u.ActsFor, u.Enqueue, u.Dequeue, u.Watch, u.Manage, u.Addresses, u.OIDC, u.Added, u.AddedBy, ""}
}

var userHeader = []string{"NAME", "AGENCY", "ROLES", "ALSO", "ADDED", "BY"}

func userRow(u admin.User) []string {
	var also []string
	add := func(what string, names []string) {
		if len(names) > 0 {
			also = append(also, what+" "+strings.Join(names, ", "))
		}
	}
	add("acts for", u.ActsFor)
	add("enqueue", u.Enqueue)
	add("dequeue", u.Dequeue)
	add("watch", u.Watch)
	add("manage", u.Manage)
	add("from", u.Addresses)
	roles := wire.Each(u.Roles, func(r admin.Role) string { return string(r) })
	return []string{u.Name, u.Agency, strings.Join(roles, ", "), strings.Join(also, "; "), clock(u.Added), u.AddedBy}
}

func (e *env) printUser(u admin.User, credentials, inWords string) error {
	for _, warning := range u.Warnings {
		fmt.Fprintln(e.errOut, "warning:", warning)
	}
	if shown := newUserJSON(u); e.json {
		shown.Credentials = credentials
		return printJSON(e.out, shown)
	}
	_, err := fmt.Fprintln(e.out, inWords)
	return err
}
