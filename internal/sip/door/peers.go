package door

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/sip/events"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/warden"
	"github.com/ng911-callq/callq/queue"
)

// Each peer may send so many SUBSCRIBEs a second.
const subscribeRate, subscribeBurst = 100, 2_000

// peer is who a request is from: a user, or only an address.
type peer struct {
	access.User
	address string
}

func (p peer) String() string { return cmp.Or(p.GetName(), p.address) }

// peerOf goes by a certificate, and failing that by the address. SIP's own challenge is never used.
func (d *Door) peerOf(r *stack.Request) peer {
	from := r.Flow.Remote.Addr()
	if d.cfg.Warden == nil {
		return peer{access.Anyone, from.String()}
	}
	users := d.cfg.Warden.Users()
	return peer{cmp.Or(users.WithCertificate(r.Flow.Certificate(), time.Now()), users.At(from)), from.String()}
}

func (d *Door) deny(r *stack.Request, p peer, object, why string) {
	d.cfg.Warden.Deny(warden.Denial{Who: p.String(), Door: "sip", Action: string(r.Method), Object: object, Why: why})
}

func (d *Door) configOf(name string) (cfg queue.Config, known bool) {
	s := d.router.State(name)
	return queue.Config{Name: name, Agency: s.Agency, Kind: s.Kind}, s.URI != ""
}

// admit starts a call or a text, if its sender may place it.
func (d *Door) admit(r *stack.Request, run func(*call)) {
	p, name := d.peerOf(r), d.arrival(r.Request)
	// Where a call that names no queue ends up is for the policy to say. So it is if the door,
	// started with the broker away, cannot tell whose the queue is.
	if cfg, known := d.configOf(name); p.May(access.Enqueue, cfg) || !known && p.Is(access.Router) {
		d.start(newCall(d, r), run)
		return
	}
	switch why := "it is no router with the right to enqueue there"; {
	case d.cfg.AdmitStrangers:
		d.deny(r, p, name, why+", so its call was marked and routed as naming no queue")
		c := newCall(d, r)
		c.stranger = true
		d.start(c, run)
	case !d.cfg.Warden.Informed():
		unavailable(r)
	default:
		d.deny(r, p, name, why)
		r.Reply(sip.StatusForbidden, "Forbidden")
	}
}

func (d *Door) subscribe(r *stack.Request) {
	p := d.peerOf(r)
	limits := d.subscribers
	if !p.Known() {
		limits = d.strangers // Addresses can be forged, so these must not use up what users share.
	}
	switch {
	case !limits.Allow(p.String()):
		// No Retry-After, with which a proxy would hold back its calls too.
		r.Reply(sip.StatusServiceUnavailable, "Too Many Subscriptions")
		return
	case !p.Known() && !d.cfg.Warden.Informed():
		unavailable(r)
	case !p.Known():
		d.deny(r, p, "", "it is no user")
		r.Reply(sip.StatusGlobalDecline, "Decline")
	case d.notifier.Subscribe(r, events.Watcher(p.GetKey())):
		d.deny(r, p, stack.Bare(stack.Header(r, "Event")), "it has no right to hear of that")
	}
	d.logSubscribe(r, p.GetAgency())
}

func (d *Door) userOf(w events.Watcher) access.User {
	if d.cfg.Warden == nil {
		return access.Anyone
	}
	return d.cfg.Warden.Users().WithKey(string(w))
}

// Permits gives a subscriber the rights that it would have through NATS.
func (s states) Permits(w events.Watcher, t events.Topic) bool {
	user := s.userOf(w)
	ofAgency := t.Package == events.ElementState || t.Package == events.ServiceState
	cfg := queue.Config{Agency: t.Resource}
	if !ofAgency {
		cfg, _ = s.configOf(t.Resource)
	}
	switch {
	case !user.Known():
		return false
	case t.Watchers:
		return user.MayInspect(cfg)
	case ofAgency:
		return t.Resource == "" || user.ActsFor(t.Resource) || user.Is(access.Router, access.Supervisor, access.Coordinator, access.Auditor, access.Editor)
	case t.Package == events.QueueState:
		return user.May(access.Watch, cfg)
	}
	// These tell of callers. One for every queue is open to more, since each event is checked too.
	return user.MayInspect(cfg) || t.Resource == "" && user.Is(access.Supervisor, access.Coordinator, access.Auditor)
}

// mayHear reports whether a subscriber may be told of a call in one of some queues, or what a rule has addressed to an agency.
func (d *Door) mayHear(w events.Watcher, queues []string, agency string) bool {
	user := d.userOf(w)
	return agency != "" && user.ActsFor(agency) || slices.ContainsFunc(queues, func(name string) bool {
		cfg, _ := d.configOf(name)
		return user.MayInspect(cfg)
	})
}

// followUsers has each subscription checked again when the users change.
func (d *Door) followUsers(ctx context.Context) {
	for d.cfg.Warden != nil {
		changed := d.cfg.Warden.Changed()
		d.notifier.AllChanged()
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}
