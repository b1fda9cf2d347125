package wire

import (
	"strings"

	"github.com/ng911-callq/callq/queue"
)

// ForHeader names the user on whose behalf a door makes a request.
const ForHeader = "Callq-For"

// Scope is a subject token that stands for some queues.
type Scope string

// RegionScope stands for them all.
const RegionScope Scope = "region"

// AgencyScope stands for an agency's.
func AgencyScope(name string) Scope { return Scope("agency:" + queueToken(name)) }

// QueueScope stands for one.
func QueueScope(name string) Scope { return Scope("queue:" + queueToken(name)) }

// Covers reports whether a queue, of an agency or of none, is in the scope.
func (s Scope) Covers(name, agency string) bool {
	return s == RegionScope || s == QueueScope(name) || agency != "" && s == AgencyScope(agency)
}

// ScopedPeer is [Region.Peer] for a message whose sender claims a right within a scope.
func (r Region) ScopedPeer(to, from queue.Session, right string, s Scope) string {
	return r.Peer(to, from) + "." + right + "." + string(s)
}

// Envelope is what the subject of a peer message says.
type Envelope struct {
	From queue.Session
	// Right and Scope are empty unless the sender claims one.
	Right string
	Scope Scope
	Inbox string
}

// ParsePeer reads the subject of a message to a session.
func (r Region) ParsePeer(to queue.Session, subject string) (e Envelope, err error) {
	const sessionTokens = 3
	tokens := append(strings.SplitN(strings.TrimPrefix(subject, r.Peer(to, "")), ".", sessionTokens+2), "", "", "", "")
	e.Right, e.Scope = tokens[sessionTokens], Scope(tokens[sessionTokens+1])
	e.From, err = ParseSession(strings.Join(tokens[:sessionTokens], "."))
	return e, err
}
