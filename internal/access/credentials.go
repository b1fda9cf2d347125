package access

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

const maxFile = 1 << 20

// Credentials are all that a user needs on every door. As a file they also serve the nats tool as
// its --nkey, and curl as its --cert and --cacert.
type Credentials struct {
	User
	Site
	Token string

	seed []byte
	// certificate is the user's own with its key, in PEM.
	certificate []byte
}

// Site is where credentials are good.
type Site struct {
	Server, Region string
	// Authorities vouch for its nodes, in PEM. With none, the system's do.
	Authorities []byte
}

// NewCredentials makes the secrets of a new user. Only their public halves go into its record.
func NewCredentials(rights *pb.User, site Site) (*Credentials, error) {
	c := &Credentials{User: User{proto.CloneOf(rights)}, Site: site, Token: "cq_" + rand.Text()}
	pair, err := nkeys.CreateUser()
	if err != nil {
		return nil, err
	}
	c.seed, _ = pair.Seed() // A pair that was just made has both.
	c.Key, _ = pair.PublicKey()
	own, err := issue(&x509.Certificate{ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}, rights.GetName(), userYears, nil)
	if err != nil {
		return nil, err
	}
	c.certificate, c.TokenHash, c.Certificates = own.pem, hash([]byte(c.Token)), append(c.Certificates, Fingerprint(own.Leaf))
	return c, nil
}

// File returns the credentials as they are kept.
func (c *Credentials) File() []byte {
	record, _ := wire.JSON.Marshal(c.User.User) // It has been validated, or will be refused.
	return fmt.Appendf(nil, "# callq credentials. Whoever has this file is %s.\nuser: %s\nserver: %s\nregion: %s\ntoken: %s\nseed:\n%s\n\n%s%s",
		c.GetName(), record, c.Server, c.Region, c.Token, c.seed, c.certificate, c.Authorities)
}

// ReadCredentials reads a file, in whatever way an editor or a shell has saved it.
func ReadCredentials(path string) (*Credentials, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	c, fields := &Credentials{User: User{new(pb.User)}}, map[string]string{}
	for line := range strings.Lines(string(text)) {
		if key, value, isField := strings.Cut(line, ":"); isField {
			fields[strings.TrimSpace(key)] = strings.TrimSpace(value)
		} else if _, _, err := nkeys.DecodeSeed([]byte(strings.TrimSpace(line))); err == nil {
			c.seed = []byte(strings.TrimSpace(line))
		}
	}
	if fields["user"] == "" {
		return nil, fmt.Errorf("%s is no credentials file of callq's; 'callq user add' makes one", path)
	}
	if err := wire.JSON.Unmarshal([]byte(fields["user"]), c.User.User); err != nil || c.seed == nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, cmp.Or(err, errors.New("its seed is missing or changed")))
	}
	c.Server, c.Region, c.Token = fields["server"], fields["region"], fields["token"]
	const ownBlocks = 2
	block, rest := pem.Decode(text)
	for i := 0; block != nil; i++ {
		if i < ownBlocks {
			c.certificate = append(c.certificate, pem.EncodeToMemory(block)...)
		} else {
			c.Authorities = append(c.Authorities, pem.EncodeToMemory(block)...)
		}
		block, rest = pem.Decode(rest)
	}
	if bytes.Contains(rest, []byte("-----BEGIN")) || c.certificate == nil {
		return nil, fmt.Errorf("%s is damaged: its certificates are cut off", path)
	}
	return c, nil
}

func readText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxFile+1))
	if err == nil && len(text) > maxFile {
		err = fmt.Errorf("%s is larger than the limit of 1 MiB", path)
	}
	return bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), err
}

// TLS returns the settings that trust the user's site, and show the user's own certificate if one is asked for.
func (c *Credentials) TLS() *tls.Config {
	cfg := new(tls.Config)
	if pool := x509.NewCertPool(); pool.AppendCertsFromPEM(c.Authorities) {
		cfg.RootCAs = pool
	}
	if pair, err := tls.X509KeyPair(c.certificate, c.certificate); err == nil {
		cfg.Certificates = []tls.Certificate{pair}
	}
	return cfg
}

// Options are what a NATS connection needs. It refuses a server that has no TLS.
func (c *Credentials) Options() []nats.Option {
	return []nats.Option{nats.Secure(c.TLS()), nats.CustomInboxPrefix(nats.InboxPrefix + c.GetName()), c.Signature()}
}

// Signature is the one of the options that proves who the user is.
func (c *Credentials) Signature() nats.Option {
	return nats.Nkey(c.GetKey(), func(nonce []byte) ([]byte, error) {
		pair, err := nkeys.FromSeed(c.seed)
		if err != nil {
			return nil, err
		}
		return pair.Sign(nonce)
	})
}

// WriteSecret makes a new file that only its owner can read.
func WriteSecret(path string, data []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	return cmp.Or(err, f.Sync(), f.Close())
}
