package access

import (
	"bytes"
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/ng911-callq/callq/internal/wire"
)

// A user's certificate lasts until the user is revoked, so its dates only have to be out of the way.
const authorityYears, nodeYears, userYears = 20, 2, 100

// issued is a certificate and its key, also as one piece of PEM.
type issued struct {
	tls.Certificate
	pem []byte
}

// issue completes a certificate, and has its issuer sign it, or with none itself.
func issue(c *x509.Certificate, name string, years int, issuer *tls.Certificate) (issued, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return issued{}, err
	}
	c.Subject.CommonName, c.NotBefore, c.NotAfter = name, time.Now().Add(-24*time.Hour), time.Now().AddDate(years, 0, 0)
	c.KeyUsage |= x509.KeyUsageDigitalSignature
	issuer = cmp.Or(issuer, &tls.Certificate{Leaf: c, PrivateKey: key})
	der, err := x509.CreateCertificate(rand.Reader, c, issuer.Leaf, key.Public(), issuer.PrivateKey)
	secret, keyErr := x509.MarshalPKCS8PrivateKey(key)
	if err := cmp.Or(err, keyErr); err != nil {
		return issued{}, err
	}
	both := slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}))
	pair, err := tls.X509KeyPair(both, both)
	return issued{pair, both}, err
}

func nodeCertificate(hosts []string, authority *tls.Certificate) (issued, error) {
	c := &x509.Certificate{ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			c.IPAddresses = append(c.IPAddresses, ip)
		} else {
			c.DNSNames = append(c.DNSNames, host)
		}
	}
	return issue(c, "callq node", nodeYears, authority)
}

// ReadCertificate returns the first certificate in a file of PEM.
func ReadCertificate(path string) (*x509.Certificate, error) {
	text, err := readText(path)
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			return x509.ParseCertificate(block.Bytes)
		}
	}
	return nil, cmp.Or(err, fmt.Errorf("%s has no certificate in PEM", path))
}

// ReadAuthorities returns those in a file of PEM.
func ReadAuthorities(path string) (*x509.CertPool, error) {
	text, err := readText(path)
	pool := x509.NewCertPool()
	if err == nil && !pool.AppendCertsFromPEM(text) {
		err = fmt.Errorf("%s has no certificate in PEM", path)
	}
	return pool, err
}

// KeyPair is a certificate that follows its files. Each handshake reads them, so a new one takes
// effect with the next connection. While they cannot be used, as when one of two is new, the last good one stays.
type KeyPair struct {
	certificateFile, keyFile string
	log                      *slog.Logger
	warning                  rate.Sometimes

	mu      sync.Mutex
	text    []byte
	current *tls.Certificate
}

// LoadKeyPair reads a certificate and its key, which may be in the same file.
func LoadKeyPair(certificateFile, keyFile string, log *slog.Logger) (*KeyPair, error) {
	p := &KeyPair{certificateFile: certificateFile, keyFile: cmp.Or(keyFile, certificateFile), log: log, warning: rate.Sometimes{Interval: time.Hour}}
	return p, p.reload()
}

func (p *KeyPair) reload() error {
	certificate, certificateErr := readText(p.certificateFile)
	key, keyErr := readText(p.keyFile)
	text := slices.Concat(certificate, key)
	if p.current != nil && bytes.Equal(text, p.text) {
		return nil
	}
	p.text = text
	pair, err := tls.X509KeyPair(certificate, key)
	if err := cmp.Or(certificateErr, keyErr, err); err != nil {
		return fmt.Errorf("%s: %w", p.certificateFile, err)
	}
	p.current = &pair
	return nil
}

// Current returns the latest that could be read.
func (p *KeyPair) Current() *tls.Certificate {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.reload(); err != nil {
		p.log.Error("a new certificate cannot be used, so the last good one stays", "error", err)
	}
	if expires := p.current.Leaf.NotAfter; time.Until(expires) < 30*24*time.Hour {
		p.warning.Do(func() {
			p.log.Warn("a certificate is near its end, or past it", "file", p.certificateFile, "expires", expires)
		})
	}
	return p.current
}

// Name returns one for which the certificate is good.
func (p *KeyPair) Name() string {
	leaf := p.Current().Leaf
	return slices.Concat(leaf.DNSNames, wire.Each(leaf.IPAddresses, net.IP.String), []string{""})[0]
}

// TLS returns settings that show the certificate, as a server and as a client.
func (p *KeyPair) TLS() *tls.Config {
	return &tls.Config{
		GetCertificate:       func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return p.Current(), nil },
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return p.Current(), nil },
	}
}
