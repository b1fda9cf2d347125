package app

import (
	"cmp"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/broker"
	"github.com/ng911-callq/callq/internal/link"
)

func (a *App) useOutside(cfg *broker.Config) (err error) {
	options := append(link.NATSOptions(), nats.Name("callq broker"))
	if a.cfg.NATSCredentials != "" {
		options = append(options, nats.UserCredentials(a.cfg.NATSCredentials))
	}
	a.NATSURL = link.Redact(a.cfg.NATSURL)
	// Two connections, so that a flood of requests does not delay the journals.
	own := map[**nats.Conn][]nats.Option{&cfg.API: nil, &cfg.Store: nil}
	if node := a.security.node; node != nil {
		options = append(options, nats.Secure(&tls.Config{RootCAs: node.Authorities}))
		own[&cfg.API], own[&cfg.Store] = []nats.Option{node.Broker.Signature()}, []nats.Option{node.Store.Signature()}
	}
	for nc, credentials := range own {
		if *nc, err = nats.Connect(a.cfg.NATSURL, slices.Concat(options, credentials)...); err != nil {
			return fmt.Errorf("cannot connect to %s: %w", a.NATSURL, err)
		}
		a.onStop((*nc).Close)
	}
	if cfg.Store.ConnectedClusterName() != "" {
		cfg.Replicas = cmp.Or(cfg.Replicas, 3)
	}
	if host, err := os.Hostname(); err == nil {
		cfg.Name = cmp.Or(cfg.Name, host)
	}

	const remedy = "set sync_interval: always in its jetstream block"
	switch always, err := syncsAlways(a.cfg.NATSMonitorURL); {
	case err != nil:
		a.cfg.Log.Warn("cannot confirm that the NATS server syncs always; by default it does not, and a power failure can lose acknowledged calls",
			"cause", err, "remedy", remedy)
	case !always:
		a.cfg.Log.Warn("the NATS server does not sync always, so a power failure can lose acknowledged calls", "remedy", remedy)
	}
	return nil
}

// syncsAlways reads the server's monitoring port, since NATS does not tell an ordinary client.
func syncsAlways(monitor string) (bool, error) {
	if monitor == "" {
		return false, errors.New("no --nats-monitor-url was given")
	}
	response, err := (&http.Client{Timeout: 2 * time.Second}).Get(strings.TrimSuffix(monitor, "/") + "/varz")
	if err != nil {
		return false, err
	}
	defer func() { _ = response.Body.Close() }()
	var varz struct {
		JetStream struct {
			Config struct {
				SyncAlways bool `json:"sync_always"`
			}
		}
	}
	err = json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&varz)
	return varz.JetStream.Config.SyncAlways, err
}
