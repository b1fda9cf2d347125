// Package logship posts i3 LogEvents to an outside logging service.
package logship

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
)

const (
	// AtOnce is how many requests one service gets at a time, since i3 has one for each event.
	AtOnce = 8

	timeout                = 10 * time.Second
	firstPause, longestGap = 100 * time.Millisecond, 5 * time.Second
)

// Logger is one service. It is safe for concurrent use.
type Logger struct {
	// Name is its URL, without any password.
	Name string
	// Sent and Refused count events. Failing says that the latest attempt got no answer that settles one.
	Sent, Refused atomic.Int64
	Failing       atomic.Bool

	url    string
	client *http.Client
	seal   func(payload []byte) ([]byte, error)
	log    *slog.Logger
	plain  atomic.Bool // it takes no extension
}

// New takes the service's base URL, or that of its LogEvents. Seal puts an event into a JWS.
func New(address string, transport http.RoundTripper, seal func([]byte) ([]byte, error), log *slog.Logger) (*Logger, error) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, fmt.Errorf("the logging service %.100q is no URL such as https://logger.example.org/Logging/v1", link.Redact(address))
	}
	if u.Path = strings.TrimSuffix(u.Path, "/"); u.Path == "" {
		u.Path = "/Logging/v1"
	}
	u.Path = strings.TrimSuffix(u.Path, "/LogEvents") + "/LogEvents"
	name := url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}
	return &Logger{Name: name.String(), url: u.String(), seal: seal, log: log.With("logger", name.String()), client: &http.Client{
		Transport: transport, Timeout: timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Ship returns once the service has taken each event or has found fault with it, or else the context has ended.
func (l *Logger) Ship(ctx context.Context, events [][]byte) error {
	var posts errgroup.Group
	posts.SetLimit(AtOnce)
	for _, event := range events {
		posts.Go(func() error {
			for pause := firstPause; ctx.Err() == nil; pause = min(2*pause, longestGap) {
				err := l.post(ctx, event)
				if was := l.Failing.Swap(err != nil); err == nil {
					return nil
				} else if !was && ctx.Err() == nil {
					l.log.WarnContext(ctx, "log events wait for a logging service", "cause", err)
				}
				wait.For(ctx, link.Jitter(pause))
			}
			return ctx.Err()
		})
	}
	return posts.Wait()
}

func (l *Logger) post(ctx context.Context, event []byte) error {
	sent := event
	if l.plain.Load() {
		sent = withoutExtension(event)
	}
	body, err := l.seal(sent)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, l.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := l.client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	} else if err != nil {
		return err
	}
	_, _ = io.Copy(io.Discard, io.LimitReader(response.Body, 4<<10)) // So that the connection is kept.
	_ = response.Body.Close()

	const badSignature, badEvent, tooBig, notAllowed, barred = 434, 460, 461, 462, 463
	switch status := response.StatusCode; {
	case status/100 == 2, status == badSignature: // i3 has it stored all the same.
		l.Sent.Add(1)
	case (status == notAllowed || status == barred) && len(withoutExtension(sent)) < len(sent):
		l.plain.Store(true)
		return l.post(ctx, event)
	case slices.Contains([]int{badEvent, tooBig, notAllowed, barred, http.StatusRequestEntityTooLarge}, status):
		if l.Refused.Add(1) == 1 {
			l.log.ErrorContext(ctx, "a logging service has refused an event, which is not sent again", "status", status)
		}
	default:
		return fmt.Errorf("it answered %d", status)
	}
	return nil
}

// withoutExtension relies on callq's writing that just before the identifier, and on quotes being escaped in text.
func withoutExtension(event []byte) []byte {
	from, to := bytes.LastIndex(event, []byte(`,"extension":{`)), bytes.LastIndex(event, []byte(`,"clientAssignedIdentifier":`))
	if from < 0 || to < from {
		return event
	}
	return slices.Concat(event[:from], event[to:])
}
