package jws

import (
	"bytes"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/cloudflare/circl/pki"
	"github.com/cloudflare/circl/sign/ed448"
)

// crypto/x509 reads certificates that have an Ed448 key or signature, but can neither use nor make them.

var ed448Algorithm = pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{1, 3, 101, 113}}

// ParseCertificates reads one or more, in PEM or in DER.
func ParseCertificates(data []byte) ([]*x509.Certificate, error) {
	if bytes.Contains(data, []byte("-----BEGIN")) {
		var der []byte
		for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
			if block.Type == "CERTIFICATE" {
				der = append(der, block.Bytes...)
			}
		}
		data = der
	}
	chain, err := x509.ParseCertificates(data)
	if err == nil && len(chain) == 0 {
		err = errors.New("there is no certificate")
	}
	return chain, err
}

// pkcs8 is a private key as RFC 8410 has it. circl's own form adds the public key to the seed, and no other program reads that.
type pkcs8 struct {
	Version   int
	Algorithm pkix.AlgorithmIdentifier
	Seed      []byte // itself an octet string in DER
}

// ParseKey reads an Ed448 key in PKCS #8 and PEM, as OpenSSL writes it.
func ParseKey(data []byte) (ed448.PrivateKey, error) {
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "ENCRYPTED PRIVATE KEY" {
			return nil, errors.New("the key has a passphrase; take it off with openssl pkey")
		}
		var key pkcs8
		var seed []byte
		if _, err := asn1.Unmarshal(block.Bytes, &key); err == nil && key.Algorithm.Algorithm.Equal(ed448Algorithm.Algorithm) {
			if _, err := asn1.Unmarshal(key.Seed, &seed); err == nil && len(seed) == ed448.SeedSize {
				return ed448.NewKeyFromSeed(seed), nil
			}
		}
	}
	return nil, errors.New("there is no Ed448 private key in PEM")
}

func publicKey(c *x509.Certificate) (ed448.PublicKey, bool) {
	parsed, _ := pki.UnmarshalPKIXPublicKey(c.RawSubjectPublicKeyInfo)
	key, ok := parsed.(ed448.PublicKey)
	return key, ok
}

// Trust returns errSignature unless the first certificate is the owner's, and is an authority
// itself or leads to one through the others, all of them valid now.
func Trust(chain, authorities []*x509.Certificate, owner string, now time.Time) error {
	if !names(chain[0], owner) {
		return fmt.Errorf("%w: its certificate does not name %.80q", errSignature, owner)
	}
	c, issuers := chain[0], slices.Concat(authorities, chain[1:])
	for range maxChain {
		if now.Before(c.NotBefore) || now.After(c.NotAfter) {
			return fmt.Errorf("%w: the certificate of %q is valid from %s to %s", errSignature, c.Subject, c.NotBefore.Format(time.DateOnly), c.NotAfter.Format(time.DateOnly))
		}
		if slices.ContainsFunc(authorities, c.Equal) {
			return nil
		}
		i := slices.IndexFunc(issuers, func(issuer *x509.Certificate) bool { return issued(issuer, c) })
		if i < 0 {
			break
		}
		c = issuers[i]
	}
	return fmt.Errorf("%w: none of the plan's authorities vouches for its signer", errSignature)
}

func names(c *x509.Certificate, owner string) bool {
	return slices.ContainsFunc(append(slices.Clip(c.DNSNames), c.Subject.CommonName), func(name string) bool { return strings.EqualFold(name, owner) })
}

func issued(issuer, c *x509.Certificate) bool {
	if !issuer.IsCA || !bytes.Equal(issuer.RawSubject, c.RawIssuer) || issuer.KeyUsage != 0 && issuer.KeyUsage&x509.KeyUsageCertSign == 0 {
		return false
	}
	if key, ok := publicKey(issuer); ok {
		return ed448.Verify(key, c.RawTBSCertificate, c.Signature, "")
	}
	return c.CheckSignatureFrom(issuer) == nil
}

// NewIdentity returns, in PEM, a new key and a certificate that it has signed for itself.
func NewIdentity(owner string, from, until time.Time) (key, certificate []byte, err error) {
	public, private, err := ed448.GenerateKey(rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	info, err := pki.MarshalPKIXPublicKey(public)
	if err != nil {
		return nil, nil, err
	}
	name := pkix.Name{CommonName: owner}.ToRDNSequence()
	body, err := asn1.Marshal(struct {
		Serial    *big.Int
		Algorithm pkix.AlgorithmIdentifier
		Issuer    pkix.RDNSequence
		Validity  struct{ From, Until time.Time }
		Subject   pkix.RDNSequence
		Key       asn1.RawValue
	}{new(big.Int).SetBytes(public[:16]), ed448Algorithm, name, struct{ From, Until time.Time }{from.UTC(), until.UTC()}, name, asn1.RawValue{FullBytes: info}})
	if err != nil {
		return nil, nil, err
	}
	der, err := asn1.Marshal(struct {
		Body      asn1.RawValue
		Algorithm pkix.AlgorithmIdentifier
		Signature asn1.BitString
	}{asn1.RawValue{FullBytes: body}, ed448Algorithm, asn1.BitString{Bytes: ed448.Sign(private, body, ""), BitLength: 8 * ed448.SignatureSize}})
	if err != nil {
		return nil, nil, err
	}
	seed, err := asn1.Marshal(private.Seed())
	if err != nil {
		return nil, nil, err
	}
	secret, err := asn1.Marshal(pkcs8{Algorithm: ed448Algorithm, Seed: seed})
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), err
}
