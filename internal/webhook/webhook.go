// Package webhook posts JSON to URLs in the background. A receiver that is slow or down
// holds up nothing but its own later messages.
package webhook

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/ng911-callq/callq/internal/wait"
)

const (
	timeout    = 5 * time.Second
	attempts   = 8
	firstPause = 250 * time.Millisecond
	// maxWaiting is how many messages wait for one receiver before its oldest is dropped.
	maxWaiting = 256
	// lingerFor is how long the messages that wait may hold up a stop.
	lingerFor = time.Second
)

// Poster is safe for concurrent use.
type Poster struct {
	log    *slog.Logger
	client *http.Client
	life   context.Context //nolint:containedctx // Ends at Close.
	end    context.CancelFunc
	tasks  sync.WaitGroup

	mu      sync.Mutex
	closed  bool
	waiting map[string][][]byte // by URL; one that is listed has a goroutine
}

// New returns a poster that has started no goroutine.
func New(log *slog.Logger) *Poster {
	p := &Poster{log: log, waiting: map[string][][]byte{}, client: &http.Client{
		Timeout: timeout, Transport: http.DefaultTransport.(*http.Transport).Clone(),
		// The plan says where notifications go, not whoever answers there.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	p.life, p.end = context.WithCancel(context.Background())
	return p
}

// Post never blocks. The receiver is named in logs, since a URL may hold a secret.
func (p *Poster) Post(receiver, to string, body []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return
	}
	line, running := p.waiting[to]
	if len(line) == maxWaiting {
		p.log.Warn("a webhook is so far behind that a notification was dropped", "receiver", receiver)
		line = line[1:]
	}
	if p.waiting[to] = append(line, body); running {
		return
	}
	p.tasks.Go(func() {
		for body := p.next(to); body != nil; body = p.next(to) {
			if err := p.deliver(to, body); err != nil {
				p.log.Warn("a notification did not reach its webhook", "receiver", receiver, "cause", err)
			}
		}
	})
}

func (p *Poster) next(to string) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	line := p.waiting[to]
	if len(line) == 0 {
		delete(p.waiting, to)
		return nil
	}
	p.waiting[to] = line[1:]
	return line[0]
}

func (p *Poster) deliver(to string, body []byte) error {
	for attempt, pause := 1, firstPause; ; attempt, pause = attempt+1, 2*pause {
		again, err := p.attempt(to, body)
		if !again || attempt == attempts || !wait.For(p.life, pause) {
			return err
		}
	}
}

func (p *Poster) attempt(to string, body []byte) (again bool, err error) {
	request, err := http.NewRequestWithContext(p.life, http.MethodPost, to, bytes.NewReader(body))
	if err != nil {
		return false, errors.New("its URL is not valid")
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := p.client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return true, failure.Err
	} else if err != nil {
		return true, err
	}
	_ = response.Body.Close()
	if status := response.StatusCode; status >= http.StatusMultipleChoices {
		return status >= http.StatusInternalServerError || status == http.StatusTooManyRequests, fmt.Errorf("it answered %d", status)
	}
	return false, nil
}

// Close gives the messages that wait a moment, and then gives up on them.
func (p *Poster) Close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	defer time.AfterFunc(lingerFor, p.end).Stop()
	p.tasks.Wait()
	p.end()
	p.client.CloseIdleConnections()
}
