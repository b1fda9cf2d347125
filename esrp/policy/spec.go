package policy

import (
	"time"

	"github.com/ng911-callq/callq/queue"
)

// Spec is a region's routing plan as plain data, with every file that it names read in.
// Wherever it names a queue it may also name an agency, which stands for that agency's
// first normal queue.
type Spec struct {
	// Zone is the IANA time zone of the agencies and policies that name none.
	Zone string `json:"zone,omitempty"`
	// LastResort takes the calls for which no rule has an outcome.
	LastResort Ref `json:"last_resort,omitzero"`
	// Reviewed is the day on which the agencies last went over their rules together.
	Reviewed time.Time `json:"reviewed,omitzero"`

	Agencies   []Agency    `json:"agencies,omitempty"`
	Queues     []Queue     `json:"queues,omitempty"`
	Agreements []Agreement `json:"agreements,omitempty"`
	Rules      []Source    `json:"rules,omitempty"`
	Boundaries []Boundary  `json:"boundaries,omitempty"`
	Defaults   []Default   `json:"defaults,omitempty"`

	Endpoints []Endpoint `json:"endpoints,omitempty"`
	Peers     Peers      `json:"peers,omitzero"`
	// DefaultLocation is for a call that has none. It routes one that no default table has.
	DefaultLocation *Site `json:"default_location,omitempty"`

	// Stored are the policy store's documents, which a router lays over the Rules. They are no part of a plan's versions.
	Stored []Source `json:"-"`

	// At is the plan's own file, for findings about the whole.
	At Place `json:"-"`
}

// Ref is a name that should be that of a queue or an agency, and where it was written.
type Ref struct {
	Name string `json:"name"`
	At   Place  `json:"-"`
}

// Agency is an answering point, or any other body that owns queues.
type Agency struct {
	Name string `json:"name"`
	// ID is its identifier in i3, a domain name. Rules may use it in place of the name.
	ID string `json:"id,omitempty"`
	// Registry is its number in the FCC's registry of PSAPs.
	Registry string `json:"registry,omitempty"`
	State    string `json:"state,omitempty"`
	County   string `json:"county,omitempty"`
	City     string `json:"city,omitempty"`

	Zone string `json:"zone,omitempty"`
	// Hours are the windows in which it answers, such as "Mon-Fri 09:00-17:00". With
	// none, its policy's time conditions are taken at their word.
	Hours []string `json:"hours,omitempty"`
	// AdminNumbers are its ten-digit office lines, to which no emergency call may go.
	AdminNumbers []string `json:"admin_numbers,omitempty"`
	// Webhook is the http or https URL to which its notifications are posted.
	Webhook string `json:"webhook,omitempty"`
	// SIP is the URI at which an agency that is hosted elsewhere publishes its element and service states.
	SIP string `json:"sip,omitempty"`
	// DefaultLocation stands in for the plan's.
	DefaultLocation *Site `json:"default_location,omitempty"`
	// Reviewed stands in for the plan's date.
	Reviewed time.Time `json:"reviewed,omitzero"`

	At Place `json:"-"`
}

// Queue is a permanent queue. Its fields are those of [queue.Config], and a zero one takes its default.
type Queue struct {
	Name   string     `json:"name"`
	URI    string     `json:"uri,omitempty"`
	Agency string     `json:"agency,omitempty"`
	Kind   queue.Kind `json:"kind,omitempty"`
	// Threshold is a pointer because 0 means no waiting.
	Threshold   *int             `json:"threshold,omitempty"`
	ResumeBelow int              `json:"resume_below,omitempty"`
	RingTimeout time.Duration    `json:"ring_timeout,omitempty"`
	WrapUp      time.Duration    `json:"wrap_up,omitempty"`
	MaxWait     time.Duration    `json:"max_wait,omitempty"`
	Strategy    queue.Strategy   `json:"strategy,omitempty"`
	Relax       queue.Relaxation `json:"relax,omitempty"`
	// Outside marks a queue that is hosted elsewhere. Its calls are sent on to its URI by SIP.
	Outside bool `json:"outside,omitempty"`

	At Place `json:"-"`
}

// Agreement is one agency's consent to take another's calls.
type Agreement struct {
	From Ref `json:"from"`
	To   Ref `json:"to"`
	// Mutual makes it hold in both directions.
	Mutual bool `json:"mutual,omitempty"`
	// For limits it to the rules with these labels. The label "disaster" also covers a declared one.
	For []string `json:"for,omitempty"`
}

// Source is a file of rule text or of i3 JSON, in UTF-8.
type Source struct {
	File string `json:"file"`
	Text string `json:"text"`
}

// Boundary is an area whose calls go to one queue. Where areas overlap, the earlier wins.
type Boundary struct {
	Name  string `json:"name,omitempty"`
	Queue Ref    `json:"queue"`
	// Service is the URN of the service that it is a boundary for. Empty means emergency calls.
	Service string `json:"service,omitempty"`
	// Polygons are as in a GeoJSON MultiPolygon: longitude first, the outer ring before its holes.
	Polygons [][][][2]float64 `json:"polygons"`
}

// Rung is a kind of row in the default tables, and so a step of the default ladder.
type Rung string

// The rungs, in the order in which they are tried.
const (
	RungNumber   Rung = "number"   // ten digits: a telephone number or a pANI
	RungBlock    Rung = "block"    // seven: NPA-NXX-X. A block with no row takes its numbers' commonest target
	RungExchange Rung = "exchange" // six: NPA-NXX
	RungCell     Rung = "cell"     // a cell site or sector
	RungArea     Rung = "npa"      // three: a whole area code, which the checker warns of
	RungTrunk    Rung = "trunk"    // an incoming trunk group

	// RungLocation has no rows: it is the plan's default location.
	RungLocation Rung = "default location"
	// RungESN is no step of the ladder: it gives the queue of an emergency service number.
	RungESN Rung = "esn"
)

// Line is the kind of telephone service that a call comes from.
type Line string

// The kinds of line.
const (
	Wireline Line = "wireline"
	Wireless Line = "wireless"
	VoIP     Line = "voip"
)

// Default is a row of the default tables.
type Default struct {
	Rung Rung `json:"rung"`
	// Key has only digits for a number, block, exchange or area code, and no leading zeros for an ESN.
	Key string `json:"key"`
	// Target is an ESN that has a row of its own, a queue or an agency. It is empty
	// for a trunk group that has been given no default.
	Target string `json:"target,omitempty"`
	// Line marks a number as a wireless or VoIP pANI, or says what a trunk group carries.
	Line Line `json:"line,omitempty"`

	At Place `json:"-"`
}
