package policy

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// An outside queue may keep a call waiting, which looks from here like one long ring.
const (
	outsideRing    = time.Hour
	outsideMaxWait = 20 * time.Second
)

// Endpoint is SIP equipment that takes calls: a PSAP's call-handling system, an IMR, a phone.
type Endpoint struct {
	Name    string `json:"name"`
	Contact string `json:"contact"`
	Queues  []Ref  `json:"queues"`
	// Capacity is 0 for as many calls as it accepts.
	Capacity   int      `json:"capacity,omitempty"`
	Preference int      `json:"preference,omitempty"`
	Skills     []string `json:"skills,omitempty"`
	// TextCapacity and Agency are as in [queue.Seat].
	TextCapacity int    `json:"text_capacity,omitempty"`
	Agency       string `json:"agency,omitempty"`

	At Place `json:"-"`
}

// Site is a place that stands in for a caller's own.
type Site struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
	// Civic is as in [Location].
	Civic map[string]string `json:"civic,omitempty"`

	At Place `json:"-"`
}

// Peers says whom a SIP front door may ask about a call, and whose policies it accepts.
type Peers struct {
	// ECRF is the URL of a LoST server, whose answers come before the plan's boundaries.
	ECRF string `json:"ecrf,omitempty"`
	// FetchFrom are the hosts from which what a call refers to may be fetched: a name or an
	// address, with a port or for any. "*.example.org" stands for the names under that one.
	FetchFrom []string `json:"fetch_from,omitempty"`
	// Authorities, in PEM, must vouch for whoever signs a policy. With none, any signer will do.
	Authorities string `json:"authorities,omitempty"`

	At Place `json:"-"`
}

// Allows reports whether something may be fetched from a host and port.
func (p Peers) Allows(host, port string) bool {
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	return slices.ContainsFunc(p.FetchFrom, func(pattern string) bool {
		allowed := url.URL{Host: strings.ToLower(pattern)}
		domain, wild := strings.CutPrefix(allowed.Hostname(), "*")
		return (host == domain || wild && strings.HasSuffix(host, domain)) && cmp.Or(allowed.Port(), port) == port
	})
}

func (c *compiler) checkPeers(p Peers) {
	if p.ECRF != "" && !isWebURL(p.ECRF) {
		c.errorf(p.At, CheckInvalid, "start it with https:// or http://", "the ECRF %.80q is no URL", p.ECRF)
	}
	for _, pattern := range p.FetchFrom {
		host := strings.TrimPrefix(pattern, "*.")
		if u, err := url.Parse("//" + host); err != nil || u.Host != host || u.Hostname() == "" || strings.Contains(host, "*") {
			c.errorf(p.At, CheckInvalid, "write lis.example.org, *.example.org, 192.0.2.7:8443 or [2001:db8::7]", "%.80q in fetch_from is no host", pattern)
		}
	}
}

func isWebURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}

func (c *compiler) checkSite(s *Site) {
	if s != nil && !(Point{s.Lat, s.Lon}).sound() {
		c.errorf(s.At, CheckInvalid, "give lat from -90 to 90, and lon from -180 to 180", "the default location %v, %v is no place", s.Lat, s.Lon)
	}
}

func (c *compiler) addDefaultLocation(site *Site) {
	c.checkSite(site)
	if l := c.plan.layers[""]; site != nil && l != nil {
		if i, ok := l.index.Find(site.Lat, site.Lon); ok {
			c.plan.defaultHop = l.queues[i]
		}
	}
}

// DefaultLocation returns the place to give a call for a queue that has none of its own: that of
// the queue's agency, or else the plan's, or else nil.
func (p *Plan) DefaultLocation(name string) *Site {
	if q := p.findQueue(name); q != nil && q.agency != nil {
		return cmp.Or(q.agency.DefaultLocation, p.spec.DefaultLocation)
	}
	return p.spec.DefaultLocation
}

func (c *compiler) addEndpoint(e Endpoint) error {
	seat := queue.Seat{Name: strings.TrimSpace(e.Name), Contact: e.Contact, Skills: e.Skills, Capacity: cmp.Or(e.Capacity, queue.MaxCapacity), Endpoint: true}
	seat.TextCapacity, seat.Agency = e.TextCapacity, e.Agency
	for _, ref := range e.Queues {
		q := c.destinationAt(ref)
		if q == nil {
			return nil
		}
		seat.Queues = append(seat.Queues, queue.Attachment{Queue: q.name, Preference: e.Preference})
	}
	if first, taken := c.seats[queue.Key(seat.Name)]; taken {
		return twice("an endpoint or an outside queue", seat.Name, first)
	}
	if a := c.adminNumbers[tenDigits(userOf(e.Contact))]; a != nil {
		return &mistake{CheckAdminNumber, "calls would go to an administrative number of " + a.Name + " (NENA 57-001 §3.4)", "give the contact of emergency equipment"}
	}
	if e.Contact == "" {
		return &mistake{CheckInvalid, fmt.Sprintf("%q has no address", seat.Name), "give the SIP URI at which it takes calls"}
	}
	c.seats[queue.Key(seat.Name)], c.plan.endpoints = e.At, append(c.plan.endpoints, seat)
	return seat.Validate()
}

// Endpoints returns the seats of the plan's endpoints. An outside queue has one of its own name.
func (p *Plan) Endpoints() []queue.Seat { return slices.Clone(p.endpoints) }

// Outside reports whether a queue is hosted elsewhere.
func (p *Plan) Outside(name string) bool {
	q := p.queues[loose(name)]
	return q != nil && q.outside
}

// Receives reports whether a name or a URI is that of a queue on which calls can arrive.
func (p *Plan) Receives(name string) bool {
	return p.findEntrance(name) != nil || p.findQueue(name) != nil
}
