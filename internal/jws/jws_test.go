package jws_test

import (
	"bytes"
	"crypto/x509"
	"errors"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/rig"
)

func noFetch(string) ([]byte, error) { return nil, errors.New("nothing is fetched") }

// The document was signed by OpenSSL, and has padding and a wrapper. Its signer's certificate is from an
// Ed448 authority, whose own is from an RSA root.
func TestADocumentFromAnotherProgram(t *testing.T) {
	doc := rig.Must(jws.Parse(rig.Must(os.ReadFile("testdata/openssl.json"))(t)))(t)
	chain := rig.Must(doc.Verify(noFetch))(t)
	if string(doc.Payload) != `{"signed":"by OpenSSL"}` {
		t.Errorf("the payload is %s", doc.Payload)
	}
	root, valid := rig.Must(jws.ParseCertificates(rig.Must(os.ReadFile("testdata/root.crt"))(t)))(t), chain[0].NotBefore.Add(time.Hour)
	_, stranger, err := jws.NewIdentity("root.test", valid, valid.Add(time.Hour))
	rig.Check(t, err)
	for name, test := range map[string]struct {
		chain, authorities []*x509.Certificate
		owner              string
		at                 time.Time
		trusted            bool
	}{
		"under the root":        {chain, root, "PSAP-A.test", valid, true},
		"under the state":       {chain[:1], chain[1:], "psap-a.test", valid, true},
		"with a gap":            {chain[:1], root, "psap-a.test", valid, false},
		"for another owner":     {chain, root, "psap-b.test", valid, false},
		"expired":               {chain, root, "psap-a.test", chain[0].NotAfter.Add(time.Hour), false},
		"under a namesake root": {chain, rig.Must(jws.ParseCertificates(stranger))(t), "psap-a.test", valid, false},
	} {
		if err := jws.Trust(test.chain, test.authorities, test.owner, test.at); (err == nil) != test.trusted {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestKeysPassToAndFromOpenSSL(t *testing.T) {
	openssl := func(input []byte, args ...string) []byte {
		cmd := exec.Command(rig.NeedsProgram(t, "openssl"), args...)
		cmd.Stdin = bytes.NewReader(input)
		return rig.Must(cmd.Output())(t)
	}
	ours, _, err := jws.NewIdentity("psap-a.test", time.Now(), time.Now().Add(time.Hour))
	rig.Check(t, err)
	for maker, key := range map[string][]byte{"callq": ours, "OpenSSL": openssl(nil, "genpkey", "-algorithm", "ed448")} {
		private := rig.Must(jws.ParseKey(key))(t)
		if public := openssl(key, "pkey", "-pubout", "-outform", "DER"); !bytes.HasSuffix(public, private[len(private)/2:]) {
			t.Errorf("the two disagree on the public half of %s's key", maker)
		}
	}
}

func FuzzParse(f *testing.F) {
	signed := rig.Must(os.ReadFile("testdata/openssl.json"))(f)
	f.Add(signed)
	f.Fuzz(func(t *testing.T, data []byte) {
		doc, err := jws.Parse(data)
		if err != nil {
			return
		}
		if _, err := doc.Verify(noFetch); err == nil && string(doc.Payload) != `{"signed":"by OpenSSL"}` {
			t.Errorf("the forged payload %q was verified", doc.Payload)
		}
	})
}
