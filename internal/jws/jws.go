// Package jws reads and writes the signed documents of i3: a JWS in flattened JSON form
// (RFC 7515), signed with Ed448, that carries its signer's certificate or refers to it.
package jws

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/cloudflare/circl/sign/ed448"
)

// Algorithm is the only one that i3 allows for policies.
const Algorithm = "EdDSA"

const maxChain = 8

// The ways in which a document can be refused. i3 has a status for each.
var (
	errMalformed = errors.New("it is no JWS in flattened JSON form")
	ErrAlgorithm = errors.New("it must be signed with EdDSA on Ed448")
	errSignature = errors.New("its signature does not hold")
)

type flattened struct {
	Protected string `json:"protected"`
	Payload   string `json:"payload"`
	Signature string `json:"signature"`
}

type header struct {
	Algorithm string   `json:"alg"`
	Chain     [][]byte `json:"x5c,omitempty"`
	URL       string   `json:"x5u,omitempty"`
	// RFC 7515 and i3 spell the thumbprint's name differently.
	Thumbprint   string   `json:"x5t#S256,omitempty"`
	I3Thumbprint string   `json:"x5t#256,omitempty"`
	Critical     []string `json:"crit,omitempty"`
}

// Document is a JWS that has been read, and not yet verified.
type Document struct {
	// Raw is the JWS as it came, less any wrapper.
	Raw     []byte
	Payload []byte

	header            header
	signed, signature []byte
}

// Parse reads a JWS, with or without padding, and with or without a "content" wrapper.
func Parse(data []byte) (*Document, error) {
	var outer struct {
		flattened
		Content json.RawMessage `json:"content"`
	}
	data = bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\uFEFF")))
	err := json.Unmarshal(data, &outer)
	if err == nil && outer.Payload == "" && outer.Content != nil {
		data = outer.Content
		err = json.Unmarshal(data, &outer.flattened)
	}
	if err == nil && (outer.Payload == "" || outer.Protected == "") {
		err = errors.New("protected or payload is missing")
	}
	d := &Document{Raw: data, signed: []byte(outer.Protected + "." + outer.Payload)}
	var protected []byte
	err = cmp.Or(err, decode("protected", outer.Protected, &protected), decode("payload", outer.Payload, &d.Payload), decode("signature", outer.Signature, &d.signature))
	if err == nil {
		err = json.Unmarshal(protected, &d.header)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	return d, nil
}

func decode(member, text string, into *[]byte) (err error) {
	if *into, err = base64.RawURLEncoding.DecodeString(strings.TrimRight(text, "=")); err != nil {
		return fmt.Errorf("%s is not base64url", member)
	}
	return nil
}

// Verify checks the signature, and returns the signer's certificate followed by any others that
// came with it. If the document refers to its certificate, fetch is asked for it.
func (d *Document) Verify(fetch func(url string) ([]byte, error)) ([]*x509.Certificate, error) {
	if d.header.Algorithm != Algorithm || len(d.header.Critical) > 0 {
		return nil, fmt.Errorf("%w, with no critical extension; its alg is %.20q", ErrAlgorithm, d.header.Algorithm)
	}
	chain, err := d.certificates(fetch)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errSignature, err)
	}
	key, ok := publicKey(chain[0])
	if !ok {
		return nil, fmt.Errorf("%w; its certificate has another kind of key", ErrAlgorithm)
	}
	if !ed448.Verify(key, d.signed, d.signature, "") {
		return nil, errSignature
	}
	return chain, nil
}

func (d *Document) certificates(fetch func(string) ([]byte, error)) ([]*x509.Certificate, error) {
	h := d.header
	if len(h.Chain) > 0 {
		return ParseCertificates(bytes.Join(h.Chain[:min(len(h.Chain), maxChain)], nil))
	}
	want := strings.TrimRight(cmp.Or(h.Thumbprint, h.I3Thumbprint), "=")
	if h.URL == "" || want == "" {
		return nil, errors.New("it has neither x5c, nor x5u with a thumbprint")
	}
	data, err := fetch(h.URL)
	if err != nil {
		return nil, fmt.Errorf("its certificate cannot be fetched: %w", err)
	}
	chain, err := ParseCertificates(data)
	if err == nil && thumbprint(chain[0]) != want {
		err = errors.New("the certificate at x5u has another thumbprint")
	}
	return chain[:min(len(chain), maxChain)], err
}

func thumbprint(c *x509.Certificate) string {
	sum := sha256.Sum256(c.Raw)
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// Sign returns a JWS. With a URL it refers to the certificates, and otherwise it carries them.
func Sign(payload []byte, key ed448.PrivateKey, chain []*x509.Certificate, url string) ([]byte, error) {
	if public, ok := publicKey(chain[0]); !ok || !public.Equal(key.Public()) {
		return nil, errors.New("the first certificate is not that of the key")
	}
	h := header{Algorithm: Algorithm, URL: url}
	if url != "" {
		h.Thumbprint, h.I3Thumbprint = thumbprint(chain[0]), thumbprint(chain[0])
	} else {
		for _, c := range chain {
			h.Chain = append(h.Chain, c.Raw)
		}
	}
	protected, err := json.Marshal(h)
	if err != nil {
		return nil, err
	}
	encode := base64.RawURLEncoding.EncodeToString
	doc := flattened{Protected: encode(protected), Payload: encode(payload)}
	doc.Signature = encode(ed448.Sign(key, []byte(doc.Protected+"."+doc.Payload), ""))
	return json.Marshal(doc)
}

// Unsigned returns a payload as a JWS with the algorithm none, which i3 allows for log events.
func Unsigned(payload []byte) []byte {
	encode := base64.RawURLEncoding.EncodeToString
	return fmt.Appendf(nil, `{"protected":%q,"payload":%q,"signature":""}`, encode([]byte(`{"alg":"none"}`)), encode(payload))
}

// Signed reports whether the document claims to be.
func (d *Document) Signed() bool { return d.header.Algorithm != "none" }
