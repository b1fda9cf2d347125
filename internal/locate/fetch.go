// Package locate asks other servers about a call: a LIS for its location, an ECRF for its next
// hop, and whoever holds its additional data. It reaches only the hosts that the plan allows.
package locate

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
)

// MaxBytes is the size of the largest reply that is read.
const MaxBytes = 256 << 10

// ErrNotAllowed is returned for a host that the plan does not list.
var ErrNotAllowed = errors.New("the plan's fetch_from does not allow the host")

// Client is safe for concurrent use. No error of its has a URL's path in it, which may identify a caller.
type Client struct {
	http *http.Client

	mu       sync.Mutex
	mappings map[string]mapping
}

// New returns a client. The TLS settings may be nil.
func New(secure *tls.Config) *Client {
	return &Client{mappings: map[string]mapping{}, http: &http.Client{
		// No proxy and no redirect: either would lead to a host that was not checked.
		Transport: &http.Transport{
			TLSClientConfig: secure.Clone(), MaxIdleConnsPerHost: 32, MaxConnsPerHost: 256, IdleConnTimeout: time.Minute, MaxResponseHeaderBytes: 32 << 10,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Timeout:       10 * time.Second,
	}}
}

// Close drops the connections that are kept for reuse.
func (c *Client) Close() { c.http.CloseIdleConnections() }

func allow(peers policy.Peers, address string) error {
	u, err := url.Parse(address)
	if err != nil {
		return errors.New("the address is no URL")
	}
	port, known := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	if !known || !peers.Allows(u.Hostname(), cmp.Or(u.Port(), port)) {
		return fmt.Errorf("%w %.100q", ErrNotAllowed, u.Host)
	}
	return nil
}

// Get returns a document and its media type.
func (c *Client) Get(ctx context.Context, peers policy.Peers, address string) (content []byte, mediaType string, err error) {
	if err := allow(peers, address); err != nil {
		return nil, "", err
	}
	return c.do(ctx, http.MethodGet, address, "", "")
}

const heldRequest = `<locationRequest xmlns="urn:ietf:params:xml:ns:geopriv:held" responseTime="emergencyRouting">` +
	`<locationType exact="false">geodetic civic</locationType></locationRequest>`

// Held dereferences a location by HELD (RFC 6753). The reply has the PIDF-LO inside it, or else an error.
func (c *Client) Held(ctx context.Context, peers policy.Peers, address string) ([]byte, error) {
	if err := allow(peers, address); err != nil {
		return nil, err
	}
	content, _, err := c.do(ctx, http.MethodPost, address, "application/held+xml", heldRequest)
	return content, err
}

// Kind is what a query is for.
type Kind int

// The kinds of query.
const (
	ForData Kind = iota
	ForLocation
	ForNextHop
)

// Exchange is a query that was sent, and its reply, which is nil if no sound one came.
type Exchange struct {
	Kind       Kind
	URL, Query string
	Asked      time.Time
	Reply      []byte
}

type witnessKey struct{}

// Witnessed returns a context under which each exchange is passed on as soon as it is over.
func Witnessed(ctx context.Context, witness func(Exchange)) context.Context {
	return context.WithValue(ctx, witnessKey{}, witness)
}

func (c *Client) do(ctx context.Context, method, address, contentType, query string) (content []byte, mediaType string, err error) {
	if witness, ok := ctx.Value(witnessKey{}).(func(Exchange)); ok {
		kind := map[string]Kind{"application/held+xml": ForLocation, "application/lost+xml": ForNextHop}[contentType]
		defer func(asked time.Time) { witness(Exchange{kind, address, query, asked, content}) }(time.Now())
	}
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader([]byte(query)))
	if err != nil {
		return nil, "", errors.New("the address is no URL")
	}
	if contentType != "" {
		request.Header.Set("Content-Type", contentType)
		request.Header.Set("Accept", contentType)
	}
	request.Header["Idempotency-Key"] = nil // So that a query is repeated if a kept connection proves dead.
	response, err := c.http.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, "", fmt.Errorf("%s: %w", request.URL.Host, failure.Err)
	} else if err != nil {
		return nil, "", err
	}
	defer func() { _ = response.Body.Close() }()
	content, err = io.ReadAll(io.LimitReader(response.Body, MaxBytes+1))
	switch {
	case err != nil:
		return nil, "", fmt.Errorf("%s: %w", request.URL.Host, err)
	case response.StatusCode/100 != 2:
		return nil, "", fmt.Errorf("%s answered %d", request.URL.Host, response.StatusCode)
	case len(content) > MaxBytes:
		return nil, "", fmt.Errorf("%s sent more than %d KiB", request.URL.Host, MaxBytes>>10)
	}
	return content, response.Header.Get("Content-Type"), nil
}
