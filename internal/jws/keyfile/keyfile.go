// Package keyfile reads the files with which a JWS is signed.
package keyfile

import (
	"fmt"

	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/table"
)

// Signer returns [jws.Sign] with the key and the certificates of two files, which may be one.
func Signer(keyFile, certificateFile, url string) (func(payload []byte) ([]byte, error), error) {
	const maxMiB = 1
	text, err := table.ReadText(keyFile, maxMiB)
	if err != nil {
		return nil, err
	}
	key, err := jws.ParseKey(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", keyFile, err)
	}
	if text, err = table.ReadText(certificateFile, maxMiB); err != nil {
		return nil, err
	}
	chain, err := jws.ParseCertificates(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; name the certificate's file, in PEM, with --cert or --log-cert", certificateFile, err)
	}
	sign := func(payload []byte) ([]byte, error) { return jws.Sign(payload, key, chain, url) }
	_, err = sign(nil)
	return sign, err
}
