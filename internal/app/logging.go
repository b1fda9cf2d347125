package app

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net/http"
	"time"

	"github.com/ng911-callq/callq/broker"
	"github.com/ng911-callq/callq/internal/jws/keyfile"
	"github.com/ng911-callq/callq/internal/logship"
)

// LogConfig says how log events are kept, and who else gets them.
type LogConfig struct {
	Age   time.Duration
	Bytes int64
	To    []string
	// Key, if set, is the file of the Ed448 key that signs what is sent, and Certificate that of its certificate, if it has one of its own.
	Key, Certificate string
}

// apply has the services reached with the same authorities and certificate as SIP's peers.
func (c LogConfig) apply(cfg *broker.Config, secure *tls.Config) (stop func(), err error) {
	transport := &http.Transport{TLSClientConfig: secure, MaxIdleConnsPerHost: logship.AtOnce, IdleConnTimeout: time.Minute}
	cfg.LogAge, cfg.LogBytes, cfg.Loggers, cfg.LogTransport = c.Age, c.Bytes, c.To, transport
	if c.Key != "" {
		if cfg.SignLog, err = keyfile.Signer(c.Key, cmp.Or(c.Certificate, c.Key), ""); err != nil {
			return nil, fmt.Errorf("--log-key: %w", err)
		}
	}
	return transport.CloseIdleConnections, nil
}
