package broker

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"

	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// The history's limits, unless [Config] gives others.
const (
	DefaultHistoryAge   = 90 * 24 * time.Hour
	DefaultHistoryBytes = 1 << 30
)

// DefaultAuditAge is how long the audit trail is kept, unless [Config] says otherwise.
const DefaultAuditAge = 3 * 365 * 24 * time.Hour

const maxOutlets = 8

// Config is a broker's settings. Only API is required.
type Config struct {
	// API is the connection on which clients are served. It should reconnect for
	// ever, with no reconnect buffer.
	API *nats.Conn
	// Store is the connection to JetStream, if that is in another account than the clients.
	Store *nats.Conn

	// Region is the namespace of the queues. The default is "default".
	Region string
	// Name tells this broker from the others in logs and in the cluster's status.
	Name    string
	Version string

	// Replicas is how many copies each new stream has. The default is 1.
	Replicas int
	// Alone says that no other broker can be running, so this one need not listen for one first.
	Alone bool

	// These are as in [queue.Options].
	Lease, Backoff, LastBackoff        time.Duration
	ParkFor, RedialWithin, CallBackFor time.Duration
	Domain                             string

	// The history drops its oldest calls past either limit.
	HistoryAge   time.Duration
	HistoryBytes int64
	// The audit trail drops its oldest entries past this age, or past a quarter of the history's size.
	AuditAge time.Duration

	// The log events that do not follow from a call's record are kept within these, by default the history's.
	LogAge   time.Duration
	LogBytes int64
	// Loggers are the URLs of the i3 logging services that get every log event. They are reached through
	// LogTransport, if that is set. SignLog, if set, returns an event as a signed JWS.
	Loggers      []string
	LogTransport http.RoundTripper
	SignLog      func(event []byte) ([]byte, error)

	// Webhooks are posted the coordinators' notifications, which include every alarm.
	Webhooks []string
	// Meters defaults to OpenTelemetry's global provider. Spans always go to the global one.
	Meters metric.MeterProvider

	// Founders turn access control on, and are its first users. The NATS server must then bind each
	// client to its own name, as callq's own does.
	Founders []*pb.User

	// DiskFull, if set, is asked often and must be quick. While it says so, new
	// calls are refused and the room that is left goes to the stored ones.
	DiskFull func() bool
	// DiskLow, likewise, raises the alarm before that.
	DiskLow func() bool

	// Joining, if set, is asked often and must be quick. While it says so, this node's
	// copies of the streams could not yet take over from another's, and it is not ready.
	Joining func() bool

	// Salvage serves what can be read of damaged journals, which are otherwise left alone.
	Salvage bool

	Log *slog.Logger
}

func (c Config) withDefaults() Config {
	c.Store = cmp.Or(c.Store, c.API)
	c.Region = cmp.Or(c.Region, wire.DefaultRegion)
	c.Name = cmp.Or(c.Name, "callq")
	c.Replicas = cmp.Or(c.Replicas, 1)
	c.Lease = cmp.Or(c.Lease, queue.DefaultLease)
	c.HistoryAge = cmp.Or(c.HistoryAge, DefaultHistoryAge)
	c.HistoryBytes = cmp.Or(c.HistoryBytes, DefaultHistoryBytes)
	c.AuditAge = cmp.Or(c.AuditAge, DefaultAuditAge)
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	c.LogAge, c.LogBytes = cmp.Or(c.LogAge, c.HistoryAge), cmp.Or(c.LogBytes, c.HistoryBytes)
	if c.Meters == nil {
		c.Meters = otel.GetMeterProvider()
	}
	if c.SignLog == nil {
		c.SignLog = func(event []byte) ([]byte, error) { return jws.Unsigned(event), nil }
	}
	if c.DiskLow == nil {
		c.DiskLow = func() bool { return false }
	}
	if c.DiskFull == nil {
		c.DiskFull = func() bool { return false }
	}
	if c.Joining == nil {
		c.Joining = func() bool { return false }
	}
	return c
}

func (c Config) auditBytes() int64 { return max(c.HistoryBytes/4, 1<<20) }

func (c Config) validate() error {
	switch {
	case c.API == nil:
		return errors.New("no NATS connection was given")
	case c.Replicas != 1 && c.Replicas != 3 && c.Replicas != 5:
		return fmt.Errorf("replicas is %d; it must be 1, 3 or 5", c.Replicas)
	case c.Lease < 200*time.Millisecond || c.Lease > time.Hour:
		return fmt.Errorf("lease is %v; it must be from 200ms to 1h", c.Lease)
	case c.LogAge < time.Minute && c.LogAge != c.HistoryAge:
		return fmt.Errorf("log age is %v; it must be at least 1m", c.LogAge)
	case c.LogBytes < 1<<20 && c.LogBytes != c.HistoryBytes:
		return fmt.Errorf("log size is %d bytes; it must be at least 1 MiB", c.LogBytes)
	case len(c.Loggers) > maxOutlets || len(c.Webhooks) > maxOutlets:
		return fmt.Errorf("logging services and webhooks are limited to %d each", maxOutlets)
	case slices.ContainsFunc(c.Webhooks, func(u string) bool { return !strings.HasPrefix(u, "http://") && !strings.HasPrefix(u, "https://") }):
		return errors.New("a webhook must be an http or https URL")
	case c.LastBackoff < 0 || c.LastBackoff > time.Hour:
		return fmt.Errorf("the last positions' back-off is %v; it must be positive, and at most 1h", c.LastBackoff)
	case c.ParkFor < 0 || c.ParkFor > time.Hour:
		return fmt.Errorf("park time-out is %v; it must be positive, and at most 1h", c.ParkFor)
	case c.RedialWithin < 0 || c.RedialWithin > time.Hour:
		return fmt.Errorf("redial window is %v; it must be positive, and at most 1h", c.RedialWithin)
	case c.CallBackFor < 0 || c.CallBackFor > 30*24*time.Hour:
		return fmt.Errorf("call-back age is %v; it must be positive, and at most 720h", c.CallBackFor)
	case c.Backoff < 0 || c.Backoff > time.Hour:
		return fmt.Errorf("back-off is %v; it must be positive, and at most 1h", c.Backoff)
	case c.HistoryAge < time.Minute:
		return fmt.Errorf("history age is %v; it must be 1m or more", c.HistoryAge)
	case c.AuditAge < time.Minute:
		return fmt.Errorf("audit age is %v; it must be 1m or more", c.AuditAge)
	case c.HistoryBytes < 1<<20:
		return fmt.Errorf("history size is %d bytes; it must be 1 MiB or more", c.HistoryBytes)
	}
	return wire.CheckToken("region", c.Region)
}
