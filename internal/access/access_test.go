package access_test

import (
	"bytes"
	"crypto/x509"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/rig"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

func adminFile(tb testing.TB) (dir string, text []byte) {
	dir = tb.TempDir()
	rig.Check(tb, access.Init(dir, access.Setup{Server: "nats://127.0.0.1:4222", Region: "default"}))
	return dir, rig.Must(os.ReadFile(filepath.Join(dir, access.AdminFile)))(tb)
}

func read(tb testing.TB, text []byte) (*access.Credentials, error) {
	path := filepath.Join(tb.TempDir(), "user.creds")
	rig.Check(tb, os.WriteFile(path, text, 0o600))
	return access.ReadCredentials(path)
}

func TestCredentialsAsPeopleSaveThem(t *testing.T) {
	_, clean := adminFile(t)
	crlf := bytes.ReplaceAll(clean, []byte("\n"), []byte("\r\n"))
	for name, text := range map[string][]byte{
		"clean": clean, "CRLF": crlf, "BOM": append([]byte("\uFEFF"), clean...), "no last newline": bytes.TrimSpace(clean),
		"UTF-16":          rig.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(crlf))(t),
		"trailing spaces": bytes.ReplaceAll(clean, []byte("\n"), []byte(" \n")),
		"at the limit":    append(bytes.Repeat([]byte("\n"), 1<<20-len(clean)), clean...),
	} {
		if c, err := read(t, text); err != nil || !bytes.Equal(c.File(), clean) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestCredentialsThatCannotBeUsed(t *testing.T) {
	_, clean := adminFile(t)
	for want, text := range map[string][]byte{
		"is no credentials file":   []byte("-----BEGIN NATS USER JWT-----"),
		"seed is missing":          bytes.Replace(clean, []byte("\nSU"), []byte("\nSX"), 1),
		"is damaged":               bytes.Replace(clean, []byte(`"name"`), []byte("“name”"), 1),
		"certificates are cut off": clean[:len(clean)-100],
		"limit of 1 MiB":           append(bytes.Repeat([]byte("\n"), 1<<20-len(clean)+1), clean...),
	} {
		if _, err := read(t, text); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "user.creds") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzReadCredentials(f *testing.F) {
	_, clean := adminFile(f)
	f.Add(clean)
	f.Fuzz(func(t *testing.T, text []byte) {
		first, err := read(t, text)
		if err != nil {
			return
		}
		if again, err := read(t, first.File()); err != nil || !proto.Equal(again.User.User, first.User.User) {
			t.Errorf("what was read does not read again: %v", err)
		}
	})
}

func TestSecretsAreTheirOwnersAlone(t *testing.T) {
	dir, _ := adminFile(t)
	rig.Check(t, access.Renew(dir, nil))
	files := rig.Must(filepath.Glob(filepath.Join(dir, access.NodeFolder, "*")))(t)
	for _, path := range append(files, filepath.Join(dir, access.AdminFile)) {
		if mode := rig.Must(os.Stat(path))(t).Mode().Perm(); mode != 0o600 {
			t.Errorf("%s has mode %v", path, mode)
		}
	}
	// A node has neither the authority's key nor the admin's.
	node := rig.Must(access.OpenNode(dir, slog.New(slog.DiscardHandler)))(t)
	if trust := rig.Must(os.ReadFile(filepath.Join(node.Dir, "ca.pem")))(t); bytes.Contains(trust, []byte("PRIVATE")) {
		t.Error("the authority's key is in the node's folder")
	}
}

func TestLookingUsersUp(t *testing.T) {
	c := rig.Must(access.NewCredentials(&pb.User{Name: "wide", Addresses: []string{"127.8.0.0/16", "::ffff:127.9.0.1"}}, access.Site{}))(t)
	users := access.Index(nil, []*pb.User{c.User.User, {Name: "narrow", Addresses: []string{"127.8.1.0/24"}}})
	for address, want := range map[string]string{"127.8.0.1": "wide", "127.8.1.9": "narrow", "127.9.0.1": "wide", "127.9.0.2": "", "::1": ""} {
		if got := users.At(netip.MustParseAddr(address)).GetName(); got != want {
			t.Errorf("%s is %q, want %q", address, got, want)
		}
	}
	certificate := rig.Must(x509.ParseCertificate(c.TLS().Certificates[0].Certificate[0]))(t)
	if !users.WithCertificate(certificate, time.Now()).Known() || users.WithCertificate(certificate, certificate.NotAfter.Add(time.Second)).Known() {
		t.Error("a certificate must hold until its end, and no longer")
	}
	if users.WithToken("").Known() || users.WithToken(c.GetTokenHash()).Known() || !users.WithToken(c.Token).Known() {
		t.Error("only the token itself must name its user")
	}
}
