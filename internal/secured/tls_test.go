//go:build linux

package secured

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// shown returns the certificate at a port. NATS greets before it starts TLS.
func shown(t *testing.T, address string, greets bool, cfg *tls.Config) *x509.Certificate {
	t.Helper()
	conn := rig.Must(net.Dial("tcp", address))(t)
	defer conn.Close()
	if greets {
		rig.Must(bufio.NewReader(conn).ReadString('\n'))(t)
	}
	cfg.ServerName = "localhost"
	secure := tls.Client(conn, cfg)
	rig.Check(t, secure.Handshake())
	return secure.ConnectionState().PeerCertificates[0]
}

func TestEveryPortTakesANewCertificateWithNoRestart(t *testing.T) {
	t.Parallel()
	// Its peers are nowhere, since a port shows its certificate all the same.
	setup, cluster := newSetup(t, false), newHost()+":6222"
	node := rig.Must(app.Start(app.Config{
		Access: setup, DataDir: t.TempDir(), NATSListen: "127.0.0.1:0", HTTPListen: "127.0.0.1:0", SIP: app.SIPConfig{Listen: "127.0.0.1:0", TLSListen: "127.0.0.1:0"},
		Name: "n", ClusterListen: cluster, Peers: []string{cluster, newHost() + ":6222", newHost() + ":6222"},
	}))(t)
	defer func() { _ = node.Stop() }()
	client := rig.Must(access.ReadCredentials(filepath.Join(setup, access.AdminFile)))(t)
	wantName := func(name string, want bool) {
		t.Helper()
		for address, greets := range map[string]bool{node.NATSURL[len("nats://"):]: true, node.HTTPURL[len("https://"):]: false, node.SIPTLSAddr: false, cluster: false} {
			if got := slices.Contains(shown(t, address, greets, client.TLS()).DNSNames, name); got != want {
				t.Errorf("%s shows a certificate for %s: %v", address, name, got)
			}
		}
	}
	wantName("new.test", false)
	rig.Check(t, access.Renew(setup, []string{"new.test"}))
	wantName("new.test", true)
	rig.Check(t, os.WriteFile(filepath.Join(setup, "node", "node.pem"), []byte("half written"), 0o600))
	wantName("new.test", true)

	// A user's certificate does not make a node.
	route := rig.Must(tls.Dial("tcp", cluster, &tls.Config{RootCAs: client.TLS().RootCAs, ServerName: "localhost", Certificates: client.TLS().Certificates}))(t)
	defer route.Close()
	if greeting, err := io.ReadAll(route); err == nil || len(greeting) > 0 {
		t.Errorf("the cluster's port said %q", greeting)
	}
}

func TestEncryptionAtRest(t *testing.T) {
	const secret = "I am at 12 Heron Lane"
	for _, encrypt := range []bool{false, true} {
		t.Run(fmt.Sprint(encrypt), func(t *testing.T) {
			s := newSite(t, app.Config{Access: newSetup(t, encrypt)})
			rig.Must(s.Router.EnqueueDetached(s.Ctx, queue.NewCall{ID: "text", Queue: "a", Payload: []byte(secret), LastResort: true}))(t)
			rig.Check(t, s.Stop())
			readable := false
			rig.Check(t, filepath.WalkDir(s.Config.DataDir, func(path string, entry fs.DirEntry, err error) error {
				readable = readable || err == nil && !entry.IsDir() && bytes.Contains(rig.Must(os.ReadFile(path))(t), []byte(secret))
				return err
			}))
			if readable == encrypt {
				t.Errorf("the text is on disk in the clear: %v", readable)
			}

			// Another key is refused before it can harm the store.
			wrong := s.Config
			wrong.Access = newSetup(t, true)
			if _, err := app.Start(wrong); err == nil || !strings.Contains(err.Error(), "encrypted") {
				t.Errorf("with another key: %v", err)
			}
			rig.Start(t, s.Config)
			if got := s.Answer(s.Attach("desk", "a"), "text").Payload; string(got) != secret {
				t.Errorf("after a restart the text is %q", got)
			}
		})
	}
}
