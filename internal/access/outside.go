package access

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// ServerConfig returns the part of an outside NATS server's configuration that gives the users the
// same subjects as the embedded server does, and keeps the streams in an account of their own.
func (n *Node) ServerConfig(users []*pb.User) (string, error) {
	certificate, err := filepath.Abs(filepath.Join(n.Dir, certificateFile))
	list := func(subjects []string) string {
		return "[" + strings.Join(wire.Each(subjects, strconv.Quote), ", ") + "]"
	}

	var b strings.Builder
	fmt.Fprint(&b, "# Made by callq. Include it in the server's configuration, and reload the server when it changes.\n")
	fmt.Fprintf(&b, "tls { cert_file: %q, key_file: %[1]q }\naccounts {\n", filepath.ToSlash(certificate))
	fmt.Fprintf(&b, "  CALLQ_STORE { jetstream: enabled, users [{nkey: %s}] }\n", n.Store.GetKey())
	fmt.Fprintf(&b, "  CALLQ_CLIENTS { users [\n    {nkey: %s}\n", n.Broker.GetKey())
	for _, u := range Index(n.Founders, users).List() {
		if p := (User{u}).Permissions(wire.Region(n.Door.Region)); !u.GetRevoked() {
			fmt.Fprintf(&b, "    # %s\n    {nkey: %s, permissions: {publish: %s, subscribe: %s}}\n", u.GetName(), u.GetKey(), list(p.Publish), list(p.Subscribe))
		}
	}
	b.WriteString("  ] }\n}\n")
	return b.String(), err
}
