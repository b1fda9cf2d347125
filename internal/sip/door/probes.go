package door

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// silentAfter is how many requests in a row a phone must miss. One could be a lost datagram's fault.
const silentAfter = 2

// probes keeps track of which phones answer, and asks the idle ones with OPTIONS.
type probes struct {
	door *Door
	wake wait.Bell

	mu       sync.Mutex
	contacts map[string]*contact
}

type contact struct {
	due     time.Time
	probing bool
	misses  int
	// ownURI is set for a phone that takes no request addressed to a service.
	ownURI bool
}

func newProbes(d *Door) *probes {
	return &probes{door: d, wake: wait.NewBell(), contacts: map[string]*contact{}}
}

// of needs the lock.
func (p *probes) of(uri string) *contact {
	if p.contacts[uri] == nil {
		p.contacts[uri] = &contact{due: time.Now().Add(link.Jitter(p.door.cfg.Probe))}
	}
	return p.contacts[uri]
}

func (p *probes) heard(uri string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := p.of(uri)
	if c.misses >= silentAfter {
		p.door.cfg.Log.Info("a phone answers again", "contact", uri)
		p.wake.Ring()
	}
	c.misses, c.due = 0, time.Now().Add(link.Jitter(p.door.cfg.Probe))
}

// doubt notes a request that a phone has missed.
func (p *probes) doubt(uri string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := p.of(uri)
	if c.misses, c.due = c.misses+1, time.Now(); c.misses == silentAfter {
		p.door.cfg.Log.Warn("a phone does not answer, so it no longer counts as staff", "contact", uri)
	}
	if c.misses >= silentAfter {
		c.due = c.due.Add(min(p.door.cfg.Probe, p.door.cfg.Silence))
	}
	p.wake.Ring()
}

// learn reports whether a rejection was that of an ordinary phone, which knows only its own URI.
func (p *probes) learn(uri string, r *sip.Request, res *sip.Response) bool {
	const unsupportedScheme = 416
	if stack.Header(r, "Route") == "" || !slices.Contains([]int{sip.StatusBadRequest, sip.StatusNotFound, unsupportedScheme, sip.StatusAddressIncomplete}, res.StatusCode) ||
		isTest(r.Recipient) && res.StatusCode == sip.StatusNotFound { // That says that it takes no test calls (RFC 6881).
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.of(uri).ownURI = true
	return true
}

func (p *probes) wantsOwnURI(uri string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.of(uri).ownURI
}

func (p *probes) silent() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	uris := []string{}
	for _, uri := range slices.Sorted(maps.Keys(p.contacts)) {
		if p.contacts[uri].misses >= silentAfter {
			uris = append(uris, uri)
		}
	}
	return uris
}

func (p *probes) run(ctx context.Context) {
	d := p.door
	for ctx.Err() == nil {
		phones, changed := d.switchboard.Phones()
		due, silent := p.review(phones)
		d.switchboard.SetSilent(silent)
		for _, uri := range due {
			d.spawn(func() { p.probe(ctx, uri) })
		}
		select {
		case <-time.After(min(d.cfg.Probe, d.cfg.Silence) / 4):
		case <-p.wake:
		case <-changed:
		case <-ctx.Done():
		}
	}
}

func (p *probes) review(phones []queue.Position) (due []string, silent []queue.Session) {
	p.mu.Lock()
	defer p.mu.Unlock()
	listed, now := map[string]bool{}, time.Now()
	for _, phone := range phones {
		// Attaching or registering is a sign of life. Being in the plan is not.
		planned := p.contacts[phone.Contact] == nil && phone.Endpoint && phone.Name != phone.Contact
		c := p.of(phone.Contact)
		if listed[phone.Contact] = true; !c.probing && (planned || now.After(c.due)) {
			c.probing, due = true, append(due, phone.Contact)
		}
		if c.misses >= silentAfter {
			silent = append(silent, phone.Session)
		}
	}
	// One that is rung before the list has it stays until it is due.
	maps.DeleteFunc(p.contacts, func(uri string, c *contact) bool { return !listed[uri] && !c.probing && now.After(c.due) })
	return due, silent
}

// probe takes any answer as a sign of life, except that of a proxy that cannot reach the phone.
func (p *probes) probe(ctx context.Context, uri string) {
	d := p.door
	asking, cancel := context.WithTimeout(ctx, d.cfg.Silence)
	defer cancel()
	party := stack.Stranger(d.uri(), uri)
	res, err := d.stack.Ask(asking, party.Next(sip.OPTIONS))
	if err == nil && res.StatusCode != sip.StatusRequestTimeout && res.StatusCode != sip.StatusServiceUnavailable {
		p.heard(uri)
	} else if ctx.Err() == nil {
		p.doubt(uri)
		d.logOwn(logevent.KeepAliveFailure, "", func(e *logevent.Event) {
			if e.Peer, e.Details = stack.ParseURI(uri).Host, (&logevent.Details{Status: "408"}); err == nil {
				e.Status = strconv.Itoa(res.StatusCode)
			}
		})
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.of(uri).probing = false
}
