//go:build linux

package secured

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// newOutsideSite has a NATS server that knows nothing of callq but a generated configuration.
func newOutsideSite(t *testing.T) *site {
	setup, dir := newSetup(t, false), t.TempDir()
	node, path := rig.Must(access.OpenNode(setup, quiet))(t), filepath.Join(dir, "nats.conf")
	rig.Check(t, os.WriteFile(path, fmt.Appendf(nil, "listen: \"127.0.0.1:-1\"\njetstream {store_dir: %q}\ninclude callq.conf\n", dir), 0o600))
	generate := func(users []*pb.User) {
		rig.Check(t, os.WriteFile(filepath.Join(dir, "callq.conf"), []byte(rig.Must(node.ServerConfig(users))(t)), 0o600))
	}
	generate(nil)
	opts := rig.Must(server.ProcessConfigFile(path))(t)
	opts.NoSigs, opts.NoLog = true, true
	ns := rig.Must(server.NewServer(opts))(t)
	ns.Start()
	t.Cleanup(func() { ns.Shutdown(); ns.WaitForShutdown() })
	if !ns.ReadyForConnections(time.Minute) {
		t.Fatal("the server did not start")
	}

	s := newSite(t, app.Config{Access: setup, NATSURL: ns.ClientURL(), Log: quiet})
	root := user{site: s, file: filepath.Join(setup, access.AdminFile)}.link()
	s.usersChanged = func() {
		users, _, err := root.ListUsers(s.Ctx, "")
		generate(users)
		rig.Check(t, errors.Join(err, ns.Reload()))
	}
	return s
}

func TestRevocationOnAnOutsideServer(t *testing.T) {
	s := newOutsideSite(t)
	u := s.hire(admin.RoleSupervisor, "a")
	manager, conn := u.manager(), u.link().Conn
	rig.Must(manager.Calls(s.Ctx, "a"))(t)

	// The broker refuses it at once, and the server once it has the new configuration.
	rig.Must(s.Admin.RevokeUser(s.Ctx, u.GetName()))(t)
	if _, err := manager.Calls(s.Ctx, "a"); !errors.Is(err, queue.ErrDenied) {
		t.Errorf("got %v", err)
	}
	s.usersChanged()
	s.until("its connection to end", func() bool { return !conn.IsConnected() })
}
